"""The values of `replacement` and `score_replacement`: what a hidden pixel shows."""

from contextlib import suppress
from typing import Any

from PIL import ImageColor

INPAINT, NOISE = "inpaint", "noise"
_KINDS = ("grey", "black", "white", "mean", "blur", NOISE, INPAINT)


def checked_fill(key: str, value: Any) -> str:
    """One of the kinds, or a colour as #rrggbb. A colour that is one of the kinds takes that name."""
    if isinstance(value, str):
        value = {"gray": "grey", "inpainting": INPAINT}.get(value.lower(), value.lower())
        if value in _KINDS:
            return value
        with suppress(ValueError):
            value = list(ImageColor.getrgb(value))
    levels = value if isinstance(value, list) else [value] * 3
    if len(levels) != 3 or not all(type(level) is int and 0 <= level <= 255 for level in levels):
        colours = "a colour such as navy, or [red,green,blue] in whole numbers from 0 to 255"
        raise ValueError(f"{key} must be one of {', '.join(_KINDS)}, {colours}, not {value!r}")
    code = "#{:02x}{:02x}{:02x}".format(*levels)
    return {"#000000": "black", "#7f7f7f": "grey", "#ffffff": "white"}.get(code, code)


def fill_in_words(fill: str) -> str:
    """What follows "Hidden pixels show"."""
    words = {"mean": "the image's mean colour", "blur": "the image blurred", INPAINT: "an inpainting from the others"}
    return words.get(fill, f"the colour {fill}" if fill.startswith("#") else fill)

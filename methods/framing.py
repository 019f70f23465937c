"""Lay what was saved for a photo on the game's image, which may be a crop of that photo."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np
from scipy.ndimage import map_coordinates

Window = tuple[float, float, float, float]  # top, bottom, left and right, as shares of the photo
_SAME_SLANT = 0.02  # the logarithm of two proportions that differ only by rounding


class Framing(Protocol):
    @property
    def photo(self) -> tuple[int, int]: ...
    @property
    def window(self) -> Window | None: ...
    @property
    def crop_left_out(self) -> str | None: ...


def window_to_cut(
    sides: Sequence[int], image: Sequence[int], framing: Framing | None, shows: str | None, key: str
) -> Window | None:
    """Return the part of a saved array that the image shows, or None if that is all of it.

    `sides` are the array's height and width. `shows` is the user's word on it, under the config key `key`.
    """
    if framing is None or not (framing.window or framing.crop_left_out):
        return None
    shows = shows or _shown_by_its_sides(tuple(sides), tuple(image), framing)
    if shows == "photo":
        return framing.window
    if shows == "crop" and framing.window:
        return None
    if framing.window:
        of_a_crop = f"If it was made of the crop, set {key}=crop"
    else:
        of_a_crop = f"If it was made of the library's crop ({framing.crop_left_out}), set model.crop=library"
    raise ValueError(
        f"What was saved is {sides[0]}×{sides[1]}, and the photo is {framing.photo[0]}×{framing.photo[1]}. "
        f"{of_a_crop}. If it was made of the whole photo, set {key}=photo."
    )


def check_shows(shows: str | None, key: str) -> None:
    if shows not in (None, "photo", "crop"):
        raise ValueError(f"{key} must be photo or crop, not {shows!r}")


def cut(values: np.ndarray, window: Window, shape: Sequence[int], order: int) -> np.ndarray:
    """Return this window of an (H, W) array, at `shape`. `order` is 0 for the nearest pixel, and 1 for bilinear."""
    axes = [
        (start + (np.arange(new) + 0.5) / new * (stop - start)) * old - 0.5
        for (start, stop), new, old in zip((window[:2], window[2:]), shape, values.shape, strict=True)
    ]
    return map_coordinates(values, np.meshgrid(*axes, indexing="ij"), order=order, mode="nearest")


def _shown_by_its_sides(sides: tuple[int, ...], image: tuple[int, ...], framing: Framing) -> str | None:
    could_be = {"photo": sides == framing.photo, "crop": sides == image and bool(framing.window)}
    if not any(could_be.values()):
        could_be = {"photo": _are_alike(sides, framing.photo), "crop": _are_alike(sides, image)}
    fitting = [part for part, fits in could_be.items() if fits]
    return fitting[0] if len(fitting) == 1 else None


def _are_alike(one: tuple[int, ...], other: tuple[int, ...]) -> bool:
    return bool(abs(np.log(one[0] * other[1] / (one[1] * other[0]))) < _SAME_SLANT)

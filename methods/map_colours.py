"""How a map's values become colours."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np

Scale = bool | Literal["order", "below zero"]  # true for a signed map, false for one of sizes
MAP_COLOURS: dict[Scale, str] = {True: "RdBu_r", False: "Purples", "order": "YlOrBr", "below zero": "PuOr"}
BOX_COLOUR = "#00c853"  # of an explained detection; no map has green
_DARKEST = 0.3  # of a photo that lies under a map
_FAINTEST = 1 / 255  # of the colour bar, below which a value would look like zero on any scale


def scale_of(method: Mapping[str, Any]) -> Scale:
    """Return the scale on which a method's maps are drawn, from its config."""
    return "order" if method.get("is_order") else method.get("signed") is not False


def scale_for(attribution: np.ndarray, scale: Scale) -> Scale:
    """Choose one map's scale. Negative values in a map of sizes are drawn in orange, and the others stay purple."""
    return "below zero" if scale is False and attribution.min() < -_FAINTEST * colour_limit(attribution) else scale


def colour_limit(attribution: np.ndarray) -> float:
    """Return where the colours saturate: short of the maximum, so that a few pixels do not bleach the rest."""
    size = np.abs(attribution)
    return float(np.quantile(size, 0.995) or size.max() or 1.0)


def colour_range(attribution: np.ndarray, scale: Scale) -> tuple[float, float]:
    """The values at the two ends of the colour bar."""
    if scale == "order":
        return float(attribution.min()), float(attribution.min() + (np.ptp(attribution) or 1))
    limit = colour_limit(attribution)
    return -limit if scale else 0, limit


def over_the_photo(painted: np.ndarray, photo: np.ndarray) -> np.ndarray:
    """A painted map like ink on a pale grey print of the photo, so that the photo's own colours mislead nobody."""
    lightness = np.atleast_3d(photo).mean(axis=2, keepdims=True) / 255
    return np.rint(painted * (_DARKEST + (1 - _DARKEST) * lightness)).astype(np.uint8)

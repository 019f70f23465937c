"""How a map's values become colours."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np

Scale = bool | Literal["order"]  # true for a signed map, false for one of sizes
MAP_COLOURS: dict[Scale, str] = {True: "RdBu_r", False: "Purples", "order": "YlOrBr"}
BOX_COLOUR = "#00c853"  # of an explained detection; no map has green


def scale_of(method: Mapping[str, Any]) -> Scale:
    """From its config."""
    return "order" if method.get("is_order") else bool(method.get("signed", True))


def colour_limit(attribution: np.ndarray) -> float:
    """Where the colours saturate: short of the maximum, so that a few pixels do not bleach the rest."""
    size = np.abs(attribution)
    return float(np.quantile(size, 0.995) or size.max() or 1.0)


def colour_range(attribution: np.ndarray, scale: Scale) -> tuple[float, float]:
    """The values at the two ends of the colour bar."""
    if scale == "order":
        return float(attribution.min()), float(attribution.min() + (np.ptp(attribution) or 1))
    limit = colour_limit(attribution)
    return -limit if scale else 0, limit

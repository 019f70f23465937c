"""How a map's values become colours."""

import numpy as np

MAP_COLOURS = {True: "RdBu_r", False: "Purples"}  # for a signed map, and for one of sizes
BOX_COLOUR = "#00c853"  # of an explained detection; no map has green


def colour_limit(attribution: np.ndarray) -> float:
    """Where the colours saturate: short of the maximum, so that a few pixels do not bleach the rest."""
    size = np.abs(attribution)
    return float(np.quantile(size, 0.995) or size.max() or 1.0)

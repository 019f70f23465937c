"""HSIC attribution (Novello et al., 2022): how much the output depends on whether each cell is shown."""

import cv2
import numpy as np
from scipy.stats import qmc

from methods.batching import batches
from methods.contract import Game, overlapping
from methods.limits import check_count
from methods.regions import values_of

_ROWS_AT_ONCE = 256  # of the kernel matrix, which is never held whole


@overlapping
def hsic(game: Game, budget: int, seed: int, cells: int = 7, width: str = "median") -> np.ndarray:
    """`width` is that of the kernel on the outputs: their median, as published, or their standard deviation."""
    check_count("cells", cells, 1000)
    if width not in ("median", "deviation"):
        raise ValueError(f"width must be median or deviation, not {width!r}")
    shape = game.image.shape[:2]
    rows, columns = (np.arange(side) * cells // side for side in shape)
    shown = qmc.LatinHypercube(cells**2, rng=seed).random(budget) > 0.5
    outputs = values_of(game, rows[:, None] * cells + columns, shown)
    scale = abs(np.median(outputs)) * (width == "median") or outputs.std() or 1.0
    scores = dependence(shown, outputs / scale).reshape(cells, cells)
    return cv2.resize(scores, shape[::-1], interpolation=cv2.INTER_CUBIC)


def dependence(shown: np.ndarray, outputs: np.ndarray) -> np.ndarray:
    """tr(KHLH)/N for each column of `shown`. For two-valued masks that is 2·cᵀLc/N, with c the centred column."""
    centred = shown - shown.mean(axis=0)
    parts = (np.exp(-((part[:, None] - outputs) ** 2) / 2) @ centred for part in batches(outputs, _ROWS_AT_ONCE))
    return 2 * (centred * np.concatenate(list(parts))).mean(axis=0)

"""HSIC attribution (Novello et al., 2022): how much the output depends on whether each cell is shown."""

import cv2
import numpy as np
from scipy.sparse import csc_array
from scipy.stats import qmc

from methods.contract import Game, overlapping
from methods.limits import check_count, check_memory
from methods.regions import values_of

_STEP, _REACH = 0.375, 16  # of the grid in `dependence`, which gives the kernel to 1e-14
_BYTES_OF_A_CELL = 32  # for each mask, while SciPy draws them


@overlapping
def hsic(game: Game, budget: int, seed: int, cells: int = 7, width: str = "median") -> np.ndarray:
    """Measure how much the output depends on each cell of a grid, over random masks.

    `width` is that of the kernel on the outputs: their median, as published, or their standard deviation.
    """
    check_count("cells", cells, 1000)
    if width not in ("median", "deviation"):
        raise ValueError(f"width must be median or deviation, not {width!r}")
    check_memory(budget * cells**2 * _BYTES_OF_A_CELL, f"HSIC with {cells}×{cells} cells", "Lower cells or the budget.")
    shape = game.image.shape[:2]
    rows, columns = (np.arange(side) * cells // side for side in shape)
    shown = qmc.LatinHypercube(cells**2, rng=seed).random(budget) > 0.5
    outputs = values_of(game, rows[:, None] * cells + columns, shown)
    scale = abs(np.median(outputs)) * (width == "median") or outputs.std() or 1.0
    scores = dependence(shown, outputs / scale).reshape(cells, cells)
    return cv2.resize(scores, shape[::-1], interpolation=cv2.INTER_CUBIC)


def dependence(shown: np.ndarray, outputs: np.ndarray) -> np.ndarray:
    """tr(KHLH)/N for each column of `shown`. For two-valued masks that is 2·cᵀLc/N, with c the centred column.

    L is never formed: exp(−(x − y)²/2) = √(2/π) ∫ exp(−(x − t)²) exp(−(y − t)²) dt, and on a grid of t each output
    reaches only a few points.
    """
    steps = np.rint(outputs / _STEP)[:, None] + np.arange(-_REACH, _REACH + 1)
    bumps = np.exp(-((outputs[:, None] - steps * _STEP) ** 2))
    points = np.searchsorted(np.unique(steps), steps.ravel())
    features = csc_array((bumps.ravel(), points, np.arange(len(outputs) + 1) * steps.shape[1]))
    squares = np.array([np.square(features @ (column - column.mean())).sum() for column in shown.T])
    return 2 * np.sqrt(2 / np.pi) * _STEP * squares / len(outputs)

"""Further scores of how well a map agrees with the model. Each has a file in conf/scores/."""

from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Protocol
from weakref import WeakKeyDictionary

import numpy as np
from scipy.stats import rankdata

from metrics.imputation import impute


class Game(Protocol):
    image: np.ndarray
    background: np.ndarray
    batch_size: int
    ends: tuple[float, float]  # ν(∅) and ν(N)

    def __call__(self, masks: np.ndarray) -> np.ndarray: ...

    def value_of(self, picture: np.ndarray) -> float:
        """The explained output on another picture, from 0 to 255."""


_SOLVERS = 2  # each holds its factors in memory
_measured: "WeakKeyDictionary[Game, dict[bytes, np.ndarray]]" = WeakKeyDictionary()


def srg(_: np.ndarray, scores: Mapping[str, float]) -> float:
    """Symmetric relevance gain (Blücher et al., 2024). Deleting the least first is inserting the most first."""
    return scores.get("auc_plus", np.nan) - scores.get("auc_minus", np.nan)


def road(
    attribution: np.ndarray, game: Game, seed: int, percentiles: Sequence[float] = (20, 40, 60, 80), noise: float = 0.01
) -> float:
    """ROAD (Rong et al., 2022): half of ν without the bottom pixels less ν without the top ones, over ν(N) − ν(∅).

    Pixels tied with a percentile go too. `noise` is the σ added to the painted pixels, as a share of their range.
    """
    game.value_of(game.image)  # a game that cannot look at pictures says so before the work
    grain = np.random.default_rng(seed).normal(0, 255 * noise, game.image.shape)

    def painted(removed: np.ndarray) -> np.ndarray:
        return game.background if removed.all() else impute(game.image, removed) + grain * removed[..., None]

    holes = [side >= np.percentile(side, part) for side in (-attribution, attribution) for part in percentiles]
    with ThreadPoolExecutor(_SOLVERS) as pool:
        values = np.array([game.value_of(picture) for picture in pool.map(painted, holes)])
    (without_bottom, without_top), (empty, full) = values.reshape(2, -1).mean(axis=1), game.ends
    return float((without_bottom - without_top) / 2 / (full - empty)) if full != empty else np.nan


def sensitivity(
    attribution: np.ndarray, game: Game, seed: int, cells: int = 9, removed: float = 0.2, subsets: int = 200
) -> float:
    """Sensitivity-n, or μFidelity: Spearman's correlation of the attribution removed with the fall in ν.

    Each subset hides the same number of cells. The subsets, and their calls, are shared by all maps of a game.
    """
    count = round(removed * cells**2)
    if not 0 < count < cells**2 or subsets < 3:
        raise ValueError("Sensitivity needs 3 subsets or more, each of which removes some cells and leaves some")
    rows, columns = (np.arange(side) * cells // side for side in attribution.shape)
    labels = rows[:, None] * cells + columns
    hidden = np.random.default_rng(seed).permuted(np.tile(np.arange(cells**2) < count, (subsets, 1)), axis=1)
    known, key = _measured.setdefault(game, {}), hidden.tobytes()
    if key not in known:
        batches = np.split(~hidden, range(game.batch_size, subsets, game.batch_size))
        known[key] = np.concatenate([game(batch.take(labels, axis=1)) for batch in batches])
    empty, full = game.ends
    falls = (full - known[key]) * (-1 if full < empty else 1)
    if np.ptp(falls) == 0:
        return np.nan
    predicted = hidden @ np.bincount(labels.ravel(), attribution.ravel(), cells**2)
    if np.ptp(predicted) <= 1e-12 * np.abs(predicted).max():
        return 0.0  # the map predicts nothing
    return float(np.corrcoef(rankdata(predicted), rankdata(falls))[0, 1])

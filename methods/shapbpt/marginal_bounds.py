"""Hold a map to what a forest has measured. Each region has two marginals, and its total should lie between them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

_FLOOR = 0.01  # of the map's mean size, so that a region with no value yet can still get some


class Bounds(NamedTuple):
    """One tree's regions, with the lesser and the greater marginal of each."""

    labels: np.ndarray  # (pixels,)
    low: np.ndarray
    high: np.ndarray


def additivity(trees: Sequence[Bounds]) -> float:
    """Return how far the regions' two marginals agree, from 0 to 1. They are equal if no pixels interact."""
    sizes = sum(np.abs([tree.low, tree.high]).sum() for tree in trees)
    return 1 - sum((tree.high - tree.low).sum() for tree in trees) / sizes if sizes else 0


def within_bounds(values: np.ndarray, trees: Sequence[Bounds]) -> np.ndarray:
    """Move each region's total into its bounds, tree after tree, and keep the sum. Large values move most."""
    moved = values.ravel().copy()
    for labels, low, high in trees:
        weights, totals = _weights(moved), np.bincount(labels, moved)
        moved += weights * ((totals.clip(low, high) - totals) / np.bincount(labels, weights))[labels]
    weights = _weights(moved)
    return (moved + weights * (values.sum() - moved.sum()) / weights.sum()).reshape(values.shape)


def _weights(values: np.ndarray) -> np.ndarray:
    sizes = np.abs(values)
    return sizes + _FLOOR * sizes.mean() if sizes.any() else np.ones_like(sizes)

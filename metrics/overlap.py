"""Scores against a ground truth G: max-IoU and AU-IoU (equation 7), the pointing game, and the share in G.

Tied pixels count with their expected overlap under a random order. That needs no seed and cannot
leak G. An empty G gives NaN: there is nothing to find.
"""

import numpy as np

from metrics.auc import check_map


def iou_curve(attribution: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """IoU of G with the top k pixels, for k = 0 … n."""
    _check(attribution, truth)
    pixels, inside = attribution.size, np.sort(attribution[truth])
    if inside.size == 0:
        return np.full(pixels + 1, np.nan)
    ranked = np.sort(attribution, axis=None)
    block_starts = np.flatnonzero(np.r_[True, ranked[1:] != ranked[:-1]])
    hits = inside.size - np.searchsorted(inside, ranked[block_starts])
    taken = np.arange(pixels + 1.0)
    overlap = np.interp(taken, np.r_[0, pixels - block_starts[::-1]], np.r_[0, hits[::-1]])
    return overlap / (taken + inside.size - overlap)


def iou_scores(curve: np.ndarray) -> tuple[float, float]:
    """(max-IoU, AU-IoU) of an `iou_curve`."""
    return float(curve.max()), float(np.trapezoid(curve, dx=1 / (len(curve) - 1)))


def pointing(attribution: np.ndarray, truth: np.ndarray) -> float:
    """The chance that the highest pixel lies in G (Zhang et al., 2018, with no tolerance margin)."""
    _check(attribution, truth)
    return float(truth[attribution == attribution.max()].mean()) if truth.any() else float("nan")


def share(attribution: np.ndarray, truth: np.ndarray) -> float:
    """Of the positive attribution, how much lies in G. A map with none gets what an even one would."""
    _check(attribution, truth)
    positive = attribution.clip(0).astype(np.float64)
    return float(positive[truth].sum() / positive.sum() if positive.any() else truth.mean())


def _check(attribution: np.ndarray, truth: np.ndarray) -> None:
    check_map(attribution)
    if truth.shape != attribution.shape or truth.dtype != bool:
        raise ValueError(f"The ground truth must be bool {attribution.shape}, not {truth.dtype} {truth.shape}")

"""Scores against a ground truth G: max-IoU and AU-IoU (equation 7), the pointing game, and the share in G.

Tied pixels count with their expected overlap under a random order. That needs no seed and cannot
leak G. An empty G gives NaN: there is nothing to find.
"""

import numpy as np

from metrics.auc import check_map


def iou_curve(attribution: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """Compute the intersection over union (IoU) of the ground truth with a map's top k pixels, for every k.

    Tied pixels count with their expected overlap under a random order.

    Args:
        attribution: The map (H, W).
        truth: The ground truth, a boolean array (H, W).

    Returns:
        The IoU for k = 0 … H·W. All are NaN if the ground truth is empty.

    Raises:
        ValueError: If the map is not finite, or the ground truth has another type or shape.

    Examples:
        >>> import numpy as np
        >>> curve = iou_curve(np.array([[4.0, 3.0], [2.0, 1.0]]), np.array([[True, True], [False, False]]))
        >>> curve.round(2).tolist()
        [0.0, 0.5, 1.0, 0.67, 0.5]
        >>> iou_scores(curve)[0]
        1.0
    """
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
    """Reduce an IoU curve to the paper's two scores.

    Args:
        curve: What `iou_curve` returns.

    Returns:
        max-IoU, its highest value, and AU-IoU, the area under it against the share of pixels taken.
    """
    return float(curve.max()), float(np.trapezoid(curve, dx=1 / (len(curve) - 1)))


def pointing(attribution: np.ndarray, truth: np.ndarray) -> float:
    """Score whether a map's highest pixel lies on the object (Zhang et al., 2018, with no tolerance margin).

    Args:
        attribution: The map (H, W).
        truth: The ground truth, a boolean array (H, W).

    Returns:
        1 or 0, or the share that hits if several pixels tie. It is NaN if the ground truth is empty.
    """
    _check(attribution, truth)
    return float(truth[attribution == attribution.max()].mean()) if truth.any() else float("nan")


def share(attribution: np.ndarray, truth: np.ndarray) -> float:
    """Score how much of a map's positive attribution lies on the object.

    Args:
        attribution: The map (H, W).
        truth: The ground truth, a boolean array (H, W).

    Returns:
        A share from 0 to 1. A map with no positive value gets what an even one would.
    """
    _check(attribution, truth)
    positive = attribution.clip(0).astype(np.float64)
    return float(positive[truth].sum() / positive.sum() if positive.any() else truth.mean())


def ignored_share(attribution: np.ndarray, ignored: np.ndarray) -> float:
    """Score how much of a map's positive attribution lies on the look-alikes that the model ignores."""
    return share(attribution, ignored)


def _check(attribution: np.ndarray, truth: np.ndarray) -> None:
    check_map(attribution)
    if truth.shape != attribution.shape or truth.dtype != bool:
        raise ValueError(f"The ground truth must be bool {attribution.shape}, not {truth.dtype} {truth.shape}")

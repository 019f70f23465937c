"""AUC+ and AUC−: how ν responds as pixels are inserted or deleted, best first (equation 6)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np


class Curve(NamedTuple):
    x: np.ndarray  # share of the pixels inserted or deleted
    y: np.ndarray  # ν there


def check_map(attribution: np.ndarray) -> None:
    if not np.isfinite(attribution).all():
        raise ValueError("The map holds NaN or infinity, so its pixels cannot be ranked")


def response_curves(
    attribution: np.ndarray,
    nu: Callable[[np.ndarray], np.ndarray],
    empty: float,
    full: float,
    points: int = 101,
    batch_size: int = 32,
    around_ties: bool = False,
) -> tuple[Curve, Curve]:
    """Trace the model's output as a map's pixels are inserted, and as they are deleted, highest first.

    Tied pixels move together. ν is called once for each distinct mask, and never for ∅ or N.

    Args:
        attribution: The map (H, W).
        nu: The game. It takes boolean masks (B, H, W), true where a pixel is shown, and gives (B,).
        empty: ν(∅), the output with every pixel hidden.
        full: ν(N), the output on the whole image.
        points: The number of quantiles of the map at which the curves are sampled.
        batch_size: The most masks in one call of `nu`.
        around_ties: Whether the curves get a point on both sides of every tie that is longer than one step. Otherwise a
            curve steps over all that lies between such a tie and the quantile before.

    Returns:
        The insertion curve and the deletion curve. Each has `x`, a share of the pixels, and `y`, the output there.

    Raises:
        ValueError: If the map holds NaN or infinity.

    Examples:
        Here only the first of four pixels counts, and the map says so.

        >>> import numpy as np
        >>> attribution = np.array([[4.0, 3.0], [2.0, 1.0]])
        >>> insertion, deletion = response_curves(attribution, lambda masks: masks[:, 0, 0], empty=0, full=1)
        >>> area(insertion, 0, 1), area(deletion, 0, 1)
        (0.875, 0.125)
    """
    check_map(attribution)
    ranked = np.sort(attribution, axis=None)
    pixels = ranked.size
    # An interpolated quantile selects the same pixels as the value next above it (for ≥) or below it (for ≤).
    steps = np.arange(points) * (pixels - 1)
    above, below = ranked[-(-steps // (points - 1))], ranked[steps // (points - 1)]

    def trace(thresholds: np.ndarray, keep: np.ufunc) -> np.ndarray:
        batches = (thresholds[start : start + batch_size] for start in range(0, len(thresholds), batch_size))
        return np.concatenate([np.empty(0), *(nu(keep(attribution, batch[:, None, None])) for batch in batches)])

    above, below = above[:-1], below[1:]
    if around_ties:
        starts, ends = _wide_ties(ranked, pixels / (points - 1))
        above, below = np.r_[above, ranked[ends[ends < pixels]]], np.r_[below, ranked[starts[starts > 0] - 1]]
    floors = np.unique(above)[:0:-1]
    ceilings = np.unique(below)[-2::-1]
    inserted = pixels - np.searchsorted(ranked, floors, side="left")
    deleted = pixels - np.searchsorted(ranked, ceilings, side="right")
    return (
        Curve(np.r_[0, inserted / pixels, 1], np.r_[empty, trace(floors, np.greater_equal), full]),
        Curve(np.r_[0, deleted / pixels, 1], np.r_[full, trace(ceilings, np.less_equal), empty]),
    )


def _wide_ties(ranked: np.ndarray, step: float) -> tuple[np.ndarray, np.ndarray]:
    """Find where each run of equal values that is longer than a step begins and ends, in the sorted map."""
    edges = np.flatnonzero(np.r_[True, ranked[1:] != ranked[:-1], True])
    is_wide = np.diff(edges) > max(step, 1)
    return edges[:-1][is_wide], edges[1:][is_wide]


def steps_over_the_top(attribution: np.ndarray, insertion: Curve) -> bool:
    """Whether the curve's first step takes the map's top region together with a tie of a fifth of the image or more."""
    taken = round(insertion.x[1] * attribution.size)
    first_step = np.sort(attribution, axis=None)[-taken:]
    tied = np.count_nonzero(first_step == first_step[0])
    return bool(attribution.size / 5 <= tied < taken)


def rescale(values: np.ndarray, empty: float, full: float) -> np.ndarray:
    """(ν − ν(∅)) / Δ, which holds for either sign of Δ = ν(N) − ν(∅). NaN if Δ = 0."""
    return (values - empty) / (full - empty) if full != empty else np.full(len(values), np.nan)


def area(curve: Curve, empty: float, full: float) -> float:
    """Compute AUC+ from an insertion curve, or AUC− from a deletion curve.

    Args:
        curve: One of the two that `response_curves` returns.
        empty: ν(∅), which is rescaled to 0.
        full: ν(N), which is rescaled to 1.

    Returns:
        The trapezoid area under the rescaled curve, clipped to [0, 1]. It is NaN if `empty` equals `full`.
    """
    return float(np.trapezoid(np.clip(rescale(curve.y, empty, full), 0, 1), curve.x))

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
) -> tuple[Curve, Curve]:
    """The insertion and deletion curves at `points` quantiles of the map. Tied pixels move together.

    ν is called once for each distinct mask, and never for ∅ or N, whose values are `empty` and `full`.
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

    floors = np.unique(above[:-1])[:0:-1]
    ceilings = np.unique(below[1:])[-2::-1]
    inserted = pixels - np.searchsorted(ranked, floors, side="left")
    deleted = pixels - np.searchsorted(ranked, ceilings, side="right")
    return (
        Curve(np.r_[0, inserted / pixels, 1], np.r_[empty, trace(floors, np.greater_equal), full]),
        Curve(np.r_[0, deleted / pixels, 1], np.r_[full, trace(ceilings, np.less_equal), empty]),
    )


def rescale(values: np.ndarray, empty: float, full: float) -> np.ndarray:
    """(ν − ν(∅)) / Δ, which holds for either sign of Δ = ν(N) − ν(∅). NaN if Δ = 0."""
    return (values - empty) / (full - empty) if full != empty else np.full(len(values), np.nan)


def area(curve: Curve, empty: float, full: float) -> float:
    """The trapezoid area under the rescaled curve, clipped to [0, 1]."""
    return float(np.trapezoid(np.clip(rescale(curve.y, empty, full), 0, 1), curve.x))

"""Means with intervals, standardised means, and convergence."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import pandas as pd
from scipy import special

RESAMPLES = 2000


def bootstrap_means(table: pd.DataFrame, groups: Sequence[str] | pd.Series, seed: int = 0) -> pd.DataFrame:
    """The column means of each resample. Rows of one group, such as rotations of an image, are drawn together.

    All columns share the draws, so a difference or ratio of columns is a paired one. Empty if there are fewer than
    two groups. Plain resamples of a few groups lie too close together, so they are spread to the width of Student's t.
    """
    grouped = table.groupby(np.asarray(groups))
    sums, sizes, count = grouped.sum().to_numpy(float), grouped.count().to_numpy(float), grouped.ngroups
    if count < 2:
        return pd.DataFrame(columns=table.columns, dtype=float)
    draws = _draws(count, seed)
    present, means = np.count_nonzero(sizes, axis=0), table.mean().to_numpy(float)
    with np.errstate(divide="ignore", invalid="ignore"):  # a column's missing rows may be all that were drawn
        spread = np.sqrt(present / (present - 1)) * special.stdtrit(present - 1, 0.975) / special.ndtri(0.975)
        return pd.DataFrame(means + spread * (draws @ sums / (draws @ sizes) - means), columns=table.columns)


@lru_cache(maxsize=4)
def _draws(count: int, seed: int) -> np.ndarray:
    """How often each resample takes each group. All the scores of a report ask for the same."""
    return np.random.default_rng(seed).multinomial(count, np.full(count, 1 / count), RESAMPLES)


def interval_of_share(hits: int, count: int) -> tuple[float, float]:
    """Clopper and Pearson's exact 95 %. Resampling would be sure of a method that has hit on every sample so far."""
    from scipy.stats import binomtest

    low, high = binomtest(hits, count).proportion_ci(method="exact")
    return float(low), float(high)


def interval(resampled: pd.Series) -> tuple[float, float] | None:
    """The central 95 %."""
    if resampled.count() == 0:
        return None
    low, high = resampled.quantile([0.025, 0.975])
    return float(low), float(high)


def standardise(means: pd.Series) -> pd.Series:
    """z-scores of one experiment's method means, with the sample deviation. Equal means are all 0."""
    deviation = means.std()
    return (means - means.mean()) / (deviation if deviation > 0 else 1)


def budget_to_reach(budgets: Sequence[int], scores: Sequence[float], goal: float) -> float | None:
    """Where the scores (higher is better), joined by straight lines, first reach `goal`. None if never."""
    for index, score in enumerate(scores):
        if score >= goal:
            span = slice(max(index - 1, 0), index + 1)
            return float(np.interp(goal, scores[span], budgets[span]))
    return None

"""Means with intervals, standardised means, and convergence."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

RESAMPLES = 2000


def bootstrap_means(table: pd.DataFrame, groups: Sequence[str] | pd.Series, seed: int = 0) -> pd.DataFrame:
    """The column means of each resample. Rows of one group, such as rotations of an image, are drawn together.

    All columns share the draws, so a difference or ratio of columns is a paired one. Empty if
    there are fewer than two groups.
    """
    grouped = table.groupby(np.asarray(groups))
    sums, sizes = grouped.sum().to_numpy(), grouped.size().to_numpy()
    if len(sizes) < 2:
        return pd.DataFrame(columns=table.columns, dtype=float)
    draws = np.random.default_rng(seed).multinomial(len(sizes), np.full(len(sizes), 1 / len(sizes)), RESAMPLES)
    return pd.DataFrame(draws @ sums / (draws @ sizes)[:, None], columns=table.columns)


def interval(resampled: pd.Series) -> tuple[float, float] | None:
    """The central 95 %."""
    if len(resampled) == 0:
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

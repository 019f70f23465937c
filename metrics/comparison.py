"""Tests between methods. A table has a row for each sample and a column for each method.

A test that the data cannot support raises `NotTestable`, with a sentence in place of NaN.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

ALPHA = 0.05
LEAST_BLOCKS = 3


class NotTestable(Exception):
    pass


class Paired(NamedTuple):
    first: str
    second: str
    difference: float  # the mean of first − second
    effect: float  # matched-pairs rank-biserial correlation, from −1 to 1
    p: float
    p_holm: float


def anova(table: pd.DataFrame) -> tuple[float, float]:
    """F and p of the paper's one-way ANOVA, which treats the columns as independent."""
    _require(table, samples=2, methods=2)
    if (table.nunique() == 1).all():
        raise NotTestable("No method's score varies between samples, so there is no ANOVA.")
    result = stats.f_oneway(*table.to_numpy().T)
    return float(result.statistic), float(result.pvalue)


def friedman(table: pd.DataFrame) -> tuple[float, float]:
    """χ² with tie correction, and p."""
    _require(table, samples=3, methods=3)
    if (table.nunique(axis=1) == 1).all():
        raise NotTestable("The methods tie on every sample, so there is no Friedman test.")
    result = stats.friedmanchisquare(*table.to_numpy().T)
    return float(result.statistic), float(result.pvalue)


def nemenyi(table: pd.DataFrame) -> pd.DataFrame:
    """p for each pair of methods, after a Friedman test."""
    _require(table, samples=3, methods=3)
    (samples, methods), ranks = table.shape, table.rank(axis=1).mean().to_numpy()
    gaps, which = np.unique(np.abs(ranks[:, None] - ranks), return_inverse=True)
    p = stats.studentized_range.sf(gaps / _rank_error(samples, methods), methods, np.inf)
    return pd.DataFrame(p[which].reshape(methods, methods), table.columns, table.columns)


def critical_difference(samples: int, methods: int) -> float:
    """The least difference of mean ranks that Nemenyi's test calls significant (Demšar, 2006)."""
    return float(stats.studentized_range.ppf(1 - ALPHA, methods, np.inf) * _rank_error(samples, methods))


def wilcoxon_holm(table: pd.DataFrame, pairs: Sequence[tuple[str, str]]) -> list[Paired]:
    """Two-sided signed-rank tests, with Holm's correction over `pairs`. Each uses the rows that its pair has."""
    _require(table, samples=3, methods=2)
    if not pairs:
        raise NotTestable("There is no pair of methods to test.")
    differences = [(table[first] - table[second]).dropna().to_numpy() for first, second in pairs]
    effects, p_values = zip(*map(_signed_rank, differences), strict=True)
    adjusted = holm(p_values)
    return [
        Paired(*pair, float(difference.mean()), effect, p, float(corrected))
        for pair, difference, effect, p, corrected in zip(pairs, differences, effects, p_values, adjusted, strict=True)
    ]


def holm(p_values: Sequence[float]) -> np.ndarray:
    """As statsmodels gives them, without the full garbage collection that it makes on each call."""
    order = np.argsort(p_values)
    rising = np.maximum.accumulate(np.take(p_values, order) * np.arange(len(order), 0, -1))
    return np.minimum(rising, 1)[np.argsort(order)]


def _rank_error(samples: int, methods: int) -> float:
    """The unit in which Nemenyi's test measures a difference of mean ranks."""
    return float(np.sqrt(methods * (methods + 1) / (12 * samples)))


def _signed_rank(difference: np.ndarray) -> tuple[float, float]:
    nonzero = difference[difference != 0]
    if len(nonzero) == 0:
        return 0.0, 1.0
    ranks = stats.rankdata(np.abs(nonzero))
    # Named, because with ties scipy would otherwise enumerate every sign pattern of a small sample.
    test = stats.wilcoxon(nonzero, method="exact" if len(nonzero) <= 50 else "asymptotic")
    return float(ranks @ np.sign(nonzero) / ranks.sum()), float(test.pvalue)


def _require(table: pd.DataFrame, samples: int, methods: int) -> None:
    if len(table) < samples:
        raise NotTestable(f"Too few samples: the test needs {samples} that all methods scored, and has {len(table)}.")
    if table.shape[1] < methods:
        raise NotTestable(f"Too few methods: the test needs {methods}, and has {table.shape[1]}.")

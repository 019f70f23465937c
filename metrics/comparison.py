"""Tests between methods. A table has a row for each sample and a column for each method.

A test that the data cannot support raises `NotTestable`, with a sentence in place of NaN. A test of all
methods leaves out the rows that any of them lacks.
"""

import gc
import math
from collections.abc import Sequence
from functools import cache
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from scipy import special, stats
from scipy.special import stdtrit

ALPHA = 0.05
LEAST_BLOCKS = 3
_DIGITS = 12
_MOST_STEPS = 2e7  # of an exact p. That is about 340 untied samples, where the normal law is within 1 % at p = 0.05
_SHUFFLES = 9999
_POWER = 0.8
_MOST_IMAGES = 100_000
LEAST_GROUPS = 5  # fewer tell too little of their own spread
Verdict = Literal["reproduced", "differs", "undecided"]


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
    _require(table := table.dropna(), samples=2, methods=2)
    if (table.nunique() == 1).all():
        raise NotTestable("No method's score varies between samples, so there is no ANOVA.")
    result = stats.f_oneway(*table.to_numpy().T)
    return float(result.statistic), float(result.pvalue)


def friedman(table: pd.DataFrame) -> tuple[float, float]:
    """χ² with tie correction, and p from the χ² law, as in the paper. With few samples, see `friedman_by_shuffling`."""
    if ((table := _ranks(table)).nunique(axis=1) == 1).all():
        raise NotTestable("The methods tie on every sample, so there is no Friedman test.")
    result = stats.friedmanchisquare(*table.to_numpy().T)
    return float(result.statistic), float(result.pvalue)


def friedman_by_shuffling(table: pd.DataFrame) -> float:
    """p, as the share of seeded shuffles of each row's ranks that part the methods as far. It is at least 0.0001."""
    ranks, random = _ranks(table).to_numpy(), np.random.default_rng(0)
    sums = sum(random.permuted(np.tile(row, (_SHUFFLES, 1)), axis=1) for row in ranks)
    return float((1 + (np.square(sums).sum(1) >= np.square(ranks.sum(0)).sum()).sum()) / (1 + _SHUFFLES))


def nemenyi(table: pd.DataFrame) -> pd.DataFrame:
    """p for each pair of methods, after a Friedman test."""
    ranks = _ranks(table)
    from scikit_posthocs import posthoc_nemenyi_friedman

    return pd.DataFrame(posthoc_nemenyi_friedman(ranks.to_numpy()).to_numpy(), ranks.columns, ranks.columns)


def critical_difference(samples: int, methods: int) -> float:
    """The least difference of mean ranks that Nemenyi's test calls significant (Demšar, 2006)."""
    return _critical_range(methods) * _rank_error(samples, methods)


def wilcoxon_holm(table: pd.DataFrame, pairs: Sequence[tuple[str, str]]) -> list[Paired]:
    """Two-sided signed-rank tests, with Holm's correction over `pairs`. Each uses the rows that its pair has."""
    _require(table, samples=3, methods=2)
    if not pairs:
        raise NotTestable("There is no pair of methods to test.")
    columns = {name: column.to_numpy(float) for name, column in table.items()}  # pandas is slow over many pairs
    differences = [columns[first] - columns[second] for first, second in pairs]
    differences = [difference[~np.isnan(difference)] for difference in differences]
    if not all(map(len, differences)):
        raise NotTestable("Two of the methods share no sample, so there is no paired test.")
    scales = (float(np.nanmax(np.abs([columns[first], columns[second]]))) for first, second in pairs)
    effects, p_values = zip(*map(_signed_rank, map(_without_rounding, differences, scales)), strict=True)
    adjusted = _holm(p_values)
    return [
        Paired(*pair, float(difference.mean()), effect, p, float(corrected))
        for pair, difference, effect, p, corrected in zip(pairs, differences, effects, p_values, adjusted, strict=True)
    ]


def _holm(p_values: Sequence[float]) -> np.ndarray:
    from statsmodels.stats.multitest import multipletests

    gc.freeze()  # it collects garbage on each call, which beside torch's objects takes 0.4 s
    try:
        return multipletests(p_values, method="holm")[1]
    finally:
        gc.unfreeze()


@cache
def _critical_range(methods: int) -> float:
    return float(stats.studentized_range.ppf(1 - ALPHA, methods, np.inf))


def _rank_error(samples: int, methods: int) -> float:
    """The unit in which Nemenyi's test measures a difference of mean ranks."""
    return float(np.sqrt(methods * (methods + 1) / (12 * samples)))


def _signed_rank(difference: np.ndarray) -> tuple[float, float]:
    """Zeros are dropped, and equal sizes share their mean rank."""
    nonzero = difference[difference != 0]
    if len(nonzero) == 0:
        return 0.0, 1.0
    ranks = stats.rankdata(np.abs(nonzero))
    return float(ranks @ np.sign(nonzero) / ranks.sum()), _p_of_signs(np.rint(2 * ranks).astype(int), nonzero > 0)


def _p_of_signs(weights: np.ndarray, is_positive: np.ndarray) -> float:
    """The share of all choices of signs that are as one-sided. scipy's exact test takes no account of ties."""
    weights = weights // np.gcd.reduce(weights)
    lesser = min(weights[is_positive].sum(), weights[~is_positive].sum())
    if lesser * len(weights) > _MOST_STEPS:
        return min(1.0, float(2 * stats.norm.cdf((lesser + 0.5 - weights.sum() / 2) / (np.linalg.norm(weights) / 2))))
    chances = np.r_[1.0, np.zeros(lesser)]  # of each sum of the positive ones
    for weight in weights:
        chances[weight:] += chances[:-weight].copy()
        chances /= 2
    return min(1.0, float(2 * chances.sum()))


def _without_rounding(values: Any, scale: float) -> Any:
    """So that 0.3 − 0.1 ties with 0.2, and a mean of the same values in another order with itself."""
    return (values / (scale or 1)).round(_DIGITS)


def _ranks(table: pd.DataFrame) -> pd.DataFrame:
    table = table.dropna()
    _require(table, samples=3, methods=3)
    return _without_rounding(table, float(table.abs().max().max())).rank(axis=1)


def _require(table: pd.DataFrame, samples: int, methods: int) -> None:
    if len(table) < samples:
        raise NotTestable(f"Too few samples: the test needs {samples} that all methods scored, and has {len(table)}.")
    if table.shape[1] < methods:
        raise NotTestable(f"Too few methods: the test needs {methods}, and has {table.shape[1]}.")


def kendalls_w(goodness: pd.DataFrame) -> float:
    """Compute Kendall's W of the rows' rankings of the columns: 1 if all agree, and 0 if all mean ranks are equal.

    It is corrected for ties, and is NaN if every row ties throughout.
    """
    ranks = goodness.rank(axis=1)
    deviations = ranks.sub(ranks.mean(axis=1), axis=0).to_numpy()
    spread = len(ranks) * np.square(deviations).sum()
    return float(np.square(deviations.sum(axis=0)).sum() / spread) if spread else math.nan


def images_to_decide(differences: np.ndarray, alpha: float) -> int | None:
    """How many images give Wilcoxon's signed-rank test four chances in five, if more are like these.

    It takes the statistic to be normal, with the mean and the spread that these differences give it. None if they
    favour neither side, or barely.
    """
    nonzero = differences[differences != 0]
    if len(nonzero) == 0:
        return None
    ranks = (stats.rankdata(np.abs(nonzero)) - 0.5) / len(nonzero)
    effect = abs(np.mean(np.sign(nonzero) * ranks))
    # Each difference's part in the statistic: how many of its sums with the others are positive, less those negative.
    ordered = np.sort(nonzero)
    negative, not_positive = (np.searchsorted(ordered, -nonzero, side) for side in ("left", "right"))
    parts = (len(nonzero) - not_positive - negative) / len(nonzero)
    margin = special.ndtri(1 - alpha / 2) * math.sqrt(np.mean(ranks**2)) + special.ndtri(_POWER) * parts.std()
    if effect * math.sqrt(_MOST_IMAGES) <= margin:
        return None
    fewest = math.floor(math.log2(2 / alpha)) + 1  # with which even a win on every image is significant
    return math.ceil(max((margin / effect) ** 2, fewest) * len(differences) / len(nonzero))


class Difference(NamedTuple):
    mean: float
    deviation: float  # between groups: the standard error is deviation / √groups
    groups: int
    population: float = math.inf  # the groups that there are; a mean over all of them has no error

    @classmethod
    def of(cls, values: pd.Series, groups: Sequence[str] | pd.Series, population: float = math.inf) -> "Difference":
        """Values of one group, such as the rotations of an image, are not independent."""
        mean = float(values.mean())
        residuals = (values - mean).groupby(np.asarray(groups)).sum()
        count = len(residuals)
        deviation = float(residuals.std()) * count / len(values) if count > 1 else math.nan
        return cls(mean, deviation, count, population)

    @property
    def interval(self) -> tuple[float, float] | None:
        """Student's, at 95 %."""
        if self.groups < 2:
            return None
        margin = self._margin(self.groups)
        return self.mean - margin, self.mean + margin

    def verdict(self, tolerance: float) -> Verdict:
        if self.groups < LEAST_GROUPS or self._margin(self.groups) > abs(tolerance - abs(self.mean)):
            return "undecided"
        return "reproduced" if abs(self.mean) <= tolerance else "differs"

    def groups_to_decide(self, tolerance: float, most: int) -> int | None:
        """If the mean and the deviation stay as they are. None if `most` would not do."""
        if self.groups < 2:
            return LEAST_GROUPS
        counts = range(max(self.groups + 1, LEAST_GROUPS), most + 1)
        return next((count for count in counts if self._margin(count) <= abs(tolerance - abs(self.mean))), None)

    def _margin(self, groups: int) -> float:
        return float(stdtrit(groups - 1, 0.975)) * self.deviation * math.sqrt(abs(1 / groups - 1 / self.population))

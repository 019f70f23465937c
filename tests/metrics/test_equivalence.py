import numpy as np
import pandas as pd
import pytest
from scipy import stats

from metrics.comparison import Difference

RNG = np.random.default_rng(0)


def difference(values, groups=None, **options):
    return Difference.of(pd.Series(values), np.arange(len(values)) if groups is None else groups, **options)


def test_the_interval_is_students_and_counts_a_group_once():
    values = RNG.normal(size=12)
    expected = stats.ttest_1samp(values, 0).confidence_interval()
    assert difference(values).interval == pytest.approx(expected)
    assert difference(values.repeat(4), np.arange(12).repeat(4)).interval == pytest.approx(expected)


def test_a_part_of_a_known_population_is_covered_95_times_in_100():
    population = RNG.normal(size=60)
    parts = (RNG.choice(population, 45, replace=False) for _ in range(400))
    intervals = np.array([difference(part, population=60).interval for part in parts])
    assert ((intervals[:, 0] < population.mean()) & (population.mean() < intervals[:, 1])).mean() == pytest.approx(
        0.95, abs=0.03
    )


@pytest.mark.parametrize(
    ("mean", "groups", "verdict"),
    [
        (0.2, 100, "reproduced"),
        (-0.9, 100, "undecided"),
        (1.1, 100, "undecided"),
        (-1.3, 100, "differs"),
        (50, 4, "undecided"),
    ],
)
def test_verdicts(mean, groups, verdict):
    assert Difference(mean, 1, groups).verdict(1) == verdict


@pytest.mark.parametrize("mean", [0, 0.8, 1.3])
def test_the_count_that_would_decide_is_the_least_that_does(mean):
    needed = Difference(mean, 2, 6).groups_to_decide(1, 1000)
    assert [Difference(mean, 2, count).verdict(1) == "undecided" for count in (needed - 1, needed)] == [True, False]
    assert Difference(mean, 2, 6).groups_to_decide(1, needed - 1) is None

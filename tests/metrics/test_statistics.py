import numpy as np
import pandas as pd
import pytest
from scipy import stats

from metrics import comparison
from metrics.summaries import bootstrap_means, budget_to_reach, interval, standardise

TABLE = pd.DataFrame(np.random.default_rng(0).normal([0, 0.4, 1], 1, (30, 3)), columns=list("abc"))


def test_anova_is_the_ratio_of_variances():
    assert comparison.anova(TABLE)[0] == pytest.approx(30 * TABLE.mean().var() / TABLE.var().mean())


def test_friedman_and_nemenyi_follow_from_mean_ranks():
    ranks = TABLE.rank(axis=1).mean()
    assert comparison.friedman(TABLE)[0] == pytest.approx(12 * 30 / (3 * 4) * ((ranks - 2) ** 2).sum())
    q = np.sqrt(2) * abs(ranks.a - ranks.c) / np.sqrt(3 * 4 / (6 * 30))
    assert comparison.nemenyi(TABLE).a.c == pytest.approx(stats.studentized_range.sf(q, 3, np.inf))


def test_critical_difference_of_demsars_example():
    assert comparison.critical_difference(samples=14, methods=4) == pytest.approx(1.25, abs=0.005)


def test_wilcoxon_with_holm():
    table = pd.DataFrame({"a": np.arange(1.0, 7), "always": 0.0, "mostly": [2.0, 0, 0, 0, 0, 0]})
    always, mostly, same = comparison.wilcoxon_holm(table, [("a", "always"), ("a", "mostly"), ("a", "a")])
    assert (always.p, always.p_holm, always.effect) == pytest.approx((2 / 64, 6 / 64, 1))
    assert (mostly.p, mostly.p_holm, mostly.effect) == pytest.approx((4 / 64, 8 / 64, 19 / 21))
    assert (same.p, same.effect) == (1, 0)


@pytest.mark.parametrize("test", [comparison.anova, comparison.friedman])
@pytest.mark.parametrize("table", [TABLE[:1], TABLE[["a"]], TABLE * 0])
def test_too_little_data_gives_a_statement(test, table):
    with pytest.raises(comparison.NotTestable):
        test(table)


def test_the_bootstrap_interval_is_near_the_normal_one_and_copies_do_not_narrow_it():
    low, high = interval(bootstrap_means(TABLE, TABLE.index).a)
    assert high - low == pytest.approx(2 * 1.96 * TABLE.a.sem(), rel=0.1)
    rotations = pd.concat([TABLE] * 4)
    assert interval(bootstrap_means(rotations, rotations.index).a) == pytest.approx((low, high))
    assert interval(bootstrap_means(TABLE, ["one image"] * 30).a) is None


def test_standardise():
    assert standardise(pd.Series([1.0, 2, 3])).tolist() == [-1, 0, 1]
    assert standardise(pd.Series([2.0, 2])).tolist() == [0, 0]


@pytest.mark.parametrize(("goal", "budget"), [(0.1, 100), (0.3, 150), (0.45, 350), (0.9, None)])
def test_budget_to_reach(goal, budget):
    assert budget_to_reach([100, 200, 300, 400], [0.2, 0.4, 0.3, 0.6], goal) == pytest.approx(budget)

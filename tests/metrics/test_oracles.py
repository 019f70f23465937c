"""Each test against the enumeration of its null hypothesis, and each interval against its coverage."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from metrics import comparison
from metrics.comparison import Difference
from metrics.summaries import bootstrap_means, interval, interval_of_share


def wilcoxon(first, second):
    return comparison.wilcoxon_holm(pd.DataFrame({"a": first, "b": second}), [("a", "b")])[0]


@pytest.mark.parametrize("seed", range(30))
def test_wilcoxon_counts_every_choice_of_signs(seed):
    """Tenths, which floats do not tie exactly, with zeros and missing rows."""
    random = np.random.default_rng(seed)
    first, second = random.integers(0, random.choice([2, 4, 50]), (2, random.integers(4, 13))).astype(float)
    first[: seed % 2] = np.nan
    difference = (first - second)[seed % 2 :]
    difference = difference[difference != 0]
    ranks = stats.rankdata(np.abs(difference))
    sums = np.array(list(itertools.product((-1, 1), repeat=len(ranks)))) @ ranks
    assert wilcoxon(first / 10, second / 10).p == pytest.approx(
        (np.abs(sums) >= abs(np.sign(difference) @ ranks)).mean()
    )


@pytest.mark.parametrize(("wins", "count"), [(15, 20), (40, 60), (310, 574)])
def test_on_hits_and_misses_it_is_the_sign_test(wins, count):
    hits = np.arange(count) < wins
    assert wilcoxon(hits * 1.0, ~hits * 1.0).p == pytest.approx(stats.binomtest(wins, count).pvalue)


@pytest.mark.parametrize("levels", [3, 1000])
def test_its_normal_law_joins_the_exact_one(levels, monkeypatch):
    first, second = np.random.default_rng(1).integers(0, levels, (2, 300)) + np.eye(2, 1) * (np.arange(300) < 20)
    exact = wilcoxon(first, second).p
    monkeypatch.setattr(comparison, "_MOST_STEPS", 0)
    assert wilcoxon(first, second).p == pytest.approx(exact, rel=0.05)


@pytest.mark.parametrize("seed", range(4))
def test_friedman_on_few_samples_counts_every_order(seed):
    table = np.random.default_rng(seed).integers(0, 3, (4, 3)) + np.array([0, 0, 1])
    orders = np.array(list(itertools.product(*(itertools.permutations(row) for row in table))))
    spread = stats.rankdata(orders, axis=2).sum(1).var(1)
    exact = (spread >= spread[0] - 1e-9).mean()
    assert comparison.friedman_by_shuffling(pd.DataFrame(table)) == pytest.approx(exact, abs=0.015)


@pytest.mark.parametrize("levels", [2, 1000])
def test_with_more_samples_the_usual_laws_match_shuffling(levels):
    random = np.random.default_rng(4)
    table = pd.DataFrame(random.integers(0, levels, (40, 4)))
    assert comparison.friedman(table)[1] == pytest.approx(comparison.friedman_by_shuffling(table), abs=0.04)
    shuffled = random.permuted(np.tile(table.to_numpy().ravel(), (4000, 1)), axis=1).reshape(-1, 40, 4)
    share = (shuffled.mean(1).var(1) >= table.mean().var(ddof=0) - 1e-12).mean()
    assert comparison.anova(table)[1] == pytest.approx(share, abs=0.05)


@pytest.mark.parametrize(("samples", "levels"), [(3, 1000), (6, 1000), (30, 1000), (30, 2)])
def test_nemenyi_errs_in_at_most_about_one_table_of_twenty(samples, levels):
    tables = np.random.default_rng(0).integers(0, levels, (4000, samples, 4))
    widest = np.ptp(stats.rankdata(tables, axis=2).mean(1), axis=1)
    assert (widest > comparison.critical_difference(samples, 4)).mean() < 0.06


@pytest.mark.parametrize("test", [comparison.anova, comparison.friedman, comparison.nemenyi])
def test_a_row_that_a_method_lacks_is_left_out(test):
    table = pd.DataFrame(np.random.default_rng(0).random((7, 3)))
    holed = table.copy()
    holed.iloc[0, 1] = np.nan
    np.testing.assert_allclose(test(holed), test(table[1:]))


@pytest.mark.parametrize("count", [3, 6, 30])
def test_the_bootstrap_covers_the_mean_95_times_in_100(count):
    """Each column is an experiment of its own, and lacks a row."""
    table = pd.DataFrame(np.random.default_rng(count).normal(1, 1, (count + 1, 1000)))
    table.iloc[0] = np.nan
    low, high = bootstrap_means(table, table.index).quantile([0.025, 0.975]).to_numpy()
    assert ((low < 1) & (high > 1)).mean() == pytest.approx(0.95, abs=0.025)
    assert interval(bootstrap_means(table[:2], table.index[:2])[0]) is None


def test_students_interval_covers_with_groups_of_unequal_size():
    random, groups = np.random.default_rng(0), np.repeat(np.arange(12), [1, 2, 4] * 4)
    trials = (pd.Series(random.normal(size=12)[groups] + random.normal(size=len(groups))) for _ in range(500))
    low, high = np.array([Difference.of(values, groups).interval for values in trials]).T
    assert ((low < 0) & (high > 0)).mean() == pytest.approx(0.95, abs=0.03)


@pytest.mark.parametrize("hits", [0, 2, 6])
def test_the_interval_of_a_share_is_the_binomial_tests(hits):
    assert interval_of_share(hits, 6) == pytest.approx(tuple(stats.binomtest(hits, 6).proportion_ci()))

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from metrics.comparison import images_to_decide, kendalls_w


@pytest.mark.parametrize("seed", range(5))
def test_kendalls_w_is_friedmans_statistic_rescaled(seed):
    table = pd.DataFrame(np.random.default_rng(seed).integers(0, 4, (6, 5)))
    assert kendalls_w(table) == pytest.approx(stats.friedmanchisquare(*table.to_numpy().T).statistic / (6 * 4))


def test_kendalls_w_at_its_ends():
    assert [kendalls_w(pd.DataFrame(rows)) for rows in ([[1, 2], [5, 9]], [[1, 2], [2, 1]])] == [1, 0]
    assert np.isnan(kendalls_w(pd.DataFrame([[1, 1], [2, 2]])))


@pytest.mark.parametrize("alpha", [0.05, 0.005])
@pytest.mark.parametrize(
    "draw",
    [
        lambda random: random.normal(0.25, 1, 30),
        lambda random: random.normal(0.7, 1, 12),
        lambda random: random.exponential(1, 30) - 0.6,
        lambda random: random.choice([-1.0, 0, 1], 40, p=[0.1, 0.6, 0.3]),
    ],
    ids=["small", "large", "skewed", "hits and misses"],
)
def test_so_many_images_decide_about_four_times_in_five(draw, alpha):
    random = np.random.default_rng(1)
    observed = draw(random)
    needed = images_to_decide(observed, alpha)

    def power(images):
        p = stats.wilcoxon(random.choice(observed, (1000, images)), axis=1, method="approx").pvalue
        return (p < alpha).mean()

    assert 0.72 < power(needed) < 0.92
    assert power(needed // 2) < 0.65


def test_differences_that_favour_neither_side_need_no_number():
    assert [images_to_decide(np.array(values), 0.05) for values in ([0.0, 0.0], [-1.0, 1.0, -2.0, 2.0])] == [None, None]
    assert images_to_decide(np.ones(3), 0.05) == 6  # since 2 / 2⁶ is below 0.05

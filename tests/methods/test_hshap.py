"""h-Shap against closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from methods.hshap import hshap
from methods.shapbpt import build_tree
from tests.helpers import scene
from tests.methods.test_rivals import any_game, game_of, mean_marginals

HIERARCHIES = pytest.mark.parametrize("hierarchy", ["quadrants", "bpt"])


@HIERARCHIES
def test_one_split_gives_the_shapley_values_of_four_pixels(hierarchy):
    nu = any_game(4)
    (found,) = hshap(game_of(nu, 2), [16], hierarchy)
    weights = [1 / 4, 1 / 12, 1 / 12, 1 / 4]
    np.testing.assert_allclose(found.map.ravel(), mean_marginals(nu, 4, weights.__getitem__), atol=1e-12)
    assert found.model_calls == 16


@pytest.mark.parametrize("sign", [1, -1])
def test_it_follows_one_deciding_pixel_down_the_quadrants_and_then_stops(sign):
    """The paper's own case, at 14 calls for each of five levels."""
    (found,) = hshap(game_of(lambda masks: sign * masks[:, 21, 6].astype(float)), [1000])
    expected = np.zeros((32, 32))
    expected[21, 6] = sign
    np.testing.assert_allclose(found.map, expected, atol=1e-12)
    assert found.model_calls == 2 + 5 * 14


def test_a_part_below_the_threshold_is_not_split():
    game = game_of(lambda masks: masks[:, 0, 0] + 0.1 * masks[:, 31, 31])
    (found,) = hshap(game, [1000], threshold=0.5)
    assert found.map[0, 0] == pytest.approx(1)
    np.testing.assert_allclose(found.map[16:, 16:], 0.1 / 256)


@HIERARCHIES
@given(st.integers(1, 9), st.integers(2, 120), st.integers(0, 9))
def test_it_sums_to_the_change_and_smaller_budgets_come_free(hierarchy, side, budget, seed):
    weights = np.random.default_rng(seed).normal(size=(side, side))
    game = game_of(lambda masks: np.sin((masks * weights).sum(axis=(1, 2))), side)
    small, large = hshap(game, [budget, budget + 30], hierarchy)
    assert game.ledger.calls == large.model_calls <= budget + 30
    assert np.array_equal(small.map, next(hshap(game, [budget], hierarchy)).map)
    assert [small.map.sum(), large.map.sum()] == pytest.approx([np.sin(weights.sum())] * 2)


def test_over_the_bpt_its_first_split_shares_an_additive_game_among_the_trees_top_four_regions():
    image, truth = scene(0)
    (found,) = hshap(game_of(lambda masks: masks[:, truth].sum(axis=1)), [16], "bpt")
    regions = build_tree(image).regions(4)
    shares = np.array([truth[regions == label].mean() for label in range(4)])
    np.testing.assert_allclose(found.map, shares[regions], atol=1e-12)

"""BPT-Forest against closed forms, and its promises: seeded, anytime, within budget, and summing to Δ."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from methods.shapbpt import Explainer, build_tree
from methods.shapbpt.forest import Forest
from methods.shapbpt.variation import varied_trees
from metrics.overlap import iou_curve
from tests.helpers import scene


class Rugged:
    """Two outputs, with interactions of every order. It counts its calls."""

    def __init__(self, shape, seed=0):
        self.weights, self.batches = np.random.default_rng(seed).normal(size=(*shape, 2)), []

    def __call__(self, masks):
        self.batches.append(len(masks))
        return np.array([np.sin(self.weights[mask].sum(axis=0)) + mask.mean() for mask in masks])


@given(st.integers(1, 9), st.integers(1, 9), st.integers(1, 150), st.integers(1, 9), st.integers(0, 9))
def test_it_sums_to_the_change_within_its_budget(height, width, budget, batch_size, seed):
    nu = Rugged((height, width), seed)
    explainer = Explainer(nu, scene(seed)[0][:height, :width], 2)
    nu.batches.clear()
    maps = explainer.explain_instance(budget, "forest", batch_size, seed=seed)
    assert sum(nu.batches) <= budget
    assert max(nu.batches, default=0) <= batch_size
    np.testing.assert_allclose(maps.sum(axis=(1, 2)), explainer.full - explainer.empty, atol=1e-9)


def test_a_map_depends_on_its_seed_and_not_on_the_other_budgets():
    nu = Rugged((32, 32))
    explainer = Explainer(nu, scene(0)[0])
    nu.batches.clear()
    together = explainer.explain_budgets([90, 7, 44], "forest")
    assert sum(nu.batches) == 90
    for budget, maps in together.items():
        assert np.array_equal(maps, explainer.explain_instance(budget, "forest"))
    assert not np.allclose(together[90], explainer.explain_instance(90, "forest", seed=1))


def test_finished_trees_give_the_shapley_values_of_a_game_of_pairs():
    """A pair's worth goes half to each, and an order with its reverse does just that."""
    worth = np.triu(np.random.default_rng(0).normal(size=(12, 12)))

    def nu(masks):
        kept = masks.reshape(-1, 12).astype(float)
        return np.einsum("bi,ij,bj->b", kept, worth, kept)[:, None]

    trees = varied_trees(scene(0)[0][:3, :4], 0, most=3)
    forest = Forest(nu, trees, np.zeros(1), np.array([worth.sum()]))
    np.testing.assert_allclose(forest.maps(1000).ravel(), (worth.sum(0) + worth.sum(1)) / 2)
    assert forest.spent == 3 * 2 * 11


def test_the_trees_differ_and_the_first_is_the_plain_one():
    image = scene(0)[0]
    trees = list(varied_trees(image, 0, most=4))
    assert np.array_equal(trees[0].merges, build_tree(image).merges)
    assert not any(np.array_equal(one.merges, other.merges) for one, other in itertools.combinations(trees, 2))


@pytest.mark.parametrize("sign", [1, -1])
def test_it_outlines_an_object_that_the_colours_do_not_show_better_than_one_tree(sign):
    image, truth = scene(0)[0] // 4, np.zeros((32, 32), bool)
    truth[20:30, 2:12] = True
    explainer = Explainer(lambda masks: sign * masks[:, truth].mean(axis=1), image)
    maps = [sign * explainer.explain_instance(100, method)[0] for method in ("forest", "BPT")]
    assert iou_curve(maps[0], truth).max() > iou_curve(maps[1], truth).max()

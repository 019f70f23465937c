"""The forests against closed forms, and their promises: seeded, anytime, within budget, and summing to Δ."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from methods.shapbpt import Explainer, axis_aligned_tree, build_tree
from methods.shapbpt.axis_aligned import uneven_tree
from methods.shapbpt.builder import varied_trees
from methods.shapbpt.forest import Forest
from methods.shapbpt.mixed import Mix, MixedForest
from methods.shapbpt.smoothing import along_colours
from metrics.overlap import iou_curve
from tests.helpers import scene


class Rugged:
    """Two outputs, with interactions of every order. It counts its calls."""

    def __init__(self, shape, seed=0):
        self.weights, self.batches = np.random.default_rng(seed).normal(size=(*shape, 2)), []

    def __call__(self, masks):
        self.batches.append(len(masks))
        return np.array([np.sin(self.weights[mask].sum(axis=0)) + mask.mean() for mask in masks])


BOTH = pytest.mark.parametrize("method", ["forest", "mixed_forest"])


@BOTH
@given(st.integers(1, 9), st.integers(1, 9), st.integers(1, 150), st.integers(1, 9), st.integers(0, 9))
def test_it_sums_to_the_change_within_its_budget(method, height, width, budget, batch_size, seed):
    nu = Rugged((height, width), seed)
    explainer = Explainer(nu, scene(seed)[0][:height, :width], 2)
    nu.batches.clear()
    maps = explainer.explain_instance(budget, method, batch_size, seed=seed)
    assert sum(nu.batches) <= budget
    assert max(nu.batches, default=0) <= batch_size
    np.testing.assert_allclose(maps.sum(axis=(1, 2)), explainer.full - explainer.empty, atol=1e-9)


@BOTH
def test_a_map_depends_on_its_seed_and_not_on_the_other_budgets(method):
    nu = Rugged((32, 32))
    explainer = Explainer(nu, scene(0)[0])
    nu.batches.clear()
    together = explainer.explain_budgets([90, 7, 44], method)
    assert sum(nu.batches) == 90
    for budget, maps in together.items():
        assert np.array_equal(maps, explainer.explain_instance(budget, method))
    assert not np.allclose(together[90], explainer.explain_instance(90, method, seed=1))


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


@given(st.integers(1, 12), st.integers(1, 12), st.integers(0, 9))
def test_every_node_of_an_uneven_tree_is_a_box(height, width, seed):
    tree = uneven_tree(height, width, np.random.default_rng(seed))
    assert sorted(tree.order) == list(range(height * width))
    for mask in map(tree.mask, range(tree.root + 1)):
        assert mask.any()
        assert np.array_equal(mask, mask.any(1)[:, None] & mask.any(0))


@pytest.mark.parametrize("favour", [0, 1])
def test_favour_gives_calls_and_weight_to_the_tree_that_finds_the_value(favour):
    """The value lies evenly in the four left columns. One tree parts columns, and the other rows."""
    rows = np.repeat(np.arange(0, 256, 8, dtype=np.uint8), 32).reshape(32, 32)
    trees = [build_tree(stripes, segments=stripes) for stripes in (rows, rows.T)]
    asked = []

    def nu(masks):
        asked.extend(masks)
        return masks[:, :, :4].mean(axis=(1, 2))[:, None]

    values = Forest(nu, iter(trees), np.zeros(1), np.ones(1), 2, 100, favour=favour).maps(24)[0]
    of_rows = sum((mask == mask[:, :1]).all() for mask in asked)
    assert of_rows < 10 if favour else of_rows == 12
    assert values[:, :4].sum() == pytest.approx(1 if favour else (1 + 4 / 32) / 2, abs=1e-4)


def test_smoothing_moves_a_box_onto_the_object_under_it():
    image, truth = scene(0)
    top, left = np.argwhere(truth)[0]
    box = np.zeros((32, 32))
    box[top + 3 : top + 14, left + 3 : left + 16] = 1
    smoothed = along_colours(box, list(varied_trees(image, 0, 9)), 10)
    assert smoothed.sum() == pytest.approx(box.sum())
    assert iou_curve(smoothed, truth).max() > 0.9 > 0.5 > iou_curve(box, truth).max()


def test_smoothing_within_one_trees_regions_is_their_mean():
    values = np.random.default_rng(0).normal(size=(16, 16))
    tree = axis_aligned_tree(16, 16)
    regions = [tree.regions(count) for count in (12, 40, 140)]
    expected = [[np.mean([values[one == one[y, x]].mean() for one in regions]) for x in range(16)] for y in range(16)]
    np.testing.assert_allclose(along_colours(values, [tree], 100, blurred=0), expected)


@pytest.mark.parametrize("change", [3, 60])
def test_pixels_that_hiding_leaves_alone_are_levelled_unless_the_game_leans_on_them(change):
    image, spot = scene(0)[0], np.zeros((32, 32), bool)
    spot[20:26, 4:10] = True
    forest = MixedForest(
        lambda masks: masks[:, spot].mean(axis=1)[:, None],
        image,
        np.zeros(1),
        np.ones(1),
        image + change * spot[..., None],
    )
    values = forest.maps(98)[0]
    assert values.sum() == pytest.approx(1)
    assert np.ptp(values[:12]) == 0
    assert spot.flat[values.argmax()]
    assert values.max() > 5 * values[0, 0]


@pytest.mark.parametrize("setting", [{"box_every": 0}, {"unchanged": -1}, {"smoothing": "no"}, {"favour": -1}])
def test_a_bad_setting_is_named(setting):
    with pytest.raises(ValueError, match=next(iter(setting))):
        MixedForest(Rugged((32, 32)), scene(0)[0], np.zeros(2), np.ones(2), mix=Mix(**setting))

"""Guided trees against brute force, and what a guide may return."""

import itertools

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from methods.shapbpt import Explainer, Guidance, build_tree, guided_tree
from methods.shapbpt.guided import GuidedForest, LookAlikes, varied_tops
from methods.shapbpt.marginal_bounds import Bounds, additivity, within_bounds
from methods.shapbpt.tree_top import TreeTop, pooled
from metrics.overlap import iou_curve
from tests.helpers import scene
from tests.methods.shapbpt.test_forest import Rugged

SIDES, SEEDS = st.integers(1, 12), st.integers(0, 999)
CORNERS_TOUCH = np.ones((3, 3))


def noise(seed, shape):
    return np.random.default_rng(seed).integers(0, 256, (*shape, 3), dtype=np.uint8)


def features(seed, side=4, channels=5):
    return np.random.default_rng(seed).normal(size=(side, side, channels))


def nodes_of(tree):
    """From the merges alone, and only if those make a tree."""
    nodes = [frozenset([pixel]) for pixel in range(tree.shape[0] * tree.shape[1])]
    assert sorted(tree.merges.ravel()) == list(range(2 * len(nodes) - 2))
    for first, second in tree.merges:
        nodes.append(nodes[first] | nodes[second])
    return nodes


def pixels_of(mask):
    return frozenset(np.flatnonzero(mask).tolist())


def box(top, bottom, left, right, shape=(32, 32)):
    mask = np.zeros(shape, bool)
    mask[top:bottom, left:right] = True
    return mask


@given(SIDES, SIDES, SEEDS, st.sampled_from([0.01, 0.1, 1]))
def test_every_node_is_connected_and_the_colour_tree_stays_below_the_top(height, width, seed, strength):
    image = noise(seed, (height, width))
    tree, plain = guided_tree(image, features(seed), strength), build_tree(image)
    nodes = nodes_of(tree)
    assert len(nodes[-1]) == height * width
    assert all(ndimage.label(tree.mask(node), CORNERS_TOUCH)[1] == 1 for node in range(len(nodes)))
    kept = max(len(plain.merges) - round(399 * strength), 0)
    assert np.array_equal(tree.merges[:kept], plain.merges[:kept])


@given(st.integers(2, 7), st.integers(2, 7), SEEDS)
def test_the_top_merges_as_a_search_over_all_pairs_does(height, width, seed):
    top = TreeTop(noise(seed, (height, width)), Guidance.of(features(seed), (height, width)), strength=0.03)
    vectors = np.random.default_rng(seed).normal(size=(len(top.areas), 3))
    of_pixels = vectors[top.labels]

    def wards_cost(pair):
        """The rise in the sum of squared errors."""
        one, other = (regions[index] for index in pair)
        if not (ndimage.binary_dilation(one, CORNERS_TOUCH) & other).any():
            return np.inf
        errors = [of_pixels[mask].var(axis=0).sum() * mask.sum() for mask in (one | other, one, other)]
        return errors[0] - errors[1] - errors[2]

    regions, expected = [top.labels == label for label in range(len(top.areas))], []
    while len(regions) > 1:
        first, second = min(itertools.combinations(range(len(regions)), 2), key=wards_cost)
        regions[first] = regions[first] | regions.pop(second)
        expected.append(pixels_of(regions[first]))
    assert nodes_of(top.merged(vectors))[-len(expected) :] == expected


@given(SIDES, SIDES, st.integers(1, 6), st.integers(1, 6), SEEDS)
def test_features_are_pooled_as_if_torch_had_enlarged_them(height, width, rows, columns, seed):
    random = np.random.default_rng(seed)
    grid, labels = random.normal(size=(rows, columns, 2)), random.integers(3, size=(height, width))
    enlarged = torch.nn.functional.interpolate(torch.tensor(grid).permute(2, 0, 1)[None], labels.shape, mode="bilinear")
    expected = [enlarged[0].numpy()[:, labels == label].sum(axis=1) for label in range(3)]
    np.testing.assert_allclose(pooled(grid, labels, 3), expected, atol=1e-9)


@given(SEEDS, st.sampled_from([0.01, 1]))
def test_nested_and_scattered_masks_are_nodes_of_every_tree(seed, strength):
    random = np.random.default_rng(seed)
    outer, specks = box(2, 22, 3, 25), random.random((32, 32)) < 0.1
    masks = [outer, box(4, 15, 3, 20), box(6, 9, 5, 9), box(17, 20, 5, 25), specks & ~outer]
    guidance = Guidance.of(random.permutation(masks), (32, 32))
    for tree in itertools.islice(varied_tops(TreeTop(noise(seed, (32, 32)), guidance, strength), seed), 2):
        assert set(map(pixels_of, masks)) <= set(nodes_of(tree))


def test_of_two_masks_that_overlap_the_smaller_stays_whole():
    large, small = box(0, 20, 0, 20), box(17, 27, 17, 27)
    nodes = set(nodes_of(guided_tree(scene(0)[0], [small, large])))
    assert {pixels_of(small), pixels_of(large & ~small)} <= nodes


def test_the_slivers_between_masks_join_each_other_before_they_join_a_mask():
    stripes = [box(0, 32, left, left + 7) for left in range(0, 32, 8)]
    assert pixels_of(~np.any(stripes, axis=0)) in nodes_of(guided_tree(scene(0)[0], stripes))


def test_masks_that_leave_no_pixel_to_their_parent_or_repeat_it_are_nodes():
    masks = [box(0, 16, 0, 32), box(0, 16, 0, 32), box(0, 16, 0, 9), box(0, 16, 9, 32), box(16, 32, 0, 32)]
    assert set(map(pixels_of, masks)) <= set(nodes_of(guided_tree(scene(0)[0], masks)))


@pytest.mark.parametrize("guide", [features(0), [box(3, 9, 3, 20)]], ids=["features", "masks"])
def test_at_zero_strength_it_is_the_plain_tree(guide):
    image = scene(0)[0]
    assert np.array_equal(guided_tree(image, guide, strength=0).merges, build_tree(image).merges)
    assert not np.array_equal(guided_tree(image, guide).merges, build_tree(image).merges)


@pytest.mark.parametrize("method", ["guided_bpt", "guided_forest"])
@given(SIDES, SIDES, st.integers(1, 120), SEEDS, st.booleans())
def test_a_map_sums_to_the_change_within_its_budget(method, height, width, budget, seed, has_masks):
    nu, halves = Rugged((height, width + 1), seed), np.indices((height, width + 1))[1] // ((width + 2) // 2) + 5
    guide = halves if has_masks else features(seed)
    explainer = Explainer(nu, noise(seed, (height, width + 1)), 2, guide=guide)
    nu.batches.clear()
    maps = explainer.explain_instance(budget, method, seed=seed)
    assert sum(nu.batches) <= budget
    np.testing.assert_allclose(maps.sum(axis=(1, 2)), explainer.full - explainer.empty, atol=1e-9)


def test_a_guide_finds_an_object_that_colour_does_not_show():
    image, truth = noise(0, (32, 32)), box(5, 19, 9, 27)
    guide = truth[..., None] + np.random.default_rng(1).normal(0, 0.1, (32, 32, 2))
    explainer = Explainer(lambda masks: masks[:, truth].mean(axis=1)[:, None], image, guide=guide)
    plain, *guided = (
        iou_curve(explainer.explain_instance(20, method)[0], truth).max()
        for method in ("BPT", "guided_bpt", "guided_forest")
    )
    assert plain < 0.6
    assert min(guided) > 0.8


def test_a_region_within_a_mask_can_still_be_split():
    image, truth = scene(0)
    explainer = Explainer(lambda masks: masks[:, truth].mean(axis=1)[:, None], image, guide=[box(0, 31, 0, 31)])
    assert iou_curve(explainer.explain_instance(100, "guided_bpt")[0], truth).max() > 0.95


def test_sharing_keeps_an_even_map_even_and_reaches_only_a_nearby_look_alike():
    image, alike = np.full((32, 32, 3), 90, np.uint8), [box(0, 6, 0, 4), box(0, 6, 5, 9), box(24, 30, 24, 28)]
    image[np.any(alike, axis=0)] = 200
    look_alikes = LookAlikes(TreeTop(image, Guidance.of(image / 255, (32, 32))))
    np.testing.assert_allclose(look_alikes.shared(np.ones((32, 32)), 1), 1, rtol=1e-2)
    own, near, far = (look_alikes.shared(alike[0].astype(float), 1)[part].mean() for part in alike)
    assert own + near == pytest.approx(1, abs=0.01)
    assert near > 0.3
    assert far < 1e-6


@pytest.mark.parametrize("budget", [20, 100])
@pytest.mark.parametrize("twin", [box(18, 30, 18, 30), box(4, 16, 19, 31)], ids=["far", "beside"])
def test_the_guided_forest_gives_next_to_nothing_to_a_twin_that_the_model_ignores(twin, budget):
    image, seen = noise(0, (32, 32)) // 4, box(4, 16, 4, 16)
    image[seen | twin] = 230
    explainer = Explainer(lambda masks: masks[:, seen].mean(axis=1)[:, None] ** 0.5, image, guide=image / 255)
    (values,) = explainer.explain_instance(budget, "guided_forest")
    assert values[twin].sum() < 0.05 * values.sum()


@given(SEEDS)
def test_a_region_is_moved_to_its_nearer_bound_and_no_further(seed):
    random = np.random.default_rng(seed)
    values, labels = random.normal(size=(6, 6)), np.arange(36) % 3
    totals = np.bincount(labels, values.ravel())
    bounds = Bounds(labels, totals + np.array([1, -5, -2]), totals + np.array([3, -1, 2]))
    moved = within_bounds(values, [bounds])
    np.testing.assert_allclose(np.bincount(labels, moved.ravel()) - totals, [1, -1, 0], atol=1e-9)


def test_additivity_is_1_only_where_no_pixels_interact():
    image, weights = noise(0, (16, 16)), np.random.default_rng(0).random((16, 16))

    def measured(outer):
        def nu(masks):
            return outer(np.tensordot(masks, weights / weights.sum(), 2))[:, None]

        forest = GuidedForest(nu, image, Guidance.of(image / 255, (16, 16)), np.zeros(1), np.ones(1))
        forest.refine(60)
        return additivity(forest.bounds(0))

    assert measured(lambda shown: shown) == pytest.approx(1)
    assert measured(lambda shown: shown**8) < 0.5


def test_explainer_asks_its_guide_once_and_only_when_it_must():
    seen = []

    def guide(image):
        seen.append(image.copy())
        image[:] = 0
        return features(0)

    image = scene(0)[0]
    explainer = Explainer(Rugged((32, 32)), image.copy(), guide=guide)
    explainer.explain_instance(10)
    assert not seen
    for method in ("guided_bpt", "guided_forest"):
        explainer.explain_instance(10, method)
    assert np.array_equal(seen, [image])
    assert np.array_equal(explainer.image, image)
    with pytest.raises(ValueError, match="needs a guide"):
        Explainer(Rugged((32, 32)), image).explain_instance(10, "guided_forest")


MASKS = np.stack([box(2, 20, 4, 30, (24, 32)), box(4, 10, 6, 12, (24, 32))])


@pytest.mark.parametrize(
    "form",
    [
        list(MASKS),
        MASKS.astype(np.uint8) * 255,
        MASKS.astype(np.float32),
        np.moveaxis(MASKS, 0, 2),
        MASKS.repeat(2, 1).repeat(2, 2),
        MASKS[:, ::2, ::2],
        torch.tensor(MASKS)[:, None],
        {"masks": list(torch.tensor(MASKS)), "scores": torch.ones(2)},
        [{"segmentation": mask, "area": mask.sum()} for mask in MASKS],
        [*MASKS, np.ones((24, 32), bool), np.zeros((24, 32), bool)],
    ],
    ids=["list", "bytes", "floats", "last", "larger", "smaller", "torchvision", "pipeline", "segment_anything", "idle"],
)
def test_masks_are_read_as_libraries_give_them(form):
    guidance = Guidance.of(form, (24, 32))
    assert np.array_equal(guidance.segments, MASKS.sum(axis=0))
    assert guidance.parents.tolist() == [0, 0, 1]


def test_features_are_read_with_their_channels_first_or_last():
    grid = np.random.default_rng(0).normal(size=(6, 8, 20)).astype(np.float32)
    first = np.moveaxis(grid, 2, 0)
    for form in (grid, first, torch.tensor(first)[None].requires_grad_(), torch.tensor(grid)):
        assert np.array_equal(Guidance.of(form, (24, 32)).features, grid)


def test_many_channels_are_reduced_to_those_that_keep_the_distances():
    random = np.random.default_rng(0)
    cells = random.normal(size=(100, 6)) @ random.normal(size=(6, 384))
    reduced = Guidance.of(cells.reshape(10, 10, 384), (32, 32)).features.reshape(100, 32)
    distances = [np.linalg.norm(one - one[0], axis=1) for one in (reduced, cells)]
    np.testing.assert_allclose(*distances, rtol=1e-3)


@pytest.mark.parametrize(
    ("output", "message"),
    [
        (None, "no mask"),
        ([], "no mask"),
        ({"masks": [], "scores": []}, "no mask"),
        (np.zeros((3, 24, 32), bool), "no mask"),
        (np.full((24, 32), 7), "no mask"),
        ([MASKS[0], MASKS[1][:5]], "differ in size"),
        ("masks.png", "A guide must return"),
        (np.full((6, 8, 3), np.nan), "NaN"),
        (features(0, 1, 197 * 384).reshape(1, 197, 384), "no class token"),
    ],
)
def test_what_is_no_guidance_is_refused(output, message):
    with pytest.raises(ValueError, match=message):
        Guidance.of(output, (24, 32))

import zlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from skimage.color import rgb2lab

from methods.shapbpt import axis_aligned_tree, build_tree, builder
from methods.shapbpt.colour import quantised_lab

sides, seeds = st.integers(1, 6), st.integers(0, 2**16)


def naive_cost(lab, union, colour, area, perimeter):
    values = lab[union].astype(int)
    padded = np.pad(union, 1).astype(int)
    boundary = np.abs(np.diff(padded, axis=0)).sum() + np.abs(np.diff(padded, axis=1)).sum()
    spread = ((values.max(0) - values.min(0) + 1) ** 2).sum()
    return spread**colour * union.sum() ** area * np.sqrt(boundary) ** perimeter


def adjacent_pairs(labels):
    steps = [(labels[:, 1:], labels[:, :-1]), (labels[1:], labels[:-1])]
    steps += [(labels[1:, 1:], labels[:-1, :-1]), (labels[1:, :-1], labels[:-1, 1:])]
    return {frozenset(pair) for a, b in steps for pair in zip(a[a != b].tolist(), b[a != b].tolist(), strict=True)}


def assert_cheapest_merges(image, terms=(True, True, True)):
    tree = build_tree(image, use_colour=terms[0], use_area=terms[1], use_perimeter=terms[2])
    lab, labels, known = quantised_lab(image), np.arange(image[..., 0].size).reshape(tree.shape), {}
    for node, merged in enumerate(tree.merges.tolist(), labels.size):
        pairs = adjacent_pairs(labels)
        known |= {pair: naive_cost(lab, np.isin(labels, list(pair)), *terms) for pair in pairs - known.keys()}
        assert frozenset(merged) in pairs
        assert known[frozenset(merged)] == pytest.approx(min(known[pair] for pair in pairs))
        labels[np.isin(labels, merged)] = node
        assert np.array_equal(tree.mask(node), labels == node)
    assert tree.mask(tree.root).all()


@given(sides, sides, seeds, st.sampled_from([1, 4, 256]), st.tuples(*[st.booleans()] * 3))
def test_every_merge_is_a_cheapest_one(height, width, seed, levels, terms):
    assert_cheapest_merges(np.random.default_rng(seed).integers(0, levels, (height, width, 3), dtype=np.uint8), terms)


def test_merges_stay_cheapest_when_the_neighbour_lists_are_compacted(monkeypatch):
    monkeypatch.setattr(builder, "POOL_PER_PIXEL", 7)  # too little for all the lists that noise makes
    assert_cheapest_merges(np.random.default_rng(0).integers(0, 256, (19, 23, 3), dtype=np.uint8))


def test_ties_are_broken_as_in_stored_results():
    image = np.random.default_rng(0).integers(0, 3, (40, 50, 3), dtype=np.uint8)
    assert zlib.crc32(build_tree(image).merges.tobytes()) == 833462394  # of the first release's tree


def test_lab_equals_scikit_image():
    rgb = np.random.default_rng(0).integers(0, 256, (200, 200, 3), dtype=np.uint8)
    expected = (rgb2lab(rgb) + np.array([0, 128, 128])) * [2.55, 255 / 256, 255 / 256]
    assert np.array_equal(quantised_lab(rgb), expected.astype(np.uint8))


def test_grey_equals_its_rgb_form():
    grey = np.random.default_rng(0).integers(0, 256, (9, 14), dtype=np.uint8)
    assert np.array_equal(build_tree(grey).merges, build_tree(np.dstack([grey] * 3)).merges)


@given(sides, sides, seeds, st.integers(1, 5))
def test_each_segment_is_a_node_even_in_pieces(height, width, seed, count):
    rng = np.random.default_rng(seed)
    segments = rng.integers(0, count, (height, width)) * 7 - 3
    tree = build_tree(rng.integers(0, 256, (height, width, 3), dtype=np.uint8), segments=segments)
    assert sorted(tree.merges.ravel()) == list(range(tree.root))
    nodes = {tree.mask(node).tobytes() for node in range(tree.root + 1)}
    assert all((segments == label).tobytes() in nodes for label in np.unique(segments))


def test_axis_aligned_halves_the_longer_side_rows_first():
    def extent(tree, node):
        return tree.mask(node).any(1).sum(), tree.mask(node).any(0).sum()

    wide, square = axis_aligned_tree(3, 7), axis_aligned_tree(5, 5)
    assert [extent(wide, node) for node in wide.level(1)] == [(3, 3), (3, 4)]
    assert [extent(square, node) for node in square.level(1)] == [(2, 5), (3, 5)]


@pytest.mark.parametrize(
    ("image", "cause"),
    [
        (np.zeros((4, 4)), "uint8"),
        (np.zeros((4, 4, 4), np.uint8), "shape"),
        (np.zeros((0, 4), np.uint8), "pixels"),
        (np.broadcast_to(np.uint8(0), (5000, 5000)), "pixels"),
    ],
)
def test_bad_images_are_refused(image, cause):
    with pytest.raises(ValueError, match=cause):
        build_tree(image)

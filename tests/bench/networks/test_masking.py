import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from bench.networks.engines.masking import mask_pixels, mask_planes
from methods.regions import region_masks

sides, seeds = st.integers(1, 50), st.integers(0, 2**16)


@given(sides, sides, seeds)
def test_masking_equals_numpys(height, width, seed):
    random = np.random.default_rng(seed)
    kept, hidden = random.standard_normal((2, height, width, 3), np.float32)
    masks = (random.random((width, height, 3)) < [0, 0.5, 1]).T  # in no layout that the kernels expect
    expected, images = np.where(masks[..., None], kept, hidden), np.empty((3, height, width, 3), np.float32)
    mask_pixels(masks, kept, hidden, images)
    assert np.array_equal(images, expected)
    planes = np.empty((3, height, width), np.float32)
    mask_planes(masks[1], kept.transpose(2, 0, 1), hidden.transpose(2, 0, 1), planes)
    assert np.array_equal(planes, expected[1].transpose(2, 0, 1))


@given(sides, sides, seeds, st.integers(1, 70))
def test_region_masks_equal_a_lookup(height, width, seed, run):
    random = np.random.default_rng(seed)
    labels = random.integers(0, 6, height * width).repeat(run)[: height * width].reshape(height, width)
    coalitions = random.random((5, 6)) < 0.5
    assert np.array_equal(np.concatenate(list(region_masks(labels, coalitions, 2))), coalitions[:, labels])

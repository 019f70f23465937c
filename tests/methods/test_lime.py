import numpy as np
import pytest
from lime.lime_image import LimeImageExplainer
from skimage.segmentation import quickshift

from datasets import photos
from methods.lime import coefficients
from methods.quickshift import QuickshiftTree
from scripts.baseline import search_segments
from tests.helpers import game_on, scene
from tests.plugins.trial_models import Residual


@pytest.fixture(scope="module")
def photo():
    return photos.load()[2].load().resized(32).image


@pytest.mark.parametrize("max_dist", [0.5, 2, 5.5, 12, 100])
def test_a_cut_equals_a_separate_quickshift(photo, max_dist):
    expected = quickshift(photo, ratio=0.2, kernel_size=4, max_dist=max_dist)
    assert np.array_equal(QuickshiftTree(photo, 4, 0.2, 0).cut(max_dist), expected)


@pytest.mark.parametrize("segments", [1, 20, 100])
def test_the_search_equals_one_by_separate_calls(photo, segments):
    assert np.array_equal(QuickshiftTree(photo, 4, 0.2, 0).search(segments, 40), search_segments(photo, segments))


@pytest.mark.parametrize("shape", [(2, 2), (3, 40), (30, 2), (17, 19)])
@pytest.mark.parametrize("levels", [1, 3, 256])
def test_thin_and_flat_images_are_cut_as_by_quickshift(shape, levels):
    image = np.random.default_rng(0).integers(0, levels, (*shape, 3), dtype=np.uint8)
    assert np.array_equal(QuickshiftTree(image, 2, 0.2, 1).cut(4), quickshift(image, 0.2, 2, 4, sigma=1))


@pytest.mark.parametrize("samples", [5, 60, 600])
def test_coefficients_equal_lime_image_explainer(samples):
    import torch

    image, module = scene(1)[0], Residual().eval()
    segments = QuickshiftTree(image, 2, 0.2, 0).search(12, 40)

    def classify(images):
        return module(torch.from_numpy(images / 255 - 0.5).float().permute(0, 3, 1, 2)).detach().numpy()

    options = {"labels": [2], "top_labels": None, "hide_color": 127, "num_samples": samples, "random_seed": 0}
    theirs = LimeImageExplainer(random_state=5).explain_instance(
        image, classify, segmentation_fn=lambda _: segments, **options
    )
    expected = [weight for _, weight in sorted(theirs.local_exp[2])]
    np.testing.assert_allclose(coefficients(game_on(module, image, 2), segments, samples, 5), expected, atol=1e-6)

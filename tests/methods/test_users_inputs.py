"""Images for the Explainer, and saved maps, in the forms that users hold."""

import numpy as np
import pytest
import torch
from PIL import Image

from bench.games.ideal import Ideal
from datasets.sample import Sample
from methods.saved import saved_map
from methods.shapbpt import Explainer, plot_maps
from tests.helpers import scene

IMAGE, TRUTH = scene(0, (20, 28))
TENSOR = torch.tensor(IMAGE).permute(2, 0, 1) / 255
WEIGHTS = torch.tensor(TRUTH, dtype=torch.float32, requires_grad=True)


@pytest.mark.parametrize("method", ["BPT", "AA"])
@pytest.mark.parametrize(
    "image",
    [
        TENSOR,
        TENSOR[None].clone().requires_grad_(),
        TENSOR.numpy(),
        IMAGE / 255,
        IMAGE * 1.0,
        Image.fromarray(IMAGE).convert("RGBA"),
    ],
)
def test_the_explainer_and_its_plot(image, method):
    expected = Explainer(lambda masks: (masks & TRUTH).sum((1, 2)), IMAGE).explain_instance(20, method)
    maps = Explainer(lambda masks: (torch.tensor(masks) * WEIGHTS).sum((1, 2)), image).explain_instance(20, method)
    assert np.array_equal(maps, expected)
    shown = [axes.images[0].get_array() for axes in plot_maps(image, [torch.tensor(maps[0]).requires_grad_()]).axes]
    assert (np.array_equal(shown[0], IMAGE), np.array_equal(shown[1], maps[0])) == (True, True)


def test_a_normalised_image_gives_no_tree():
    with pytest.raises(ValueError, match="not normalised"):
        Explainer(lambda masks: masks.sum((1, 2)), (TENSOR - 0.5) / 0.2).explain_instance(4)


GAME = Ideal(size=None).game(Sample("a", IMAGE, TRUTH))
CHANNELS = np.stack([3.0 * TRUTH, -2.0 * TRUTH, 0.0 * TRUTH])


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("a.npy", lambda path: np.save(path, CHANNELS[None])),
        ("a.npy", lambda path: np.save(path, CHANNELS.transpose(1, 2, 0))),
        ("a.npz", lambda path: np.savez_compressed(path, TRUTH)),
        ("a.npz", lambda path: np.savez(path, image=IMAGE, map=TRUTH)),
        ("a.pt", lambda path: torch.save(torch.tensor(CHANNELS, dtype=torch.bfloat16, requires_grad=True), path)),
        ("a.png", lambda path: Image.fromarray(TRUTH.astype(np.uint16)).save(path)),
        ("a.png", lambda path: Image.fromarray(TRUTH.astype(np.uint8)).convert("RGB").save(path)),
    ],
)
def test_saved_maps(tmp_path, name, write):
    write(tmp_path / name)
    assert np.array_equal(saved_map(GAME, tmp_path / name), TRUTH)


@pytest.mark.parametrize(
    ("name", "write", "cause"),
    [
        ("a.png", lambda path: Image.fromarray(IMAGE).save(path), "in colour"),
        ("a.npz", lambda path: np.savez(path, one=TRUTH, two=TRUTH), "holds one, two"),
        ("a.npy", lambda path: np.save(path, np.ones((10, 20, 28))), r"not float64 \(10, 20, 28\)"),
    ],
)
def test_a_saved_map_that_cannot_be_told_is_refused(tmp_path, name, write, cause):
    write(tmp_path / name)
    with pytest.raises(ValueError, match=cause):
        saved_map(GAME, tmp_path / name)

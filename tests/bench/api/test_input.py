"""A network gets the input that it was made for, or the run stops with the line to type."""

import argparse
from pathlib import Path

import numpy as np
import pytest
import timm
import torch
import torchvision
from PIL import Image
from torch import nn
from torchvision import transforms

import bench
from methods.randomness import seeded
from tests.helpers import model_of, save, scene

IMAGE = scene(0)[0]
TENSOR = transforms.ToTensor()(IMAGE)
HALVES = {"mean": 0.5, "std": 0.5}


def explained(model, image=IMAGE, **settings):
    return bench.attribute(model, image, ["centre"], engine="torch", **settings)


def top_logit(network, tensor):
    with torch.no_grad():
        return pytest.approx(network(tensor[None]).max().item(), abs=1e-5)


def linear(inputs=3 * 32 * 32):
    with seeded(0):
        return nn.Sequential(nn.Flatten(), nn.Linear(inputs, 3))


def fine_tuned(**options):
    with seeded(0):
        return timm.create_model("test_resnet", num_classes=3, **options).eval()


@pytest.mark.parametrize(
    ("model", "image", "settings", "line"),
    [
        (linear, IMAGE, {}, r"its mean, std\..*mean=0, std=1"),
        (linear, IMAGE, {"std": 1}, r"its mean\."),
        (linear, np.zeros((8, 300, 3), np.uint8), HALVES, r"its size\..*size=\[224, 224\]"),
        (linear, TENSOR * 2 - 1, {}, "not known how"),
        (linear, IMAGE, {"mean": [124, 116, 104], "std": 58}, "Divide it and std by 255"),
        (lambda: linear().forward, TENSOR, {}, "its mean, std"),
        (lambda: linear().forward, IMAGE, HALVES, r"NumPy batches \(B, H, W, 3\).*as_tensors=True"),
        (fine_tuned, IMAGE, {}, r"fine-tuning.*size=\[160, 160\], mean=\[0.5, 0.5, 0.5\]"),
        (lambda: linear(32 * 32), IMAGE, {"mean": [0.4, 0.5, 0.6], "std": 1}, "one mean and one std"),
        (lambda: nn.Linear(3, 2), IMAGE, HALVES, r"channels last.*permute"),
    ],
)
def test_what_is_not_known_is_asked_for(model, image, settings, line):
    with pytest.raises(ValueError, match=line):
        explained(model(), image, **settings)


def test_what_the_user_told_timm_holds_for_a_new_head():
    network = fine_tuned(pretrained_cfg_overlay={"input_size": (3, 32, 32), "mean": (0.2,) * 3, "std": (0.4,) * 3})
    assert explained(network).full == top_logit(network, (TENSOR - 0.2) / 0.4)


@pytest.mark.parametrize(
    ("own", "side", "mean"), [({}, 160, 0.5), ({"input_size": [3, 48, 48], "mean": [0.1] * 3}, 48, 0.1)]
)
def test_a_checkpoint_of_timms_script_says_what_it_was_trained_with(own, side, mean):
    arguments = dict.fromkeys(("img_size", "input_size", "mean", "std", "crop_pct")) | own
    torch.save({"state_dict": fine_tuned().state_dict(), "args": argparse.Namespace(**arguments)}, "last.pth.tar")
    model = model_of("model=timm", "model.network.name=test_resnet", "model.weights=last.pth.tar")
    assert model.input_size == (side, side)
    assert model.normalise(np.zeros((1, 1, 3))).ravel() == pytest.approx([-mean / 0.5] * 3)


def test_a_network_of_torchvision_is_known_by_its_shape():
    with seeded(0):
        network = torchvision.models.squeezenet1_1().eval()
    photo = Image.fromarray(IMAGE).resize((256, 256))
    theirs = torchvision.models.SqueezeNet1_1_Weights.DEFAULT.transforms()(photo)
    assert explained(network, photo, crop="library").full == top_logit(network, theirs)
    network.classifier[1] = nn.Conv2d(512, 2, 1)
    with pytest.raises(ValueError, match="its size, mean, std"):
        explained(network, photo)


@pytest.mark.parametrize("as_function", [False, True])
def test_a_prepared_tensor_reaches_the_network_as_it_is(as_function):
    network, seen = fine_tuned(), []
    network.conv1.register_forward_pre_hook(lambda _, inputs: seen.extend(inputs[0].detach()))
    resize = transforms.Resize((40, 56), transforms.InterpolationMode.BICUBIC)
    prepared = resize((TENSOR > 0.3).float() * 2 - 1)  # between the 8-bit levels, and beyond black and white
    maps = bench.attribute(network.forward if as_function else network, prepared, ["aa"], 2, engine="torch", **HALVES)
    assert min((one - prepared).abs().max() for one in seen) < 1e-5
    np.testing.assert_allclose(maps.image, (prepared.permute(1, 2, 0) + 1).clip(0, 2) * 127.5, atol=0.51)


@pytest.mark.parametrize(
    ("pixels", "scale", "is_normalised"),
    [
        (IMAGE // 2 + 128, HALVES, True),  # no value is negative
        (IMAGE // 2 + 128, HALVES, False),
        (IMAGE // 2, {"mean": 0.4, "std": 1}, False),  # either reading gives whole levels
        (IMAGE // 4, {"mean": 0, "std": 1 / 255}, False),
    ],
)
def test_the_levels_show_whether_floats_are_normalised(pixels, scale, is_normalised):
    normalised = (transforms.ToTensor()(pixels) - scale["mean"]) / scale["std"]
    maps = explained(linear(), normalised if is_normalised else pixels / 255, **scale)
    np.testing.assert_array_equal(maps.image, pixels)
    assert maps.full == top_logit(linear(), normalised)


def test_a_datasets_own_normalize_gives_the_mean():
    save(Path("pets/cat/a.png"), IMAGE)
    steps = transforms.Compose([transforms.ToTensor(), transforms.Resize(24), transforms.Normalize(0.3, 0.2)])
    dataset, network = torchvision.datasets.ImageFolder("pets", steps), linear(3 * 24 * 24)
    seen = []

    def ends(game):
        seen.append(game.ends)
        return game.image[..., 0]

    bench.evaluate(network, dataset, methods=[ends], target=0, curve_points=2, engine="torch")
    expected = network(torch.stack([torch.full((3, 24, 24), (127 / 255 - 0.3) / 0.2), dataset[0][0]]))[:, 0]
    assert seen[0] == pytest.approx(expected.tolist(), abs=1e-5)
    with pytest.raises(ValueError, match="not those of the dataset's Normalize"):
        bench.evaluate(network, dataset, **HALVES)


def test_a_functions_mean_is_applied_in_the_layout_of_its_images():
    def predict(batch):
        return batch.mean((1, 2))

    assert explained(predict, **HALVES).full == pytest.approx(IMAGE[..., 0].mean() / 127.5 - 1, abs=1e-5)
    assert explained(predict).full == pytest.approx(IMAGE[..., 0].mean(), abs=1e-3)


def test_a_grey_network_that_reshapes_its_batch():
    network = linear(32 * 32)
    maps = explained(lambda batch: network(batch.reshape(-1, 32 * 32)), IMAGE[..., 0], as_tensors=True, **HALVES)
    assert maps.full == top_logit(network, TENSOR[:1] * 2 - 1)


def test_an_untrained_copy_with_layer_scales_still_sees_the_image():
    shape = {"img_size": 32, "embed_dim": 16, "depth": 1, "num_heads": 2, "num_classes": 3}
    torch.manual_seed(0)  # for one seed in ten, such scales let nothing through the network that is copied
    maps = explained(timm.models.VisionTransformer(init_values=1e-6, **shape), randomise=0, target=0, **HALVES)
    assert abs(maps.full - maps.empty) > 1e-3

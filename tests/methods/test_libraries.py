"""A class of Captum or pytorch-grad-cam, named in YAML, gives what the library gives when it is called by hand."""

import threading

import captum.attr
import numpy as np
import pytest
import pytorch_grad_cam
import torch
import yaml
from pytorch_grad_cam.utils.model_targets import ClassifierOutputTarget
from torch import nn
from torchvision.ops import Permute

import bench
from bench.run.method_game import MethodGame
from methods.contract import Unsupported
from methods.grad_cam_adapter import class_activation_map
from methods.randomness import seeded
from tests.helpers import game_on, scene

IMAGE, TARGET = scene(0, (16, 16))[0], 2
TENSOR = torch.tensor(IMAGE / 255 - 0.5, dtype=torch.float32).permute(2, 0, 1)[None]
GREY = torch.full_like(TENSOR, 127 / 255 - 0.5)
CELLS = torch.arange(4).view(2, 2).repeat_interleave(8, 0).repeat_interleave(8, 1)[None, None]


def network():
    with seeded(1):
        first, second = nn.Conv2d(3, 6, 3, padding=1), nn.Conv2d(6, 8, 3, 2, 1)
        return nn.Sequential(first, nn.ReLU(), second, nn.ReLU(), nn.Flatten(), nn.Linear(512, 4)).eval()


def attribute(methods, model=None, **settings):
    usual = {"target": TARGET, "mean": 0.5, "std": 1, "seed": 5, "device": "cpu", "engine": "torch"}
    return bench.attribute(model or network(), IMAGE, methods, 9, **usual | settings)


def by_yaml(folder, specs, *built_in, **settings):
    """The maps of methods that a user's file lists, by their keys there."""
    (folder / "methods").mkdir(exist_ok=True)
    (folder / "methods/mine.yaml").write_text(yaml.safe_dump(specs), encoding="utf-8")
    return attribute(["mine", *built_in], plugins=str(folder), cam_layer="3", **settings)


@pytest.fixture(scope="module")
def ours(tmp_path_factory):
    specs = {name: {"_target_": f"captum.attr.{name}", **settings} for name, (settings, _) in CAPTUM.items()}
    specs |= {name: {"_target_": f"pytorch_grad_cam.{name}"} for name in CAMS.split()}
    specs["smoothed"] = {"_target_": "pytorch_grad_cam.GradCAM", "layer": "1", "eigen_smooth": True}
    named = {key: spec | {"name": key} for key, spec in specs.items()}
    return by_yaml(tmp_path_factory.mktemp("plugins"), named, "smoothgrad")


def as_a_map(attribution):
    summed = attribution.detach().sum(1, keepdim=True)
    return nn.functional.interpolate(summed, (16, 16), mode="bilinear")[0, 0].numpy()


CAPTUM = {
    **dict.fromkeys(["Saliency", "InputXGradient", "GuidedBackprop", "Deconvolution", "DeepLift"], ({}, {})),
    **dict.fromkeys(["LayerGradCam", "GuidedGradCam", "LayerGradientXActivation", "LayerDeepLift"], ({}, {})),
    "LayerConductance": ({"n_steps": 4}, {"n_steps": 4}),
    "LayerIntegratedGradients": ({"n_steps": 4}, {"n_steps": 4}),
    "IntegratedGradients": ({"baselines": "background", "n_steps": 6}, {"baselines": GREY, "n_steps": 6}),
    "Occlusion": (
        {"sliding_window_shapes": [3, 8, 8], "strides": [3, 4, 4]},
        {"sliding_window_shapes": (3, 8, 8), "strides": (3, 4, 4)},
    ),
    "FeatureAblation": ({"cells": 2}, {"feature_mask": CELLS}),
    "ShapleyValues": ({"cells": 2}, {"feature_mask": CELLS}),
    "KernelShap": ({"cells": 2, "inputs": ["seed", "budget"]}, {"feature_mask": CELLS, "n_samples": 9}),
    "Lime": ({"cells": 2, "inputs": ["seed"], "n_samples": 9}, {"feature_mask": CELLS, "n_samples": 9}),
    "GradientShap": ({"inputs": ["seed"]}, {"baselines": torch.zeros(2, 3, 16, 16)}),
    "DeepLiftShap": ({"baselines": "background"}, {"baselines": torch.cat([GREY, GREY])}),
}


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", CAPTUM)
def test_captum(name, ours):
    (_, arguments), kind, model = CAPTUM[name], getattr(captum.attr, name), network()
    explainer = kind(model, model[3]) if "Layer" in name or name == "GuidedGradCam" else kind(model)
    with seeded(5):
        expected = as_a_map(explainer.attribute(TENSOR.clone(), target=TARGET, **arguments))
    np.testing.assert_allclose(ours[name], expected, atol=1e-5 * np.abs(expected).max() + 1e-9)
    assert ours.calls[name] > 0


def test_smoothgrad_as_it_is_shipped(ours):
    with seeded(5):
        tunnel = captum.attr.NoiseTunnel(captum.attr.Saliency(network()))
        expected = as_a_map(tunnel.attribute(TENSOR.clone(), nt_samples=25, stdevs=0.7, target=TARGET))
    np.testing.assert_allclose(ours["SmoothGrad"], expected, rtol=1e-4)
    assert ours.calls["SmoothGrad"] == 25


CAMS = "GradCAM GradCAMPlusPlus ScoreCAM AblationCAM XGradCAM LayerCAM HiResCAM EigenCAM FullGrad"
CAMS += " EigenGradCAM GradCAMElementWise"


def by_the_library(name, model, layer, image=TENSOR, **options):
    with getattr(pytorch_grad_cam, name)(model=model, target_layers=[layer]) as cam:
        return cam(input_tensor=image, targets=[ClassifierOutputTarget(TARGET)], **options)[0]


@pytest.mark.parametrize("name", CAMS.split())
def test_pytorch_grad_cam(name, ours):
    model = network()
    expected = by_the_library(name, model, model[3])
    assert np.ptp(expected) > 0
    np.testing.assert_allclose(ours[name], expected, atol=1e-4)


def test_a_layer_by_name_and_an_option_of_the_call(ours):
    model = network()
    expected = by_the_library("GradCAM", model, model[1], eigen_smooth=True)
    np.testing.assert_allclose(ours["smoothed"], expected, atol=1e-4)


def test_layers_of_different_layouts_are_each_laid_out_by_their_own(tmp_path):
    def to_grid(output):
        return output if output.shape[1] == 6 else output.permute(0, 3, 1, 2)

    with seeded(1):
        layers = nn.Conv2d(3, 6, 4, 4), Permute([0, 2, 3, 1]), nn.Linear(6, 5), nn.Tanh()
        model = nn.Sequential(*layers, nn.Flatten(), nn.Linear(80, 4))
    spec = {"_target_": "pytorch_grad_cam.HiResCAM", "name": "Both", "layer": [0, 2]}
    ours = by_yaml(tmp_path, {"mine": spec}, model=model)["Both"]
    expected = pytorch_grad_cam.HiResCAM(model, [model[0], model[2]], to_grid)(TENSOR, [ClassifierOutputTarget(TARGET)])
    np.testing.assert_allclose(ours, expected[0], atol=1e-4)


@pytest.mark.parametrize("name", ["GradCAM", "ScoreCAM", "FullGrad"])
def test_a_users_own_method_calls_the_library_as_usual(name):
    """With no gradient asked of the image, and a layer by its attribute, though the network is in a wrapper."""

    class Named(nn.Module):
        def __init__(self):
            super().__init__()
            self.features, self.head = network()[:4], network()[4:]

        def forward(self, images):
            return {"logits": self.head(self.features(images))}

    def mine(game):
        with game.network() as opened:
            opened.module(opened.image).numpy()  # its output needs no detach()
            return by_the_library(name, opened.module, opened.module.features[-1], opened.image)

    model = network()
    np.testing.assert_allclose(attribute([mine], Named())["mine"], by_the_library(name, model, model[3]), atol=1e-4)


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        ({"_target_": "captum.attr.Salency"}, "Did you mean captum.attr.Saliency"),
        ({"_target_": "captum.attr.FeatureAblation", "baseline": 0}, "takes no baseline"),
        ({"_target_": "captum.attr.NoiseTunnel"}, "attribution_method: Saliency"),
        ({"_target_": "captum.attr.Saliency", "inputs": ["budget"]}, "take budget out"),
        ({"_target_": "captum.attr.Occlusion"}, "needs sliding_window_shapes"),
        ({"_target_": "pytorch_grad_cam.GradCAM", "smooth": True}, "takes no smooth"),
        ({"_target_": "pytorch_grad_cam.GradCAM", "layer": "33"}, "no layer 33"),
    ],
)
def test_mistakes_are_named(tmp_path, spec, cause):
    with pytest.raises(ValueError, match=cause):
        by_yaml(tmp_path, {"mine": spec})


def test_a_class_that_draws_and_lists_no_seed_follows_the_runs(tmp_path):
    def by_seed(seed):
        return by_yaml(tmp_path, {"mine": {"_target_": "captum.attr.GradientShap", "name": "Mine"}}, seed=seed)["Mine"]

    first, again, other = map(by_seed, (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.allclose(first, other)


def test_a_class_is_never_given_the_runs_own_network():
    model = network()
    model.lock = threading.Lock()
    with pytest.raises(Unsupported, match="own copy"):
        class_activation_map(MethodGame(game_on(model, IMAGE)), "pytorch_grad_cam.GradCAM")

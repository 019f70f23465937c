"""Every public class of Captum and pytorch-grad-cam gives the map of a direct call, or is unsupported."""

import inspect

import captum.attr
import numpy as np
import pytest
import pytorch_grad_cam
import timm
import torch
import yaml
from pytorch_grad_cam.utils.model_targets import ClassifierOutputTarget
from torch import nn

import bench
from methods.randomness import seeded
from tests.helpers import scene

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore")]
IMAGE, TARGET = scene(0)[0], 2
TENSOR = torch.tensor(IMAGE / 255 - 0.5, dtype=torch.float32).permute(2, 0, 1)[None]
CELLS = torch.arange(4).view(2, 2).repeat_interleave(16, 0).repeat_interleave(16, 1)[None, None]


def cnn():
    layers = nn.Conv2d(3, 6, 3, 2), nn.ReLU(), nn.Conv2d(6, 12, 3, 3), nn.AdaptiveAvgPool2d(1)
    return nn.Sequential(*layers, Head())


class Head(nn.Module):  # Captum's LRP has no rule for nn.Flatten
    def __init__(self):
        super().__init__()
        self.linear = nn.Linear(12, 5)

    def forward(self, features):
        return self.linear(features.flatten(1))


def vit():
    return timm.models.VisionTransformer(32, 8, embed_dim=12, depth=2, num_heads=2, num_classes=5)


def swin():
    return timm.models.SwinTransformer(
        32, 4, num_classes=5, embed_dim=6, depths=(1, 1), num_heads=(1, 2), window_size=4
    )


# Each network with GradCAM's layer, and the function that the library's manual would have its user write.
NETWORKS = {
    "cnn": (cnn, "2", None),
    "vit": (vit, "blocks.1.norm1", lambda output: output[:, 1:].reshape(-1, 4, 4, 12).permute(0, 3, 1, 2)),
    "swin": (swin, "norm", lambda output: output.permute(0, 3, 1, 2)),
}
OF_CAPTUM = [
    name for name, one in vars(captum.attr).items() if inspect.isclass(one) and hasattr(one, "has_convergence_delta")
]
OF_GRAD_CAM = [name for name, one in vars(pytorch_grad_cam).items() if inspect.isclass(one)]
NO_MAP_OF_AN_IMAGE = """
    Attribution GradientAttribution PerturbationAttribution NeuronAttribution LayerAttribution DataLoaderAttribution
    LimeBase LLMAttribution LLMGradientAttribution RemoteLLMAttribution FeaturePermutation LayerFeaturePermutation
    AblationLayer AblationLayerVit AblationLayerFasterRCNN ActivationsAndGradients DeepFeatureFactorization
    GuidedBackpropReLUModel
"""
NOT_ON_TRANSFORMERS = "LRP LayerLRP LayerGradCam GuidedGradCam ShapleyCAM"


def built(network):
    with seeded(1):
        model = NETWORKS[network][0]().eval()
        for parameter in model.parameters():  # or a norm's channels would sum to 0
            parameter.data += 0.1 * torch.randn_like(parameter)
    return model


def taken_by(name):
    attribute = getattr(getattr(captum.attr, name), "attribute", None)
    return inspect.signature(attribute).parameters if callable(attribute) else {}


def keys_of(name):
    """What a user writes in YAML for a class of Captum."""
    keys = {"sliding_window_shapes": [3, 16, 16], "strides": [3, 8, 8], "n_steps": 5, "neuron_selector": [1, 1, 1]}
    keys = {key: value for key, value in keys.items() if key in taken_by(name)}
    keys |= {"cells": 2} if "feature_mask" in taken_by(name) else {}
    return keys | ({"attribution_method": "Saliency"} if name == "NoiseTunnel" else {})


@pytest.fixture(scope="module", params=NETWORKS)
def ours(request, tmp_path_factory):
    specs = {name: {"_target_": f"captum.attr.{name}", **keys_of(name)} for name in OF_CAPTUM}
    specs |= {name: {"_target_": f"pytorch_grad_cam.{name}"} for name in OF_GRAD_CAM}
    for name, spec in specs.items():
        spec["name"] = name
        if request.param == "vit" and "neuron_selector" in spec:
            spec["neuron_selector"] = [1, 1]
    folder = tmp_path_factory.mktemp("plugins")
    (folder / "methods").mkdir()
    (folder / "methods/mine.yaml").write_text(yaml.safe_dump(specs), encoding="utf-8")
    usual = {"target": TARGET, "mean": 0.5, "std": 1, "size": 32, "seed": 5, "device": "cpu", "engine": "torch"}
    return request.param, bench.attribute(built(request.param), IMAGE, ["mine"], plugins=str(folder), **usual)


def by_captum(name, network):
    kind, model, (_, layer, to_grid) = getattr(captum.attr, name), built(network), NETWORKS[network]
    arguments = {key: tuple(value) if isinstance(value, list) else value for key, value in keys_of(name).items()}
    if arguments.pop("cells", None):
        arguments["feature_mask"] = CELLS
    if network == "vit" and "neuron_selector" in arguments:
        arguments["neuron_selector"] = (1, 1)
    if "target" in taken_by(name) or name == "NoiseTunnel":
        arguments["target"] = TARGET
    if name.endswith(("DeepLiftShap", "GradientShap")):
        arguments["baselines"] = torch.zeros(2, 3, 32, 32)
    if arguments.pop("attribution_method", None):
        explainer = kind(captum.attr.Saliency(model))
    else:
        takes_a_layer = "layer" in inspect.signature(kind).parameters
        explainer = kind(model, model.get_submodule(layer)) if takes_a_layer else kind(model)
    values = explainer.attribute(TENSOR.clone(), **arguments).detach()
    values = to_grid(values) if to_grid and values.shape != TENSOR.shape else values
    return nn.functional.interpolate(values.sum(1, keepdim=True), (32, 32), mode="bilinear")[0, 0].numpy()


def by_grad_cam(name, network):
    model, (_, layer, to_grid) = built(network), NETWORKS[network]
    options = {"ablation_layer": pytorch_grad_cam.AblationLayerVit()} if to_grid and name == "AblationCAM" else {}
    to_grid = None if name == "FullGrad" else to_grid
    cam = getattr(pytorch_grad_cam, name)(model, [model.get_submodule(layer)], to_grid, **options)
    if name == "FinerCAM":
        return cam(TENSOR.clone(), None, target_idx=TARGET)[0]
    return cam(TENSOR.clone(), [ClassifierOutputTarget(TARGET)])[0]


@pytest.mark.parametrize("name", OF_CAPTUM + OF_GRAD_CAM)
def test_a_class_gives_its_librarys_map_or_is_unsupported(name, ours):
    network, maps = ours
    if name in NO_MAP_OF_AN_IMAGE.split() or (network != "cnn" and name in NOT_ON_TRANSFORMERS.split()):
        assert name in maps.unsupported
        return
    with seeded(5):
        expected = (by_captum if name in OF_CAPTUM else by_grad_cam)(name, network)
    np.testing.assert_allclose(maps[name], expected, atol=1e-3 * np.abs(expected).max() + 1e-9)

"""GradCAM's grid is right or refused. scripts/check_gradcam.py covers many more families."""

import numpy as np
import pytest
import timm
import torch
import torchvision
from torch import nn

from bench.networks.cam_layer import find_cam_layer
from bench.networks.randomised import randomised
from methods.contract import Unsupported
from methods.gradcam import gradcam
from methods.randomness import seeded
from tests.helpers import game_on, scene


def grid_and_output(module, name, size):
    image, outputs = torch.randn(1, 3, *size), []
    layer, to_grid = find_cam_layer(module.eval(), name, image)
    with layer.register_forward_hook(lambda _layer, _inputs, output: outputs.append(output)):
        module(image)
    return to_grid(outputs[0]), outputs[0]


class Tokens(nn.Module):
    """Patches of 8 px, which `arrange` turns into what the layer `inner` shows."""

    def __init__(self, arrange):
        super().__init__()
        self.patches, self.inner, self.arrange = nn.Conv2d(3, 4, 8, 8), nn.Tanh(), arrange

    def forward(self, images):
        return self.inner(self.arrange(self.patches(images))).flatten(1).cumsum(1)[:, -2:]


def sequence(grid):
    return grid.flatten(2).transpose(1, 2)


@pytest.mark.parametrize("size", [(32, 32), (32, 56)])
@pytest.mark.parametrize(
    "arrange",
    [
        sequence,
        lambda grid: grid.flatten(2),
        lambda grid: grid.permute(0, 2, 3, 1),  # at 32², as many channels as rows and columns
        lambda grid: torch.cat([torch.ones(1, 2, 4), sequence(grid)], 1),
        lambda grid: torch.cat([sequence(grid), torch.ones(1, 1, 4)], 1),
    ],
)
def test_each_layout_gives_back_the_patches(arrange, size):
    module, image = Tokens(arrange), torch.randn(1, 3, *size)
    patches = module.patches(image)
    assert torch.equal(find_cam_layer(module, "inner", image)[1](arrange(patches)), patches)


@pytest.mark.parametrize(
    "arrange",
    [
        lambda grid: sequence(grid.transpose(2, 3)),
        lambda grid: sequence(grid.flip(2)),
        lambda grid: sequence(grid)[:, torch.arange(16) * 7 % 16],
        lambda grid: grid.mean((2, 3)),
    ],
)
def test_a_layer_that_is_no_grid_is_refused(arrange):
    with pytest.raises(Unsupported, match=r"cannot lay out inner.*model\.cam_layer"):
        find_cam_layer(Tokens(arrange), "inner", torch.randn(1, 3, 32, 32))


def test_pvts_49_tokens_are_7_by_7():
    grid, output = grid_and_output(timm.create_model("pvt_v2_b0"), None, (224, 224))
    assert torch.equal(grid, output.view(1, 7, 7, 256).permute(0, 3, 1, 2))


def test_a_swin_stage_keeps_its_channels_last():
    module = torchvision.models.SwinTransformer([4, 4], 8, [1, 1], [1, 1], [7, 7], num_classes=2)
    grid, output = grid_and_output(module, "features.3", (56, 56))
    assert torch.equal(grid, output.permute(0, 3, 1, 2))


def test_gradcam_on_densenet_uses_the_layers_output_before_the_in_place_relu():
    with seeded(0):
        module = torchvision.models.DenseNet(4, (2, 2), 8, num_classes=3).eval()
    game = game_on(module, scene(0)[0], target=1)
    with game.network() as network:
        features = module.features(network.image).requires_grad_()
        (gradient,) = torch.autograd.grad(module.classifier(features.relu().mean((2, 3)))[0, 1], features)
    cam = (gradient.mean((2, 3), keepdim=True) * features).sum(1, keepdim=True).relu().detach()
    cam = nn.functional.interpolate(cam, (32, 32), mode="bilinear")[0, 0].numpy()
    assert np.ptp(cam) > 0
    np.testing.assert_allclose(gradcam(game), (cam - cam.min()) / np.ptp(cam), atol=1e-3)


@pytest.mark.parametrize(
    "make",
    [
        lambda: torchvision.models.VisionTransformer(32, 8, 1, 1, 8, 8, num_classes=2),
        lambda: torchvision.models.SwinTransformer([4, 4], 8, [1, 1], [1, 1], [2, 2], num_classes=2),
        lambda: torchvision.models.ConvNeXt([torchvision.models.convnext.CNBlockConfig(8, None, 2)], num_classes=2),
        lambda: timm.create_model("beit_base_patch16_224", img_size=32, embed_dim=12, depth=1),
        lambda: nn.Sequential(nn.Conv2d(3, 2, 1), torchvision.ops.FrozenBatchNorm2d(2), nn.Flatten()),
    ],
)
def test_a_randomised_network_keeps_nothing_that_was_learnt(make):
    copies = []
    for seed in (1, 2):
        with seeded(seed):
            trained = make()
            for tensor in trained.state_dict().values():
                tensor.add_(torch.rand(tensor.shape) if tensor.is_floating_point() else 0)
        copies.append(randomised(trained, 0, 32, lambda picture: picture.astype(np.float32) / 255).state_dict())
    for name, tensor in copies[0].items():
        assert torch.equal(tensor, copies[1][name]), name

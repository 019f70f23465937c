"""GradCAM's grid is right or refused. scripts/check_gradcam.py covers many more families."""

import numpy as np
import pytest
import timm
import torch
import torchvision
from torch import nn

import bench
from bench.config.compose import load_config
from bench.networks.cam_layer import find_cam_layer
from bench.networks.randomised import randomised
from methods.contract import Unsupported
from methods.gradcam import gradcam
from methods.randomness import seeded
from tests.helpers import game_on, scene


def grid_and_output(module, name, size):
    image, outputs = torch.randn(1, 3, *size), []
    name, to_grid = find_cam_layer(module.eval(), name, image)
    with module.get_submodule(name).register_forward_hook(lambda _layer, _inputs, output: outputs.append(output)):
        module(image)
    return to_grid(outputs[0]), outputs[0]


class Tokens(nn.Module):
    """Patches of 8 px, which `arrange` turns into what the layer `inner` shows."""

    def __init__(self, arrange):
        super().__init__()
        self.patches, self.inner, self.arrange = nn.Conv2d(3, 4, 8, 8), nn.Tanh(), arrange

    def forward(self, images):
        return self.inner(self.arrange(self.patches(images))).reshape(1, -1).cumsum(1)[:, -2:]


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
        lambda grid: sequence(grid).transpose(0, 1),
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
    grid, output = grid_and_output(timm.create_model("pvt_v2_b0"), "stages.3.norm", (224, 224))
    assert torch.equal(grid, output.view(1, 7, 7, 256).permute(0, 3, 1, 2))


def test_a_swin_stage_keeps_its_channels_last():
    module = torchvision.models.SwinTransformer([4, 4], 8, [1, 1], [1, 1], [7, 7], num_classes=2)
    grid, output = grid_and_output(module, "features.3", (56, 56))
    assert torch.equal(grid, output.permute(0, 3, 1, 2))


def timms_swin(size=32):
    return timm.models.SwinTransformer(size, 2, embed_dim=8, depths=(2, 1), num_heads=(1, 1), window_size=4)


@pytest.mark.parametrize("block", [0, 1], ids=["plain", "shifted"])
def test_windows_are_joined_as_the_network_joins_them(block):
    module, image, seen = timms_swin().eval(), torch.randn(2, 3, 32, 32), []
    name, to_grid = find_cam_layer(module, f"layers.0.blocks.{block}.attn", image[:1])
    for part in (name, f"layers.0.blocks.{block}.drop_path1"):  # which gets the windows once they are joined
        module.get_submodule(part).register_forward_hook(lambda _layer, _inputs, output: seen.append(output))
    module(image)
    windows, joined = seen
    assert torch.equal(to_grid(windows), joined.permute(0, 3, 1, 2))


def timms_vit(**options):
    return timm.models.VisionTransformer(32, 8, embed_dim=16, depth=2, num_heads=2, **options)


class Branched(nn.Module):
    """Its last convolution is one branch of a sum, which no layer gives."""

    def __init__(self):
        super().__init__()
        self.stem, self.branch = nn.Conv2d(3, 4, 4, 4), nn.Conv2d(4, 4, 1)

    def forward(self, images):
        features = self.stem(images)
        return (features + self.branch(features)).mean((2, 3))


def pooled_to(side):
    """A map of that side is enlarged to 7×7, as in a VGG on small images."""
    layers = nn.Conv2d(3, 4, 4, 4), nn.MaxPool2d(8 // side), nn.AdaptiveAvgPool2d(7), nn.Dropout()
    return nn.Sequential(*layers, nn.Flatten(), nn.Linear(196, 2))


@pytest.mark.parametrize(
    ("make", "layer"),
    [
        (timms_swin, "norm"),
        (timms_vit, "blocks.1.norm1"),
        (lambda: timms_vit(qk_norm=True, reg_tokens=2), "blocks.1.norm1"),
        (lambda: timms_vit(global_pool="avg", fc_norm=False), "norm"),  # whose class token is not read
        (lambda: timms_vit(global_pool="map", class_token=False), "norm"),
        (Branched, "stem"),
        (lambda: pooled_to(2), "1"),
        (lambda: pooled_to(1), "0"),
    ],
)
def test_the_layer_is_the_last_whole_map_unless_a_class_token_is_read(make, layer):
    assert find_cam_layer(make().eval(), None, torch.randn(1, 3, 32, 32)).name == layer


class Ensemble(nn.Module):
    def __init__(self):
        super().__init__()
        self.scale, self.one, self.other = nn.Tanh(), Branched(), Branched()

    def forward(self, images):
        images = self.scale(images)
        return self.one(images) + self.other(images)


@pytest.mark.parametrize(
    ("make", "name", "side", "cause"),
    [
        (Ensemble, None, 32, "no layer gives a whole feature map"),
        (lambda: pooled_to(1), "2", 32, "pooled to one cell"),
        (timms_vit, "norm", 32, "only its class token is read"),
        (lambda: timms_swin(28), "layers.0.blocks.0.attn", 28, "no grid"),  # whose windows are padded
    ],
)
def test_a_layer_that_gives_no_map_of_the_output_is_refused(make, name, side, cause):
    with pytest.raises(Unsupported, match=cause):
        find_cam_layer(make().eval(), name, torch.randn(1, 3, side, side))


def test_a_network_may_keep_its_features():
    module = timms_swin().eval()
    module.norm.register_forward_hook(lambda layer, _inputs, output: setattr(layer, "latest", output))
    assert find_cam_layer(module, None, torch.randn(1, 3, 32, 32)).name == "norm"


def summed(weight, *last):
    """Its features are positive, and its output is their mean times `weight`."""
    features, head = nn.Conv2d(3, 1, 1), nn.Linear(1, 2)
    for parameter, value in zip((*features.parameters(), *head.parameters()), (1, 2, weight, 0), strict=True):
        nn.init.constant_(parameter, value)
    return nn.Sequential(features, nn.AdaptiveAvgPool2d(1), nn.Flatten(), head, *last)


def test_a_map_that_the_relu_blanks_is_a_result():
    assert not gradcam(game_on(summed(-1), scene(0)[0])).any()


def test_a_blank_map_of_a_saturated_output_is_refused():
    """The output is at its cap on the image, and below it on grey."""
    with pytest.raises(Unsupported, match="saturated"):
        gradcam(game_on(summed(1, nn.Hardtanh(0, 2.2)), np.maximum(scene(0)[0], 200)))


@pytest.mark.parametrize("last", [nn.Softmax(1), nn.LogSoftmax(1)])
def test_the_gradient_of_a_probability_that_has_rounded_to_1_is_refused(last):
    """On the image the class leads by 24 or more, and on grey by nothing. Its rival's gradient alone would be left."""
    module = summed(1, last)
    module[3].weight.data, module[3].bias.data = torch.tensor([[20.0], [-10]]), torch.tensor([-60.0, 0])
    with pytest.raises(Unsupported, match="rounded to 1"):
        gradcam(game_on(module, np.maximum(scene(0)[0], 200)))


def test_the_probability_that_was_asked_for_keeps_its_gradient_where_it_rounds_to_1():
    module, image = summed(1), np.maximum(scene(0)[0], 200)
    module[3].weight.data, module[3].bias.data = torch.tensor([[60.0], [10]]), torch.tensor([-100.0, 0])
    settings = {"target": 0, "mean": 0.5, "std": 1, "size": 32, "engine": "torch", "value": "probability"}
    maps = bench.attribute(module, image, ["gradcam"], **settings)
    assert maps.full == 1
    assert np.corrcoef(maps["GradCAM"].ravel(), image.sum(2).ravel())[0, 1] > 0.99


def test_a_blank_map_of_a_flat_layer_is_refused():
    with pytest.raises(Unsupported, match="same all over"):
        gradcam(game_on(summed(1), np.full((32, 32, 3), 255, np.uint8)))


@pytest.mark.parametrize(("protocol", "layer"), [("paper", "norm"), ("authors", "layers.1.blocks.0.norm1")])
def test_e3_takes_the_authors_layer_only_under_their_protocol(protocol, layer):
    settings = load_config(["experiment=E3", f"protocol={protocol}"])
    assert settings["model"]["cam_layer"] is None
    at_first_norm = settings["methods"]["gradcam"]["at_first_norm"]
    assert find_cam_layer(timms_swin().eval(), None, torch.randn(1, 3, 32, 32), at_first_norm).name == layer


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

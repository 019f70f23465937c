"""The gradient methods against closed forms."""

from contextlib import ExitStack
from functools import partial

import numpy as np
import pytest
import timm
import torch
import torchvision
from torch import nn

import bench
from methods.contract import Network, Unsupported
from methods.gradcam import gradcam
from methods.gradexpl import gradexpl
from methods.gradshap import gradshap
from methods.idg import idg, place_points
from methods.lrp import lrp, relevance
from methods.randomness import seeded
from tests.helpers import game_on, scene
from tests.plugins.trial_models import Residual

IMAGE = scene(0)[0]
INPUT, GREY = (IMAGE / 255 - 0.5).transpose(2, 0, 1), 127 / 255 - 0.5


@pytest.fixture
def linear():
    with seeded(0):
        module = nn.Sequential(nn.Flatten(), nn.Linear(IMAGE.size, 2))
    return game_on(module, IMAGE, target=1), module[1].weight[1].view(3, 32, 32).numpy()


def test_expected_gradients_of_a_linear_model(linear):
    game, weights = linear
    expected = np.abs((weights * (INPUT - GREY)).sum(0))
    np.testing.assert_allclose(gradexpl(game, 0), expected, atol=1e-7)
    np.testing.assert_allclose(gradshap(game, 0, noise=0, masked_baseline=True), expected, atol=1e-7)


def test_idg_of_a_linear_model(linear):
    game, weights = linear
    # A constant slope, times spacings that add up to the whole path.
    expected = np.abs((weights * INPUT).mean(0) * (weights * INPUT).sum()) / 50
    np.testing.assert_allclose(idg(game), expected, rtol=0.06, atol=1e-10)


def test_idg_crowds_its_points_where_the_logit_rises():
    alphas, spacing = place_points(np.array([0, 0, 3.0, 0, 1.0]))  # shares 3.75 and 1.25, one point left over
    np.testing.assert_allclose(spacing, [1 / 4, 1 / 12, 1 / 12, 1 / 12, 1 / 4])
    np.testing.assert_allclose(alphas, [0, 1 / 4, 1 / 3, 5 / 12, 1 / 2])
    assert len(place_points(np.zeros(50))[0]) == 50


def resnet_of_four_blocks():
    return torchvision.models.ResNet(torchvision.models.resnet.Bottleneck, [1, 1, 1, 1], 3, width_per_group=8)


def bias_free(name):
    with seeded(0):
        builders = {"residual": lambda: Residual(bias=False), "resnet": resnet_of_four_blocks}
        module = builders.get(name, lambda: timm.create_model(name))().eval()
    for key, parameter in module.named_parameters():
        if key.endswith("bias"):
            nn.init.zeros_(parameter)
        elif parameter.ndim == 4:  # keeps the signal far above ε
            with seeded(1):
                nn.init.kaiming_normal_(parameter, nonlinearity="relu" if name.startswith("tf") else "linear")
    return module


@pytest.mark.parametrize("name", ["residual", "resnet", "tf_efficientnet_lite0"])
def test_lrp_conserves_the_logit_of_a_bias_free_network(name):
    with game_on(bias_free(name), scene(0, (64, 64))[0], target=2).network() as network:
        assert relevance(network).sum().item() == pytest.approx(network.logit(network.image).item(), rel=2e-3)


def test_lrp_on_relus_is_gradient_times_input():
    """Ancona et al., 2018."""
    with seeded(0), game_on(Residual(), IMAGE, target=1).network() as network:
        image = network.image.clone().requires_grad_()
        (gradient,) = torch.autograd.grad(network.module(image)[0, 1], image)
        torch.testing.assert_close(relevance(network), (gradient * image)[0], atol=1e-6, rtol=1e-3)


class Around(nn.Module):
    def __init__(self, call):
        super().__init__()
        self.inner, self.call = Residual(), call

    def forward(self, images):
        return self.call(self.inner, images)


def gradient_times_input(function, image):
    image = image.clone().requires_grad_()
    return (torch.autograd.grad(function(image), image)[0] * image)[0].detach()


@pytest.mark.parametrize("gain", [1, 1000], ids=["unsure", "rounded to 1"])
@pytest.mark.parametrize(
    "last",
    [
        lambda logits: logits.softmax(1),
        lambda logits: nn.functional.log_softmax(logits, dim=-1),
        lambda logits: torch.log_softmax(logits[:, None], 2).exp().squeeze(1),
    ],
)
def test_lrp_explains_a_softmax_by_its_log_odds(last, gain):
    with seeded(0):
        module = Around(lambda inner, images: last(inner(images) * gain)).eval()
    image = torch.tensor(INPUT[None], dtype=torch.float32)
    target = int(module.inner(image).argmax())

    def log_odds(image):
        logits = module.inner(image)[0] * gain
        return logits[target] - logits[torch.arange(5) != target].logsumexp(0)

    expected = gradient_times_input(log_odds, image)
    network = Network(module, image, image, target, lambda images: module(images)[:, target], None, lambda *_: None)
    torch.testing.assert_close(relevance(network), expected, atol=1e-3 * expected.abs().max().item(), rtol=0)


def test_lrp_of_the_probability_is_that_of_a_network_with_its_own_softmax():
    def lrp_of(network, **settings):
        usual = {"methods": ["lrp"], "target": 1, "mean": 0.5, "std": 1, "size": 32, "engine": "torch"}
        return bench.attribute(network, IMAGE, **usual, **settings)["LRP"].ravel()

    with seeded(0):
        module = Residual()
    asked = lrp_of(module, value="probability")
    np.testing.assert_allclose(asked, lrp_of(nn.Sequential(module, nn.Softmax(1))), atol=1e-9)
    assert np.corrcoef(asked, lrp_of(module))[0, 1] < 0.99


@pytest.mark.parametrize(
    "gate",
    [
        lambda images: images.mean((2, 3), keepdim=True).sigmoid(),
        lambda images: nn.functional.hardsigmoid(images.amax((2, 3))).view(-1, 3, 1, 1).expand_as(images),
        lambda images: nn.functional.relu6(images.mean(1, keepdim=True) + 3) / 6,
    ],
)
def test_lrp_takes_a_gate_for_a_constant(gate):
    with seeded(0), game_on(Around(lambda inner, x: inner(gate(x) * x)), IMAGE, target=1).network() as network:
        inner, fixed = network.module.inner, gate(network.image)
        expected = gradient_times_input(lambda image: inner(fixed * image)[0, 1], network.image)
        torch.testing.assert_close(relevance(network), expected, atol=1e-6, rtol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    "make",
    [
        torchvision.models.efficientnet_b0,
        torchvision.models.mobilenet_v3_small,
        *(partial(timm.create_model, name) for name in ("tf_efficientnet_b0", "mobilenetv3_small_050", "seresnet18")),
    ],
)
def test_lrp_conserves_the_logit_through_squeeze_and_excitation(make):
    def fit_the_variance(norm, given):
        norm.running_var.fill_(given[0].square().mean())

    image = scene(0, (64, 64))[0]
    with seeded(0), torch.no_grad(), ExitStack() as hooks:
        module = make()
        for layer in module.modules():
            if getattr(layer, "bias", None) is not None:
                layer.bias.zero_()
            if isinstance(layer, nn.BatchNorm2d):  # it only rescales, and keeps the signal far above ε
                layer.weight.fill_(1)
                hooks.enter_context(layer.register_forward_pre_hook(fit_the_variance))
        module.eval()(torch.tensor(image / 255 - 0.5).float().permute(2, 0, 1)[None])
    with game_on(module, image, target=2).network() as network:
        assert relevance(network).sum().item() == pytest.approx(network.logit(network.image).item(), rel=1e-2)


def test_lrp_follows_a_step_that_works_in_place():
    def call(inner, images):
        mixed = images * 2
        mixed.add_(images.transpose(2, 3))
        mixed.relu_()
        return inner(mixed)

    with seeded(0), game_on(Around(call), IMAGE, target=1).network() as network:
        expected = gradient_times_input(lambda image: network.module(image)[0, 1], network.image)
        torch.testing.assert_close(relevance(network), expected, atol=1e-6, rtol=1e-3)


def test_lrp_refuses_a_network_that_its_trace_does_not_follow():
    with seeded(0):
        module = Residual()
    module.register_forward_pre_hook(lambda _, given: given[0].flip(1))
    with pytest.raises(Unsupported, match="another output"):
        lrp(game_on(module, IMAGE))


@pytest.mark.parametrize(
    "make",
    [
        lambda: Around(lambda inner, images: inner(images * images)),
        lambda: Around(lambda inner, images: (inner(images).softmax(1) + inner(-images).softmax(1)) / 2),
        lambda: torchvision.models.VisionTransformer(32, 8, 1, 1, 8, 8, num_classes=3),
    ],
)
def test_lrp_is_unsupported_where_it_has_no_rule(make):
    module = make()
    nn.init.normal_([*module.parameters()][-2])
    with pytest.raises(Unsupported, match="no rule"):
        lrp(game_on(module, IMAGE))


def transformer(layout):
    if layout == "timm swin":
        options = {"img_size": 64, "embed_dim": 8, "depths": [1, 1], "num_heads": [1, 1], "window_size": 2}
        return timm.create_model("swin_tiny_patch4_window7_224", num_classes=2, **options)
    if layout == "torchvision swin":
        return torchvision.models.SwinTransformer([4, 4], 8, [1, 1], [1, 1], [2, 2], num_classes=2)
    if layout == "timm vit":
        options = {"img_size": 64, "patch_size": 8, "embed_dim": 8, "depth": 1, "num_heads": 1, "reg_tokens": 2}
        return timm.create_model("vit_tiny_patch16_224", num_classes=2, **options)
    return torchvision.models.VisionTransformer(64, 8, 1, 1, 8, 8, num_classes=2)


@pytest.mark.parametrize(
    "layout",
    [
        "torchvision swin",
        "timm vit",
        *(pytest.param(name, marks=pytest.mark.slow) for name in ("timm swin", "torchvision vit")),
    ],
)
def test_gradcam_finds_a_blob_at_the_top_right(layout):
    with seeded(0):
        module = transformer(layout)
        # Teach it to tell a blob anywhere from none.
        optimiser = torch.optim.Adam(module.parameters(), 0.01)
        for _ in range(40):
            images = torch.full((4, 3, 64, 64), -0.5)
            for image, (row, column) in zip(images[:2], torch.randint(0, 7, (2, 2)) * 8, strict=True):
                image[:, row : row + 16, column : column + 16] = 0.5
            optimiser.zero_grad()
            nn.functional.cross_entropy(module(images), torch.tensor([1, 1, 0, 0])).backward()
            optimiser.step()
    picture = np.zeros((64, 64, 3), np.uint8)
    picture[:16, 48:] = 255
    # Where the blob's tokens differ from the rest, one of the two classes peaks on them.
    peaks = [np.unravel_index(gradcam(game_on(module, picture, target)).argmax(), (64, 64)) for target in (0, 1)]
    assert any(row < 16 and column >= 48 for row, column in peaks)

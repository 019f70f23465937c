"""Networks with other interfaces than (B, 3, H, W) to (B, classes)."""

import types
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np
import pytest
import timm
import torch
import torchvision
from torch import nn

from bench.games.classifier import Classifier
from bench.games.model import Skip
from bench.networks.runtime import Runtime
from datasets.sample import Sample
from methods.contract import Unsupported
from methods.gradcam import gradcam
from methods.idg import idg
from methods.lrp import lrp, relevance
from methods.randomness import seeded
from tests.helpers import game_on, model_of, scene

IMAGE, TRUTH = scene(0)
MASKS = np.random.default_rng(0).random((3, 32, 32)) < 0.5
INPUT = {"size": 32, "mean": 0.45, "std": 0.225}
GRADIENT_METHODS = {"gradcam": gradcam, "idg": partial(idg, steps=4), "lrp": lrp}
pytestmark = pytest.mark.filterwarnings("ignore:.*torch.jit:FutureWarning")


def body(inputs=3, outputs=2):
    with seeded(0):
        return nn.Sequential(
            nn.Conv2d(inputs, 4, 3), nn.ReLU(), nn.AdaptiveAvgPool2d(1), nn.Flatten(), nn.Linear(4, outputs)
        )


class Then(nn.Module):
    def __init__(self, finish, outputs=2):
        super().__init__()
        self.body, self.finish = body(outputs=outputs), finish

    def forward(self, images):
        return self.finish(self.body(images))


class Pair(NamedTuple):
    logits: torch.Tensor
    features: torch.Tensor


def classifier(network, **keys):
    model = Classifier({"_target_": "torch.nn.Module"}, runtime=Runtime("cpu", "torch"), **INPUT | keys)
    model.architecture = network
    return model


def game_of(network, **keys):
    return classifier(network, **keys).game(Sample("a", IMAGE, TRUTH))


def supported(game):
    """The gradient methods that give the game a map."""
    names = []
    for name, method in GRADIENT_METHODS.items():
        with suppress(Unsupported):
            attribution = method(game)
            assert attribution.shape == game.image.shape[:2]
            assert np.isfinite(attribution).all()
            names.append(name)
    return names


@pytest.mark.parametrize(
    ("finish", "keys"),
    [
        (lambda logits: types.SimpleNamespace(logits=logits, loss=None), {}),
        (lambda logits: {"out": logits, "maps": logits[..., None, None].expand(-1, -1, 3, 3)}, {}),
        (lambda logits: (None, logits), {}),
        (lambda logits: Pair(logits, torch.cat([logits, logits], 1)), {}),
        (lambda logits: (torch.cat([logits, logits], 1), logits), {"classes": ["a", "b"]}),
        (lambda logits: (-logits, logits), {"output": 1}),
        (lambda logits: logits[..., None, None], {"cam_layer": "body.1"}),
        (lambda logits: logits.squeeze(), {}),
    ],
)
def test_the_scores_are_found_in_any_output(finish, keys):
    game = game_of(Then(finish), **keys)
    assert game(MASKS) == pytest.approx(game_of(body())(MASKS))
    assert supported(game)[:2] == ["gradcam", "idg"]


@pytest.mark.parametrize(
    ("network", "cause"),
    [
        (Then(lambda logits: (logits, logits)), r"returns 0 \(2, 2\), 1 \(2, 2\).*model\.output=0"),
        (nn.Sequential(nn.Conv2d(3, 2, 1), nn.Flatten(2)), r"a tensor \(2, 2, 1024\).*\(B, classes\)"),
        (body(inputs=5), r"It takes 5 channels(?!.*model\.size)"),
        (nn.Bilinear(2, 2, 2), r"wants more than an image(?!.*model\.size)"),
        (nn.Sequential(nn.Flatten(), nn.Linear(28 * 28, 2)), r"fails on images of 32×32.*model\.size=28"),
    ],
)
def test_a_network_that_cannot_be_adapted_is_refused_before_any_sample(network, cause):
    with pytest.raises(ValueError, match=cause):
        classifier(network).prepare()


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("squash", [lambda z: z, torch.sigmoid])
def test_one_output_is_two_classes(sign, squash):
    model = classifier(Then(lambda z: squash(sign * (z[:, 0] + 3)), outputs=1), classes=["sick"])
    game, z = model.game(Sample("a", IMAGE)), sign * (game_of(body(outputs=1), target=1).ends[1] + 3)
    assert game.about.target_name == ("sick" if sign > 0 else "not sick")
    assert model.probabilities(game.outputs(np.ones((1, 32, 32), bool))[0])[1] == pytest.approx(1 / (1 + np.exp(-z)))


def test_probabilities_are_told_from_logits_that_happen_to_look_like_them():
    finishes = [lambda z: z.softmax(1), torch.sigmoid, lambda z: z.log_softmax(1), lambda z: 0.5 + z / 100]
    assert [classifier(Then(finish)).interface.probabilities for finish in finishes] == [True, True, False, False]


def test_a_grey_network_gets_the_luminance_at_any_shape():
    network = body(inputs=1)
    game = game_of(network, mean=[0.5], std=[0.25], size=[16, 24])
    grey = torch.tensor((game.image @ [0.299, 0.587, 0.114] / 255 - 0.5) / 0.25).float()
    assert (grey.shape, game.ends[1]) == ((16, 24), pytest.approx(network(grey[None, None]).max().item(), abs=1e-5))
    assert supported(game) == ["gradcam", "idg", "lrp"]


@pytest.mark.parametrize("kind", ["script", "frozen", "export"])
def test_saved_programs(kind):
    models = []
    for name, network in (("a", body()), ("b", nn.Sequential(body(), nn.Tanh()))):
        if kind == "export":
            torch.export.save(torch.export.export(network.eval(), (torch.ones(2, 3, 32, 32),)), f"{name}.pt2")
        else:
            scripted = torch.jit.script(network.eval())
            (torch.jit.freeze(scripted) if kind == "frozen" else scripted).save(f"{name}.pt2")
        own = (f"model.{key}={value}" for key, value in INPUT.items())
        models.append(model_of("model=program", f"model.network.file={name}.pt2", *own))
    game = models[0].game(Sample("a", IMAGE))
    assert game(MASKS) == pytest.approx(game_of(body())(MASKS), abs=1e-6)
    assert supported(game) == ["idg"]
    assert models[0].identity()["program"] != models[1].identity()["program"]


def test_a_classifier_is_scored_against_the_category_of_its_class():
    target = game_of(body()).target
    sample = Sample("a", IMAGE, ~TRUTH, 0, class_masks={0: ~TRUTH, 1: TRUTH}, class_names={0: "x", 1: "y", 2: "z"})
    names = {name: [name if index == target else "x" for index in range(2)] for name in "yz"}
    assert np.array_equal(classifier(body(), classes=names["y"]).game(sample).sample.mask, TRUTH)
    with pytest.raises(Skip, match="z, which is not annotated"):
        classifier(body(), classes=names["z"]).game(sample)


@pytest.mark.parametrize(
    "make",
    [
        lambda: torchvision.models.GoogLeNet(3, False, init_weights=False),
        lambda: torchvision.models.shufflenet_v2_x0_5(num_classes=3),
        lambda: timm.models.VGG([4, "M", 4, "M"], num_classes=3, mlp_ratio=0.01),
    ],
)
def test_lrp_is_gradient_times_input_on_networks_that_branch_or_shuffle(make):
    with seeded(0):
        module = make().eval()
        for parameter in module.parameters():
            nn.init.kaiming_normal_(parameter) if parameter.ndim == 4 else None
    with game_on(module, IMAGE, target=1).network() as network:
        image = network.image.clone().requires_grad_()
        (gradient,) = torch.autograd.grad(network.module(image)[0, 1], image)
        expected = (gradient * image)[0]
        torch.testing.assert_close(relevance(network), expected, atol=2e-3 * expected.abs().max().item(), rtol=0)


def test_lrp_passes_through_googlenets_input_transform():
    module = torchvision.models.GoogLeNet(3, False, transform_input=True, init_weights=False)
    with game_on(module, IMAGE).network() as network:
        assert relevance(network).isfinite().all()

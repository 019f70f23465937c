"""What hidden pixels show, and which value is explained, each against the network called by hand."""

import cv2
import numpy as np
import pytest
import torch
from torch import nn

import bench
from bench.config.compose import load_config
from bench.games.classifier import Classifier
from bench.games.game import Variation
from bench.games.model import Misconfigured
from bench.networks.randomised import untrained_copy
from bench.networks.runtime import Runtime
from datasets.sample import Sample
from methods.gradcam import gradcam
from methods.randomness import seeded
from tests.helpers import scene
from tests.plugins.trial_models import Residual

IMAGE, MASK = scene(0)


def game_of(network=Residual, replacement="grey", seed=0, **settings):
    with seeded(0):
        module = network().eval()
    runtime = Runtime("cpu", "torch", replacement=replacement, seed=seed)
    settings = {"size": 32, "mean": [0] * 3, "std": [1] * 3, "target": 1} | settings
    model = Classifier({"_target_": "torch.nn.Module"}, runtime=runtime, **settings)
    model.architecture = module
    return model.game(Sample("a", IMAGE)), module


def tensor(picture):
    return torch.tensor(np.asarray(picture, np.float32) / 255).permute(2, 0, 1)[None]


@pytest.mark.parametrize(
    ("replacement", "colour"),
    [("white", 255), ([255, 128, 0], (255, 128, 0)), ("#ff8000", (255, 128, 0)), ("Navy", (0, 0, 128)), (30, 30)],
)
def test_any_colour(replacement, colour):
    module = Residual().eval()
    maps = bench.attribute(module, IMAGE, ["centre"], target=1, mean=0, std=1, replacement=replacement, engine="torch")
    assert maps.empty == pytest.approx(module(tensor(np.broadcast_to(colour, IMAGE.shape)))[0, 1].item(), abs=1e-6)


@pytest.mark.parametrize("value", ["purplish", "[0.5,0.5,0.5]", "[1,2]", "256", "true", "'#ff800080'"])
def test_what_is_no_fill_is_refused(value):
    with pytest.raises(ValueError, match="score_replacement must be one of grey"):
        load_config([f"score_replacement={value}"])


def test_noise_follows_the_seed():
    one, again, other = (game_of(replacement="noise", seed=seed)[0].background for seed in (0, 0, 1))
    assert (np.array_equal(one, again), np.array_equal(one, other)) == (True, False)
    assert (one.min(), one.max(), round(one.mean(), -1)) == (0, 255, 130)


def test_inpainting_is_opencvs_and_shows_nothing_of_the_hidden_pixels():
    game, module = game_of(replacement="inpaint")
    painted = cv2.inpaint(IMAGE, MASK.astype(np.uint8), 3, cv2.INPAINT_TELEA)
    expected = [module(tensor(picture))[0, 1].item() for picture in (painted, np.full_like(IMAGE, 127), IMAGE)]
    assert game(np.stack([~MASK, MASK & False, MASK | True])) == pytest.approx(expected)
    shown = np.roll(MASK, 9, 1)
    other = game.can.vary(Variation(image=np.where(shown[..., None], IMAGE, 255 - IMAGE)))
    assert other(shown[None]) == game(shown[None])


class Segmenter(nn.Conv2d):
    def __init__(self):
        super().__init__(3, 4, 4, 4)


@pytest.mark.parametrize(
    ("network", "settings", "probability"),
    [
        (Residual, {"cam_layer": "inner"}, lambda outputs: outputs.softmax(1)[0, 1]),
        (Residual, {"kind": "multi_label"}, lambda outputs: outputs[0, 1].sigmoid()),
        (lambda: Residual(classes=1), {"cam_layer": "inner"}, lambda outputs: outputs[0, 0].sigmoid()),
        (lambda: nn.Sequential(Residual(), nn.Softmax(1)), {}, lambda outputs: outputs[0, 1]),
        (Segmenter, {"region": [0, 0, 32, 32]}, lambda outputs: outputs.softmax(1)[0, 1].mean()),
    ],
    ids=["softmax", "several labels", "one output", "probabilities already", "segmentation"],
)
def test_the_probability_and_its_gradient(network, settings, probability):
    game, module = game_of(network, value="probability", **settings)
    image = tensor(IMAGE).requires_grad_()
    expected = probability(module(image))
    assert game.ends[1] == pytest.approx(expected.item(), abs=1e-6)
    with game.network() as opened:
        given = opened.image.clone().requires_grad_()
        torch.testing.assert_close(
            *(torch.autograd.grad(*one)[0] for one in ((opened.logit(given), given), (expected, image)))
        )
    if "cam_layer" in settings:
        assert gradcam(game).shape == (32, 32)


@pytest.mark.parametrize(
    ("network", "settings", "cause"),
    [
        (Residual, {"output_kind": "probabilities"}, "set model.value=probability"),
        (lambda: nn.Sequential(Residual(), nn.Softmax(1)), {"value": "logit"}, "gives probabilities"),
        (Residual, {"value": "probability", "kind": "regression"}, "predicts numbers"),
        (Residual, {"value": "odds"}, "must be logit or probability"),
    ],
)
def test_a_value_that_the_network_does_not_have_is_refused(network, settings, cause):
    with pytest.raises((ValueError, Misconfigured), match=cause):
        game_of(network, **settings)


@pytest.mark.usefixtures("without_the_page")
def test_the_value_and_the_noises_seed_are_in_the_key():
    def max_aucs(out, **settings):
        with seeded(0):
            settings |= {"budgets": [4], "curve_points": 3, "engine": "torch", "figures": False, "out": out}
            return bench.evaluate(Residual(), [IMAGE], methods=["aa"], **settings).auc_plus[0]

    changes = [{}, {"value": "probability"}, {"replacement": "noise"}, {"replacement": "noise", "seed": 1}]
    used = [max_aucs("used", **change) for change in changes]
    assert used == [max_aucs(None, **change) for change in changes]
    assert len(set(used)) == len(used)


def test_the_cascade_goes_down_from_the_output_in_the_order_in_which_layers_run():
    class Backwards(nn.Module):
        def __init__(self):
            super().__init__()
            self.head, self.norm = nn.Linear(4, 2), nn.BatchNorm2d(4)
            self.second, self.first = nn.Conv2d(4, 4, 1), nn.Conv2d(3, 4, 1)
            nn.init.normal_(self.norm.weight)

        def forward(self, images):
            return self.head(self.second(self.norm(self.first(images))).mean((2, 3)))

    trained, changed = Backwards().eval(), []
    for share in (0.25, 0.5, 0.75, 1):
        state = untrained_copy(trained, 7, torch.rand(4, 3, 8, 8), share).state_dict()
        changed.append(
            {key.partition(".")[0] for key, value in trained.state_dict().items() if not value.equal(state[key])}
        )
    assert changed == [set(["head", "second", "norm", "first"][:count]) for count in range(1, 5)]

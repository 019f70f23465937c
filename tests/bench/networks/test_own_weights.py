"""Checkpoints as training scripts write them."""

import argparse
import collections
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import timm
import torch
import torchvision
from omegaconf import OmegaConf
from torch import nn

from bench.games.classifier import Classifier
from bench.games.model import Misconfigured
from datasets.sample import Sample
from tests import layouts
from tests.helpers import model_of, scene
from tests.plugins.trial_models import Residual

NETWORK, OTHER = Residual(), Residual()
STATE = NETWORK.state_dict()


class Payload:
    def __reduce__(self):
        return open, ("was_run", "w")


def load(content, **keys):
    torch.save(content, "last.ckpt")
    return Classifier({"_target_": "tests.plugins.trial_models.Residual"}, "last.ckpt", **keys).module


def wrapped(**parts):
    return nn.ModuleDict(parts).state_dict()


def optimiser_state():
    optimiser = torch.optim.Adam(OTHER.parameters())
    OTHER(torch.ones(2, 3, 4, 4)).sum().backward()
    optimiser.step()
    return optimiser.state_dict()


@pytest.mark.parametrize(
    "content",
    [
        {
            "net": STATE,
            "acc": np.float64(0.9),
            "history": collections.defaultdict(list, loss=[np.ones(2)]),
            "to": Path("a"),
        },
        {"best_so_far": STATE, "args": argparse.Namespace(lr=0.1), "adam": optimiser_state()},
        {
            "state_dict": wrapped(backbone=NETWORK, loss=nn.CrossEntropyLoss(torch.ones(5))),
            "hyper_parameters": OmegaConf.create({"a": [1]}),
        },
        {"state_dict": wrapped(model=NETWORK, alias=NETWORK)},
        {"model_ema": STATE, "model": STATE},
        {"trainer": {"weights": nn.DataParallel(NETWORK).state_dict()}},
        torch.compile(NETWORK, backend="eager").state_dict(),
        (3, STATE),
        {"model": STATE, "hook": Payload()},
    ],
)
def test_the_network_is_found_and_no_code_runs(content):
    assert torch.equal(load(content).head.weight, NETWORK.head.weight)
    assert not Path("was_run").exists()


@pytest.mark.parametrize(
    ("content", "key"),
    [
        ({"student": OTHER.state_dict(), "teacher": STATE}, "teacher"),
        ({"model": OTHER.state_dict(), "model_ema": STATE}, "model_ema"),
        ({"state_dict": wrapped(model=OTHER, ema=NETWORK)}, "state_dict.ema"),
        (STATE | {f"teacher.module.{name}": value for name, value in OTHER.state_dict().items()}, "top"),
    ],
)
def test_two_networks_that_differ_need_a_key(content, key):
    with pytest.raises(ValueError, match=rf"holds this network as .*{key}.*model\.weights_key="):
        load(content)
    torch.testing.assert_close(load(content, weights_key=key).state_dict(), STATE)


def test_a_head_beside_the_network_is_not_dropped_unasked():
    content = {"state_dict": wrapped(backbone=NETWORK, classifier=nn.Linear(5, 2))}
    with pytest.raises(ValueError, match=r"classifier\.weight.*factory.*weights_key=state_dict\.backbone"):
        load(content)
    torch.testing.assert_close(load(content, weights_key="state_dict.backbone").state_dict(), STATE)


def test_a_refusal_shows_what_was_found_beside_what_was_expected():
    with pytest.raises(ValueError, match=r"(?s)Found.*head.weight \(7, 6\).*Expected.*head.weight \(5, 6\).*factory"):
        load({"state_dict": wrapped(model=Residual(classes=7))})


def with_dropout_head():
    network = torchvision.models.resnet18()
    network.fc, network.conv1 = nn.Sequential(nn.Dropout(), nn.Linear(512, 3)), nn.Conv2d(1, 64, 7, 2, 3, bias=False)
    return network


@pytest.mark.slow
@pytest.mark.parametrize(
    ("library", "name", "make"),
    [
        ("torchvision", "squeezenet1_1", lambda: torchvision.models.squeezenet1_1(num_classes=3)),
        ("torchvision", "resnet18", with_dropout_head),
        ("torchvision", "googlenet", lambda: torchvision.models.GoogLeNet(3, False, True, init_weights=False)),
        ("timm", "test_resnet", lambda: timm.create_model("test_resnet", num_classes=3)),
    ],
)
def test_a_fine_tuned_network_brings_its_ends(library, name, make):
    original = make().eval()
    torch.save({"state_dict": wrapped(model=original)}, "w.ckpt")
    image = torch.randn(1, next(original.parameters()).shape[1], 64, 64)
    model = model_of(f"model={library}", f"model.network.name={name}", "model.weights=w.ckpt")
    assert torch.equal(model.module(image), original(image))


@pytest.mark.parametrize("architecture", [pytest.param("yolov8n", marks=pytest.mark.slow), "yolo26n"])
def test_a_yolo_file_brings_its_architecture_and_names_which_meet_the_categories(architecture):
    pytest.importorskip("ultralytics")
    image, mask = scene(0)
    layouts.yolo_that_detects("best.pt", architecture, 2, image, (64, 64), favourite=1, names=["crack", "dent"])
    model = model_of("experiment=E4", "model=yolo11s", "model.weights=best.pt", "model.long_side=64")
    game = model.game(Sample("a", image, class_masks={1: ~mask, 2: mask}, class_names={1: "crack", 2: "Dent", 3: "x"}))
    assert (game.about.target_name, np.array_equal(game.sample.mask, mask)) == ("dent", True)
    with pytest.raises(Misconfigured, match=r"Riss, Delle.*crack, dent.*model\.classes"):
        model.game(Sample("a", image, class_masks={1: mask}, class_names={0: "Riss", 1: "Delle"}))


@pytest.fixture(scope="module")
def timms_resnet():
    return model_of("model=timm", "model.network.name=test_resnet")


@pytest.mark.parametrize(
    "classes", [{"teacher": 10, "model": 5}, {"model": 1000, "probe": 10}, {"ema": 7, "net": 3, "old": 1000}]
)
@pytest.mark.parametrize("is_flat", [False, True])
def test_the_chosen_network_has_its_own_head(timms_resnet, classes, is_flat):
    networks = {name: timm.create_model("test_resnet", num_classes=count) for name, count in classes.items()}
    torch.save(wrapped(**networks) if is_flat else {name: one.state_dict() for name, one in networks.items()}, "a.pt")
    model = replace(timms_resnet, weights="a.pt", weights_key="model" if "model" in classes else "net")
    expected = networks.get("model") or networks["net"]
    torch.testing.assert_close(model.module.state_dict(), expected.state_dict(), rtol=0, atol=0)


def test_no_other_network_stands_in_for_the_usual_one():
    content = {"teacher": STATE, "model": Residual(classes=2).state_dict()}
    with pytest.raises(ValueError, match=r"as model that does not fit.*weights_key=teacher"):
        load(content)
    assert torch.equal(load(content, weights_key="teacher").head.weight, NETWORK.head.weight)
    with pytest.raises(ValueError, match=r"has a tensor module\.head"):  # and is not laid over the network's own
        load(STATE | {f"module.{key}": value for key, value in OTHER.state_dict().items() if "head" in key})

"""A network is tried and converted once, and what was kept never serves another network."""

import copy
import os
from pathlib import Path

import numpy as np
import pytest
import torch
from torch import nn

import bench
from methods.randomness import seeded
from tests import helpers, tiny_models
from tests.helpers import finish, quick, scene, start

pytest.importorskip("openvino")
from bench.networks.engines import conversion, graph_cache, openvino_engine

IMAGE = scene(0)[0]
SLOPE = {"below zero": 0.1}


class Editable(nn.Module):
    def __init__(self, channels=6):
        super().__init__()
        self.convolution, self.norm = nn.Conv2d(3, channels, 3), nn.BatchNorm2d(channels)
        self.pool, self.head = nn.AdaptiveAvgPool2d(1), nn.Linear(channels, 3)
        self.mode = "plain"

    def forward(self, images):
        features = nn.functional.leaky_relu(self.norm(self.convolution(images)), SLOPE["below zero"])
        features = features if self.mode == "plain" else features.square()
        return self.head(self.pool(features).flatten(1))


def made(channels=6, seed=0):
    with seeded(seed):
        return Editable(channels).eval()


def attribute(network, methods=("aa",), budget=8, **settings):
    settings = {"target": 0, "mean": 0.5, "std": 0.25, "engine": "openvino"} | settings
    return bench.attribute(network, IMAGE, methods, budget, **settings)


def as_in_a_new_process():
    conversion._latest.hold()


@pytest.fixture(autouse=True)
def conversions(tmp_path, monkeypatch):
    """The sizes of the images on which a network has been converted."""
    sizes, converted = [], openvino_engine.converted
    monkeypatch.setenv("BENCH_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(openvino_engine, "converted", lambda *given: sizes.append(given[1].shape) or converted(*given))
    as_in_a_new_process()
    return sizes


def kept_graphs():
    return sorted(Path("cache/engines").iterdir())


def train_a_step(network):
    optimiser = torch.optim.SGD(network.parameters(), 1)
    network(torch.ones(2, 3, 8, 8))[:, 0].sum().backward()
    optimiser.step()


EDITS = {
    "a step of training": train_a_step,
    "weights changed in place": lambda network: network.convolution.weight.detach().mul_(-1),
    "through .data, which torch does not count": lambda network: network.head.weight.data.mul_(2),
    "through NumPy": lambda network: network.convolution.weight.detach().numpy()[0].fill(0.3),
    "statistics moved in training mode": lambda network: network.train()(torch.ones(2, 3, 8, 8) * 9),
    "a replaced layer": lambda network: setattr(network, "pool", nn.AdaptiveMaxPool2d(1)),
    "a mode of its own": lambda network: setattr(network, "mode", "squared"),
    "a layer's setting": lambda network: setattr(network.norm, "eps", 3.0),
    "a global value": lambda network: SLOPE.update({"below zero": 0.9}),
    "a hook": lambda network: network.norm.register_forward_hook(lambda layer, given, output: output.flip(1)),
}


@pytest.mark.parametrize("edit", EDITS)
def test_an_edited_network_never_gets_the_old_ones_map(edit, conversions, monkeypatch, messages):
    monkeypatch.setitem(SLOPE, "below zero", 0.1)
    network = made()
    before = attribute(network)["AA"]
    EDITS[edit](network)
    after = attribute(network)
    assert len(conversions) == 2
    assert "Using torch" not in messages.text  # which would hide a stale engine
    assert np.abs(after["AA"] - before).max() > 0.01 * np.abs(before).max()
    np.testing.assert_allclose(after["AA"], attribute(network, engine="torch")["AA"], atol=1e-7)
    with torch.no_grad():
        own = network.eval()((torch.tensor(IMAGE).permute(2, 0, 1)[None] / 255 - 0.5) / 0.25)[0, 0].item()
    assert after.full == pytest.approx(own, abs=1e-4)


def test_training_mode_alone_changes_no_map(conversions):
    network = made()
    before = attribute(network, ["aa", "gradcam"])
    after = attribute(network.train(), ["aa", "gradcam"])
    assert (len(conversions), network.training) == (1, True)
    for name in before:
        np.testing.assert_array_equal(after[name], before[name])


def test_a_loop_is_told_once_how_the_network_is_read(messages):
    for _ in range(3):
        attribute(made(), engine="torch")
    assert messages.text.count("Model: size") == 1


def test_gradcam_follows_a_replaced_layer():
    network = made()
    attribute(network, ["gradcam"])
    network.norm = nn.Sequential(nn.Conv2d(6, 6, 3, stride=2), nn.ReLU())
    fresh = copy.deepcopy(network)
    fresh.head.bias.data += 1  # another network, with the same gradients
    np.testing.assert_array_equal(attribute(network, ["gradcam"])["GradCAM"], attribute(fresh, ["gradcam"])["GradCAM"])


def test_a_later_call_is_spared_the_trials(monkeypatch):
    passes, forward = [], Editable.forward
    monkeypatch.setattr(Editable, "forward", lambda self, images: passes.append(len(images)) or forward(self, images))
    network = made(seed=5)
    first = attribute(network, engine="torch")
    assert sum(passes) > 15
    passes.clear()
    np.testing.assert_array_equal(attribute(network, engine="torch")["AA"], first["AA"])
    assert sum(passes) == 1 + 2 + first.calls["AA"]  # to recognise it, for the ends, and the method's own


def test_another_process_reads_the_converted_network(conversions):
    first = attribute(made())["AA"]
    as_in_a_new_process()
    np.testing.assert_array_equal(attribute(made())["AA"], first)
    assert len(conversions) == len(kept_graphs()) == 1


@pytest.mark.parametrize(
    ("name", "damage"), [("graph.xml", lambda old: old[:99]), ("graph.bin", lambda old: old[::-1])]
)
def test_a_damaged_graph_is_converted_again(name, damage, conversions, messages):
    first = attribute(made())["AA"]
    path = kept_graphs()[0] / name
    as_in_a_new_process()
    path.write_bytes(damage(path.read_bytes()))
    for _ in range(2):
        np.testing.assert_array_equal(attribute(made())["AA"], first)
        as_in_a_new_process()
    assert len(conversions) == 2
    assert "Using torch" not in messages.text


def test_the_graphs_that_were_used_longest_ago_make_room(monkeypatch):
    folders = []
    for seed in (0, 1):
        attribute(made(seed=seed))
        folders += set(kept_graphs()) - set(folders)
        os.utime(folders[-1], (seed, seed))
    size = sum(path.stat().st_size for path in folders[0].iterdir())
    monkeypatch.setattr(graph_cache, "MOST_BYTES", 2.5 * size)
    attribute(made(seed=0))
    attribute(made(seed=2))
    assert [folder.exists() for folder in folders] == [True, False]
    assert len(kept_graphs()) == 2


def test_a_cache_that_cannot_be_written_costs_only_time(conversions, messages):
    Path("cache").mkdir()
    Path("cache/engines").touch()
    np.testing.assert_allclose(attribute(made())["AA"], attribute(made(), engine="torch")["AA"], atol=1e-7)
    assert len(conversions) == 1
    assert "Using torch" not in messages.text


def test_a_network_is_converted_once_its_calls_will_repay_that(conversions):
    """Its steps write 6.6 million values, so it takes about 175 calls."""
    network, counts = made(channels=2400), []
    for _ in range(3):
        attribute(network, budget=100, engine="auto")
        counts.append(len(conversions))
    assert counts == [0, 1, 1]


def test_a_detector_is_converted_once_for_images_of_any_shape(tmp_path, conversions, messages):
    import transformers as hf

    detector = hf.AutoModelForObjectDetection.from_pretrained(tiny_models.detr(tmp_path / "detr"))
    images = [scene(0, shape)[0] for shape in ((32, 48), (50, 30), (41, 41))]
    fast, by_torch = (bench.attribute(detector, images, ["aa"], 4, engine=engine) for engine in ("openvino", "torch"))
    assert len(conversions) == 1
    assert "Using torch" not in messages.text
    for one, other in zip(fast, by_torch, strict=True):
        np.testing.assert_allclose(one["AA"], other["AA"], atol=1e-6)


def test_lines_about_engines_go_to_the_log_alone(data, capsys):
    assert helpers.bench(quick(data, "out", "model=residual", "engine=openvino", "limit=1", "curve_points=3")) == 0
    assert "OpenVINO" not in "".join(capsys.readouterr())
    assert any("converted for OpenVINO" in path.read_text() for path in Path("out/logs").rglob("*.log"))


@pytest.mark.slow
def test_no_deprecation_reaches_the_terminal(data):
    """torch deprecates the tracing by which a network is converted."""
    overrides = "model=residual", "engine=openvino", "limit=1", "methods=[bpt,gradcam,lrp,lime,gradexpl]"
    status, output = finish(start("-m", "bench", *quick(data, "out", *overrides)))
    assert (status, len(kept_graphs())) == (0, 1), output
    assert "deprecated" not in output.lower()
    assert "Warning" not in output

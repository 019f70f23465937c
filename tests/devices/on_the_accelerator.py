"""Every method, game and training recipe on the simulated accelerator, against the CPU.

test_devices.py runs this file in a process of its own.
"""

import importlib
import os

import numpy as np
import pandas as pd
import pytest
import torch

from bench import verify
from bench.base.environment import CONF
from bench.config.compose import load_config
from bench.doctor.runs import OFFLINE_GUIDES
from bench.games.model import build_model
from bench.networks.architectures import face_cnn
from bench.results.store import Store
from bench.run import scoring
from bench.run.method import Method
from bench.train import classifiers, detector, loop, vae_gan
from datasets.sample import Sample
from tests import layouts
from tests.devices import simulated
from tests.helpers import PLUGINS, bench, quick, run, scene

simulated.install()
METHODS = sorted(path.stem for path in (CONF / "methods").glob("*.yaml") if path.stem not in ("saved", "attention"))
RESIDUAL = ["model=residual", f"plugins={PLUGINS}"]
UNTRAINED = "~model.source"


def game_on(device, *overrides, side=32):
    config = load_config([*overrides, "engine=torch", "budgets=16", f"device={device}"])
    return build_model(config).game(Sample("a", *scene(0, (side, side)))), Method.all_of(config)


def maps_on(device, *overrides):
    game, methods = game_on(device, *overrides)
    return [next(method.attributions(game, method.budgets)).map for method in methods]


def assert_same_maps(*overrides):
    for here, there in zip(maps_on("cpu", *overrides), maps_on("cuda", *overrides), strict=True):
        assert np.ptp(here) > 0
        np.testing.assert_allclose(there, here, atol=1e-4 * np.abs(here).max())


@pytest.mark.parametrize("method", METHODS)
def test_method(method):
    noisy = ["methods.gradshap.noise=0.3"] * (method == "gradshap")
    assert_same_maps(*RESIDUAL, f"methods=[{method}]", *noisy, *OFFLINE_GUIDES)


def test_gradient_methods_on_a_transformer():
    assert_same_maps("model=small_swin", UNTRAINED, "methods=[gradcam,idg,gradshap,gradexpl]", "methods.idg.steps=6")


def test_attention(monkeypatch):
    monkeypatch.setattr(torch.nn.init, "zeros_", torch.nn.init.normal_)  # or its head starts blind
    assert_same_maps("model=small_vit", UNTRAINED, "methods=[attention]")


def test_gradcam_where_an_in_place_relu_follows_the_layer():
    assert_same_maps(*RESIDUAL, "methods=[gradcam]", "model.cam_layer=stem")


@pytest.mark.parametrize(
    "overrides",
    [
        [*RESIDUAL, "model.randomise=1"],
        [*RESIDUAL, "replacement=blur"],
        ["experiment=E6", UNTRAINED, "model.network.width=2"],
        ["experiment=E2", "protocol=authors", "model.size=32", "ideal_classifier.size=32"],
        ["experiment=E4", "model.weights=yolo.pt", "model.long_side=32"],
        ["experiment=E4", "model.weights=yolo.pt", "model.long_side=32", "protocol=authors"],
    ],
    ids=" ".join,
)
def test_game(overrides):
    if "experiment=E4" in overrides:
        pytest.importorskip("ultralytics")
        layouts.yolo_that_detects("yolo.pt", "yolo11n", classes=4, image=scene(0)[0], size=(32, 32))
    here, there = (game_on(device, *overrides)[0] for device in ("cpu", "cuda"))
    masks = np.random.default_rng(0).random((3, *here.image.shape[:2])) < np.array([0.5, 0.99, 1])[:, None, None]
    assert np.ptp(here(masks)) > 0
    np.testing.assert_allclose(there(masks), here(masks), rtol=1e-3, atol=1e-5)
    assert there.about.set_up == pytest.approx(here.about.set_up, rel=1e-3, abs=1e-5)


@pytest.mark.parametrize(
    "overrides",
    [
        ["experiment=E3"],
        ["experiment=E4"],
        ["experiment=E5", "model.network.width=1"],
        ["experiment=E6", "model.network.width=2"],
        ["experiment=E7"],
        ["experiment=E5", "data_root=root", "model.network.width=1"],
        ["experiment=E6", "data_root=root", "model.network.width=2"],
    ],
    ids=" ".join,
)
def test_training(tmp_path, monkeypatch, overrides):
    if "experiment=E4" in overrides:
        pytest.importorskip("ultralytics")
    layouts.mvtec(layouts.celeba(tmp_path / "root").parent)
    for recipes in (classifiers, detector, vae_gan):
        monkeypatch.setattr(recipes, "_HELD_OUT", 2)
    monkeypatch.setattr(face_cnn.nn, "Dropout", torch.nn.Identity)  # whose draws are the device's own
    moves = []
    for device in ("cpu", "cuda"):
        short = ["model.training.steps=2", "model.training.batch_size=4", f"device={device}"]
        model = build_model(load_config([*overrides, *short]))
        loop.train(model, tmp_path / f"{device}.pt")
        trained = torch.load(f"{device}.pt")
        moves.append(
            torch.cat([(trained[name] - start).flatten() for name, start in model.new_network().named_parameters()])
        )
    # Adam moves a weight whose gradient is only rounding noise as far as any other, so they are compared as a whole.
    assert torch.cosine_similarity(*moves, dim=0) > 0.9


def scored(method, monkeypatch):
    """On a clock that ticks once for each image that the network is given."""
    game, (method,) = game_on("cuda", *RESIDUAL, f"methods=[{method}]")
    given = []
    with game.network() as network:
        network.module.register_forward_pre_hook(lambda _, inputs: given.append(len(inputs[0])))
    for module in ("bench.run.method", "methods.owen"):
        monkeypatch.setattr(f"{module}.perf_counter", lambda: sum(given))
    fields, _ = scoring.scored(game, *method.explain(game, method.budgets), method.signed, 3)
    return game, fields


def test_gradients_that_run_out_of_memory_cost_nothing_and_shrink_no_other_batch(monkeypatch):
    monkeypatch.setattr(simulated.Simulated, "most_images_with_gradients", 10)
    game, fields = scored("idg", monkeypatch)
    assert (fields["model_calls"], fields["seconds"]) == (100, 100)
    assert (game.batch_size, game.batcher.for_gradients.size) == (64, 6)


def test_masks_that_run_out_of_memory_cost_nothing(monkeypatch):
    monkeypatch.setattr(simulated.Simulated, "most_images", 3)
    game, fields = scored("bpt", monkeypatch)
    assert (fields["model_calls"], fields["seconds"], game.batch_size) == (18, 18, 2)


def test_a_run_names_its_device_and_verifies_on_the_cpu(data, tmp_path, capsys):
    arguments = quick(
        data, "out", "model=residual", "device=cuda", "methods=[aa,gradshap]", "limit=1", "curve_points=5"
    )
    for _ in range(2):  # the second loads no model
        assert bench(arguments) == 0
        assert Store(tmp_path / "out").jobs()[0]["hardware"]["device"] == "sim:0"
    assert verify.main(["out", "device=cpu"]) == 0
    assert "device was sim:0, is cpu" in capsys.readouterr().out


def test_every_gpu_of_one_kind_takes_a_share_and_the_parent_takes_none(data, tmp_path, monkeypatch, messages):
    monkeypatch.syspath_prepend(PLUGINS)
    monkeypatch.setenv("TRIAL_LOG", str(tmp_path / "log"))
    monkeypatch.setenv("TRIAL_PARENT", str(os.getpid()))
    importlib.import_module("trial_gpus").pretend(monkeypatch.setattr)
    common = ["model=residual", "model.network._target_=trial_gpus.network", "engine=torch", "curve_points=5"]
    common += ["device=cuda", "extra_scores=[sensitivity]"]
    assert run(quick(data, "all", *common)) == 0
    gpus, processes = zip(*(line.split() for line in (tmp_path / "log").read_text().splitlines()), strict=True)
    assert sorted(gpus) == [
        "cuda",
        "cuda:0",
        "cuda:0",
        "cuda:1",
        "cuda:1",
    ]  # to select, and two each to explain and to score
    assert len({*processes, str(os.getpid())}) == 6
    assert "Device: cuda, A" in messages.text
    assert Store(tmp_path / "all").jobs()[0]["hardware"]["gpu"] == "A"
    assert run(quick(data, "one", *common, "workers=1", "overlap=1")) == 0
    shared, alone = (pd.read_csv(f"{out}/scores.csv").drop(columns="seconds") for out in ("all", "one"))
    pd.testing.assert_frame_equal(shared, alone, atol=1e-4)

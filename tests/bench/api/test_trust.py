"""A run into a used folder equals a run into an empty one, and neither disturbs the caller."""

import functools
import random
import threading
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
from torch import nn

import bench
from methods.randomness import seeded
from tests.helpers import bench as command
from tests.helpers import quick, scene, scores, stored

IMAGES, MASKS = map(np.array, zip(*(scene(seed, (24, 24)) for seed in range(3)), strict=True))
TENSOR = torch.tensor(IMAGES).permute(0, 3, 1, 2) / 255
QUICK = {"budgets": [6], "curve_points": 5, "engine": "torch", "figures": False, "methods": ["aa"]}
PLAIN = {"mean": 0.45, "std": 0.225}
IDG = {"methods": ["aa", "idg"], "methods.idg.steps": 3}


def network(*middle, seed=0):
    with seeded(seed):
        return nn.Sequential(nn.Conv2d(3, 4, 4, 4), *middle, nn.Tanh(), nn.Flatten(), nn.Linear(144, 3))


def evaluate(model, images=TENSOR, **settings):
    settings = settings if model == "ideal" else PLAIN | settings
    return bench.evaluate(model, images, **QUICK | settings).drop(columns=["seconds", "engine_used"])


def red(game):
    return game.image[..., 0] / 255


class Notebook:
    """Its functions read state that no key could follow."""

    def __init__(self, seed):
        self.random, self.net = random.Random(seed), network(nn.BatchNorm2d(4)).eval()
        self.hidden = {"gain": 1.0, "slope": 1.0, "channel": 0, "top": 0.5}
        self.as_module, self.images, self.masks = seed % 2, TENSOR.clone(), MASKS.copy()
        self.settings = {"methods": ["aa", "idg", self.mine], "methods.idg.steps": 3, "extra_scores": [self.level]}
        self.net[0].register_forward_hook(functools.partial(Notebook.distort, lambda: self.hidden))

    @staticmethod
    def distort(hidden, _, __, features):
        slope = hidden()["slope"]  # which changes the gradient alone
        changed = features + (slope - 1) * (features - features.detach()) * (features > 0)
        return hidden()["gain"] * changed

    def mine(self, game):
        return game.image[..., self.hidden["channel"]] / 255

    def level(self, attribution):
        return np.quantile(attribution, self.hidden["top"])

    level.better = "higher"

    def edit(self):
        choose, index = self.random.choice, self.random.randrange(3)
        values = {"gain": [1, 1.01, -1], "slope": [1, 0], "channel": [0, 1], "top": [0.5, 0.9]}
        settings = {"limit": [None, 1, 2], "budgets": [[6], [4, 6]], "seed": [0, 1], "replacement": ["grey", "black"]}
        settings |= {"methods": [["idg", "aa"], [self.mine, "idg"]], "target": ["predicted", 1], "batch_size": [2, 8]}
        edits = [lambda key=key: self.hidden.update({key: choose(values[key])}) for key in [*values] * 2]
        edits += [lambda key=key: self.settings.update({key: choose(settings[key])}) for key in settings]
        edits += [
            lambda: self.net[-1].weight.data.neg_(),
            lambda: setattr(self.net[1], "eps", choose([1e-5, 1.0])),
            lambda: self.images[index].copy_(self.images[index].flip(1)),
            lambda: self.images.copy_(self.images.roll(1, 0)),
            lambda: np.invert(self.masks[index], out=self.masks[index]),
        ]
        choose(edits)()

    def run(self, out=None):
        model = self.net if self.as_module else lambda batch: self.net(batch)
        return evaluate(model, self.images, masks=self.masks, out=out, **self.settings)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.usefixtures("without_the_page")
def test_after_any_edits_a_used_folder_equals_an_empty_one(seed):
    notebook = Notebook(seed)
    notebook.run("used")
    for _ in range(7):
        for _ in range(2):
            notebook.edit()
        fresh = notebook.run()
        pd.testing.assert_frame_equal(notebook.run("used"), fresh, atol=1e-5)
        assert set(fresh.status) == {"ok"}
        shown = fresh.merge(bench.load("used").scores, on=["sample", "method", "budget"])
        np.testing.assert_allclose(shown.auc_plus_x, shown.auc_plus_y, atol=1e-5)


@pytest.mark.usefixtures("without_the_page")
@pytest.mark.parametrize(("key", "value"), [("gain", 1.001), ("slope", 0)])
def test_a_model_is_reused_while_it_behaves_the_same(key, value, messages):
    notebook, out = Notebook(0), Path("used")
    notebook.settings = IDG
    notebook.run(out)
    first, usual = stored(out), notebook.hidden[key]
    notebook.hidden[key] = value
    notebook.run(out)
    assert "no longer what was stored for 3 samples" in messages.text
    notebook.hidden[key] = usual
    notebook.run(out)
    assert "Reusing AA, IDG: the samples and settings are the same, and the model still gives" in messages.text
    assert first.items() <= stored(out).items()
    assert len(stored(out)) == 2 * len(first)


@pytest.mark.usefixtures("without_the_page")
def test_a_lost_case_takes_its_results_with_it():
    evaluate(lambda batch: network()(batch), out="used")
    for path in Path("used").glob("store/cases/*/*"):
        path.unlink()
    pd.testing.assert_frame_equal(*(evaluate(lambda x: network(seed=1)(x), out=out) for out in ("used", None)))


@pytest.mark.usefixtures("without_the_page")
def test_a_function_is_reused_only_on_the_users_word(messages):
    calls = []

    def mine(game):
        calls.append("method")
        return red(game)

    def level(attribution, truth):
        calls.append("score")
        return attribution[truth].mean()

    level.better = "higher"

    def run(method=mine):
        calls.clear()
        table = evaluate("ideal", IMAGES[:2], masks=MASKS[:2], methods=[method], extra_scores=[level], out="run")
        assert table.level.all()
        return calls.count("method"), calls.count("score")

    assert run() == run() == (2, 2)
    assert "Computed anew in each call: mine, level" in messages.text
    mine.version = 1
    assert [run(), run()] == [(2, 2), (1, 2)]  # one is made again, as a check
    level.version = "a"
    assert [run(), run()] == [(1, 2), (1, 1)]
    assert "Reusing mine" in messages.text
    assert run(functools.wraps(mine)(lambda game: -mine(game))) == (2, 2 + 1)
    mine.version = 2
    assert run() == (2, 2 + 1)


def test_a_partial_has_the_attributes_of_its_function():
    def method(game, scale):
        return -scale * red(game)

    def level(attribution, scale):
        return scale * attribution.min()

    method.absolute, level.better = True, "lower"
    partials = {"methods": [functools.partial(method, scale=2)], "extra_scores": [functools.partial(level, scale=2)]}
    table = evaluate("ideal", IMAGES[:1], masks=MASKS[:1], **partials)
    assert (table.max_iou[0] > 0.9, table.level[0] > 0) == (True, True)


def test_two_functions_of_one_version_share_nothing():
    methods = {"up": functools.partial(red), "down": lambda game: -red(game)}
    methods["up"].version = methods["down"].version = 1
    up, down = evaluate("ideal", IMAGES[:1], masks=MASKS[:1], methods=methods).max_iou
    assert up > 2 * down


@pytest.mark.usefixtures("without_the_page")
def test_shards_of_an_edited_factory_are_not_reported_together(data, tmp_path, monkeypatch):
    source = "import os, torch\nclass Net(torch.nn.Module):\n    def forward(self, x): return x.mean((2, 3)) ** {}"
    Path("nets.py").write_text(source.format("int(os.environ['POWER'])"))
    own = ["model=custom", "model.network._target_=nets.Net", "plugins=.", "methods=[aa]", "budgets=4", "engine=torch"]
    own += ["model.mean=0.5", "model.std=0.25"]
    for power, shard, shown in (("1", "0/2", "ac"), ("1", "1/2", "abcd"), ("3", "1/2", "bd"), ("3", "0/1", "abcd")):
        monkeypatch.setenv("POWER", power)
        assert command(quick(data, "out", *own, f"shard={shard}")) == 0
        assert "".join(row["sample"] for row in scores(tmp_path / "out")) == shown
    Path("nets.py").write_text(source.format(5))  # while it is imported
    before = scores(tmp_path / "out")
    assert command(quick(data, "out", *own)) == 0
    assert scores(tmp_path / "out") != before


@pytest.mark.usefixtures("without_the_page")
def test_another_program_under_the_same_name():
    program = {"model.network.file": "net.pt", "size": 24}
    for dilation in (1, 2):
        with seeded(0):
            torch.jit.script(network(nn.Conv2d(4, 4, 3, 1, dilation, dilation)).eval()).save("net.pt")
        pd.testing.assert_frame_equal(evaluate("program", out="used", **program), evaluate("program", **program))


@pytest.mark.usefixtures("without_the_page")
def test_reduced_precision_is_stored_for_its_engine(monkeypatch):
    counts = []
    for engine in ("one", "one", "other"):
        monkeypatch.setattr("bench.networks.engines.runner.MaskedImage.engine_name", lambda _, name=engine: name)
        evaluate(network(), TENSOR[:1], precision="bfloat16", curves="quantiles", out="used")
        counts.append(len(stored(Path("used"))))
    assert counts == [1, 1, 2]


@pytest.mark.usefixtures("without_the_page")
def test_unsupported_is_tried_again():
    def picky(game):
        if not Path("ready").exists():
            game.network()
        return red(game)

    picky.version, statuses = 1, []
    for _ in range(2):
        statuses += list(evaluate("ideal", IMAGES[:1], masks=MASKS[:1], methods=[picky], out="used").status)
        Path("ready").touch()
    assert statuses == ["unsupported", "ok"]


def torch_state():
    flags = torch.backends.cudnn.benchmark, torch.backends.cudnn.deterministic, torch.backends.cudnn.allow_tf32
    modes = torch.is_grad_enabled(), torch.is_inference_mode_enabled(), torch.is_autocast_enabled("cpu")
    seeds = torch.get_rng_state().tolist(), np.random.get_state()[1].tolist(), random.getstate()
    return flags, modes, seeds, torch.get_num_threads(), torch.get_float32_matmul_precision()


@pytest.mark.parametrize("mode", [torch.no_grad, torch.inference_mode, lambda: torch.autocast("cpu")])
def test_the_callers_state_is_neither_used_nor_changed(mode, monkeypatch, request):
    net, settings = network(nn.BatchNorm2d(4)).eval(), IDG | {"methods": ["aa", "idg", "gradcam"]}
    expected = evaluate(net, TENSOR[:1], **settings)
    monkeypatch.setattr(torch.backends.cudnn, "benchmark", True)
    monkeypatch.setattr(torch.backends.cudnn, "deterministic", False)
    monkeypatch.setattr(torch.backends.cudnn, "allow_tf32", True)
    request.addfinalizer(functools.partial(torch.set_num_threads, torch.get_num_threads()))
    request.addfinalizer(functools.partial(torch.set_float32_matmul_precision, "highest"))
    torch.set_num_threads(3)
    torch.set_float32_matmul_precision("medium")
    with mode():
        before = torch_state()
        pd.testing.assert_frame_equal(evaluate(network(nn.BatchNorm2d(4)), TENSOR[:1] * 1, **settings), expected)
        pd.testing.assert_frame_equal(evaluate(lambda batch: net(batch), TENSOR[:1], **IDG), expected[:2])
        assert torch_state() == before


@pytest.mark.parametrize("overlap", [None, 4])
def test_a_function_stays_on_the_callers_thread_and_may_reuse_its_buffer(overlap):
    net, buffer, threads = network().eval(), torch.zeros(64, 3), set()

    def model(batch):
        threads.add(threading.current_thread())
        return buffer[: len(batch)].copy_(net(batch).detach())

    def occlusion(game):
        cells = np.arange(16).reshape(4, 4).repeat(6, 0).repeat(6, 1)
        return -game(cells != np.arange(16)[:, None, None])[cells]

    ours, plain = (evaluate(one, TENSOR[:1], methods=["aa", occlusion], overlap=overlap) for one in (model, net))
    pd.testing.assert_frame_equal(ours, plain, atol=1e-5)
    assert (threads == {threading.current_thread()}) == (overlap is None)

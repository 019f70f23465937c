"""Where a network ends up, and when the clock stops. test_devices.py runs this file in a process of its own."""

import numpy as np
import pytest
import torch
from torch import nn

import bench
from bench.games.classifier import Classifier
from bench.games.scenes.twins import Twins
from bench.networks import devices
from bench.networks.runtime import Runtime
from bench.run.method import Method
from datasets.sample import Sample
from methods import clock
from methods.contract import Attribution
from methods.randomness import seeded
from tests import tiny_models
from tests.bench.games import test_twins
from tests.devices import simulated
from tests.helpers import model_of, scene, whole
from tests.plugins.trial_models import Residual

simulated.install()
SAMPLE, EXAMPLE = Sample("a", *scene(0)), torch.zeros(2, 3, 32, 32)


def model_on(device, network):
    settings = {"size": 32, "mean": 0.5, "std": 0.25, "target": 0}
    model = Classifier({"_target_": "torch.nn.Module"}, runtime=Runtime(device, "torch"), **settings)
    model.architecture = network
    return model


def residual():
    with seeded(0):
        return Residual().eval()


@pytest.mark.parametrize("kind", ["classifier", "nearest patch"])
def test_every_call_is_on_the_device(kind, data, tmp_path):
    if kind == "classifier":
        model = model_on("auto", residual())
    else:
        folder = tiny_models.dinov2(tmp_path / "saved")
        own = [f"model.network.name={folder}", "model.size=32", f"model.good={data}/images", "model.good_count=1"]
        model = model_of("model=dinov2", *own, "device=auto")
    seen = set()
    model.architecture.register_forward_pre_hook(lambda _, inputs: seen.add(inputs[0].device))
    whole(model.game(Sample("new", 255 - scene(9)[0])))
    assert seen == {simulated.DEVICE}


def test_a_function_is_first_tried_on_its_device():
    network = residual().to(simulated.DEVICE)
    images = torch.tensor(SAMPLE.image).permute(2, 0, 1)[None] / 255
    settings = {"methods": ["aa"], "budgets": 4, "curve_points": 3, "device": "cuda", "mean": 0, "std": 1}
    assert list(bench.evaluate(lambda batch: network(batch), images, **settings).status) == ["ok"]


def test_twins_have_the_same_gradient_there():
    def gradient_on(device):
        model = Twins({"_target_": "torch.nn.Module"}, runtime=Runtime(device, "torch"), **test_twins.INPUT)
        model.architecture = nn.Sequential(nn.BatchNorm2d(3), test_twins.magenta_finder()).eval()
        with model.game(Sample("a", test_twins.PHOTO, test_twins.DISC)).network() as network:
            image = network.image.clone().requires_grad_()
            return torch.autograd.grad(network.logit(image).sum(), image)[0].cpu().numpy()

    here = gradient_on("cpu")
    assert here.any()
    np.testing.assert_allclose(gradient_on("cuda"), here, atol=1e-6)


def no_pooling(operation, arguments, result):
    if "max_pool" in str(operation):
        raise RuntimeError("CUDA error: no kernel image is available\nFor debugging consider ...")
    return result


def dying_for_good():
    """After its first error, as CUDA does, it does not even copy."""
    failures = []

    def tamper(operation, arguments, result):
        if failures or "max_pool" in str(operation):
            failures.append(operation)
            raise RuntimeError("CUDA error: no kernel image is available")
        return result

    return tamper


@pytest.mark.parametrize("fault", [lambda: no_pooling, dying_for_good])
def test_auto_goes_on_with_the_cpu_if_the_first_pass_fails(monkeypatch, messages, fault):
    monkeypatch.setattr(simulated.Simulated, "tamper", fault())
    game = model_on("auto", residual()).game(SAMPLE)
    assert (game.can.engine(), game.batch_size) == ("torch-cpu float32", 8)
    assert "fails on sim:0 (RuntimeError: CUDA error: no kernel image is available)" in messages.text
    np.testing.assert_array_equal(whole(game), whole(model_on("cpu", residual()).game(SAMPLE)))


def test_a_device_that_was_named_is_not_given_up_silently(monkeypatch):
    monkeypatch.setattr(simulated.Simulated, "tamper", no_pooling)
    with pytest.raises(ValueError, match=r"runs on the CPU, but fails on sim:0 .*no kernel image.* set device=cpu"):
        model_on("cuda", residual()).prepare()


def test_a_network_that_fails_anywhere_is_not_blamed_on_the_device(messages):
    with pytest.raises(ValueError, match=r"set model\.size=28"):
        model_on("auto", nn.Sequential(nn.Flatten(), nn.Linear(3 * 28 * 28, 2))).prepare()
    assert "CPU" not in messages.text


class WithConstants(nn.Module):
    def __init__(self):
        super().__init__()
        self.network, self.scale = residual(), torch.tensor([1.0, 2, 3]).view(3, 1, 1)

    def forward(self, images):
        return self.network(images * self.scale + torch.arange(32, device=images.device) / 32)


SAVERS = {
    "export": lambda file: torch.export.save(torch.export.export(WithConstants().eval(), (EXAMPLE,)), file),
    "freeze": lambda file: torch.jit.freeze(torch.jit.trace(residual(), EXAMPLE)).save(file),
    "onnx": lambda file: torch.onnx.export(residual(), (EXAMPLE,), file, dynamo=False),
}


@pytest.mark.parametrize(
    ("saved_by", "engine", "notice"),
    [
        ("export", "torch-sim float32", None),
        ("freeze", "torch-cpu float32", "Going on with the CPU"),
        ("onnx", "onnxruntime-cpu float32", "not moved to sim:0"),
    ],
)
def test_a_saved_program_moves_or_says_that_it_stays(messages, saved_by, engine, notice):
    if saved_by == "onnx":
        pytest.importorskip("onnxruntime")
    SAVERS[saved_by](file := "net.onnx" if saved_by == "onnx" else "net.pt2")
    own = ["model=program", f"model.network.file={file}", "model.size=32", "model.mean=0", "model.std=1"]
    here, there = model_of(*own), model_of(*own, "device=cuda")
    game = there.game(SAMPLE)
    assert game.can.engine() == engine
    assert notice in messages.text if notice else "CPU" not in messages.text
    np.testing.assert_allclose(whole(game), whole(here.game(SAMPLE)), atol=1e-5)
    assert there.identity() == here.identity()


def test_an_exported_program_comes_back_whole_after_a_failure(monkeypatch):
    SAVERS["export"]("net.pt2")
    own = ["model=program", "model.network.file=net.pt2", "model.mean=0", "model.std=1"]
    monkeypatch.setattr(simulated.Simulated, "tamper", dying_for_good())
    np.testing.assert_array_equal(*(whole(model_of(*own, f"device={one}").game(SAMPLE)) for one in ("auto", "cpu")))


@pytest.mark.parametrize("inputs", [[], ["budgets"]])
def test_a_method_is_charged_the_work_that_it_queued_and_no_other(monkeypatch, inputs):
    """Time passes only while the device is waited for."""
    queued, passed = [], []

    def wait_for(device):
        passed.extend(queued)
        queued.clear()

    def plain(game):
        queued.append(5)
        return game.image[..., 0]

    def timing_itself(game, budgets):
        started = clock.perf_counter()
        yield Attribution(plain(game), clock.perf_counter() - started, 0)

    game = model_on("cuda", residual()).game(SAMPLE)
    method = Method(
        "mine", {"_target_": "mine.f", "inputs": inputs}, (1,), 0, None, given=timing_itself if inputs else plain
    )
    monkeypatch.setattr(devices, "wait_for", wait_for)
    monkeypatch.setattr(clock.time, "perf_counter", lambda: sum(passed))
    queued.append(100)  # by whatever ran before
    assert [one.seconds for one in method.attributions(game, [1])] == [5]

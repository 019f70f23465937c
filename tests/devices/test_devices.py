import stat
from operator import attrgetter
from pathlib import Path

import pytest
import torch

from bench import evaluate, verify
from bench.networks import devices
from bench.results.store import Store
from bench.train import loop
from tests.helpers import ROOT, bench, finish, quick, run, scene, scores, start
from tests.plugins.trial_models import Residual


@pytest.mark.slow
def test_on_a_simulated_accelerator(tmp_path):
    if not hasattr(torch.utils.backend_registration, "_setup_privateuseone_for_python_backend"):
        pytest.skip("the simulator needs a newer torch than the harness does")
    files = sorted(Path(__file__).parent.glob("*on_the_accelerator.py"))
    options = ["-q", "-pno:cacheprovider", "-pno:xdist", f"--rootdir={ROOT}", f"--basetemp={tmp_path / 'inner'}"]
    status, output = finish(start("-m", "pytest", *options, *files))
    assert status == 0, output


@pytest.fixture
def gpus(monkeypatch):
    """As torch describes a machine with two."""
    answers = {
        "is_available": lambda: True,
        "device_count": lambda: 2,
        "get_arch_list": lambda: ["sm_75", "sm_80", "sm_90", "sm_90a", "compute_90"],
        "get_device_capability": lambda index: (8, 0),
        "get_device_name": lambda device=None: ["First", "Second"][getattr(device, "index", 0) or 0],
    }
    for name, answer in answers.items():
        monkeypatch.setattr(torch.cuda, name, answer)


@pytest.fixture
def nvidia_smi(tmp_path, monkeypatch):
    tool = tmp_path / "nvidia-smi"
    tool.write_text("#!/bin/sh\necho Tesla V100\n")
    tool.chmod(stat.S_IRWXU)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    monkeypatch.setattr(torch.backends.mps, "is_available", lambda: False)
    devices._warn_of_idle_gpu.cache_clear()


def test_the_chosen_gpu_is_the_one_named(gpus):
    assert devices.describe_device(devices.choose_device("cuda:1")) == {"device": "cuda:1", "gpu": "Second"}
    with pytest.raises(ValueError, match="torch sees 2 GPU"):
        devices.choose_device("cuda:2")


@pytest.mark.parametrize(("cuda", "cause"), [(None, "has no CUDA support"), ("13.0", "was built for CUDA 13.0")])
def test_a_gpu_that_torch_cannot_use_is_named(nvidia_smi, monkeypatch, messages, cuda, cause):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: False)
    monkeypatch.setattr(torch.version, "cuda", cuda)
    assert devices.choose_device("auto").type == "cpu"
    assert "Tesla V100" in messages.text
    with pytest.raises(ValueError, match=f"Tesla V100.*{cause}"):
        devices.choose_device("cuda")
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "")
    assert devices.idle_gpu() is None


def test_a_gpu_older_than_the_build_is_passed_over(gpus, nvidia_smi, monkeypatch):
    assert devices.choose_device("auto").type == "cuda"
    monkeypatch.setattr(torch.cuda, "get_device_capability", lambda index: (7, 0))
    assert devices.choose_device("auto").type == "cpu"
    assert "Tesla V100" in devices.idle_gpu()


@pytest.mark.parametrize(
    ("builds", "capabilities", "chosen", "shared"),
    [
        ("sm_50 sm_80 sm_90", [(12, 0)], "cpu", []),  # an RTX 50 with an older wheel
        ("sm_50 sm_80 compute_90", [(12, 0)], "cuda", [0]),  # which the driver compiles
        ("sm_80", [(8, 9)], "cuda", [0]),
        ("sm_86", [(8, 0)], "cpu", []),
        ("sm_90a compute_100f", [(12, 0)], "cpu", []),
        ("sm_75 sm_86 sm_120", [(6, 1), (8, 6), (8, 6)], "cuda:1", [1, 2]),  # an old card drives the screen
    ],
)
def test_only_gpus_with_kernels_are_taken(gpus, nvidia_smi, monkeypatch, builds, capabilities, chosen, shared):
    monkeypatch.setattr(torch.cuda, "get_arch_list", builds.split)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: len(capabilities))
    monkeypatch.setattr(torch.cuda, "get_device_capability", capabilities.__getitem__)
    monkeypatch.setattr(torch.cuda, "get_device_name", lambda device: "the same name")
    assert str(devices.choose_device("auto")) == chosen
    assert devices.like_gpus() == [f"cuda:{index}" for index in shared]
    if 0 not in shared:
        with pytest.raises(ValueError, match=r"no kernels for that GPU|does not fit this GPU|no CUDA support"):
            devices.choose_device("cuda:0")


@pytest.mark.parametrize("kind", ["cuda", "mps"])
def test_the_clock_waits_for_either_kind_of_gpu(monkeypatch, kind):
    waited = []
    monkeypatch.setattr(getattr(torch, kind), "synchronize", lambda *_: waited.append(kind))
    for device in (kind, "cpu"):
        devices.wait_for(torch.device(device))
    assert waited == [kind]


SWITCHES = ["cuda.matmul", "cudnn.conv", "cudnn.rnn", "mkldnn.matmul", "mkldnn.conv", "mkldnn.rnn"]


def precisions():
    return [attrgetter(f"{name}.fp32_precision")(torch.backends) for name in SWITCHES]


@pytest.mark.skipif(not hasattr(torch.backends, "fp32_precision"), reason="torch has these switches from 2.9 on")
@pytest.mark.parametrize(
    "setting",
    [
        "torch.backends.fp32_precision = 'tf32'",  # as transformers' Trainer does
        "torch.backends.cudnn.fp32_precision = 'tf32'",
        "torch.backends.cuda.matmul.fp32_precision = 'tf32'",
        "torch.backends.mkldnn.conv.fp32_precision = 'bf16'",
        "torch.backends.cudnn.allow_tf32 = torch.backends.cuda.matmul.allow_tf32 = True",
        "torch.set_float32_matmul_precision('medium')",
    ],
)
def test_float32_is_whole_from_the_first_call_and_the_callers_setting_is_kept(setting, request):
    request.addfinalizer(devices.compute_in_full_float32)
    for name in SWITCHES:  # as in a new process
        attrgetter(name)(torch.backends).fp32_precision = "none"
    exec(setting)
    theirs, seen, network = precisions(), set(), Residual()
    assert set(theirs) - {"ieee", "none"}
    network.register_forward_pre_hook(lambda *_: seen.update(precisions()))

    def meddling(game):
        exec(setting)
        return game.image[..., 0]

    evaluate(network, [scene(0)[0]], methods=[meddling, "aa"], budgets=2, curve_points=3, engine="torch", device="cpu")
    assert (seen, precisions()) == ({"ieee"}, theirs)


def test_a_run_from_a_gpu_is_verified_without_one(data, tmp_path, capsys, messages):
    bench(quick(data, "out", "model=residual", "engine=torch", "device=cpu", "limit=1", "curve_points=5"))
    assert "Device: cpu" in messages.text
    store = Store(tmp_path / "out")
    (job,) = store.jobs()
    store.write_job(job | {"config": job["config"] | {"device": "cuda:99"}})
    assert verify.main(["out"]) == 0
    assert "device=cuda:99, which this machine lacks" in capsys.readouterr().out


def test_training_turns_off_what_varies_between_runs(tmp_path, monkeypatch):
    from bench.config.compose import load_config
    from bench.games.model import build_model

    def look(*_):
        backends = torch.backends
        inexact = backends.cudnn.allow_tf32, backends.cuda.matmul.allow_tf32, backends.cudnn.benchmark
        raise KeyboardInterrupt(
            any(inexact), backends.cudnn.deterministic, torch.are_deterministic_algorithms_enabled()
        )

    torch.backends.cudnn.allow_tf32, torch.backends.cudnn.deterministic = True, False
    monkeypatch.setattr("bench.train.classifiers.Shapes.step", look)
    with pytest.raises(KeyboardInterrupt) as stop:
        loop.train(build_model(load_config(["experiment=E7"])), tmp_path / "w.pt")
    assert stop.value.args == (False, True, True)
    assert not torch.are_deterministic_algorithms_enabled()


@pytest.mark.slow
def test_the_ideal_games_workers_load_no_classifier(data, tmp_path, monkeypatch):
    classifier = [
        "protocol=authors",
        "model@ideal_classifier=residual",
        "ideal_classifier.network._target_=trial_models.Logged",
    ]
    monkeypatch.setenv("TRIAL_LOG", str(tmp_path / "log"))
    assert run(quick(data, "parallel", *classifier, "workers=2")) == 0
    assert len(set((tmp_path / "log").read_text().split())) == 1
    run(quick(data, "serial", *classifier, "workers=1"))
    assert scores(tmp_path / "parallel") == scores(tmp_path / "serial")

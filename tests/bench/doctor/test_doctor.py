"""On the CPU. tests/devices/on_the_accelerator.py has the doctor find a broken accelerator."""

from pathlib import Path

import pytest
from huggingface_hub import constants

from bench.doctor import device, machine, runs
from bench.doctor.__main__ import main
from bench.doctor.machine import Fault
from tests.helpers import finish, start


@pytest.mark.slow
def test_a_sound_machine_passes_offline_and_nothing_is_left_behind(tmp_path):
    Path("metrics.py").write_text("OWN = 1")
    status, output = finish(start("-m", "bench.doctor", "device=cpu", env={"HF_HUB_OFFLINE": "1"}))
    assert (status, output.splitlines()[-1]) == (0, "No fault was found."), output
    assert len(output.splitlines()) < 20
    assert "shares a name with" in output
    assert {path.name for path in tmp_path.iterdir()} <= {"metrics.py", "__pycache__"}


def test_a_fault_is_listed_and_the_other_checks_go_on(monkeypatch, capsys, tmp_path):
    Path("lime.py").touch()
    monkeypatch.setattr(constants, "HF_HUB_CACHE", str(tmp_path / "hub"))
    monkeypatch.setattr(runs, "GAMES", {"segmentation": runs.GAMES["segmentation"]})
    monkeypatch.setattr(runs, "can_start_workers", lambda: False)
    monkeypatch.setattr(device, "time_a_call", lambda device: 1 / 0)
    assert main(["device=cuda:99"]) == 1
    lines = {line.split()[0]: line for line in capsys.readouterr().out.splitlines() if line}
    assert lines["Faults:"] == "Faults: names, device, speed."
    assert "lime, which hides the library" in lines["names"]
    assert "ok      2 methods agree" in lines["segmentation"]


def test_a_mistyped_device_is_bad_input():
    with pytest.raises(ValueError, match="device must be"):
        main(["device=gpu"])


def test_the_caches_are_checked_before_any_config_is_composed(tmp_path):
    code = "from bench.doctor.machine import check_caches; print(check_caches())"
    status, output = finish(start("-c", code, env={"HF_HUB_CACHE": str(tmp_path)}))
    assert (status, output.split()[-2:]) == (0, ["checksums:", "0"]), output


def test_caches_that_cannot_be_written(monkeypatch, tmp_path):
    Path("a file").touch()
    monkeypatch.setattr(constants, "HF_HUB_CACHE", str(tmp_path / "a file/hub"))
    with pytest.raises(Fault, match="HF_HOME"):
        machine.check_caches()
    monkeypatch.setenv("BENCH_CACHE", str(tmp_path / "a file/ours"))
    with pytest.raises(Fault, match="Set BENCH_CACHE"):
        machine.check_caches()

"""The doctor passes an accelerator that only rounds differently, and finds one that is broken.

test_devices.py runs this file in a process of its own.
"""

import pytest
import torch

from bench.doctor import device, runs
from bench.doctor.__main__ import main
from tests.devices import simulated

simulated.install()
aten = torch.ops.aten
PRODUCTS = (aten.convolution.default, aten.addmm.default, aten.mm.default, aten.bmm.default)


def rounding(share):
    """Each value of a product is off by up to that share, in a way that the value alone decides."""

    def tamper(operation, arguments, result):
        return result * (1 + share * torch.sin(1e4 * result)) if operation in PRODUCTS else result

    return tamper


def tf32(operation, arguments, result):
    """Products keep 10 bits of each operand, whatever torch's flags say."""
    if operation not in PRODUCTS:
        return result
    return operation(*(one.half().float() if torch.is_tensor(one) else one for one in arguments))


def mirrored_gradient(operation, arguments, result):
    """Only the backward pass is wrong, so the black-box methods see nothing."""
    return (result[0].flip(3), *result[1:]) if operation is aten.convolution_backward.default else result


def stale_rows(operation, arguments, result):
    """A large batch repeats its first rows. The Owen queue by itself never makes one so large."""
    if operation is aten.convolution.default and len(result) > 32:
        result[32:] = result[: len(result) - 32].clone()
    return result


@pytest.fixture
def examine(monkeypatch, capsys):
    monkeypatch.setattr(device, "time_a_call", lambda device: "not timed")
    monkeypatch.setattr(runs, "can_start_workers", lambda: False)

    def with_device(tamper):
        monkeypatch.setattr(simulated.Simulated, "tamper", tamper)
        return main([]), capsys.readouterr().out

    return with_device


def test_other_rounding_is_no_fault(examine):
    status, table = examine(rounding(2e-6))
    assert status == 0, table
    assert table.count("on sim:0 and the CPU, in turn and overlapped") == len(runs.GAMES)


@pytest.mark.parametrize(
    ("tamper", "faults", "finding"),
    [
        (tf32, "float32", "a convolution on sim:0 is off by"),
        (mirrored_gradient, "classifier", "in turn on sim:0, 2 of 4 maps differ, most of all GradShap"),
        (stale_rows, "classifier", "it cannot run overlapped on sim:0"),
    ],
)
def test_a_broken_accelerator_is_found(examine, monkeypatch, tamper, faults, finding):
    monkeypatch.setattr(runs, "GAMES", {"classifier": runs.GAMES["classifier"] + " methods=[bpt,gradshap]"})
    monkeypatch.setattr(runs.Trials, "check_openvino", lambda self: "not checked")
    monkeypatch.setattr("bench.doctor.machine.check_caches", lambda: "not checked")
    status, table = examine(tamper)
    assert (status, f"Faults: {faults}" in table, finding in table) == (1, True, True), table

"""python -m bench.doctor [device=auto]

Checks that this machine gives the right numbers. It needs no network, and takes a minute or two.

It runs every method and every kind of game on small built-in networks, on the device and on the CPU, and compares the
results. It prints one table, which is what to paste into a bug report, and exits with 1 if any check finds a fault.
  device   auto, cpu, cuda, cuda:N or mps
"""

import logging
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from bench.base import commands
from bench.base.messages import describe
from bench.doctor import machine
from bench.doctor.machine import Fault, NotChecked

Check = Callable[[], str]
_LONGEST_DETAIL = 400


def examine_this_machine(asked_device: str) -> int:
    """Returns the exit status."""
    print(f"{'Check':<18}{'Result':<8}Detail")
    with _without_the_runs_messages(), tempfile.TemporaryDirectory() as scratch:
        faults = [name for name, check in _checks(asked_device, Path(scratch)) if not _passes(name, check)]
    print(f"\nFaults: {', '.join(faults)}." if faults else "\nNo fault was found.")
    return int(bool(faults))


def _checks(asked_device: str, scratch: Path) -> Iterator[tuple[str, Check]]:
    yield "names", machine.check_names  # before a library is imported, since a file of the user's may hide it
    yield "system", machine.describe_system
    yield "caches", machine.check_caches
    from bench.doctor import device, runs

    yield "device", partial(device.check_device, asked_device)
    chosen = device.device_to_check(asked_device)
    yield "float32", partial(device.check_float32, chosen)
    trials = runs.Trials(chosen, scratch)
    for game in runs.GAMES:
        yield game, partial(trials.check_game, game)
    yield "guides", trials.check_guides
    yield "ideal game", trials.check_workers
    yield "OpenVINO", trials.check_openvino
    yield "speed", partial(device.time_a_call, chosen)


def _passes(name: str, check: Check) -> bool:
    try:
        result, detail = "ok", check()
    except NotChecked as reason:
        result, detail = "-", str(reason)
    except Fault as fault:
        result, detail = "FAULT", str(fault)
    except Exception as error:  # a broken installation or driver may raise anything
        result, detail = "FAULT", describe(error)
    print(f"{name:<18}{result:<8}{' '.join(detail.split())[:_LONGEST_DETAIL]}", flush=True)
    return result != "FAULT"


@contextmanager
def _without_the_runs_messages() -> Iterator[None]:
    before = logging.root.manager.disable
    logging.disable(logging.WARNING)
    try:
        yield
    finally:
        logging.disable(before)


def main(arguments: list[str]) -> int:
    device = str(commands.parse(arguments, {"device": "auto"})["device"])
    from bench.config.settings import check_device

    check_device(device)
    return examine_this_machine(device)


if __name__ == "__main__":
    commands.run(main, __doc__)

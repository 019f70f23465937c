"""Spread samples over processes, one thread each."""

import logging
import multiprocessing
import queue
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import closing, suppress
from dataclasses import dataclass
from itertools import cycle
from pathlib import Path

from bench.base.environment import variables
from bench.base.processes import follow_the_parent, spawned_workers
from bench.base.schema import Config
from bench.run.job import Case, Job
from bench.run.schedulers.interface import Advance, Scheduler, Work

_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OPENCV_FOR_THREADS_NUM")
_POLL_SECONDS = 0.1
_parent: "InProcesses"
_finished: "multiprocessing.Queue[str]"
_schedulers: dict[str, Scheduler] = {}  # by device


@dataclass
class InProcesses(Scheduler):
    """Shares the samples among worker processes. Given `devices`, each worker takes one, and an equal share."""

    config: Config
    workers: int
    devices: Sequence[str]
    within: Callable[[Job, Work], Scheduler]  # gives each worker its own

    def compute(self, work: Work, advance: Advance) -> None:
        for case in self.as_finished(work):
            advance(case, None)

    def as_finished(self, work: Work) -> Iterator[Case]:
        shares = [(self.config["device"], [one]) for one in work]
        if self.devices:
            equal = [work[number :: self.workers] for number in range(min(self.workers, len(work)))]
            shares = list(zip(cycle(self.devices), equal))
        cases = {case.id: case for case, _ in work}
        finished = multiprocessing.get_context("spawn").Queue()
        ended: list[Future[None]] = []
        with closing(finished), spawned_workers(self.workers, _start, self, finished) as pool:
            with variables(**dict.fromkeys(_THREAD_LIMITS, "1")):  # libraries read them as they load
                for share in shares:
                    pool.submit(_compute, *share).add_done_callback(ended.append)
            while cases:
                with suppress(queue.Empty):
                    yield cases.pop(finished.get(timeout=_POLL_SECONDS))
                while ended:
                    ended.pop().result()


def can_start_workers() -> bool:
    """Return whether it is safe. A worker imports the main script, so that must test for `__main__`."""
    if multiprocessing.current_process().daemon:
        return False
    main = sys.modules["__main__"]
    script, name = getattr(main, "__file__", None), getattr(getattr(main, "__spec__", None), "name", "")
    # Workers never import a __main__.py. The installed command on Windows is one, in a zip file.
    if not script or name.rpartition(".")[2] == "__main__":
        return True
    try:
        return b"__main__" in Path(script).read_bytes()
    except OSError:
        return False


def _start(parent: InProcesses, finished: "multiprocessing.Queue[str]") -> None:
    global _parent, _finished
    follow_the_parent()
    logging.getLogger("bench.datasets").setLevel(logging.ERROR)  # the parent has said how the dataset is read
    _parent, _finished = parent, finished


def _compute(device: str, work: Work) -> None:
    if device not in _schedulers:
        _schedulers[device] = _parent.within(Job(_parent.config | {"device": device}), work)
    _schedulers[device].compute(work, _tell_the_parent)


def _tell_the_parent(case: Case, calls: int | None) -> None:
    if calls is None:
        _finished.put(case.id)

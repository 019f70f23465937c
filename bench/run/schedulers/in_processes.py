"""Spread samples over processes, one thread each."""

import logging
import multiprocessing
import os
import queue
import sys
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from bench.base.processes import follow_the_parent
from bench.config.settings import Config
from bench.run.computing import Computer, Work
from bench.run.job import Case, Job

_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OPENCV_FOR_THREADS_NUM")
_POLL_SECONDS = 0.1
_config: Config
_finished: "multiprocessing.Queue[str]"
_computers: dict[str, Computer] = {}  # by device


def compute_in_parallel(config: Config, work: Work, workers: int, devices: Sequence[str] = ()) -> Iterator[Case]:
    """Yields each case once its results are stored.

    Given `devices`, the workers take one each in turn, and an equal share of the samples, which they overlap.
    """
    shares = [(config["device"], [one]) for one in work]
    if devices:
        shares = [(devices[number % len(devices)], work[number::workers]) for number in range(min(workers, len(work)))]
    cases, others = {case.id: case for case, _ in work}, set(multiprocessing.active_children())
    # Spawned, because a fork would inherit the locks of torch's and OpenVINO's threads.
    context = multiprocessing.get_context("spawn")
    finished = context.Queue()
    ended: list[Future[None]] = []
    with closing(finished), ProcessPoolExecutor(workers, context, _start, (config, finished)) as pool:
        try:
            with _one_thread_each():
                for share in shares:
                    pool.submit(_compute, *share).add_done_callback(ended.append)
            while cases:
                with suppress(queue.Empty):
                    yield cases.pop(finished.get(timeout=_POLL_SECONDS))
                while ended:
                    ended.pop().result()
        except BaseException as error:
            for process in set(multiprocessing.active_children()) - others:
                process.kill()
            if isinstance(error, BrokenProcessPool):
                raise OSError(
                    "A worker process died, perhaps out of memory. Rerun to resume, or try workers=1."
                ) from None
            raise


def can_start_workers() -> bool:
    """Each worker imports the main script, which would start the run again unless it tests for `__main__`."""
    script = getattr(sys.modules["__main__"], "__file__", None)
    try:
        return not multiprocessing.current_process().daemon and (not script or b"__main__" in Path(script).read_bytes())
    except OSError:
        return False


@contextmanager
def _one_thread_each() -> Iterator[None]:
    """Libraries read these as they load, so the workers have to be born with them."""
    before = {name: os.environ[name] for name in _THREAD_LIMITS if name in os.environ}
    os.environ.update(dict.fromkeys(_THREAD_LIMITS, "1"))
    try:
        yield
    finally:
        for name in _THREAD_LIMITS:
            del os.environ[name]
        os.environ.update(before)


def _start(config: Config, finished: "multiprocessing.Queue[str]") -> None:
    global _config, _finished
    follow_the_parent()
    logging.getLogger("datasets").setLevel(logging.ERROR)  # the parent has said how the dataset is read
    _config, _finished = config, finished


def _compute(device: str, work: Work) -> None:
    if device not in _computers:
        _computers[device] = Computer(Job(_config | {"device": device}), work[0][0])
    _computers[device].compute(work, _tell_the_parent)


def _tell_the_parent(case: Case, calls: int | None) -> None:
    if calls is None:
        _finished.put(case.id)

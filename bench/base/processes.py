"""What child processes share, and a way to do a command's independent jobs side by side."""

import gc
import multiprocessing
import multiprocessing.connection
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from typing import Any, TypeVar

from bench.base import commands
from bench.base.environment import cores

_Result = TypeVar("_Result")
_MOST_FORKS = 8
_jobs: Sequence[Callable[[], Any]] = ()  # forks inherit them, so they need not be pickled


def follow_the_parent() -> None:
    """Make a child process leave Ctrl-C to its parent, and end when the parent does."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def side_by_side(jobs: Sequence[Callable[[], _Result]]) -> Iterator[_Result]:
    """Yield the jobs' results in order, from forks of this process where that is safe. No job may use a model."""
    global _jobs
    done, forks = 0, min(cores(), len(jobs), _MOST_FORKS)
    # A program that imports this one may have threads and locks of its own, so only our commands fork.
    if forks > 1 and commands.is_command and sys.platform == "linux" and not multiprocessing.parent_process():
        _jobs, pool = jobs, ProcessPoolExecutor(forks, multiprocessing.get_context("fork"), _start_fork)
        try:
            with suppress(BrokenProcessPool):  # the rest is then done here
                for result in pool.map(_do, range(len(jobs))):
                    done += 1
                    yield result
        finally:
            pool.shutdown(cancel_futures=True)
            _jobs = ()
    yield from (job() for job in jobs[done:])


def _start_fork() -> None:
    gc.freeze()  # what the parent made is neither searched again nor, on a GPU, freed from here
    follow_the_parent()


def _do(number: int) -> Any:
    return _jobs[number]()


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        multiprocessing.connection.wait([parent.sentinel])
        os._exit(1)

"""Spread samples over processes, one thread each."""

import logging
import multiprocessing
import multiprocessing.connection
import os
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager

from bench.job import Case, Job, Missing
from bench.settings import Config

_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OPENCV_FOR_THREADS_NUM")
_job: Job


def compute_in_parallel(config: Config, work: list[tuple[Case, Missing]], workers: int) -> Iterator[Case]:
    """Yields each case once its results are stored."""
    others = set(multiprocessing.active_children())
    # Spawned, because a fork would inherit the locks of torch's and OpenVINO's threads.
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _start, (config,)) as pool:
        try:
            with _one_thread_each():
                futures = {pool.submit(_compute, case, missing): case for case, missing in work}
            for future in as_completed(futures):
                future.result()
                yield futures[future]
        except BaseException as error:
            for process in set(multiprocessing.active_children()) - others:
                process.kill()
            if isinstance(error, BrokenProcessPool):
                raise OSError(
                    "A worker process died, perhaps out of memory. Rerun to resume, or try workers=1."
                ) from None
            raise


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


def _start(config: Config) -> None:
    global _job
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    logging.getLogger("datasets").setLevel(logging.ERROR)  # the parent has said how the dataset is read
    _job = Job(config)


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        multiprocessing.connection.wait([parent.sentinel])
        os._exit(1)


def _compute(case: Case, missing: Missing) -> None:
    _job.compute(case, missing)

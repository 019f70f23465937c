"""Work that kills its process fails alone, and by name, be it a sample's loader, a method or a score.

For as long as a process works on something, it keeps an empty file in store/running/, and holds a lock beside it. The
system frees a dead process's locks, so a file whose lock is free was left by a crash. All work on that sample is then
done in a worker process, whose death this one outlives.
"""

import logging
import logging.handlers
import multiprocessing
import os
import queue
import signal
import sys
import threading
import uuid
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

from filelock import FileLock, Timeout

from bench.base.environment import ignore_deprecations
from bench.base.files import fingerprint
from bench.base.processes import follow_the_parent
from bench.base.schema import Config
from bench.run.job import Job

_Result = TypeVar("_Result")
_KILLED = "It killed its process, perhaps by running out of memory"
_NOT_TRIED = "A process died while it was at work on this, so this run left it out. The next tries it again"
_DIED_AT_ONCE = "A worker process died as it started, perhaps out of memory. Rerun to resume, or try workers=1."
log = logging.getLogger(__name__)


class Crashed(Exception):
    """The work killed a process."""


class Worker:
    """A process with a job of the same config. It starts at the first call, and again after one has killed it."""

    def __init__(self, config: Config, log_level: int = logging.INFO) -> None:
        self._config, self._log_level = config, log_level
        self._process: ProcessPoolExecutor | None = None
        self._pid: int | None = None
        self._starting = threading.Lock()
        self._is_killed = False

    def call(self, step: Callable[..., _Result], *arguments: Any) -> _Result:
        """Return `step(job, *arguments)`, or raise `Crashed`. What the step logs reaches this process's log."""
        process = self._started()
        try:
            result, messages = process.submit(_do, step, *arguments).result()
        except BrokenProcessPool:
            self.close()
            raise Crashed(_KILLED) from None
        for message in messages:
            logging.getLogger(message.name).handle(message)
        return result

    def close(self) -> None:
        """End the process once it is idle, and so free what it holds of a GPU."""
        process, self._process, self._pid = self._process, None, None
        if process:
            process.shutdown()

    def kill(self) -> None:
        """End the process at once, and start no other. Any thread may call this."""
        with self._starting:
            self._is_killed = True
            if self._pid:
                with suppress(ProcessLookupError):
                    os.kill(self._pid, getattr(signal, "SIGKILL", signal.SIGTERM))

    def _started(self) -> ProcessPoolExecutor:
        if self._process:
            return self._process
        try:
            with self._starting:
                if self._is_killed:
                    raise Crashed(_KILLED)
                # It is spawned, because a fork would inherit the locks of torch's and OpenVINO's threads.
                process = self._process = ProcessPoolExecutor(
                    1, multiprocessing.get_context("spawn"), follow_the_parent
                )
                self._pid = process.submit(os.getpid).result()
            process.submit(_build_the_job, self._config, self._log_level).result()
        except BrokenProcessPool:
            raise OSError(_DIED_AT_ONCE) from None
        return process


class Isolation:
    """Runs each piece of a job's work in this process, or in a worker if its sample has been part of a crash."""

    def __init__(self, job: Job) -> None:
        self._job, self.worker = job, Worker(job.config)
        self._left = [path for path in _folder(job).glob("*.work") if _is_left_by_the_dead(path)]
        self._crashed = {tuple(path.name.split(".")[:2]) for path in self._left}  # hashes of the sample and the work
        self._suspects = {sample for sample, _ in self._crashed}

    def __enter__(self) -> "Isolation":
        return self

    def __exit__(self, error_type: object, *_: object) -> None:
        if error_type:
            self.worker.kill()
        self.worker.close()

    def suspect(self, sample: str) -> None:
        self._suspects.add(fingerprint(sample))

    def suspects(self, sample: str) -> bool:
        return fingerprint(sample) in self._suspects

    def run(
        self, sample: str, work: str, step: Callable[..., _Result], *arguments: Any, apart: bool = False
    ) -> _Result:
        """Return `step(job, *arguments)`, or raise `Crashed`.

        `work` tells this step from the sample's others. With `apart`, it goes to the worker in any case.
        """
        has_crashed = (fingerprint(sample), fingerprint(work)) in self._crashed
        if has_crashed:
            log.warning("A process died while it was at work on %s on %s.", work, sample)
        if (apart or self.suspects(sample)) and can_have_workers(self._job):
            return self.worker.call(watched, sample, work, step, *arguments)
        if has_crashed:
            raise Crashed(_NOT_TRIED)
        return watched(self._job, sample, work, step, *arguments)

    def forget(self, samples: Iterable[str]) -> None:
        """Let later runs treat these samples as usual, unless they have crashed again."""
        hashes = set(map(fingerprint, samples))
        for path in self._left:
            if path.name.partition(".")[0] in hashes:
                path.unlink(missing_ok=True)


def watched(job: Job, sample: str, work: str, step: Callable[..., _Result], *arguments: Any) -> _Result:
    with watching(job, sample, work):
        return step(job, *arguments)


@contextmanager
def watching(job: Job, sample: str, work: str) -> Iterator[None]:
    """Leave a trace of this work, should the process die within the block."""
    path = _folder(job) / f"{fingerprint(sample)}.{fingerprint(work)}.{uuid.uuid4().hex}.work"
    path.parent.mkdir(parents=True, exist_ok=True)
    with _locked(path):
        path.touch()
        try:
            yield
        finally:
            path.unlink(missing_ok=True)


def can_have_workers(job: Job) -> bool:
    """Return whether another process can build the same job."""
    return job.given.is_empty and can_start_workers()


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


def _folder(job: Job) -> Path:
    return job.store.folder / "store" / "running"


def _is_left_by_the_dead(path: Path) -> bool:
    with suppress(Timeout), _locked(path, timeout=0):
        return path.exists()
    return False


@contextmanager
def _locked(path: Path, timeout: float = -1) -> Iterator[None]:
    lock = FileLock(path.with_suffix(".lock"))
    lock.acquire(timeout)
    try:
        yield
    finally:
        lock.release()
        with suppress(OSError):  # on Windows, while another process has it open
            Path(lock.lock_file).unlink()


# In a worker.
_job: Job
_messages: queue.SimpleQueue[logging.LogRecord] = queue.SimpleQueue()


def _build_the_job(config: Config, log_level: int) -> None:
    global _job
    ignore_deprecations()
    logger = logging.getLogger("bench")
    logger.setLevel(logging.ERROR)  # the parent has said how the dataset is read
    _job = Job(config)
    _ = _job.entries
    logger.setLevel(log_level)
    logger.handlers, logger.propagate = [logging.handlers.QueueHandler(_messages)], False


def _do(step: Callable[..., _Result], *arguments: Any) -> tuple[_Result, list[logging.LogRecord]]:
    result = step(_job, *arguments)
    return result, [_messages.get() for _ in range(_messages.qsize())]

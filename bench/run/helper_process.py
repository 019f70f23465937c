"""Steps of a job that get a process of their own, because they may kill it or would hold on to a GPU.

A process keeps memory on every GPU that it has used for as long as it lives, and the workers need that memory.
"""

import logging
import logging.handlers
import queue
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from typing import Any, NamedTuple, Self, TypeVar

from bench.base.commands import LOGGERS
from bench.base.processes import follow_the_parent, spawned_workers
from bench.base.schema import Config
from bench.run.extra_scores import score_stored
from bench.run.job import Case, Job

_Result = TypeVar("_Result")
_job: Job | None = None  # in the helper
_messages: queue.SimpleQueue[logging.LogRecord] = queue.SimpleQueue()


class Helper:
    """A process with a job of the same config. It starts at the first call, and again after one has killed it."""

    def __init__(self, config: Config) -> None:
        self._config, self._stack = config, ExitStack()
        self._process: ProcessPoolExecutor | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: Any) -> None:
        self._stack.__exit__(*error)

    def call(self, step: Callable[..., _Result], *arguments: Any) -> _Result:
        """Return `step(job, *arguments)`, or raise `_WorkerDied`."""
        with self._stack:  # an error in it ends the process
            self._process = self._process or self._stack.enter_context(spawned_workers(1, follow_the_parent))
            process, self._process = self._process, None
            result, messages = process.submit(_do, step, self._config, *arguments).result()
            self._process, self._stack = process, self._stack.pop_all()
        for message in messages:
            logging.getLogger(message.name).handle(message)
        return result


class _Examined(NamedTuple):
    """The cases, and what a job learns while it examines them."""

    cases: list[Case]
    common: list[Case]
    selected: list[str]
    device: dict[str, str]
    changed: int
    warning: str | None


def examine_in_a_helper(job: Job) -> list[Case]:
    """Return the job's cases. Afterwards the job counts as prepared, though it has loaded no model."""
    with Helper(job.config) as helper:
        found = helper.call(_examine, job._unreadable)
    job.common, job._selected, job.device = found.common, found.selected, found.device
    job.case_finder.changed, job.case_finder.warning = found.changed, found.warning
    return found.cases


def score_in_a_helper(job: Job, cases: list[Case]) -> list[str]:
    with Helper(job.config) as helper:
        return helper.call(_score, cases)


def _examine(job: Job, unreadable: dict[str, str]) -> _Examined:
    job._unreadable = unreadable
    cases = job._cases_with_a_bar()
    if any(job.missing(case) for case in cases if case.status == "kept"):
        job.prepare()
    return _Examined(cases, job.common, job._selected, job.device, job.case_finder.changed, job.case_finder.warning)


def _score(job: Job, cases: list[Case]) -> list[str]:
    return score_stored(job, job._parts.scores, cases)


def _do(step: Callable[..., _Result], config: Config, *arguments: Any) -> tuple[_Result, list[logging.LogRecord]]:
    """Run a step in the helper. Its messages go back with the result, so that they reach the run's log."""
    global _job
    if _job is None:
        logging.disable()  # the parent has said how the dataset is read
        _job = Job(config)
        _ = _job.entries
        logging.disable(logging.NOTSET)
        for logger in map(logging.getLogger, LOGGERS):
            logger.setLevel(logging.INFO)
            logger.addHandler(logging.handlers.QueueHandler(_messages))
    result = step(_job, *arguments)
    return result, [_messages.get() for _ in range(_messages.qsize())]

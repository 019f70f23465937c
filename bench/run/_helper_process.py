"""With several GPUs, the run's own use of the model happens in a process that then ends.

A process keeps memory on every GPU that it has used for as long as it lives, and the workers need that memory.
"""

import logging
import logging.handlers
import queue
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

from bench.base.commands import LOGGERS
from bench.base.processes import _spawned_workers, follow_the_parent
from bench.base.schema import Config
from bench.run.extra_scores import Score, score_stored
from bench.run.job import Case, Job

_Result = TypeVar("_Result")


class _Examined(NamedTuple):
    """The cases, and what a job learns while it examines them."""

    cases: list[Case]
    common: list[Case]
    device: dict[str, str]
    changed: int
    warning: str | None


def examine_in_a_helper(job: Job) -> list[Case]:
    """The job's cases. Afterwards the job counts as prepared, though it has loaded no model."""
    found = _in_a_helper(_examine, job.config)
    job.common, job.device = found.common, found.device
    job.examiner.changed, job.examiner.warning = found.changed, found.warning
    return found.cases


def score_in_a_helper(job: Job, cases: list[Case]) -> list[str]:
    """As `score_stored`."""
    return _in_a_helper(_score, job.config, cases)


def _examine(job: Job) -> _Examined:
    cases = job._cases_with_a_bar()
    if any(job.missing(case) for case in cases if case.status == "kept"):
        job.prepare()
    return _Examined(cases, job.common, job.device, job.examiner.changed, job.examiner.warning)


def _score(job: Job, cases: list[Case]) -> list[str]:
    return score_stored(job, Score.all_of(job.config), cases)


def _in_a_helper(step: Callable[..., _Result], config: Config, *arguments: Any) -> _Result:
    with _spawned_workers(1, follow_the_parent) as helper:
        result, messages = helper.submit(_do, step, config, *arguments).result()
    for message in messages:
        logging.getLogger(message.name).handle(message)
    return result


def _do(step: Callable[..., _Result], config: Config, *arguments: Any) -> tuple[_Result, list[logging.LogRecord]]:
    """In the helper. Its messages go back with the result, so that they reach the run's log."""
    logging.disable()  # the parent has said how the dataset is read
    job = Job(config)
    _ = job.entries
    logging.disable(logging.NOTSET)
    messages: queue.Queue[logging.LogRecord] = queue.Queue()
    for logger in map(logging.getLogger, LOGGERS):
        logger.setLevel(logging.INFO)
        logger.addHandler(logging.handlers.QueueHandler(messages))
    return step(job, *arguments), list(messages.queue)

"""The released ways to work through samples, by today's schedulers."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from time import perf_counter, thread_time
from typing import Any

import numpy as np

from bench.base.schema import Config
from bench.run.job import Case, Job, Missing
from bench.run.schedulers.choice import for_a_worker
from bench.run.schedulers.in_processes import InProcesses
from bench.run.schedulers.in_turn import InTurn
from bench.run.schedulers.interface import Advance, Work


class Computer:
    def __init__(self, job: Job, first: Case) -> None:
        self.job, self._first = job, first

    @cached_property
    def plan(self) -> Any:
        return getattr(for_a_worker(self.job, [(self._first, {})]), "plan", None)

    def compute(self, work: Work, advance: Advance) -> None:
        if self.plan:
            compute_overlapped(self.job, self.plan, work, advance)
        else:
            InTurn(self.job).compute(work, advance)


def compute_overlapped(job: Job, plan: Any, work: Iterable[tuple[Case, Missing]], advance: Advance) -> None:
    from bench.run.schedulers.overlapped import Overlapped

    Overlapped(job, plan).compute(list(work), advance)


def compute_in_parallel(config: Config, work: Work, workers: int, devices: Sequence[str] = ()) -> Iterator[Case]:
    return InProcesses(config, workers, devices, for_a_worker).as_finished(work)


def computes_elsewhere(evaluate: Callable[[np.ndarray], np.ndarray], shape: tuple[int, ...]) -> bool:
    """Whether the caller mostly waits for `evaluate`. A busy processor gives the same sign, so no run asks this."""

    def passed_and_worked(count: int) -> tuple[float, float]:
        started, worked = perf_counter(), thread_time()
        evaluate(np.ones((count, *shape), bool))
        return perf_counter() - started, thread_time() - worked

    (for_one, _), (for_eight, worked) = (min(passed_and_worked(count) for _ in range(3)) for count in (1, 8))
    return worked < for_eight / 2 and for_eight < 4 * for_one

"""One sample after another, and one method after another."""

from dataclasses import dataclass

from bench.run.job import Job
from bench.run.schedulers.interface import Advance, Scheduler, Work, counting


@dataclass
class InTurn(Scheduler):
    job: Job

    def compute(self, work: Work, advance: Advance) -> None:
        for case, missing in work:
            self.job.compute(case, missing, counting(case, advance))
            advance(case, None)

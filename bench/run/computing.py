"""Compute samples in this process: overlapped where that pays, and otherwise in turn."""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING

from bench.games.game import Game
from bench.games.network_model import NetworkModel
from bench.run.job import Case, Job, Missing

if TYPE_CHECKING:
    from bench.run.schedulers.overlapped import Plan

Work = list[tuple[Case, Missing]]
Advance = Callable[[Case, int | None], None]  # by so many model calls; None once the case's results are stored


class Computer:
    def __init__(self, job: Job, first: Case) -> None:
        self.job, self._first = job, first

    @cached_property
    def plan(self) -> "Plan | None":
        if not isinstance(self.job.model, NetworkModel):
            return None
        from bench.run.schedulers.overlapped import Plan

        with suppress(Exception):  # recorded when the sample's turn comes
            return Plan.of(self.job, self.job.game(self._first))
        return None

    def compute(self, work: Work, advance: Advance) -> None:
        if self.plan:
            from bench.run.schedulers.overlapped import compute_overlapped

            compute_overlapped(self.job, self.plan, work, advance)
            return
        for case, missing in work:
            self.job.compute(case, missing, counting(case, advance))
            advance(case, None)


def counting(case: Case, advance: Advance, counted: int = 0) -> Callable[[Game], None]:
    """Advances by the calls that a game has made since it was last shown."""

    def after_each(game: Game) -> None:
        nonlocal counted
        advance(case, game.ledger.calls - counted)
        counted = game.ledger.calls

    return after_each

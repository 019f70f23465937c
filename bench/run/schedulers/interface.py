"""What every scheduler does."""

from collections.abc import Callable
from typing import Protocol

from bench.games.game import MaskingGame
from bench.run.job import Case, Missing

Work = list[tuple[Case, Missing]]
Advance = Callable[[Case, int | None], None]  # by so many model calls; None once the case's results are stored


class Scheduler(Protocol):
    def compute(self, work: Work, advance: Advance) -> None:
        """Store each missing result, as failed if need be. Only a failure to store stops it."""


def counting(case: Case, advance: Advance, counted: int = 0) -> Callable[[MaskingGame], None]:
    """Return a function that advances the progress by the calls that a game has made since it was last shown."""

    def after_each(game: MaskingGame) -> None:
        nonlocal counted
        advance(case, game.ledger.calls - counted)
        counted = game.ledger.calls

    return after_each

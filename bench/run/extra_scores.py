"""The second pass over a run's stored maps: curves with another fill, and the opt-in scores.

Neither runs a method for its map again. Only a score that compares two maps runs it, for the second.
"""

import logging
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from bench.base import progress
from bench.base.messages import FAILURES
from bench.base.schema import Arrays, StoredResult, StoredScore, label
from bench.games.game import MaskingGame, Variation
from bench.games.model import build_model
from bench.results.keys import Scoring, score_key, slot
from bench.run.explain_again import ExplainAgain
from bench.run.job import Case, Job
from bench.run.method import Method
from bench.run.score import Score
from bench.run.scoring import outcome_of, with_curves_of

__all__ = ["Score", "score_stored"]
log = logging.getLogger(__name__)


def score_stored(job: Job, scores: list[Score], cases: list[Case]) -> list[str]:
    """Compute the scores that the store lacks, and return a line for each failure."""
    failures: list[str] = []
    curve_calls: list[int] = []  # of each map whose curves were drawn anew
    for case in progress.bar(cases, desc="Scoring", unit=" samples", delay=2, leave=False):
        failures += _of_case(Rescoring(job, case), scores, curve_calls)
    if curve_calls:
        log.info("Scored %d stored maps anew, with %d calls for their curves.", len(curve_calls), sum(curve_calls))
    return failures


@dataclass
class Rescoring:
    """One case in the second pass. Its games and pictures are fetched only if something needs them."""

    job: Job
    case: Case

    @cached_property
    def scoring(self) -> Scoring:
        return Scoring.of(self.job.config)

    @cached_property
    def game(self) -> MaskingGame:
        """The game that the methods asked."""
        return self.job.game(self.case)

    @cached_property
    def scoring_game(self) -> MaskingGame:
        """The game that the curves are drawn on."""
        if (fill := self.scoring.replacement) is None:
            return self.game
        if self.game.can.vary:
            return self.game.can.vary(Variation(replacement=fill))
        # A user's own model knows its fill only as the run's `replacement`.
        game: MaskingGame = build_model(self.job.config | {"replacement": fill}).game(self.job.sample(self.case))
        if game.target != self.game.target:
            raise ValueError(f"With replacement={fill} the model explains another output, so the map does not fit")
        return game

    @cached_property
    def pictures(self) -> Arrays:
        return self.job.store.arrays("cases", self.case.key)

    def rescored(self, outcome: StoredResult, arrays: Arrays) -> tuple[StoredResult, Arrays]:
        if outcome["status"] != "ok" or not self.scoring.changes:
            return outcome, arrays
        try:
            game, around_ties = self.scoring_game, self.scoring.curves == "around_ties"
            calls = game.ledger.calls
            outcome, arrays = with_curves_of(game, outcome, arrays, self.job.config["curve_points"], around_ties)
        except FAILURES as error:
            return outcome_of(error), {}
        return outcome | {"curve_calls": game.ledger.calls - calls}, arrays

    def measure(
        self, score: Score, method: Method, budget: int | None, outcome: StoredResult, arrays: Arrays
    ) -> StoredScore:
        explain = ExplainAgain(lambda: self.game, method, budget, outcome.get("negated", False))
        return score.of_result(outcome, arrays["map"], lambda: self.scoring_game, lambda: self.pictures, explain)


def _of_case(second_pass: Rescoring, scores: list[Score], curve_calls: list[int]) -> Iterator[str]:
    """Yield a line for each failure, and add to `curve_calls` what each map's new curves cost."""
    job, case = second_pass.job, second_pass.case
    for method in job.methods:
        for budget in method.budgets:
            key = case.results[slot(method.name, budget)]
            place = f"{case.id}, {label(method.name, budget)}"
            if reason := _store_new_curves(second_pass, key, curve_calls):
                yield f"{place}: {reason}"
            for failure in _store_extra_scores(second_pass, scores, method, budget):
                yield f"{place}, {failure}"


def _store_new_curves(second_pass: Rescoring, key: str, curve_calls: list[int]) -> str | None:
    """Score the map under `key` with the job's own fill and curves. Return the reason if that fails."""
    job, new_key = second_pass.job, second_pass.scoring.key_of(key)
    if new_key == key or not job.needs_computing(job.store.read("results", new_key)):
        return None
    first = job.store.read("results", key)
    if first is None:
        return None
    outcome, arrays = second_pass.rescored(first, job.store.arrays("results", key))
    job.store.write("results", new_key, outcome | {"map_key": key}, arrays)
    if "curve_calls" in outcome:
        curve_calls.append(outcome["curve_calls"])
    return outcome["reason"] if first["status"] == "ok" and outcome["status"] == "failed" else None


def _store_extra_scores(
    second_pass: Rescoring, scores: list[Score], method: Method, budget: int | None
) -> Iterator[str]:
    """Compute those that one result lacks, and yield a line for each failure."""
    job, store = second_pass.job, second_pass.job.store
    key = second_pass.case.results[slot(method.name, budget)]
    shown_key = second_pass.scoring.key_of(key)
    missing = [score for score in scores if job.needs_computing(store.read("scores", score_key(key, score.identity)))]
    result = store.read("results", shown_key) if missing else None
    if result is None or result["status"] != "ok":
        return
    arrays = store.arrays("results", shown_key)
    for score in missing:
        _ = score.function  # a config that does not fit its function stops the run here
        value = second_pass.measure(score, method, budget, result, arrays)
        store.write("scores", score_key(key, score.identity), value)
        if value["status"] == "failed":
            yield f"{score.key}: {value['reason']}"

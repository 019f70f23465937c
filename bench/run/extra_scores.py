"""The second pass over a run's stored maps: curves with another fill, and the opt-in scores.

Neither runs a method for its map again. Only a score that compares two maps runs it, for the second.
"""

import logging
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from bench._identity.result import Scoring, slot
from bench.base import progress
from bench.base.messages import _FAILURES
from bench.base.schema import Arrays, ResultFacts, ScoreFacts, label
from bench.games.game import Game, _Variation
from bench.games.model import build_model
from bench.results.store import score_key
from bench.run._explain_again import ExplainAgain
from bench.run._score import Score
from bench.run.job import Case, Job
from bench.run.method import Method
from bench.run.scoring import _with_curves_of, outcome_of

__all__ = ["Score", "score_stored"]
log = logging.getLogger(__name__)


def score_stored(job: Job, scores: list[Score], cases: list[Case]) -> list[str]:
    """Compute those that the store lacks, and return a line for each failure."""
    failures: list[str] = []
    curve_calls: list[int] = []
    for case in progress.bar(cases, desc="Scoring", unit=" samples", delay=2, leave=False):
        failures += _of_case(_Rescoring(job, case), scores, curve_calls)
    if curve_calls:
        log.info("Scored %d stored maps anew, with %d calls for their curves.", len(curve_calls), sum(curve_calls))
    return failures


@dataclass
class _Rescoring:
    """One case in the second pass. Its games and pictures are fetched only if something needs them."""

    job: Job
    case: Case

    @cached_property
    def scoring(self) -> Scoring:
        return Scoring.of(self.job.config)

    @cached_property
    def game(self) -> Game:
        """The one that the methods asked."""
        return self.job.game(self.case)

    @cached_property
    def scoring_game(self) -> Game:
        """The one that the curves are drawn on."""
        if (fill := self.scoring.replacement) is None:
            return self.game
        if self.game.can._vary:
            return self.game.can._vary(_Variation(replacement=fill))
        # A user's own model knows its fill only as the run's `replacement`.
        game: Game = build_model(self.job.config | {"replacement": fill}).game(self.job.sample(self.case))
        if game.target != self.game.target:
            raise ValueError(f"With replacement={fill} the model explains another output, so the map does not fit")
        return game

    @cached_property
    def pictures(self) -> Arrays:
        return self.job.store.arrays("cases", self.case.key)

    def rescored(self, facts: ResultFacts, arrays: Arrays) -> tuple[ResultFacts, Arrays]:
        if facts["status"] != "ok" or not self.scoring.changes:
            return facts, arrays
        try:
            game, around_ties = self.scoring_game, self.scoring.curves == "around_ties"
            calls = game.ledger.calls
            facts, arrays = _with_curves_of(game, facts, arrays, self.job.config["curve_points"], around_ties)
        except _FAILURES as error:
            return outcome_of(error), {}
        return facts | {"curve_calls": game.ledger.calls - calls}, arrays

    def measure(
        self, score: Score, method: Method, budget: int | None, facts: ResultFacts, arrays: Arrays
    ) -> ScoreFacts:
        explain = ExplainAgain(lambda: self.game, method, budget, facts.get("negated", False))
        return score.of_result(facts, arrays["map"], lambda: self.scoring_game, lambda: self.pictures, explain)


def _of_case(second_pass: _Rescoring, scores: list[Score], curve_calls: list[int]) -> Iterator[str]:
    """Yields a line for each failure, and adds to `curve_calls` what each map's new curves cost."""
    job, case, store = second_pass.job, second_pass.case, second_pass.job.store
    wanted = [(method, budget) for method in job.methods for budget in method.budgets]
    for method, budget in wanted:
        key, place = case.results[slot(method.name, budget)], f"{case.id}, {label(method.name, budget)}"
        shown = second_pass.scoring.key_of(key)
        if shown != key and job.is_owed(store.facts("results", shown)) and (first := store.facts("results", key)):
            facts, arrays = second_pass.rescored(first, store.arrays("results", key))
            store.write("results", shown, facts | {"map_key": key}, arrays)
            curve_calls += [facts["curve_calls"]] if "curve_calls" in facts else []
            if first["status"] == "ok" and facts["status"] == "failed":
                yield f"{place}: {facts['reason']}"
        missing = [score for score in scores if job.is_owed(store.facts("scores", score_key(key, score.identity)))]
        result = store.facts("results", shown) if missing else None
        if result is None or result["status"] != "ok":
            continue
        arrays = store.arrays("results", shown)
        for score in missing:
            _ = score.function  # a config that does not fit its function stops the run here
            value = second_pass.measure(score, method, budget, result, arrays)
            store.write("scores", score_key(key, score.identity), value)
            if value["status"] == "failed":
                yield f"{place}, {score.key}: {value['reason']}"

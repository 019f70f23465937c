"""What is computed for a case, and stored: each method's maps with their scores, and then any further scores."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any, ClassVar

from bench.base.files import fingerprint
from bench.base.messages import FAILURES, describe
from bench.base.schema import Arrays, StoredResult, StoredScore, label
from bench.base.user_code import files_behind
from bench.games.game import MaskingGame
from bench.results.keys import Scoring, score_key
from bench.run.extra_scores import ExplainAgain, Score
from bench.run.job import Job
from bench.run.method import Explanation, Method
from bench.run.samples import Case, Games
from bench.run.scoring import Remembered, outcome_of, scored, with_curves_of
from bench.run.workers import Task

_EDITED = "Its code or its saved files changed after the run had begun"


@dataclass(frozen=True)
class MakeMaps(Task):
    """Make the game, explain it at each budget, score each map, and store it."""

    inputs: str  # a hash of the method's file and saved files, as they were when the keys were made
    makes_maps: ClassVar[bool] = True

    @classmethod
    def of(cls, case: Case, method: Method, budgets: Iterable[int | None]) -> "MakeMaps":
        saved = method.saved_files(case.id)
        keys = {budget: method.identity.key_of(case.key + case.revision, budget, saved) for budget in budgets}
        return cls(case, method.name, keys, fingerprint(method.identity.digest, saved))

    def run(self, job: Job, games: Games) -> None:
        try:
            game = games.asked(job)
        except FAILURES as error:
            self.fail(job, describe(error))
        else:
            self.score_and_store(job, game, self.explain(job, game))

    def explain(self, job: Job, game: MaskingGame) -> Iterator[Explanation]:
        return job.method_named(self.method).explain(game, list(self.keys))

    def score_and_store(self, job: Job, game: MaskingGame, explanations: Iterable[Explanation]) -> None:
        method, scoring = job.method_named(self.method), Scoring.of(job.config)
        redraws_at_once = bool(scoring.changes) and scoring.replacement is None  # the curves then share their calls
        for explanation in explanations:
            key, nu = self.keys[explanation.budget], Remembered(game) if redraws_at_once else None
            result, arrays = scored(game, explanation, method.signed, job.config["curve_points"], nu)
            if self.inputs != fingerprint(method.identity.digest, method.saved_files(self.case.id)):
                result, arrays = {"status": "failed", "reason": _EDITED}, {}
            result |= _files_of(method, job)
            job.store.write("results", key, result, arrays)
            if redraws_at_once:
                _store_with_new_curves(job, lambda: game, key, result, arrays, nu)


@dataclass(frozen=True)
class DrawCurves(Task):
    """Score a stored map anew, with the job's own fill and curves."""

    map_key: str

    def run(self, job: Job, games: Games) -> None:
        if (result := job.store.read("results", self.map_key)) is not None:
            arrays = job.store.arrays("results", self.map_key)
            _store_with_new_curves(job, lambda: games.scored(job), self.map_key, result, arrays)

    def failures(self, job: Job) -> list[str]:
        first = job.store.read("results", self.map_key)
        return super().failures(job) if first and first["status"] == "ok" else []  # or its method has been named


@dataclass(frozen=True)
class MeasureScore(Task):
    """Give a stored map one extra score."""

    map_key: str
    score: str
    kind: ClassVar[Any] = "scores"

    @classmethod
    def of(cls, case: Case, method: str, budget: int | None, map_key: str, score: Score) -> "MeasureScore":
        return cls(case, method, {budget: score_key(map_key, score.identity)}, map_key, score.key)

    @property
    def name(self) -> str:
        return self.name_at(next(iter(self.keys)))

    def name_at(self, budget: int | None) -> str:
        return f"{label(self.method, budget)}, {self.score}"

    def run(self, job: Job, games: Games) -> None:
        score = next(score for score in job.scores if score.key == self.score)
        shown_key, ((budget, key),) = score.scoring.key_of(self.map_key), self.keys.items()
        result = job.store.read("results", shown_key)
        if result is None or result["status"] != "ok":
            return
        value = score.measure(
            result,
            job.store.arrays("results", shown_key)["map"],
            lambda: games.scored(job),
            lambda: job.store.arrays("cases", self.case.key),
            lambda: ExplainAgain(games.asked(job), job.method_named(self.method), budget, result["negated"]),
        )
        job.store.write("scores", key, value | _files_of(score, job))


def all_maps(job: Job, cases: list[Case]) -> list[MakeMaps]:
    return [MakeMaps.of(case, method, method.budgets) for case in cases for method in job.methods]


def further_scores(job: Job, maps: list[MakeMaps]) -> Iterator[Task]:
    """Yield the tasks that score these maps anew, and those that give them their extra scores."""
    scoring = Scoring.of(job.config)
    for task in maps:
        for budget, key in task.keys.items():
            if scoring.changes:
                yield DrawCurves(task.case, task.method, {budget: scoring.key_of(key)}, key)
            for score in job.scores:
                yield MeasureScore.of(task.case, task.method, budget, key, score)


def missing(job: Job, tasks: Iterable[Task]) -> list[Task]:
    """Return what is left of the tasks, once the store's results are taken from them."""
    left = []
    for task in tasks:
        keys = {budget: key for budget, key in task.keys.items() if _is_missing(job, job.store.read(task.kind, key))}
        if keys:
            left.append(replace(task, keys=keys))
    return left


def _store_with_new_curves(
    job: Job,
    get_game: Callable[[], MaskingGame],
    map_key: str,
    result: StoredResult,
    arrays: Arrays,
    nu: Remembered | None = None,
) -> None:
    scoring = Scoring.of(job.config)
    if result["status"] == "ok":
        try:
            game, around_ties = get_game(), scoring.curves == "around_ties"
            calls = game.ledger.calls
            result, arrays = with_curves_of(game, result, arrays, job.config["curve_points"], around_ties, nu)
            result["curve_calls"] = game.ledger.calls - calls
        except FAILURES as error:
            result, arrays = outcome_of(error), {}
    job.store.write("results", scoring.key_of(map_key), result | {"map_key": map_key}, arrays)


def _is_missing(job: Job, stored: StoredResult | StoredScore | None) -> bool:
    if stored is None or stored["status"] == "failed":
        return True
    # In the user's own code, `unsupported` may have been a passing state.
    return stored["status"] == "unsupported" and ("files" in stored or not job.given.is_empty)


def _files_of(part: Method | Score, job: Job) -> Any:
    """Return what a result of the user's code records of it."""
    return {} if part.is_built_in else {"files": files_behind(part.spec, job.config)}

"""Opt-in scores. They are computed from stored maps, so adding one to a run calls no method again."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, cast

import numpy as np

from bench.base import progress
from bench.base.files import fingerprint
from bench.base.schema import Arrays, Config, ResultFacts, ScoreFacts, Spec
from bench.base.targets import bind, check_arguments, code_hash
from bench.games.game import Game
from bench.results.section import SCORES
from bench.results.store import score_key
from bench.run.job import Case, Job
from bench.run.scoring import outcome_of
from methods.randomness import seeded

_SHOWN = ("name", "about", "better")  # these decide no value


@dataclass(frozen=True)
class Score:
    key: str
    spec: Spec
    seed: int

    @classmethod
    def all_of(cls, config: Config) -> list["Score"]:
        return [cls(key, spec, config["seed"]) for key, spec in config.get("scores", {}).items()]

    @cached_property
    def identity(self) -> str:
        deciding = {name: value for name, value in self.spec.items() if name not in _SHOWN}
        return fingerprint(deciding, self.seed * ("seed" in self.spec["inputs"]), code_hash(self.spec))

    @cached_property
    def function(self) -> Callable[..., Any]:
        function = bind({key: value for key, value in self.spec.items() if key not in (*_SHOWN, "inputs", "version")})
        check_arguments(function, self.spec["_target_"], dict.fromkeys(self.spec["inputs"]), positional=1)
        return function

    def of_result(
        self, result: ResultFacts, values: np.ndarray, game: Callable[[], Game], case: Callable[[], Arrays]
    ) -> ScoreFacts:
        """The game, and the case's image and truth, are fetched only if this score takes them."""
        offered: dict[str, Callable[[], Any]] = {
            "game": game,
            "image": lambda: case()["image"].copy(),
            "truth": lambda: case()["truth"].copy() if "truth" in case() else None,
            "scores": {name: value for name, value in result.items() if name in SCORES}.copy,
        }
        return self.measure(-values if result.get("negated") else values, offered)

    def measure(self, ranking: np.ndarray, offered: dict[str, Callable[[], Any]]) -> ScoreFacts:
        """A score that needs a ground truth where there is none, or that gives NaN, has no value."""
        try:
            inputs: dict[str, Any] = {
                name: (offered | {"seed": lambda: self.seed})[name]() for name in self.spec["inputs"]
            }
            if "truth" in inputs and (inputs["truth"] is None or not inputs["truth"].any()):
                return {"status": "ok"}
            with seeded(self.seed):
                value = float(self.function(ranking.copy(), **inputs))
            if math.isinf(value):
                raise ValueError("The score is infinite")
            return {"status": "ok"} if math.isnan(value) else {"status": "ok", "value": value}
        except Exception as error:  # the user's function may raise anything
            return cast(ScoreFacts, outcome_of(error))


def score_stored(job: Job, scores: list[Score], cases: list[Case]) -> list[str]:
    """Compute those that the store lacks, and return a line for each failure."""
    shown = progress.bar(cases if scores else [], desc="Scoring", unit=" samples", delay=2, leave=False)
    return [failure for case in shown for failure in _score_case(job, scores, case)]


def _score_case(job: Job, scores: list[Score], case: Case) -> Iterator[str]:
    store = job.store

    @cache
    def game() -> Game:
        return job.game(case)

    @cache
    def arrays() -> dict[str, np.ndarray]:
        return store.arrays("cases", case.key)

    for name, key in case.results.items():
        stored = ((score, store.facts("scores", score_key(key, score.identity))) for score in scores)
        owed = [score for score, facts in stored if job.is_owed(facts)]
        result = store.facts("results", key) if owed else None
        if result is None or result["status"] != "ok":
            continue
        values = store.arrays("results", key)["map"]
        for score in owed:
            _ = score.function  # a config that does not fit its function stops the run here
            facts = score.of_result(result, values, game, arrays)
            store.write("scores", score_key(key, score.identity), facts)
            if facts["status"] == "failed":
                yield f"{case.id}, {name}, {score.key}: {facts['reason']}"

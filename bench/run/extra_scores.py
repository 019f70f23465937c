"""Opt-in scores. They are computed from stored maps, so adding one to a run calls no method again."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from bench.base import progress
from bench.games.game import Game
from bench.results.store import score_key
from bench.run._score import Score
from bench.run.job import Case, Job

__all__ = ["Score", "score_stored"]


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

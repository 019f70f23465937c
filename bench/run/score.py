"""An extra score's config, and the calling of its function."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, cast

import numpy as np

from bench.base.messages import FAILURES
from bench.base.schema import Arrays, Config, Spec, StoredResult, StoredScore
from bench.base.shared_names import is_ours
from bench.base.targets import bind, check_arguments
from bench.games.game import MaskingGame
from bench.results.keys import Scoring, score_digest
from bench.results.result_set import SCORES
from bench.run.scoring import outcome_of
from bench.run.watched_game import WatchedGame
from methods.randomness import seeded

_OWN_KEYS = ("name", "about", "better", "inputs", "version", "value_range")  # these are no arguments of its function


@dataclass(frozen=True)
class Score:
    """One extra score of a run: its config and its function."""

    key: str
    spec: Spec
    seed: int
    _given: Callable[..., Any] | None = None  # its function, if that came as an object and not as a `_target_`
    _scoring: Scoring = field(default_factory=Scoring)

    @classmethod
    def all_of(cls, config: Config) -> list["Score"]:
        return [
            cls(key, spec, config["seed"], _scoring=Scoring.of(config))
            for key, spec in config.get("scores", {}).items()
        ]

    @cached_property
    def identity(self) -> str:
        return score_digest(self.spec, self.seed, self._scoring)

    @cached_property
    def function(self) -> Callable[..., Any]:
        if self._given is not None:
            return self._given
        function = bind({key: value for key, value in self.spec.items() if key not in _OWN_KEYS})
        check_arguments(function, self.spec["_target_"], dict.fromkeys(self.spec["inputs"]), positional=1)
        return function

    def of_result(
        self,
        result: StoredResult,
        values: np.ndarray,
        game: Callable[[], MaskingGame],
        case: Callable[[], Arrays],
        explain: Any = None,
    ) -> StoredScore:
        """Score one stored map. The game, the image and the ground truth are fetched only if this score takes them."""

        def copy_of_the_game() -> MaskingGame:
            return WatchedGame(game(), takes_seed=True).game

        # Ours change nothing, and share their calls between the maps of one game.
        offered: dict[str, Callable[[], Any]] = {
            "game": game if is_ours(self.spec["_target_"]) and self._given is None else copy_of_the_game,
            "image": lambda: case()["image"].copy(),
            "truth": lambda: case()["truth"].copy() if "truth" in case() else None,
            "scores": {name: value for name, value in result.items() if name in SCORES}.copy,
            "explain": lambda: explain,
        }
        return self.measure(-values if result.get("negated") else values, offered)

    def measure(self, ranking: np.ndarray, offered: dict[str, Callable[[], Any]]) -> StoredScore:
        """Call the function. It has no value if it gives NaN, or needs a ground truth where there is none."""
        offered = offered | {"seed": lambda: self.seed}
        try:
            inputs = {name: offered[name]() for name in self.spec["inputs"]}
            if "truth" in inputs and (inputs["truth"] is None or not inputs["truth"].any()):
                return {"status": "ok"}
            with seeded(self.seed):
                value = float(self.function(ranking.copy(), **inputs))
            if math.isinf(value):
                raise ValueError("The score is infinite")
            return {"status": "ok"} if math.isnan(value) else {"status": "ok", "value": value}
        except FAILURES as error:
            return cast(StoredScore, outcome_of(error))

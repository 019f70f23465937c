"""An extra score's config, and the calling of its function on a stored map."""

import copy
import math
from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, cast

import numpy as np

from bench.base.files import fingerprint
from bench.base.messages import FAILURES
from bench.base.schema import SCORES, Arrays, Config, Spec, StoredResult, StoredScore
from bench.base.targets import bind, check_arguments, is_all_ours
from bench.games.game import MaskingGame, Variation
from bench.results.keys import Scoring, score_digest, seed_of
from bench.run.method import Method
from bench.run.method_game import MethodGame
from bench.run.scoring import outcome_of
from methods.contract import Unsupported
from methods.randomness import seeded

_OWN_KEYS = ("name", "about", "better", "inputs", "version", "value_range")  # these are no arguments of its function


@dataclass
class Score:
    key: str
    spec: Spec
    seed: int
    scoring: Scoring  # the job's fill and curves, if its inputs depend on them
    digest: str  # of its settings, and of the user's file that defines it
    given: Callable[..., Any] | None = field(default=None, repr=False)  # its function, if that came as an object
    revision: int = 0  # rises when the user's code gives other values under the same digest

    @classmethod
    def all_of(cls, config: Config, functions: Mapping[str, Callable[..., Any]]) -> list["Score"]:
        scores = []
        for key, spec in config["scores"].items():
            seed = seed_of(spec, config)
            scoring = Scoring.of(config) if {"game", "scores"} & set(spec["inputs"]) else Scoring()
            scores.append(cls(key, spec, seed, scoring, score_digest(spec, seed, scoring), functions.get(key)))
        return scores

    @property
    def identity(self) -> str:
        return fingerprint(self.digest, self.revision)

    @cached_property
    def is_built_in(self) -> bool:
        return is_all_ours(self.spec)

    @cached_property
    def function(self) -> Callable[..., Any]:
        if self.given is not None:
            return self.given
        function = bind({key: value for key, value in self.spec.items() if key not in _OWN_KEYS})
        check_arguments(function, self.spec["_target_"], dict.fromkeys(self.spec["inputs"]), positional=1)
        return function

    def measure(
        self,
        result: StoredResult,
        values: np.ndarray,
        game: Callable[[], MaskingGame],
        pictures: Callable[[], Arrays],
        explain: Callable[[], "ExplainAgain"],
    ) -> StoredScore:
        """Score one map, and fetch only the inputs that this score takes.

        It has no value if the function gives NaN, or needs a mask that the sample lacks.
        """
        offered: dict[str, Callable[[], Any]] = {
            # Ours change nothing, and share their calls between the maps of one game.
            "game": game if self.is_built_in else lambda: MethodGame(game()),
            "image": lambda: pictures()["image"],
            "truth": lambda: pictures().get("truth"),
            "ignored": lambda: pictures().get("ignored"),
            "scores": {name: value for name, value in result.items() if name in SCORES}.copy,
            "explain": explain,
            "seed": lambda: self.seed,
        }
        try:
            inputs = {name: offered[name]() for name in self.spec["inputs"]}
            if not all(np.any(inputs[name]) for name in ("truth", "ignored") if name in inputs):
                return {"status": "ok"}
            with seeded(self.seed):
                value = float(self.function(-values if result["negated"] else values.copy(), **inputs))
            if math.isinf(value):
                raise ValueError("The score is infinite")
            return {"status": "ok"} if math.isnan(value) else {"status": "ok", "value": value}
        except FAILURES as error:
            return cast(StoredScore, outcome_of(error))


@dataclass(frozen=True)
class ExplainAgain:
    """A score's input `explain`, which `metrics.sanity.Explain` describes."""

    _game: MaskingGame
    _method: Method
    _budget: int | None
    _is_negated: bool

    @property
    def target(self) -> int:
        return self._game.target

    def outputs(self) -> np.ndarray:
        return self._game.outputs(np.ones((1, *self._game.image.shape[:2]), bool))[0]

    def __call__(
        self,
        *,
        seed: int | None = None,
        image: np.ndarray | None = None,
        target: int | None = None,
        randomise: int | None = None,
        layers: float = 1,
    ) -> np.ndarray:
        if "file" in self._method.spec["inputs"]:
            raise Unsupported("a saved map cannot be made again")
        if not 0 < layers <= 1:
            raise ValueError(f"layers must be a share above 0 and at most 1, not {layers!r}")
        game = self._varied(image, None if randomise is None else (randomise, layers))
        if target is not None:
            _ = game.can.engine()  # which checks a fast engine on the class that the game was made for
            game = copy.copy(game)
            game.target = int(target)
            vars(game).pop("ends", None)
        method = self._method if seed is None else self._method.with_seed(seed)
        with closing(method.attributions(game, [self._budget])) as attributions:
            values = next(attributions).map
        return -values if self._is_negated else values

    def _varied(self, image: np.ndarray | None, untrained: tuple[int, float] | None) -> MaskingGame:
        game = self._game
        if image is None and untrained is None:
            return game
        if image is not None and image.shape != game.image.shape:
            raise ValueError(f"The other image must have the shape {game.image.shape}, not {image.shape}")
        if game.can.vary is None:
            raise Unsupported("this game cannot be made again with another image or other weights")
        return game.can.vary(Variation(image=image, untrained=untrained))

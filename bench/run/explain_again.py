"""The input `explain` of an extra score. `metrics.sanity.Explain` describes it."""

import copy
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass

import numpy as np

from bench.games.game import MaskingGame, Variation
from bench.run.method import Method
from bench.run.scoring import checked_map
from methods.contract import Unsupported


@dataclass(frozen=True)
class ExplainAgain:
    _game: Callable[[], MaskingGame]  # which is made only once it is needed
    _method: Method
    _budget: int | None
    _is_negated: bool

    @property
    def target(self) -> int:
        return self._game().target

    def outputs(self) -> np.ndarray:
        game = self._game()
        return game.outputs(np.ones((1, *game.image.shape[:2]), bool))[0]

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
        method = self._method if seed is None else self._method._with_seed(seed)
        with closing(method.attributions(game, [self._budget])) as attributions:
            values = checked_map(next(attributions).map, game.image.shape[:2])
        return -values if self._is_negated else values

    def _varied(self, image: np.ndarray | None, untrained: tuple[int, float] | None) -> MaskingGame:
        game = self._game()
        if image is None and untrained is None:
            return game
        if image is not None and image.shape != game.image.shape:
            raise ValueError(f"The other image must have the shape {game.image.shape}, not {image.shape}")
        if game.can.vary is None:
            raise Unsupported("this game cannot be made again with another image or other weights")
        return game.can.vary(Variation(image=image, untrained=untrained))

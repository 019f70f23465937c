"""A probability saturates, and then hides what a region adds. Its log-odds do not."""

from typing import Any, cast

import numpy as np
from scipy.special import logit

from methods.contract import Game

_FLOAT32 = np.finfo(np.float32)


def unsaturated(game: Game) -> tuple[Game, float]:
    """Return the game to ask, and the factor by which a map of it sums to the original's ν(N) − ν(∅)."""
    if not game.is_probability:
        return game, 1
    rise = np.diff(_log_odds(np.array(game.ends))).item()
    return cast(Game, _OnLogOdds(game)), (game.ends[1] - game.ends[0]) / rise if rise else 0


class _OnLogOdds:
    is_probability = False

    def __init__(self, game: Game) -> None:
        self._game, self.ends = game, tuple(_log_odds(np.array(game.ends)).tolist())

    def __call__(self, masks: np.ndarray) -> np.ndarray:
        return _log_odds(self._game(masks))

    def __getattr__(self, name: str) -> Any:
        return getattr(self._game, name)


def _log_odds(probabilities: np.ndarray) -> np.ndarray:
    return logit(probabilities.clip(float(_FLOAT32.tiny), 1 - float(_FLOAT32.epsneg)))

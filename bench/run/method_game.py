"""The game that a method is given. It has no ground truth, and every way from it to the model is counted."""

import copy
from collections.abc import Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, fields
from typing import Any, NoReturn

import numpy as np

from bench.games.game import MaskingGame
from datasets.sample import Framing, Sample
from methods.contract import Network


@dataclass(frozen=True)
class KnownOfASample:
    """What a method may know of its sample."""

    id: str
    image: np.ndarray
    label: int | str | None
    group: str | None
    class_names: Mapping[int, str]
    framing: Framing | None

    def __getattr__(self, name: str) -> NoReturn:
        if name in (field.name for field in fields(Sample)):
            raise AttributeError(f"A method's game has no ground truth, so there is no game.sample.{name}")
        raise AttributeError(f"game.sample has no {name!r}")


class MethodGame:
    """A `methods.contract.Game`, which also serves an extra score as its `ScoredGame`. What it holds is its own."""

    def __init__(self, game: MaskingGame, copies_the_network: bool = True) -> None:
        sample = game.sample
        self.image, self.background = game.image.copy(), game.background.copy()
        self.target, self.batch_size, self.ends = game.target, game.batch_size, game.ends
        self.is_probability = game.is_probability
        names = dict(sample.class_names)
        self.sample = KnownOfASample(sample.id, self.image, sample.label, sample.group, names, sample.framing)
        self._game = copy.copy(game)  # which shares the run's count of calls
        self._game.sample = Sample(sample.id, self.image)
        self._own_networks: dict[int, Any] | None = {} if copies_the_network else None

    def __call__(self, masks: np.ndarray) -> np.ndarray:
        return self._as_it_is_now()(masks)

    def outputs(self, masks: np.ndarray) -> np.ndarray:
        return self._as_it_is_now().outputs(masks)

    def value_of(self, picture: np.ndarray) -> float:
        return self._as_it_is_now().value_of(picture)

    def network(self) -> AbstractContextManager[Network]:
        self._game.ledger.own_networks = self._own_networks
        return self._as_it_is_now().network()

    def _as_it_is_now(self) -> MaskingGame:
        self._game.target, self._game.background = self.target, self.background
        return self._game

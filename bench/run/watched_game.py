"""A method gets its own copy of the game, and the run watches what it does with it."""

import copy
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from bench.base.shim import swapped
from bench.games.batcher import Batcher
from bench.games.game import Ledger, MaskingGame
from bench.results.marks import FREE_CALLS, RANDOM, TRUTH
from datasets.sample import Sample
from methods.contract import Network
from methods.randomness import generator_states

_GROUND_TRUTH = ("mask", "class_masks", "instances", "label_map", "legend", "tile")


class WatchedGame:
    """One use of a game by a method, or by an extra score.

    Every way from the method's copy to the model leads through the run's own game, which counts the calls.

    Attributes:
        game: The method's copy.
        calls: How many calls the method has made while it was `running`.
        latest_request: How many masks it last asked about at once.
        marks: The rules that it has broken.
    """

    def __init__(self, original: MaskingGame, *, is_trusted: bool = False, takes_seed: bool = False) -> None:
        """Copy the game. A method that `is_trusted` gets the run's own network, and its draws are not watched."""
        self.calls, self.latest_request = 0, 0
        self.marks: set[str] = set()
        self._original = original
        self._own_networks: dict[int, Any] | None = None if is_trusted else {}
        self._watches_randomness = not (is_trusted or takes_seed)
        # As they were when the method last got its turn.
        self._states: dict[str, Any] = {}
        self._module_count, self._has_made_a_generator = 0, False
        self.game = self._copy_of_the_game()

    @contextmanager
    def running(self) -> Iterator[None]:
        """Watch one stretch of the method's own code."""
        calls_before = self._original.ledger.calls
        with ExitStack() as stack:
            if (
                self._watches_randomness and not self._original.ledger.is_overlapped
            ):  # others would meet the stand-in too
                stack.enter_context(swapped(np.random, "default_rng", self._noting_no_seed(np.random.default_rng)))
            self._note_generators()
            yield
            self._compare_generators()
        self.calls += self._original.ledger.calls - calls_before

    def _copy_of_the_game(self) -> MaskingGame:
        original, can = self._original, self._original.can
        game = copy.copy(original)
        game.sample = _WatchedSample.of(original.sample, lambda: self.marks.add(TRUTH))
        game.background, game.about = original.background.copy(), copy.deepcopy(original.about)
        game.batcher, game.ledger = (
            _WholeRequests(original.batch_size),
            Ledger(is_overlapped=original.ledger.is_overlapped),
        )
        game.evaluate = self._evaluate
        game.can = replace(
            can,
            reference=self._evaluate if can.reference else None,
            evaluate_picture=self._evaluate_picture if can.evaluate_picture else None,
            open_network=self._open_network if can.open_network else None,
            vary=None,
        )
        return game

    def _evaluate(self, masks: np.ndarray) -> np.ndarray:
        self.latest_request = len(masks)
        with self._in_the_model():
            return self._original._outputs(masks)

    def _evaluate_picture(self, picture: np.ndarray) -> np.ndarray:
        with self._in_the_model():
            return self._original._outputs_on(picture)

    def _open_network(self, methods_game: MaskingGame) -> AbstractContextManager[Network]:
        original, game = self._original, copy.copy(methods_game)
        game.ledger, game.batcher, game.can = original.ledger, original.batcher, original.can
        game.ledger.own_networks = self._own_networks
        return game.network()

    @contextmanager
    def _in_the_model(self) -> Iterator[None]:
        """Stop watching, since what the model or an overlapped method draws is not this method's fault."""
        self._compare_generators()
        try:
            yield
        finally:
            self._note_generators()

    def _note_generators(self) -> None:
        if self._watches_randomness:
            self._states = generator_states()
            self._module_count, self._has_made_a_generator = len(sys.modules), False

    def _compare_generators(self) -> None:
        """Mark a random draw, unless a module was imported meanwhile: some draw as they are imported."""
        if not self._watches_randomness or len(sys.modules) > self._module_count:
            return
        if self._has_made_a_generator or not self._states.items() <= generator_states().items():
            self.marks.add(RANDOM)

    def _noting_no_seed(self, default_rng: Callable[..., Any]) -> Callable[..., Any]:
        def noting(seed: Any = None) -> Any:
            self._has_made_a_generator |= seed is None
            return default_rng(seed)

        return noting


def calls_to_charge(claimed: Any, watched: WatchedGame, calls_before: int, budgets: Sequence[int]) -> int:
    """Return the calls of the map for `budgets[0]`, from a method that goes on to the other `budgets`.

    `calls_before` went to its earlier maps. Only the method knows whether this map builds on them, so its claim stands
    if the count bears it out. Otherwise the map is charged every call so far.
    """
    least = watched.calls - calls_before
    # A round of the Owen queue may begin within one budget and end within a later one.
    began_within = watched.calls - watched.latest_request <= budgets[0] + FREE_CALLS
    if began_within and len(budgets) > 1 and watched.calls <= budgets[-1] + FREE_CALLS:
        least = min(least, budgets[0])
    return int(claimed) if max(least, 1) <= claimed <= watched.calls else watched.calls


class _WholeRequests(Batcher):
    """Passes a request on as it is, since the run's own game batches it."""

    def map(self, function: Callable[[Any], Any], items: Any) -> list[Any]:
        return [function(items)]


class _WatchedSample(Sample):
    """A copy of a sample. Its ground truth is copied too, at the moment that someone reads it."""

    @classmethod
    def of(cls, sample: Sample, on_reading: Callable[[], None]) -> "_WatchedSample":
        watched = object.__new__(cls)
        own = {"image": sample.image.copy(), "class_names": dict(sample.class_names)}
        vars(watched).update(vars(sample), **own, _unread=set(_GROUND_TRUTH), _on_reading=on_reading)
        return watched

    def __getattribute__(self, name: str) -> Any:
        fields = super().__getattribute__("__dict__")
        if name in fields.get("_unread", ()):
            fields["_unread"].remove(name)
            if fields[name] is not None and len(fields[name]):
                fields[name] = copy.deepcopy(fields[name])
                fields["_on_reading"]()
        return super().__getattribute__(name)

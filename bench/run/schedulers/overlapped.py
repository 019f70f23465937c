"""Work through samples with several methods at once.

A method marked `overlapping` is a task that gives way whenever it calls the game. Any other runs on the calling
thread, in batches of its own, and no task runs beside it.
"""

import copy
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from functools import partial
from time import perf_counter
from typing import NoReturn

import numpy as np

from bench.games.batcher import Batcher
from bench.games.game import Ledger, MaskingGame
from bench.games.network_model import NetworkModel
from bench.networks.engines.runner import MaskedImage, TorchEngine
from bench.run.job import Case, Job, Missing
from bench.run.method import Method
from bench.run.schedulers.interface import Advance, Scheduler, Work, counting
from bench.run.schedulers.overlap.feeder import Feeder
from bench.run.schedulers.overlap.trial import BatchTrial
from bench.run.schedulers.overlap.turns import DeviceLock, Turns
from bench.run.scoring import Unscored, explanations
from methods import clock
from methods.randomness import seeded

_FEWEST_TASKS = 4
_ON_THE_PROCESSOR = "The network keeps the processor busy by itself, so samples go in turn."
_ON_THE_CALLERS_THREAD = "The model is called on your thread, so samples go in turn. On a GPU, overlap=32 is faster."


@dataclass(frozen=True)
class Plan:
    """How many tasks overlap, and the batches that they share."""

    tasks: int
    engine: TorchEngine
    batcher: Batcher
    trial: BatchTrial
    shape: tuple[int, ...] | None  # of the images that may share a batch
    why: str = ""

    @property
    def seconds_per_call(self) -> float:
        size = max(self.trial.seconds)
        return self.trial.cost(size) / size

    @classmethod
    def or_reason(cls, job: Job, game: MaskingGame) -> "Plan | str":
        """Return a plan, or a sentence that says why overlap is off, would not pay, or would change the results."""
        asked, masked, shape = job.config.get("overlap"), game.evaluate, game.image.shape[:2]
        if asked == 1:
            return "As asked, samples go in turn."
        if not isinstance(masked, MaskedImage) or not isinstance(engine := masked.engine(), TorchEngine):
            return _ON_THE_PROCESSOR
        is_function = any(getattr(layer, "is_function", False) for layer in engine.module.modules())
        if not asked and is_function:
            return _ON_THE_CALLERS_THREAD
        if not asked and engine.device.type == "cpu":
            return _ON_THE_PROCESSOR
        with seeded(0):  # a network that draws random numbers leaves no trace
            fitting = Batcher(game.batch_size)
            fitting.map(masked, np.ones((game.batch_size, *shape), bool))
            # Images that vary in size have no fixed batch to be padded to, so each task keeps its own batches.
            shares = isinstance(job.model, NetworkModel) and job.model.has_one_size
            trial = BatchTrial.of(masked, shape, fitting.size if shares else 2, job.config["precision"])
        if trial is None:
            return "The network's outputs are random, or depend on the rest of the batch, so methods run in turn."
        game.batcher.size = fitting.size
        to_fill_a_batch = fitting.size // 2 if shares else 0  # the Owen queue brings 8 masks at a time
        tasks = asked or max(_FEWEST_TASKS, to_fill_a_batch)
        why = "As asked" if asked else "To keep the accelerator busy"
        return cls(tasks, engine, game.batcher, trial, shape if shares else None, f"{why}, {tasks} methods overlap.")


@dataclass
class Overlapped(Scheduler):
    job: Job
    plan: Plan

    def compute(self, work: Work, advance: Advance) -> None:
        plan, device = self.plan, DeviceLock()
        with Turns(plan.tasks) as turns, Feeder(plan.engine, plan.batcher, plan.trial, device) as feeder:
            overlap = _Overlap(self.job, plan, turns, feeder, device, advance)
            for case, missing in work:
                overlap.begin(case, missing)
            turns.finish()


@dataclass
class _Overlap:
    _job: Job
    _plan: Plan
    _turns: Turns
    _feeder: Feeder
    _device: DeviceLock
    _advance: Advance
    _methods_left: Counter[str] = field(default_factory=Counter)

    def begin(self, case: Case, missing: Missing) -> None:
        job = self._job
        if (game := job.game_or_failure(case, missing, self._game)) is None:
            self._advance(case, None)
            return
        evaluate = self._shared_evaluation(game)
        self._methods_left[case.id] = len(missing)
        methods = job._methods_in(missing)
        for method in methods:
            if method._guide:
                with self._alone():  # it needs the device too, and keeps its answer for the tasks
                    method._guide.answer(game.sample)
        for method in sorted(methods, key=lambda method: not method.overlaps):
            budgets, shared = missing[method.name], _overlapped(game, evaluate)
            store = partial(self._store, case, method)
            if method.overlaps:
                self._turns.start(partial(store, shared, explanations(shared, method, budgets)))
            elif budgets == [None]:
                self._turns.start(partial(store, shared, self._only_map(case, game, method)))
            else:
                with self._alone():  # scored here, so that each budget is stored as it finishes
                    store(game, explanations(game, method, budgets))

    def _game(self, case: Case) -> MaskingGame:
        sample = self._job.sample(case)  # meanwhile the device goes on
        with self._alone():
            game = self._job.game(case, sample)
            _ = game.ends  # once, for all the copies
        return game

    def _only_map(self, case: Case, game: MaskingGame, method: Method) -> list[Unscored]:
        """Run a method with no budget. Where tensors are on the CPU, it holds the device only while it computes."""
        game.ledger.alone = self._alone
        device = nullcontext() if self._plan.engine.device.type == "cpu" else self._alone()
        with device, self._job._crashes.watching(case.id, method.name):
            return list(explanations(game, method, [None]))

    def _store(self, case: Case, method: Method, game: MaskingGame, maps: Iterable[Unscored]) -> None:
        points, after_each = self._job.config["curve_points"], counting(case, self._advance, game.ledger.calls)
        with self._job._crashes.watching(case.id, method.name):
            for unscored in maps:
                self._job.store_result(case, method.name, unscored.budget, *unscored.scored(game, points))
                after_each(game)
        self._methods_left[case.id] -= 1
        if not self._methods_left[case.id]:
            self._advance(case, None)

    @contextmanager
    def _alone(self) -> Iterator[None]:
        started = perf_counter()
        with self._device:
            clock.leave_out(perf_counter() - started)
            yield

    def _shared_evaluation(self, game: MaskingGame) -> Callable[[np.ndarray], np.ndarray]:
        """Return a ν that shares batches, and charges its caller what batches of its own would take."""
        masked, rank = game.evaluate, len(self._methods_left)  # so that the oldest sample finishes first

        def in_own_batch(masks: np.ndarray) -> tuple[np.ndarray, float]:
            with self._device:
                self._turns.check()
                started = perf_counter()
                return masked(masks), perf_counter() - started

        def in_shared_batches(masks: np.ndarray) -> tuple[np.ndarray, float]:
            return read(self._feeder.submit(masker, masks, rank).result()), self._plan.trial.cost(len(masks))

        def evaluate(masks: np.ndarray) -> np.ndarray:
            started = perf_counter()
            with self._turns.giving_way():
                outputs, cost = serve(masks)
            clock.leave_out(perf_counter() - started - cost)
            return outputs

        serve = in_own_batch
        if isinstance(masked, MaskedImage) and game.image.shape[:2] == self._plan.shape:
            with self._device if self._plan.engine.device.type == "mps" else nullcontext():  # as in the feeder
                masker, read, serve = self._plan.engine.masker(*masked.pictures), masked.read, in_shared_batches
        return evaluate


def _overlapped(game: MaskingGame, evaluate: Callable[[np.ndarray], np.ndarray]) -> MaskingGame:
    """Return a copy of the game that counts its own calls."""
    shared = copy.copy(game)
    shared.evaluate, shared.ledger = evaluate, Ledger(is_overlapped=True)
    shared.can = replace(game.can, open_network=_refuse, evaluate_picture=_refuse)
    return shared


def _refuse(_: object) -> NoReturn:
    raise ValueError("A method marked `overlapping` may only call the game on masks. Remove the mark.")

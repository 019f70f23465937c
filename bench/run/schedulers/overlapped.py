"""Work through samples with several methods at once.

A method marked `overlapping` is a task that gives way whenever it calls the game. Any other runs on the calling
thread, in batches of its own, and no task runs beside it.
"""

import copy
import logging
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass, replace
from functools import partial
from time import perf_counter
from typing import NoReturn

import numpy as np

from bench.games.batcher import ACCELERATOR_BATCH, Batcher
from bench.games.game import Game, Ledger
from bench.games.network_model import NetworkModel
from bench.networks.engines.runner import MaskedImage, TorchEngine
from bench.run.computing import Advance, counting
from bench.run.job import Case, Job, Missing
from bench.run.method import Method
from bench.run.schedulers.overlap.device_lock import DeviceLock
from bench.run.schedulers.overlap.feeder import Feeder
from bench.run.schedulers.overlap.trial import BatchTrial, computes_elsewhere
from bench.run.schedulers.overlap.turns import Turns
from bench.run.scoring import Unscored, explanations
from methods import clock
from methods.randomness import seeded

_FEWEST_TASKS = 4
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Plan:
    tasks: int
    engine: TorchEngine
    batcher: Batcher
    trial: BatchTrial
    shape: tuple[int, ...] | None  # of the images that may share a batch

    @property
    def seconds_per_call(self) -> float:
        size = max(self.trial.seconds)
        return self.trial.cost(size) / size

    @classmethod
    def of(cls, job: Job, game: Game) -> "Plan | None":
        """None where overlap is off, would not pay, or would change the results."""
        asked, masked, shape = job.config.get("overlap"), game.evaluate, game.image.shape[:2]
        if asked == 1 or not isinstance(masked, MaskedImage) or not isinstance(engine := masked.engine(), TorchEngine):
            return None
        with seeded(0):  # a network that draws random numbers leaves no trace
            size = game.batch_size
            if engine.device.type == "cpu" and computes_elsewhere(masked, shape):
                size = job.config["batch_size"] or ACCELERATOR_BATCH
            elif engine.device.type == "cpu" and not asked:
                return None
            fitting = Batcher(size)
            fitting.map(masked, np.ones((size, *shape), bool))
            # Images that vary in size have no fixed batch to be padded to, so each task keeps its own batches.
            shares = isinstance(job.model, NetworkModel) and job.model.has_one_size
            trial = BatchTrial.of(masked, shape, fitting.size if shares else 2, job.config["precision"])
        if trial is None:
            log.info("The network's outputs are random, or depend on the rest of the batch, so methods run in turn.")
            return None
        game.batcher.size = fitting.size
        tasks = asked or max(_FEWEST_TASKS, fitting.size // 2 * shares)  # the Owen queue brings 8 masks at a time
        return cls(tasks, engine, game.batcher, trial, shape if shares else None)


def compute_overlapped(job: Job, plan: Plan, work: Iterable[tuple[Case, Missing]], advance: Advance) -> None:
    device = DeviceLock()
    with Turns(plan.tasks) as turns, Feeder(plan.engine, plan.batcher, plan.trial, device) as feeder:
        overlap = _Overlap(job, plan, turns, feeder, device, advance)
        for case, missing in work:
            overlap.begin(case, missing)
        turns.finish()


class _Overlap:
    def __init__(
        self, job: Job, plan: Plan, turns: Turns, feeder: Feeder, device: DeviceLock, advance: Advance
    ) -> None:
        self._job, self._plan, self._turns, self._feeder = job, plan, turns, feeder
        self._device, self._advance = device, advance
        self._methods_left: Counter[str] = Counter()

    def begin(self, case: Case, missing: Missing) -> None:
        job = self._job
        job.read_ahead(case)
        with self._alone():
            game = job.game_or_failure(case, missing)
            if game is None:
                self._advance(case, None)
                return
            with suppress(Exception):  # recorded for each method
                _ = game.ends
            evaluate = self._shared_evaluation(game)
        self._methods_left[case.id] = len(missing)
        owed = [method for method in job.methods if method.name in missing]
        for method in sorted(owed, key=lambda method: not method.overlaps):
            budgets, shared = missing[method.name], _overlapped(game, evaluate)
            store = partial(self._store, case, method)
            if method.overlaps:
                self._turns.start(partial(store, shared, explanations(shared, method, budgets)))
            elif budgets == [None]:
                self._turns.start(partial(store, shared, self._only_map(game, method)))
            else:
                with self._alone():  # scored here, so that each budget is stored as it finishes
                    store(game, explanations(game, method, budgets))

    def _only_map(self, game: Game, method: Method) -> list[Unscored]:
        """Where tensors are on the CPU, the device is needed only while the network is in use."""
        game.ledger.alone = self._alone
        with nullcontext() if self._plan.engine.device.type == "cpu" else self._alone():
            return list(explanations(game, method, [None]))

    def _store(self, case: Case, method: Method, game: Game, maps: Iterable[Unscored]) -> None:
        points, after_each = self._job.config["curve_points"], counting(case, self._advance, game.ledger.calls)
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

    def _shared_evaluation(self, game: Game) -> Callable[[np.ndarray], np.ndarray]:
        """It charges the caller's clock only what its masks would take in a batch of their own."""
        masked, rank = game.evaluate, len(self._methods_left)  # so that the oldest sample finishes first

        def in_own_batch(masks: np.ndarray) -> tuple[np.ndarray, float]:
            with self._device:
                self._turns.check()
                started = perf_counter()
                return masked(masks), perf_counter() - started

        def in_shared_batches(masks: np.ndarray) -> tuple[np.ndarray, float]:
            return self._feeder.submit(masker, masks, rank).result(), self._plan.trial.cost(len(masks))

        def evaluate(masks: np.ndarray) -> np.ndarray:
            started = perf_counter()
            with self._turns.giving_way():
                outputs, cost = serve(masks)
            clock.leave_out(perf_counter() - started - cost)
            return outputs

        serve = in_own_batch
        if isinstance(masked, MaskedImage) and game.image.shape[:2] == self._plan.shape:
            masker, serve = self._plan.engine.masker(*masked.pictures), in_shared_batches
        return evaluate


def _overlapped(game: Game, evaluate: Callable[[np.ndarray], np.ndarray]) -> Game:
    """A copy that counts its own calls."""
    shared = copy.copy(game)
    shared.evaluate, shared.ledger = evaluate, Ledger(is_overlapped=True)
    shared.can = replace(game.can, open_network=_refuse, evaluate_picture=_refuse)
    return shared


def _refuse(_: object) -> NoReturn:
    raise ValueError("A method marked `overlapping` may only call the game on masks. Remove the mark.")

"""Work through samples with several methods at once.

A method marked `overlapping` is a task that gives way whenever it calls the game. Any other runs on the calling
thread, in batches of its own, and no task runs beside it.
"""

import copy
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, replace
from functools import partial
from time import perf_counter
from typing import Any, NoReturn, Protocol

import numpy as np

from bench.base.messages import FAILURES, describe
from bench.games.batcher import Batcher
from bench.games.game import Ledger, MaskingGame
from bench.games.network_model import NetworkModel
from bench.networks.engines.runner import MaskedImage, TorchEngine
from bench.run.job import Job
from bench.run.method import Explanation
from bench.run.overlap.feeder import BatchTrial, Feeder
from bench.run.overlap.turns import DeviceLock, Turns
from datasets.sample import Sample
from methods import clock
from methods.randomness import seeded

_FEWEST_TASKS = 4
_ON_THE_PROCESSOR = "The network keeps the processor busy by itself, so samples go in turn."
_ON_THE_CALLERS_THREAD = "The model is called on your thread, so samples go in turn. On a GPU, overlap=32 is faster."


class GameMaker(Protocol):
    def sample(self, job: Job) -> Sample: ...
    def asked(self, job: Job, sample: Sample) -> MaskingGame: ...


class MapTask(Protocol):
    """One method's work on one sample, in two stages."""

    @property
    def method(self) -> str: ...
    @property
    def keys(self) -> dict[int | None, str]: ...
    def games(self) -> GameMaker: ...
    def watched(self, job: Job) -> AbstractContextManager[None]: ...
    def explain(self, job: Job, game: MaskingGame) -> Iterator[Explanation]: ...
    def score_and_store(self, job: Job, game: MaskingGame, explanations: Iterable[Explanation]) -> None: ...
    def fail(self, job: Job, reason: str) -> None: ...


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
        asked, masked, shape = job.config["overlap"], game.evaluate, game.image.shape[:2]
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

    def work_through(self, job: Job, cases: Iterable[Sequence[MapTask]], done: Callable[[Any], None]) -> None:
        """Do the tasks of each case, and tell `done` of those that have ended."""
        device = DeviceLock()
        # Tasks seed the global generators in any order, so the outermost seeding puts them back.
        with seeded(0), Turns(self.tasks) as turns, Feeder(self.engine, self.batcher, self.trial, device) as feeder:
            overlap = _Overlap(job, self, turns, feeder, device, done)
            for rank, tasks in enumerate(cases):
                overlap.begin(tasks, rank)
            turns.finish()


@dataclass
class _Overlap:
    _job: Job
    _plan: Plan
    _turns: Turns
    _feeder: Feeder
    _device: DeviceLock
    _done: Callable[[Any], None]

    def begin(self, tasks: Sequence[MapTask], rank: int) -> None:
        """Start the tasks of one case. Those of a lower `rank` are served first, so the oldest case finishes first."""
        job = self._job
        if (game := self._game(tasks)) is None:
            return
        evaluate = self._shared_evaluation(game, rank)
        for guide in filter(None, (job.method_named(task.method).guide for task in tasks)):
            with self._alone():  # it needs the device too, and keeps its answer for the tasks
                guide.answer(game.sample)
        for task in sorted(tasks, key=lambda task: not job.method_named(task.method).overlaps):
            shared = _overlapped(game, evaluate)
            if job.method_named(task.method).overlaps:
                self._turns.start(partial(self._finish, task, shared, task.explain(job, shared)))
            elif list(task.keys) == [None]:  # its one map is made alone, and scored in shared batches
                with self._alone(), task.watched(job):
                    explanations = list(task.explain(job, game))
                self._turns.start(partial(self._finish, task, shared, explanations))
            else:
                with self._alone():  # scored here, so that each budget is stored as it finishes
                    self._finish(task, game, task.explain(job, game))

    def _game(self, tasks: Sequence[MapTask]) -> MaskingGame | None:
        """Return the game of these tasks, or fail them all."""
        games = tasks[0].games()
        try:
            with tasks[0].watched(self._job):
                sample = games.sample(self._job)  # meanwhile the device goes on
                with self._alone():
                    game = games.asked(self._job, sample)
                    _ = game.ends  # once, for all the copies
        except FAILURES as error:
            for task in tasks:
                task.fail(self._job, describe(error))
            self._done(tasks)
            return None
        return game

    def _finish(self, task: MapTask, game: MaskingGame, explanations: Iterable[Explanation]) -> None:
        with task.watched(self._job):
            task.score_and_store(self._job, game, explanations)
        self._done([task])

    @contextmanager
    def _alone(self) -> Iterator[None]:
        started = perf_counter()
        with self._device:
            clock.leave_out(perf_counter() - started)
            yield

    def _shared_evaluation(self, game: MaskingGame, rank: int) -> Callable[[np.ndarray], np.ndarray]:
        """Return a ν that shares batches, and charges its caller what batches of its own would take."""
        masked = game.evaluate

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
    """Return a copy of the game that counts its own calls, and whose clock waits for no other task's work."""
    shared = copy.copy(game)
    shared.evaluate, shared.ledger = evaluate, Ledger()
    shared.can = replace(game.can, open_network=_refuse, evaluate_picture=_refuse, wait=lambda: None)
    return shared


def _refuse(_: object) -> NoReturn:
    raise ValueError("A method marked `overlapping` may only call the game on masks. Remove the mark.")

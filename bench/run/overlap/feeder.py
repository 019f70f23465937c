"""Fill a device's batches with the masks of several tasks."""

import sys
import threading
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import nullcontext
from dataclasses import dataclass, field
from itertools import groupby
from operator import itemgetter
from time import perf_counter
from typing import Self

import numpy as np
import torch

from bench.games.batcher import Batcher
from bench.networks.engines.runner import TOLERANCE, Evaluate, Masker, TorchEngine, trial_masks
from bench.run.overlap.turns import DeviceLock

_SIZES = 8  # tried, evenly up to the full batch
_THREADS = 2  # one masks the next batch while the other's is on the device
# Each of a network's operations takes Python's lock anew, and by default a busy task would keep it for 5 ms.
_SWITCH_SECONDS = 1e-4


@dataclass(frozen=True)
class BatchTrial:
    seconds: dict[int, float]  # of a batch of each size
    # Libraries choose their arithmetic by the batch's size. These sizes round every output as the full batch does.
    exact_sizes: list[int]

    @classmethod
    def of(cls, evaluate: Evaluate, shape: tuple[int, ...], full: int, precision: str) -> "BatchTrial | None":
        """Try several batch sizes. Return None if the outputs are random, or depend on the rest of the batch."""
        masks = trial_masks(shape, full)
        expected, seconds, exact_sizes = evaluate(masks), {}, []
        scale = np.abs(expected).max()
        for size in sorted({1, *(-(-full * step // _SIZES) for step in range(1, _SIZES + 1))}):
            first, first_seconds = _timed(evaluate, masks[-size:])
            again, again_seconds = _timed(evaluate, masks[-size:])
            is_repeatable = np.abs(first - again).max() <= TOLERANCE["float32"] * scale
            if not (is_repeatable and np.abs(first - expected[-size:]).max() <= TOLERANCE[precision] * scale):
                return None
            seconds[size] = min(first_seconds, again_seconds)
            if size > 1 and np.array_equal(first, expected[-size:]):  # one image could agree by chance
                exact_sizes.append(size)
        return cls(seconds, exact_sizes)

    def cost(self, size: int) -> float:
        """Return the seconds that so many images take in a batch of their own."""
        return float(np.interp(size, list(self.seconds), list(self.seconds.values())))

    def padded(self, size: int, most: int) -> int:
        return next((exact for exact in self.exact_sizes if size <= exact <= most), most)


def _timed(evaluate: Evaluate, masks: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the outputs, and the seconds that they took. They are on the host by then, so the device has finished."""
    started = perf_counter()
    outputs = evaluate(masks)
    return outputs, perf_counter() - started


@dataclass(eq=False)
class _Request:
    masker: Masker
    masks: np.ndarray
    rank: int
    taken: int = 0
    outputs: dict[int, np.ndarray] = field(default_factory=dict)
    answer: "Future[np.ndarray]" = field(default_factory=Future)

    @property
    def left(self) -> int:
        return len(self.masks) - self.taken


_Rows = list[tuple[_Request, int]]


class Feeder:
    """Gathers masks into batches. A batch leaves when it is full, or when the device has nothing else to do."""

    def __init__(self, engine: TorchEngine, batcher: Batcher, trial: BatchTrial, device: DeviceLock) -> None:
        self._engine, self._batcher, self._trial, self._device = engine, batcher, trial, device
        self._waiting: list[_Request] = []
        self._own = threading.local()
        self._driver = ThreadPoolExecutor(1, "driver")  # it goes from one batch to the next with no thread to wake
        self._changed, self._under_way, self._is_closed = threading.Condition(), 0, False
        self._threads = [threading.Thread(target=self._feed, name="feeder") for _ in range(_THREADS)]

    def __enter__(self) -> Self:
        self._usual_interval = sys.getswitchinterval()
        sys.setswitchinterval(_SWITCH_SECONDS)
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        with self._changed:
            self._is_closed = True
            for request in self._waiting:
                request.answer.cancel()
            self._changed.notify_all()
        for thread in self._threads:
            thread.join()
        self._driver.shutdown()
        sys.setswitchinterval(self._usual_interval)

    def submit(self, masker: Masker, masks: np.ndarray, rank: int = 0) -> "Future[np.ndarray]":
        """Queue masks, and return their future outputs. Requests of a lower rank go first."""
        request = _Request(masker, masks, rank)
        with self._changed:
            self._waiting.append(request)
            if self._is_closed:
                request.answer.cancel()
            self._changed.notify()
        return request.answer

    def _feed(self) -> None:
        while rows := self._take():
            self._answer(rows)
            with self._changed:
                self._under_way -= 1

    def _take(self) -> _Rows:
        with self._changed:
            self._changed.wait_for(self._is_due)
            if self._is_closed:
                return []
            rows: _Rows = []
            # Then small requests first: their methods have the most rounds to go, and the large ones can fill any gap.
            for request in sorted(self._waiting, key=lambda request: (request.rank, request.left)):
                count = min(request.left, self._batcher.size - len(rows))
                rows += [(request, request.taken + offset) for offset in range(count)]
                request.taken += count
            self._waiting = [request for request in self._waiting if request.left]
            self._under_way += 1
            self._changed.notify()
            return rows

    def _is_due(self) -> bool:
        waiting = sum(request.left for request in self._waiting)
        return self._is_closed or waiting >= (self._batcher.size if self._under_way else 1)

    def _answer(self, rows: _Rows) -> None:
        try:
            outputs = np.concatenate(self._batcher.map(self._evaluate, rows))
        except BaseException as error:
            parts = _by_request(rows)
            if len(parts) > 1:  # each is tried alone, so that only the task at fault fails
                for part in parts:
                    self._answer(part)
                return
            request, _ = rows[0]
            with self._changed:
                if not request.answer.done():
                    request.answer.set_exception(error)
            return
        with self._changed:
            for (request, index), output in zip(rows, outputs, strict=True):
                request.outputs[index] = output
                if len(request.outputs) == len(request.masks) and not request.answer.done():
                    request.answer.set_result(np.array([request.outputs[at] for at in range(len(request.masks))]))

    def _evaluate(self, rows: _Rows) -> np.ndarray:
        with self._device if self._engine.device.type == "mps" else nullcontext():  # MPS takes one thread at a time
            count = max(len(rows), self._trial.padded(len(rows), self._batcher.size))
            images, start = self._batch(count, rows[0][0].masks.shape[1:]), 0
            for part in _by_request(rows):
                request, first = part[0]
                request.masker(request.masks[first : first + len(part)], images[start : start + len(part)])
                start += len(part)
            images[start:] = images[start - 1]
        return self._driver.submit(self._outputs, images).result()[: len(rows)].copy()

    def _outputs(self, images: torch.Tensor) -> np.ndarray:
        with self._device:
            return self._engine.outputs(images)

    def _batch(self, count: int, shape: tuple[int, ...]) -> torch.Tensor:
        """Return this thread's own memory for a batch. The system takes longer to clear new pages than masking does."""
        batch = getattr(self._own, "batch", None)
        if batch is None or len(batch) < count or batch.shape[2:] != shape:
            batch = self._own.batch = self._engine.empty_batch(count, shape)
        return batch[:count]


def _by_request(rows: _Rows) -> list[_Rows]:
    return [list(part) for _, part in groupby(rows, itemgetter(0))]

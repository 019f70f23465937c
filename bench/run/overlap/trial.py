"""Try a network before its batches are shared: does that leave the outputs as they are, and what does each cost?"""

from dataclasses import dataclass
from time import perf_counter

import numpy as np

from bench.networks.engines.runner import TOLERANCE, Evaluate, trial_masks

_SIZES = 8  # tried, evenly up to the full batch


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

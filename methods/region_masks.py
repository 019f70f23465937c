"""From coalitions of regions to masks of pixels."""

from collections.abc import Iterator

import numpy as np

from methods.batching import batches
from methods.shapbpt.jit import compiled


def region_masks(labels: np.ndarray, coalitions: np.ndarray, batch_size: int) -> Iterator[np.ndarray]:
    """Batches of `coalitions[:, labels]`. Filling runs of pixels is several times faster than looking each one up."""
    flat = labels.ravel()
    starts = np.flatnonzero(np.r_[True, flat[1:] != flat[:-1]])
    run_labels = flat[starts]
    for batch in batches(coalitions, batch_size):
        yield _fill_runs(batch.take(run_labels, axis=1), starts, flat.size).reshape(-1, *labels.shape)


@compiled
def _fill_runs(shown: np.ndarray, starts: np.ndarray, pixels: int) -> np.ndarray:
    masks = np.empty((len(shown), pixels), np.bool_)
    spare = np.empty(pixels + 32, np.bool_)
    for number in range(len(shown)):
        for run in range(len(starts)):
            at, end, value = starts[run], starts[run + 1] if run + 1 < len(starts) else pixels, shown[number, run]
            while at < end:  # a fixed stride is one instruction, and the next run overwrites the excess
                for offset in range(32):
                    spare[np.uint64(at + offset)] = value
                at += 32
        for pixel in range(pixels):
            masks[number, pixel] = spare[pixel]
    return masks


next(region_masks(np.zeros((1, 1), int), np.ones((1, 1), bool), 1))  # loads the compiled code before any timing

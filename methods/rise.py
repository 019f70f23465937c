"""RISE (Petsiuk et al., 2018): random soft masks, weighted by the output that each leaves."""

from collections.abc import Iterator, Sequence
from functools import lru_cache

import cv2
import numpy as np
from skimage.transform import resize

from methods.clock import perf_counter
from methods.contract import Attribution, Game, overlapping
from methods.limits import check_count


@overlapping
def rise(
    game: Game,
    budgets: Sequence[int],
    seed: int,
    cells: int = 7,
    keep: float = 0.5,
    smooth: bool = True,
    centred: bool = False,
) -> Iterator[Attribution]:
    """Σ y·m / (N·keep). `centred` takes the mean from y, which removes the noise of uneven coverage."""
    check_count("cells", cells, 1000)
    if not 0 < keep < 1:
        raise ValueError(f"keep must lie between 0 and 1, not {keep!r}")
    random, shape = np.random.default_rng(seed), game.image.shape[:2]
    weighted, covered, total, calls, seconds = np.zeros(shape), np.zeros(shape), 0.0, 0, 0.0
    for budget in budgets:
        started = perf_counter()
        while calls < budget:
            count = min(game.batch_size, budget - calls)
            masks = np.stack([_mask(random, shape, cells, keep, smooth) for _ in range(count)])
            for mask, value in zip(masks, game(masks), strict=True):
                weighted += value * mask
                covered += mask
                total += value
            calls += count
        attribution = (weighted - centred * covered * total / calls) / (calls * keep)
        seconds += perf_counter() - started
        yield Attribution(attribution, seconds, calls)


def _mask(random: np.random.Generator, shape: tuple[int, ...], cells: int, keep: float, smooth: bool) -> np.ndarray:
    grid, (height, width) = (random.random((cells, cells)) < keep).astype(np.float32), shape
    if not smooth:
        return cv2.resize(grid, (width, height), interpolation=cv2.INTER_NEAREST) > 0
    tall, wide = -(-height // cells), -(-width // cells)
    top, left = random.integers((tall, wide))
    down, across = _enlarging(cells, tall)[top : top + height], _enlarging(cells, wide)[left : left + width]
    return np.einsum("yc,cx->yx", down @ grid, across.T.copy()).clip(0, 1)  # BLAS's threads would slow the network's


@lru_cache(16)
def _enlarging(cells: int, side: int) -> np.ndarray:
    """The authors' resize along one axis, as a matrix. It mirrors the grid at its border."""
    shape = (cells + 1) * side, cells
    return resize(np.eye(cells), shape, order=1, mode="reflect", anti_aliasing=False).astype(np.float32)

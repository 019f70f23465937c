"""LIME (Ribeiro et al., 2016) over quickshift segments. It gives the `lime` package's coefficients."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from scipy.linalg import blas, cho_factor, cho_solve
from threadpoolctl import ThreadpoolController

from methods.clock import perf_counter
from methods.contract import Attribution, Game, overlapping
from methods.quickshift import QuickshiftTree
from methods.region_masks import region_masks

_BLOCK, _KERNEL_WIDTH = 256, 0.25
# More threads would spin on afterwards, against the network's.
_one_thread = partial(ThreadpoolController().limit, limits=1, user_api="blas")


@overlapping
def lime(
    game: Game,
    budgets: Sequence[int],
    seed: int,
    samples_per_segment: float = 5,
    search_steps: int = 40,
    kernel_size: float = 4,
    ratio: float = 0.2,
    sigma: float = 0,
    blend_background: bool = False,
) -> Iterator[Attribution]:
    """The budgets share one quickshift pass, and each is charged all of it."""
    started = perf_counter()
    picture = (game.image / 255 + game.background / 255) / 2 if blend_background else game.image
    tree = QuickshiftTree(picture, kernel_size, ratio, sigma)
    segmenting = perf_counter() - started
    for budget in budgets:
        started = perf_counter()
        segments = tree.search(max(1, int(budget / samples_per_segment)), search_steps)
        attribution = coefficients(game, segments, budget, seed)[segments]
        yield Attribution(attribution, segmenting + perf_counter() - started, budget)


def coefficients(game: Game, segments: np.ndarray, samples: int, seed: int) -> np.ndarray:
    """One for each segment: the ridge fit of `LimeImageExplainer`, summed block by block so that no sample is kept."""
    random, count = np.random.RandomState(seed), int(segments.max()) + 1
    # Weighted sums of products of: each segment's presence, the constant 1, and ν. Only the upper triangle is filled.
    sums = np.zeros((count + 2, count + 2), order="F")
    step, level = game.batch_size * -(-_BLOCK // game.batch_size), 0.0
    for start in range(0, samples, step):
        kept = random.randint(0, 2, (min(step, samples - start), count)).astype(bool)
        kept[0] |= start == 0  # the first sample is the whole image
        values = np.concatenate([game(masks) for masks in region_masks(segments, kept, game.batch_size)])
        level = level if start else values[0]
        cosine_distances = 1 - np.sqrt(kept.mean(axis=1))
        rows = np.column_stack([kept - 0.5, np.ones(len(kept)), values - level])
        rows *= np.exp(-((cosine_distances / _KERNEL_WIDTH) ** 2) / 4)[:, None]  # the root of the sample's weight
        with _one_thread():
            sums = blas.dsyrk(1.0, rows.T, 1.0, sums, overwrite_c=True)
    moments = np.r_[sums[:-1, -1], 0]
    sums[range(count), range(count)] += 1  # the penalty, which spares the constant
    sums[:-1, -1], sums[-1, -1] = 0, 1  # so that the matrix is solved in place, whole
    with _one_thread():
        return cho_solve(cho_factor(sums, overwrite_a=True, check_finite=False), moments, check_finite=False)[:count]

"""KernelSHAP (Lundberg and Lee, 2017) over regions, sampled as in LeverageSHAP (Musco and Witter, 2025)."""

from collections import Counter
from collections.abc import Callable
from math import comb

import numpy as np

from methods.contract import Game, overlapping
from methods.limits import check_budget, check_switch
from methods.regions import cut, values_of
from methods.shapbpt import Guidance
from methods.shapbpt.builder import varied_trees
from methods.shapbpt.smoothing import SMOOTHING_TREES, along_colours

_BLOCK = 512


@overlapping
def kernelshap(
    game: Game,
    budget: int,
    seed: int,
    calls_per_region: float = 5,
    regions: str = "slic",
    most_regions: int = 400,
    smoothing: bool = False,
) -> np.ndarray:
    """Estimate the regions' Shapley values, and share each among its pixels. The map sums to ν(N) − ν(∅)."""
    check_budget("KernelSHAP", budget, 2)
    check_switch("smoothing", smoothing)
    labels = cut(game.image, int(np.clip(budget / calls_per_region, 2, most_regions)), regions)
    plain = map_over(game, labels, budget, seed)
    return along_colours(plain, list(varied_trees(game.image, seed, SMOOTHING_TREES)), budget) if smoothing else plain


@overlapping
def kernelshap_over_masks(game: Game, budget: int, seed: int, guide: Guidance) -> np.ndarray:
    """The players are the guide's masks. With SAM's, this is the idea of EAC (Sun et al., 2023)."""
    check_budget("KernelSHAP", budget, 2)
    return map_over(game, guide.flat_segments(), budget, seed)


def map_over(game: Game, labels: np.ndarray, budget: int, seed: int) -> np.ndarray:
    areas = np.bincount(labels.ravel())
    values = shapley_values(lambda rows: values_of(game, labels, rows), len(areas), budget, seed)
    return (values / areas)[labels]


def shapley_values(nu: Callable[[np.ndarray], np.ndarray], players: int, budget: int, seed: int) -> np.ndarray:
    """Weighted least squares, constrained to sum to ν(N) − ν(∅). It is exact from 2 ^ players calls."""
    empty, full = nu(np.repeat([[False], [True]], players, axis=1))
    even = (full - empty) / players
    coalitions = _paired_coalitions(players, (budget - 2) // 2, np.random.default_rng(seed))
    if not len(coalitions):
        return np.full(players, even)
    sizes = coalitions.sum(axis=1)
    # The Shapley kernel, over the share of the coalitions of that size that were drawn.
    roots = (sizes * (players - sizes) * np.bincount(sizes)[sizes]) ** -0.5
    left, triangle = nu(coalitions) - empty - sizes * even, np.empty((0, players + 1))
    for first in range(0, len(sizes), _BLOCK):  # a QR factor stands for all the equations before it
        rows = slice(first, first + _BLOCK)
        equations = np.column_stack([coalitions[rows] - sizes[rows, None] / players, left[rows]]) * roots[rows, None]
        triangle = np.asarray(np.linalg.qr(np.vstack([triangle, equations]), mode="r"))
    return even + np.linalg.lstsq(triangle[:, :-1], triangle[:, -1], rcond=1e-10)[0]


def _paired_coalitions(players: int, pairs: int, random: np.random.Generator) -> np.ndarray:
    """Every size equally often, each coalition with its complement, and none twice."""
    drawn: dict[bytes, None] = {}  # as bits
    counts: Counter[int] = Counter()
    while len(drawn) < 2 * pairs and (sizes := [s for s in range(1, players) if counts[s] < comb(players, s)]):
        for size in random.permutation(sizes).tolist():
            if len(drawn) == 2 * pairs:
                break
            coalition = random.permutation(players) < size
            if np.packbits(coalition).tobytes() not in drawn:
                drawn |= dict.fromkeys(np.packbits(side).tobytes() for side in (coalition, ~coalition))
                counts.update([size, players - size])
    bits = np.frombuffer(b"".join(drawn), np.uint8).reshape(len(drawn), -(-players // 8))
    return np.unpackbits(bits, axis=1, count=players).view(bool)

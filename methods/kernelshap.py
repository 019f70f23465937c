"""KernelSHAP (Lundberg and Lee, 2017) over regions, sampled as in LeverageSHAP (Musco and Witter, 2025)."""

from collections import Counter
from collections.abc import Callable
from math import comb

import numpy as np

from methods.contract import Game, overlapping
from methods.limits import check_budget
from methods.regions import cut, values_of


@overlapping
def kernelshap(
    game: Game, budget: int, seed: int, calls_per_region: float = 5, regions: str = "slic", most_regions: int = 400
) -> np.ndarray:
    """Each region's value is shared among its pixels, so the map sums to ν(N) − ν(∅)."""
    check_budget("KernelSHAP", budget, 2)
    labels = cut(game.image, int(np.clip(budget / calls_per_region, 2, most_regions)), regions)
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
    centred, left = coalitions - sizes[:, None] / players, nu(coalitions) - empty - sizes * even
    return even + np.linalg.lstsq(centred * roots[:, None], left * roots, rcond=1e-10)[0]


def _paired_coalitions(players: int, pairs: int, random: np.random.Generator) -> np.ndarray:
    """Every size equally often, each coalition with its complement, and none twice."""
    drawn: dict[bytes, np.ndarray] = {}
    counts: Counter[int] = Counter()
    while sizes := [size for size in range(1, players) if counts[size] < comb(players, size)]:
        for size in random.permutation(sizes).tolist():
            if len(drawn) == 2 * pairs:
                return np.array(list(drawn.values()))
            coalition = random.permutation(players) < size
            if coalition.tobytes() not in drawn:
                drawn |= {coalition.tobytes(): coalition, (~coalition).tobytes(): ~coalition}
                counts.update([size, players - size])
    return np.array(list(drawn.values()))

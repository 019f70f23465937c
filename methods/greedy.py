"""Greedy search over regions, the core of LIMA (Chen et al., 2025). It optimises the AUCs' own curves."""

from collections.abc import Callable
from math import isqrt

import numpy as np

from methods.contract import Game, overlapping
from methods.limits import check_budget
from methods.regions import cut, values_of


@overlapping
def greedy(game: Game, budget: int, regions: str = "slic", compactness: float = 30, removal: float = 1) -> np.ndarray:
    """Order as many regions n as n(n + 1) calls allow. The map has n for the first region, down to 1."""
    check_budget("Greedy search", budget, 6)
    labels = cut(game.image, (isqrt(4 * budget + 1) - 1) // 2, regions, compactness)
    count = int(labels.max()) + 1
    order = greedy_order(lambda rows: values_of(game, labels, rows), count, removal)
    return (count - np.argsort(order).astype(float))[labels]


def greedy_order(nu: Callable[[np.ndarray], np.ndarray], players: int, removal: float = 1) -> list[int]:
    """Keep adding the player that most raises ν(S) − `removal` × ν(N∖S)."""
    order, chosen, alone = [], np.zeros(players, bool), np.eye(players, dtype=bool)
    while len(left := np.flatnonzero(~chosen)) > 1:
        trials = chosen | alone[left]
        kept, removed = np.split(nu(np.concatenate([trials, ~trials])), 2)
        order.append(int(left[np.argmax(kept - removal * removed)]))
        chosen[order[-1]] = True
    return order + left.tolist()

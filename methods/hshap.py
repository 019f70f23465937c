"""h-Shap (Teneggi et al., 2022): exact Shapley values of a region's four parts, and then within those that matter."""

import heapq
import itertools
from collections.abc import Callable, Iterator, Sequence
from math import comb
from typing import Any, Protocol

import numpy as np

from methods.clock import perf_counter
from methods.contract import Attribution, Game, overlapping
from methods.limits import check_budget
from methods.shapbpt import build_tree

_PARTS = 4
_CALLS_OF_A_SPLIT = 2**_PARTS - 2  # ν of none of the parts, and of all of them, are known by then

build_tree(np.zeros((2, 2), np.uint8))  # loads the compiled code now, so that no sample's time includes it


class _Hierarchy(Protocol):
    root: Any

    def parts(self, region: Any) -> list[Any]:
        """Split a region into up to four parts. A single pixel has only itself."""

    def mask(self, region: Any) -> np.ndarray: ...


class _Quadrants:
    """A region is a range of rows and a range of columns."""

    def __init__(self, image: np.ndarray) -> None:
        self._shape = image.shape[:2]
        self.root = range(self._shape[0]), range(self._shape[1])

    def parts(self, region: tuple[range, range]) -> list[tuple[range, range]]:
        rows, columns = ((side[: len(side) // 2], side[len(side) // 2 :]) for side in region)
        return [part for part in itertools.product(rows, columns) if all(part)]

    def mask(self, region: tuple[range, range]) -> np.ndarray:
        (rows, columns), mask = region, np.zeros(self._shape, bool)
        mask[rows.start : rows.stop, columns.start : columns.stop] = True
        return mask


class _ColourRegions:
    """A region is a node of the BPT, and its parts are what its last three merges joined."""

    def __init__(self, image: np.ndarray) -> None:
        self._tree = build_tree(image)
        self.root = self._tree.root

    def parts(self, region: int) -> list[int]:
        parts = [region]
        while len(parts) < _PARTS and not self._tree.is_leaf(latest := max(parts)):
            parts.remove(latest)
            parts += self._tree.children(latest)
        return parts

    def mask(self, region: int) -> np.ndarray:
        return self._tree.mask(region)


_HIERARCHIES: dict[str, Callable[[np.ndarray], _Hierarchy]] = {"quadrants": _Quadrants, "bpt": _ColourRegions}


@overlapping
def hshap(
    game: Game, budgets: Sequence[int], hierarchy: str = "quadrants", threshold: float = 0
) -> Iterator[Attribution]:
    """Split the part with the largest Shapley value next, while that is above `threshold` and the budget lasts.

    As in the paper, all but the region that is being split is hidden. Its parts' values then need not add up to its
    own, and the difference is spread evenly over it. So the map sums to ν(N) − ν(∅).
    """
    if hierarchy not in _HIERARCHIES:
        raise ValueError(f"hierarchy must be {' or '.join(_HIERARCHIES)}, not {hierarchy!r}")
    check_budget("h-Shap", min(budgets), 2)
    started, shape = perf_counter(), game.image.shape[:2]
    regions = _HIERARCHIES[hierarchy](game.image)
    empty, full = game(np.stack([np.zeros(shape, bool), np.ones(shape, bool)]))
    sign = -1 if full < empty else 1  # where the image lowers ν, the evidence is negative
    attribution, calls = np.full(shape, (full - empty) / (shape[0] * shape[1])), 2
    ties = itertools.count()
    queue = [(0.0, next(ties), regions.root, full)]  # each with ν of that region alone
    seconds = 0.0
    for budget in budgets:
        while queue and calls + _CALLS_OF_A_SPLIT <= budget:
            _, _, region, alone = heapq.heappop(queue)
            if len(parts := regions.parts(region)) == 1:
                continue
            masks = np.stack([regions.mask(part) for part in parts])
            nu = np.r_[empty, game(_proper_unions(masks)), alone]
            calls += len(nu) - 2
            attribution[masks.any(axis=0)] -= (alone - empty) / masks.sum()
            for index, (part, value) in enumerate(zip(parts, _shapley_values(nu), strict=True)):
                attribution[masks[index]] += value / masks[index].sum()
                if sign * value > threshold:
                    heapq.heappush(queue, (-sign * value, next(ties), part, nu[1 << index]))
        seconds += perf_counter() - started
        yield Attribution(attribution.copy(), seconds, calls)
        started = perf_counter()


def _proper_unions(masks: np.ndarray) -> np.ndarray:
    """Return the masks of the coalitions 1 to 2ⁿ − 2. Bit i of a coalition says whether it holds part i."""
    bits = 1 << np.arange(len(masks))
    return np.stack([masks[coalition & bits != 0].any(axis=0) for coalition in range(1, 2 ** len(masks) - 1)])


def _shapley_values(nu: np.ndarray) -> list[float]:
    """Compute exact Shapley values from ν of every coalition."""
    players = len(nu).bit_length() - 1
    values = [0.0] * players
    for player, coalition in itertools.product(range(players), range(len(nu))):
        if not coalition >> player & 1:
            gain = nu[coalition | 1 << player] - nu[coalition]
            values[player] += gain / (players * comb(players - 1, coalition.bit_count()))
    return values

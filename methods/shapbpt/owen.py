"""Owen values over one tree: within a budget by the paper's Algorithm 1, batched and anytime, or exactly."""

import heapq
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from methods.limits import MAX_BUDGET, check_count
from methods.shapbpt.coalitions import Coalition, Masks
from methods.shapbpt.tree import Tree


class OwenQueue:
    """Refines Owen values over `tree`, splitting the marginal with the largest w·|Δ| first.

    A marginal is w·(ν(Q ∪ T) − ν(Q)) for a node T and a context Q. A split costs two calls of ν and
    replaces it by four (equation 4). Splits are logged in order, and a smaller budget makes a prefix
    of the same splits, so `maps` can give the result of any budget up to the one spent.

    `nu` takes (B, H, W) masks to (B, classes); `empty` and `full` are ν(∅) and ν(N), not charged.
    """

    def __init__(
        self,
        nu: Callable[[np.ndarray], np.ndarray],
        tree: Tree,
        empty: np.ndarray,
        full: np.ndarray,
        budget: int,
        batch_size: int = 8,
    ) -> None:
        check_count("budget (max_evals)", budget, MAX_BUDGET)
        check_count("batch_size", batch_size, MAX_BUDGET)
        self._nu, self._tree, self._batch_size, self._max_splits = nu, tree, batch_size, budget // 2
        self._values = np.empty((2 + budget, len(empty)))
        self._values[:2] = empty, full
        self._masks = Masks(tree.shape)
        self._coalitions = [None, Coalition(tree, tree.root, None)]  # in the order of `_values`
        # (node, weight, index of Q, index of Q ∪ T); split s appends numbers 4s + 1 … 4s + 4.
        self._marginals = [(tree.root, 1.0, 0, 1)]
        self._split: list[int] = []
        self._heap = [] if tree.is_leaf(tree.root) else [(0.0, 0)]

    @property
    def spent(self) -> int:
        return 2 * len(self._split)

    def refine(self, budget: int) -> None:
        """Run rounds until `maps(budget)` is known. A round is cut short only by the total budget."""
        while self._heap and len(self._split) < min(budget // 2, self._max_splits):
            count = min(max(1, self._batch_size // 2), len(self._heap), self._max_splits - len(self._split))
            self._split_round([heapq.heappop(self._heap)[1] for _ in range(count)])

    def maps(self, budget: int) -> np.ndarray:
        """Spread every marginal that is left after `budget` calls over its node, to give (classes, H, W)."""
        self.refine(budget)
        split = self._split[: budget // 2]
        left = np.delete(np.array(self._marginals[: 1 + 4 * len(split)]), split, axis=0)
        node, without, including = left[:, [0, 2, 3]].T.astype(np.intp)
        return self._tree.spread(node, left[:, 1:2] * (self._values[including] - self._values[without]))

    def _split_round(self, chosen: list[int]) -> None:
        first_coalition, first_marginal = len(self._coalitions), len(self._marginals)
        for number in chosen:
            node, weight, without, including = self._marginals[number]
            left, right = self._tree.children(node)
            with_left, with_right = len(self._coalitions), len(self._coalitions) + 1
            context = self._coalitions[without]
            self._coalitions += Coalition(self._tree, left, context), Coalition(self._tree, right, context)
            self._marginals += (
                (left, weight / 2, without, with_left),
                (left, weight / 2, with_right, including),
                (right, weight / 2, without, with_right),
                (right, weight / 2, with_left, including),
            )
        self._split += chosen
        self._evaluate(first_coalition)
        nodes, weights, withouts, includings = zip(*self._marginals[first_marginal:], strict=True)
        changes = np.abs(self._values.take(includings, 0) - self._values.take(withouts, 0)).max(axis=1).tolist()
        pixels = len(self._tree.order)
        for offset, node in enumerate(nodes):
            if node >= pixels:
                heapq.heappush(self._heap, (-weights[offset] * changes[offset], first_marginal + offset))

    def _evaluate(self, first: int) -> None:
        for start in range(first, len(self._coalitions), self._batch_size):
            masks = self._masks.of(self._coalitions[start : start + self._batch_size])
            self._values[start : start + len(masks)] = self._nu(masks)


class Marginal(NamedTuple):
    node: int  # T
    context: np.ndarray  # Q
    weight: float
    change: float  # ν(Q ∪ T) − ν(Q)


def all_marginals(nu: Callable[[np.ndarray], np.ndarray], tree: Tree, depth: int | None = None) -> Iterator[Marginal]:
    """Yield every marginal of equation 4, down to the pixels or to `depth`. The cost grows as 4^depth.

    `nu` takes (B, H, W) masks to (B,).
    """
    nothing = np.zeros(tree.shape, bool)
    empty, full = nu(np.stack([nothing, ~nothing]))
    stack = [(tree.root, nothing, 0, empty, full)]
    while stack:
        node, context, level, without, including = stack.pop()
        if tree.is_leaf(node) or level == depth:
            yield Marginal(node, context, 0.5**level, float(including - without))
            continue
        children = tree.children(node)
        coalitions = np.stack([context | tree.mask(child) for child in children])
        values = nu(coalitions)
        for own, other in ((0, 1), (1, 0)):
            stack.append((children[own], context, level + 1, without, values[own]))
            stack.append((children[own], coalitions[other], level + 1, values[other], including))


def owen_values(tree: Tree, marginals: Iterable[Marginal]) -> np.ndarray:
    """Sum the weighted marginals into an (H, W) map."""
    nodes, amounts = zip(*((marginal.node, [marginal.weight * marginal.change]) for marginal in marginals), strict=True)
    return tree.spread(np.array(nodes), np.array(amounts))[0]

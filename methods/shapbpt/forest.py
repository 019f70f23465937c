"""BPT-Forest: Owen values averaged over several varied trees, so that no one tree's early mistakes decide the map."""

import heapq
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from methods.limits import MAX_BUDGET, check_count
from methods.shapbpt.coalitions import Coalition, Masks
from methods.shapbpt.marginal_bounds import Bounds
from methods.shapbpt.tree import Tree


class Marginal(NamedTuple):
    """A node T in the two contexts Q that come before it, in one order of the tree and in the reverse order."""

    node: int
    contexts: tuple[Coalition | None, Coalition | None]
    without: np.ndarray  # (2, classes): ν(Q)
    including: np.ndarray  # ν(Q ∪ T)

    @property
    def value(self) -> np.ndarray:
        return (self.including - self.without).mean(axis=0)


@dataclass
class _Member:
    tree: Tree
    marginals: dict[int, Marginal] = field(default_factory=dict)  # by node. They partition the image
    heap: list[tuple[float, int]] = field(default_factory=list)
    planned: int = 0
    splits: int = 0
    mass: float = 0  # Σ |value| over the marginals, of the first class
    surprise: float = 0  # Σ |value| × log(|value| / share of the image)

    def count(self, marginal: Marginal, sign: int) -> None:
        if size := abs(float(marginal.value[0])):
            self.mass += sign * size
            self.surprise += sign * size * math.log(size * len(self.tree.order) / int(self.tree.size[marginal.node]))

    @property
    def focus(self) -> float:
        """How unevenly it has found the value to lie: the Kullback-Leibler divergence of |value| from area."""
        return max(self.surprise / self.mass - math.log(self.mass), 0) if self.mass > 0 else 0


class _Split(NamedTuple):
    member: _Member
    parent: Marginal
    first: int
    second: int


class Forest:
    """Shares calls evenly among trees, whose number grows as `trees_at_100` × (calls / 100) ^ `growth`.

    A tree's pixels are taken in one order and in its reverse. So each node has two contexts, not the 2^depth of
    Algorithm 1, and every split, at two calls, gives a new region. The child that the forest values more so far goes
    first, so the contexts are those of putting the best regions in first, and of taking them out first. Each tree
    splits the node with the largest |value| × area ^ `area_power` next.

    With a `favour` above 0, a tree gets more calls and more weight the more unevenly it finds the value to lie.

    `nu` takes (B, H, W) masks to (B, classes); `empty` and `full` are ν(∅) and ν(N), not charged.
    """

    def __init__(
        self,
        nu: Callable[[np.ndarray], np.ndarray],
        trees: Iterator[Tree],
        empty: np.ndarray,
        full: np.ndarray,
        batch_size: int = 8,
        trees_at_100: float = 9,
        growth: float = 0.5,
        area_power: float = 0.25,
        favour: float = 0,
    ) -> None:
        check_count("batch_size", batch_size, MAX_BUDGET)
        if not (trees_at_100 > 0 and 0 <= growth <= 1):
            raise ValueError(f"trees_at_100 must be above 0 and growth from 0 to 1, not {trees_at_100} and {growth}")
        if not 0 <= favour <= 10:
            raise ValueError(f"favour must be from 0 to 10, not {favour}")
        self._favour = favour
        self._nu, self._trees, self._ends, self._batch_size = nu, trees, (empty, full), batch_size
        self._trees_at_100, self._growth, self._area_power = trees_at_100, growth, area_power
        self._members: list[_Member] = []
        self._round: list[_Split] = []
        self._plant()
        self._shape = self._members[0].tree.shape
        self._masks = Masks(self._shape)
        self._guide = np.zeros(math.prod(self._shape))  # the sum of the trees' maps of the first class, less a constant
        self.spent = 0

    def refine(self, budget: int) -> None:
        """Split regions until `budget` calls are spent.

        Budgets come in rising order. A round that one cuts short goes on later, so it changes no later map.
        """
        if budget < self.spent:
            raise ValueError(f"The forest has spent {self.spent} calls, more than {budget}")
        while self.spent + 2 <= budget and (self._round or self._plan_round()):
            count = (budget - self.spent) // 2
            self._run(self._round[:count])
            del self._round[:count]

    def maps(self, budget: int) -> np.ndarray:
        """Return the maps (classes, H, W) after `budget` calls."""
        self.refine(budget)
        # A tree counts by its splits, so that one which has only just started blurs little.
        weights = [one.splits * (one.focus + 1e-6) ** self._favour for one in self._members] if self.spent else [1]
        total = np.zeros((len(self._ends[0]), *self._shape))
        for member, weight in zip(self._members, weights, strict=False):
            values = np.array([marginal.value for marginal in member.marginals.values()])
            total += member.tree.spread(np.array(list(member.marginals)), weight * values)
        return total / sum(weights)

    def bounds(self, index: int) -> list[Bounds]:
        """Return what each tree has measured so far of the class at this index."""
        found = []
        for member in self._members:
            labels = np.empty(len(member.tree.order), np.intp)
            for label, node in enumerate(member.marginals):
                labels[member.tree.pixels(node)] = label
            pairs = np.array([(one.including - one.without)[:, index] for one in member.marginals.values()])
            found.append(Bounds(labels, pairs.min(axis=1), pairs.max(axis=1)))
        return found

    def _trees_after(self, calls: int) -> float:
        return self._trees_at_100 * (calls / 100) ** self._growth

    def _splits_in_a_round(self) -> int:
        return max(1, self._batch_size // 2)

    def _plant(self) -> None:
        if (tree := next(self._trees, None)) is not None:
            self._members.append(_Member(tree))
            empty, full = (np.stack([end, end]) for end in self._ends)
            self._add(self._members[-1], Marginal(tree.root, (None, None), empty, full))

    def _add(self, member: _Member, marginal: Marginal) -> None:
        member.marginals[marginal.node] = marginal
        member.count(marginal, 1)
        if not member.tree.is_leaf(marginal.node):
            urgency = np.abs(marginal.value).max() * float(member.tree.size[marginal.node]) ** self._area_power
            heapq.heappush(member.heap, (-float(urgency), -marginal.node))

    def _plan_round(self) -> bool:
        empty, full = self._ends
        for _ in range(self._splits_in_a_round()):
            if len(self._members) < self._trees_after(self.spent + 2 * len(self._round)):
                self._plant()
            ready = [member for member in self._members if member.heap]
            if not ready:
                break
            member = min(ready, key=lambda one: one.planned / (1 + one.focus) ** self._favour)
            member.planned += 1
            parent = member.marginals[-heapq.heappop(member.heap)[1]]
            children = member.tree.children(parent.node)
            left, right = (self._guide[member.tree.pixels(child)].mean() for child in children)
            # The margin keeps rounding from deciding between equals.
            is_swapped = (right - left) * np.sign(full[0] - empty[0]) > 1e-9 * (abs(left) + abs(right))
            self._round.append(_Split(member, parent, *(children[::-1] if is_swapped else children)))
        return bool(self._round)

    def _run(self, splits: list[_Split]) -> None:
        coalitions = [
            Coalition(member.tree, child, context)
            for member, parent, *children in splits
            for context, child in zip(parent.contexts, children, strict=True)
        ]
        masks = self._masks.of(coalitions)
        batches = np.split(masks, range(self._batch_size, len(masks), self._batch_size))
        values = np.concatenate([self._nu(batch) for batch in batches])
        self.spent += len(masks)
        for index, (member, parent, first, second) in enumerate(splits):
            (forward, backward), (low, high) = values[2 * index : 2 * index + 2], (parent.without, parent.including)
            with_first, with_second = coalitions[2 * index : 2 * index + 2]
            children = (
                Marginal(
                    first, (parent.contexts[0], with_second), np.stack([low[0], backward]), np.stack([forward, high[1]])
                ),
                Marginal(
                    second, (with_first, parent.contexts[1]), np.stack([forward, low[1]]), np.stack([high[0], backward])
                ),
            )
            member.count(member.marginals.pop(parent.node), -1)
            member.splits += 1
            size = member.tree.size
            for child in children:
                self._add(member, child)
                change = child.value[0] / size[child.node] - parent.value[0] / size[parent.node]
                self._guide[member.tree.pixels(child.node)] += change

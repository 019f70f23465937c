"""Owen values with no budget: every marginal of equation 4. The cost grows as 4^depth."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from methods.shapbpt.tree import Tree


class Marginal(NamedTuple):
    node: int  # T
    context: np.ndarray  # Q
    weight: float
    change: float  # ν(Q ∪ T) − ν(Q)


def all_marginals(nu: Callable[[np.ndarray], np.ndarray], tree: Tree, depth: int | None = None) -> Iterator[Marginal]:
    """Down to the pixels, or to `depth`. `nu` takes (B, H, W) masks to (B,)."""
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
    """(H, W)."""
    nodes, amounts = zip(*((marginal.node, [marginal.weight * marginal.change]) for marginal in marginals), strict=True)
    return tree.spread(np.array(nodes), np.array(amounts))[0]

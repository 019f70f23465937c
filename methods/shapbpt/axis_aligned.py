"""The axis-aligned (AA) hierarchy: halve the longer side, rows first on a tie."""

import numpy as np

from methods.limits import check_shape
from methods.shapbpt.jit import compiled
from methods.shapbpt.tree import Tree

_DRAWS = 1009


def axis_aligned_tree(height: int, width: int) -> Tree:
    check_shape(height, width)
    return Tree.from_merges((height, width), _halve(height, width, np.full(1, 0.5), np.ones(1)))


def uneven_tree(height: int, width: int, random: np.random.Generator) -> Tree:
    """Build an axis-aligned tree whose cuts lie off centre. A nearly square box may be cut either way."""
    check_shape(height, width)
    shares, stretches = random.uniform(0.3, 0.7, _DRAWS), random.uniform(3 / 4, 4 / 3, _DRAWS)
    return Tree.from_merges((height, width), _halve(height, width, shares, stretches))


@compiled
def _halve(height: int, width: int, shares: np.ndarray, stretches: np.ndarray) -> np.ndarray:
    """Cut boxes in two, down to the pixels, and return the merges.

    Each cut draws one of `shares` of its side, and one of `stretches` for the rows as it compares the sides.
    """
    pixels = height * width
    merges = np.empty((pixels - 1, 2), np.int32)
    # Depth first, numbering downwards from the root, so that children come before their parent.
    merge = pixels - 1
    stack = [(0, 0, height, width, -1, 0)]
    while stack:
        top, left, rows, columns, parent, side = stack.pop()
        node = top * width + left
        if rows * columns > 1:
            merge -= 1
            node = pixels + merge
            draw = merge % len(shares)
            if rows > 1 and (columns == 1 or rows * stretches[draw] >= columns):
                cut = max(1, int(rows * shares[draw]))
                stack.append((top, left, cut, columns, merge, 0))
                stack.append((top + cut, left, rows - cut, columns, merge, 1))
            else:
                cut = max(1, int(columns * shares[draw]))
                stack.append((top, left, rows, cut, merge, 0))
                stack.append((top, left + cut, rows, columns - cut, merge, 1))
        if parent >= 0:
            merges[parent, side] = node
    return merges

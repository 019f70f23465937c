"""The axis-aligned (AA) hierarchy: halve the longer side, rows first on a tie."""

import numpy as np

from methods.limits import check_shape
from methods.shapbpt.jit import compiled
from methods.shapbpt.tree import Tree


def axis_aligned_tree(height: int, width: int) -> Tree:
    check_shape(height, width)
    return Tree.from_merges((height, width), _halve(height, width))


@compiled
def _halve(height: int, width: int) -> np.ndarray:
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
            if rows >= columns:
                stack.append((top, left, rows // 2, columns, merge, 0))
                stack.append((top + rows // 2, left, rows - rows // 2, columns, merge, 1))
            else:
                stack.append((top, left, rows, columns // 2, merge, 0))
                stack.append((top, left + columns // 2, rows, columns - columns // 2, merge, 1))
        if parent >= 0:
            merges[parent, side] = node
    return merges

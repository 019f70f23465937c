"""The compiled steps of merging a few hundred regions by Ward's cost."""

import numpy as np

from methods.shapbpt.jit import compiled


@compiled
def ward_merges(
    members: np.ndarray, vectors: np.ndarray, areas: np.ndarray, nodes: np.ndarray, pairs: np.ndarray, next_node: int
) -> np.ndarray:
    """Merge the regions `members`, in rising order, into the first of them. Return the two nodes of each merge.

    The cheapest pair of neighbours goes first, at a cost of |A||B| / (|A| + |B|) × ‖vector(A) − vector(B)‖². Once no
    neighbours are left, any two may merge. It keeps `vectors`, `areas`, `nodes` and the neighbours' `pairs` up to date.
    """

    def cost_of(one: int | np.integer, other: int | np.integer) -> float:
        distance = 0.0
        for channel in range(vectors.shape[1]):
            distance += (vectors[one, channel] - vectors[other, channel]) ** 2
        return distance * areas[one] * areas[other] / (areas[one] + areas[other])

    is_member = np.zeros(len(areas), np.bool_)
    is_member[members] = True
    is_left = is_member.copy()
    candidates = [(a, b, cost_of(a, b)) for a, b in pairs if a != b and is_member[a] and is_member[b]]
    merges = np.empty((max(len(members) - 1, 0), 2), np.int32)
    for merge in range(len(merges)):
        if not candidates:
            left = np.flatnonzero(is_left)
            candidates = [(a, b, cost_of(a, b)) for a in left for b in left if a < b]
        cheapest = candidates[0]
        for candidate in candidates:
            if candidate[2] < cheapest[2]:
                cheapest = candidate
        kept, absorbed = min(cheapest[0], cheapest[1]), max(cheapest[0], cheapest[1])
        merges[merge] = nodes[kept], nodes[absorbed]
        nodes[kept], is_left[absorbed] = next_node + merge, False
        areas[kept] += areas[absorbed]
        vectors[kept] += (vectors[absorbed] - vectors[kept]) * (areas[absorbed] / areas[kept])

        is_listed = np.zeros(len(areas), np.bool_)  # as a neighbour of the union, which needs each only once
        is_listed[kept] = is_listed[absorbed] = True
        count = 0
        for a, b, cost in candidates:
            a_is_merged = (a == kept) | (a == absorbed)
            if a_is_merged | (b == kept) | (b == absorbed):
                neighbour = b if a_is_merged else a
                if is_listed[neighbour]:
                    continue
                is_listed[neighbour] = True
                a, b, cost = kept, neighbour, cost_of(kept, neighbour)
            candidates[count] = a, b, cost
            count += 1
        del candidates[count:]
    for pair in pairs:
        for side in range(2):
            if is_member[pair[side]]:
                pair[side] = members[0]
    return merges


@compiled
def neighbours(labels: np.ndarray, count: int) -> np.ndarray:
    """(pairs, 2): the labels that touch, at a side or at a corner."""
    height, width = labels.shape
    touches = np.zeros((count, count), np.bool_)
    for row in range(height):
        for column in range(width):
            for down, right in ((0, 1), (1, -1), (1, 0), (1, 1)):
                if row + down < height and 0 <= column + right < width:
                    one, other = labels[row, column], labels[row + down, column + right]
                    touches[min(one, other), max(one, other)] = True
    np.fill_diagonal(touches, False)
    return np.ascontiguousarray(np.argwhere(touches))


@compiled
def pooled(features: np.ndarray, labels: np.ndarray, count: int) -> np.ndarray:
    """(count, C): each label's sum of the (h, w, C) features, as if those had been enlarged bilinearly to the image."""
    (height, width), (rows, columns, channels) = labels.shape, features.shape
    weights = np.zeros((count, rows + 1, columns + 1))  # the last row and column only ever get 0
    for row in range(height):
        top, down = divmod(min(max((row + 0.5) * rows / height - 0.5, 0.0), rows - 1.0), 1.0)
        for column in range(width):
            across = min(max((column + 0.5) * columns / width - 0.5, 0.0), columns - 1.0)
            label, y, x = labels[row, column], int(top), int(across)
            right = across - x
            weights[label, y, x] += (1 - down) * (1 - right)
            weights[label, y, x + 1] += (1 - down) * right
            weights[label, y + 1, x] += down * (1 - right)
            weights[label, y + 1, x + 1] += down * right
    sums = np.zeros((count, channels))
    for label, y, x in np.argwhere(weights):
        for channel in range(channels):
            sums[label, channel] += weights[label, y, x] * features[y, x, channel]
    return sums

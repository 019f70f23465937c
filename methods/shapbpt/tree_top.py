"""Grow the top of a colour tree again, so that it follows a guide. All below the top stays, and can still be split."""

from functools import cached_property

import numpy as np

from methods.shapbpt.builder import as_rgb, build_tree
from methods.shapbpt.colour import quantised_lab
from methods.shapbpt.guidance import Guidance
from methods.shapbpt.jit import compiled
from methods.shapbpt.tree import Tree

_MERGES_AT_STRENGTH_ONE = 399
_MOST_STRENGTH = 10
_LAB_UNITS = np.array([1 / 2.55, 1, 1])  # undoes the stretching of L to a byte


class TreeTop:
    """The regions that a uint8 image's colour tree has before its last 399 × `strength` merges, ready to merge anew.

    With masks as the guidance, no region crosses the edge of a mask. At a strength of 0 the guidance is ignored.
    """

    def __init__(self, image: np.ndarray, guidance: Guidance, strength: float = 1) -> None:
        if not (isinstance(strength, int | float) and 0 <= strength <= _MOST_STRENGTH):
            raise ValueError(f"strength must be from 0 to {_MOST_STRENGTH}, not {strength!r}")
        self._image, self._guidance = as_rgb(image), guidance if strength else Guidance()
        segments, parents = self._guidance.segments, self._guidance.parents
        self._colour_tree = tree = build_tree(image, segments=segments)
        # The colour tree's last merges are those that join different segments, and all of them must be undone.
        undone = max(round(_MERGES_AT_STRENGTH_ONE * strength), 0 if parents is None else len(parents) - 1)
        self._kept = tree.merges[: max(len(tree.merges) - undone, 0)]
        self._first_new_node = len(tree.order) + len(self._kept)
        children = np.append(tree.merges[len(self._kept) :], tree.root)
        self._nodes = children[children < self._first_new_node]
        self.areas = tree.size[self._nodes].astype(float)

    @cached_property
    def labels(self) -> np.ndarray:
        """(H, W): each pixel's region."""
        tree = self._colour_tree
        in_order = np.argsort(tree.start[self._nodes])
        labels = np.empty(len(tree.order), np.int32)
        labels[tree.order] = np.repeat(in_order, tree.size[self._nodes[in_order]])
        return labels.reshape(tree.shape)

    @cached_property
    def features(self) -> np.ndarray:
        """(regions, C): the guide's mean features, at a total variance of 1. Those of masks say which hold a region."""
        features, parents = self._guidance.features, self._guidance.parents
        if features is not None:
            return self._standardised(pooled(features, self.labels, len(self.areas)))
        if parents is None:
            return np.empty((len(self.areas), 0))
        is_within = np.eye(len(parents))
        for mask in range(1, len(parents)):
            is_within[mask] += is_within[parents[mask]]
        return self._standardised(is_within[self._mask_of_each_region()] * self.areas[:, None])

    @cached_property
    def colours(self) -> np.ndarray:
        """(regions, 3): the mean Lab colours, at a total variance of 1."""
        channels = quantised_lab(self._image).reshape(-1, 3).T
        sums = np.column_stack([np.bincount(self.labels.ravel(), channel) for channel in channels])
        return self._standardised(sums * _LAB_UNITS)

    @cached_property
    def positions(self) -> np.ndarray:
        """(regions, 2): the mean row and column, at a total variance of 1."""
        axes = np.indices(self.labels.shape).reshape(2, -1)
        return self._standardised(np.column_stack([np.bincount(self.labels.ravel(), axis) for axis in axes]))

    def merged(self, vectors: np.ndarray) -> Tree:
        """Return the whole tree, with the regions merged by Ward's cost on their `vectors`, one row for each.

        With masks, each segment becomes a node first, and then each mask, from the smallest to the largest. Otherwise
        the slivers between masks would join those one by one, and the calls would be spent on peeling them off.
        """
        parents = np.zeros(1, int) if self._guidance.parents is None else self._guidance.parents
        vectors, areas, nodes = vectors.astype(np.float32, order="C"), self.areas.copy(), self._nodes.copy()
        pairs, mask_of = self._neighbours.copy(), self._mask_of_each_region()
        merges, next_node = [self._kept], self._first_new_node
        # Each step joins what a mask holds so far, and says which mask holds the union from then on.
        steps = [(mask, mask) for mask in range(len(parents))]
        steps += [(mask, parents[mask]) for mask in reversed(range(len(parents)))]
        for mask, owner in steps:
            members = np.flatnonzero(mask_of == mask)
            merges.append(ward_merges(members, vectors, areas, nodes, pairs, next_node))
            next_node += len(merges[-1])
            mask_of[members] = -1
            mask_of[members[:1]] = owner  # the first member now stands for them all
        return Tree.from_merges(self._colour_tree.shape, np.concatenate(merges))

    @cached_property
    def _neighbours(self) -> np.ndarray:
        return neighbours(self.labels, len(self.areas))

    def _mask_of_each_region(self) -> np.ndarray:
        if self._guidance.segments is None:
            return np.zeros(len(self.areas), int)
        tree = self._colour_tree
        return self._guidance.segments.ravel()[tree.order[tree.start[self._nodes]]]

    def _standardised(self, sums: np.ndarray) -> np.ndarray:
        means, shares = sums / self.areas[:, None], self.areas / self.areas.sum()
        centred = means - np.average(means, axis=0, weights=shares)
        deviation = np.sqrt(np.square(centred).sum(axis=1) @ shares)
        is_only_rounding = deviation <= 1e-9 * np.abs(means).max()
        return np.zeros_like(centred) if is_only_rounding else centred / deviation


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
    """List the pairs of labels that touch, at a side or at a corner."""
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
    """Sum the (h, w, C) features within each label, as if they had been enlarged bilinearly to the image."""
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

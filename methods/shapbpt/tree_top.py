"""Grow the top of a colour tree again, so that it follows a guide. All below the top stays, and can still be split."""

from functools import cached_property

import numpy as np

from methods.shapbpt.builder import as_rgb, build_tree
from methods.shapbpt.colour import quantised_lab
from methods.shapbpt.guidance import Guidance
from methods.shapbpt.tree import Tree
from methods.shapbpt.ward import neighbours, pooled, ward_merges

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

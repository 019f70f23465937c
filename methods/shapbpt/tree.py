"""A binary hierarchy over the pixels of an image."""

from dataclasses import dataclass

import numpy as np

from methods.shapbpt.jit import compiled


@dataclass(frozen=True, eq=False)
class Tree:
    """Nodes 0 … n−1 are the pixels, row by row. Node n+k is the k-th merge; the last is the root."""

    shape: tuple[int, int]
    merges: np.ndarray  # (n − 1, 2): the two children of each merge
    size: np.ndarray  # pixels in each node
    start: np.ndarray  # where each node's pixels begin in `order`
    order: np.ndarray  # all pixels, those of any node side by side

    @classmethod
    def from_merges(cls, shape: tuple[int, int], merges: np.ndarray) -> "Tree":
        return cls(shape, merges, *_lay_out(merges))

    @property
    def root(self) -> int:
        return len(self.size) - 1

    def is_leaf(self, node: int) -> bool:
        return node < len(self.order)

    def children(self, node: int) -> tuple[int, int]:
        first, second = self.merges[node - len(self.order)].tolist()
        return first, second

    def pixels(self, node: int) -> np.ndarray:
        return self.order[self.start[node] : self.start[node] + self.size[node]]

    def mask(self, node: int) -> np.ndarray:
        mask = np.zeros(len(self.order), dtype=bool)
        mask[self.pixels(node)] = True
        return mask.reshape(self.shape)

    def level(self, depth: int) -> list[int]:
        """The nodes that partition the image after `depth` rounds of splitting."""
        nodes = [self.root]
        for _ in range(depth):
            nodes = [part for node in nodes for part in ([node] if self.is_leaf(node) else self.children(node))]
        return nodes

    def regions(self, count: int) -> np.ndarray:
        """Label the `count` regions that the tree has before its last merges, or else its pixels: (H, W), from 0 up."""
        labels = np.zeros(len(self.order), int)
        for label in range(1, min(count, len(self.order))):
            labels[self.pixels(self.children(self.root + 1 - label)[1])] = label
        return labels.reshape(self.shape)

    def spread(self, nodes: np.ndarray, amounts: np.ndarray) -> np.ndarray:
        """Share `amounts` (nodes, classes) evenly among each node's pixels: (classes, H, W)."""
        distinct, which = np.unique(nodes, return_inverse=True)
        totals = np.zeros((len(distinct), amounts.shape[1]))
        np.add.at(totals, which, amounts)
        ordered = np.zeros((amounts.shape[1], len(self.order)))
        for start, size, total in zip(self.start[distinct].tolist(), self.size[distinct].tolist(), totals, strict=True):
            ordered[:, start : start + size] += total[:, None] / size
        return np.take(ordered, self.start[: len(self.order)], axis=1).reshape(-1, *self.shape)


@compiled
def _lay_out(merges: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    pixels = len(merges) + 1
    size = np.ones(2 * pixels - 1, np.int32)
    start = np.zeros(2 * pixels - 1, np.int32)
    order = np.empty(pixels, np.int32)
    for k in range(pixels - 1):
        size[pixels + k] = size[merges[k, 0]] + size[merges[k, 1]]
    for k in range(pixels - 2, -1, -1):
        start[merges[k, 0]] = start[pixels + k]
        start[merges[k, 1]] = start[pixels + k] + size[merges[k, 0]]
    for pixel in range(pixels):
        order[start[pixel]] = pixel
    return size, start, order

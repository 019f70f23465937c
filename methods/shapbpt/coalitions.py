"""Unions of a tree's nodes, in a fixed amount of memory."""

from collections import OrderedDict
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from methods.shapbpt.tree import Tree

_CACHE_BYTES = 2**23


@dataclass(frozen=True, eq=False, slots=True)
class Coalition:
    """A node's pixels, and those of another coalition. None is the empty one."""

    tree: Tree
    node: int
    rest: "Coalition | None"


class Masks:
    """Paints the masks of coalitions. The latest are kept as bits, and any other is painted again."""

    def __init__(self, shape: tuple[int, int]) -> None:
        self._shape, self._pixels = shape, shape[0] * shape[1]
        self._bits: OrderedDict[Coalition | tuple[Tree, int] | None, np.ndarray] = OrderedDict()
        self._nothing = np.packbits(np.zeros(shape, bool))
        self._most = max(64, 8 * _CACHE_BYTES // self._pixels)

    def of(self, coalitions: Iterable[Coalition | None]) -> np.ndarray:
        """Return the masks of these coalitions, as (B, H, W)."""
        rows = []
        for coalition in coalitions:
            if coalition is not None and coalition.rest not in self._bits:
                self._recall(coalition.rest)  # its sibling will need it too
            rows.append(self._recall(coalition))
        while len(self._bits) > self._most:
            self._bits.popitem(last=False)
        return np.unpackbits(np.array(rows), axis=1, count=self._pixels).view(bool).reshape(-1, *self._shape)

    def _recall(self, coalition: Coalition | None) -> np.ndarray:
        bits, part = self._nothing, coalition
        while part is not None and part not in self._bits:
            if (node := (part.tree, part.node)) not in self._bits:
                self._bits[node] = np.packbits(part.tree.mask(part.node))
            self._bits.move_to_end(node)
            bits, part = self._bits[node] if bits is self._nothing else bits | self._bits[node], part.rest
        if part is not None:
            self._bits.move_to_end(part)
            bits = bits | self._bits[part]
        self._bits[coalition] = bits
        return bits

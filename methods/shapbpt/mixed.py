"""The mixed forest: colour trees and axis-aligned ones, whose map is then smoothed along the image's colours."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from methods.limits import check_count, check_switch
from methods.shapbpt.axis_aligned import axis_aligned_tree, uneven_tree
from methods.shapbpt.builder import varied_trees
from methods.shapbpt.forest import Forest
from methods.shapbpt.smoothing import SMOOTHING_TREES, along_colours, levelled, unchanged_pixels
from methods.shapbpt.tree import Tree

_MOST_TREES = 32


@dataclass(frozen=True)
class Mix:
    """conf/methods/mixed_forest.yaml explains these."""

    trees_at_100: float = 7
    box_every: int = 8
    favour: float = 1
    smoothing: bool = True
    unchanged: float = 6

    def __post_init__(self) -> None:
        check_count("box_every", self.box_every, 1000)
        check_switch("smoothing", self.smoothing)
        if not 0 <= self.unchanged <= 255:
            raise ValueError(f"unchanged must be from 0 to 255, not {self.unchanged}")


class MixedForest(Forest):
    """A forest of colour trees and boxes on a uint8 image. `background` is what a hidden pixel shows, if known."""

    def __init__(
        self,
        nu: Callable[[np.ndarray], np.ndarray],
        image: np.ndarray,
        empty: np.ndarray,
        full: np.ndarray,
        background: np.ndarray | None = None,
        seed: int = 0,
        batch_size: int = 8,
        mix: Mix | None = None,
    ) -> None:
        self._mix = mix = mix or Mix()
        colours, self._for_smoothing = itertools.tee(varied_trees(image, seed, _MOST_TREES))
        trees = with_boxes(colours, image.shape, seed, mix.box_every)
        self._unchanged = None if background is None else unchanged_pixels(image, background, mix.unchanged)
        super().__init__(nu, trees, empty, full, batch_size, mix.trees_at_100, favour=mix.favour)

    def maps(self, budget: int) -> np.ndarray:
        return np.stack([self._tidied(values) for values in super().maps(budget)])

    def _tidied(self, values: np.ndarray) -> np.ndarray:
        if self._mix.smoothing:
            values = along_colours(values, self._smoothing_trees, self.spent + 2)
        return values if self._unchanged is None else levelled(values, self._unchanged)

    @cached_property
    def _smoothing_trees(self) -> list[Tree]:
        return list(itertools.islice(self._for_smoothing, SMOOTHING_TREES))


def with_boxes(trees: Iterator[Tree], shape: tuple[int, ...], seed: int, box_every: int) -> Iterator[Tree]:
    """A forest's trees, of which the second, and one in `box_every` after it, cut boxes."""
    boxes = _box_trees(shape[0], shape[1], seed)
    for place in range(_MOST_TREES):
        yield next(boxes if (place - 1) % box_every == 0 else trees)


def _box_trees(height: int, width: int, seed: int) -> Iterator[Tree]:
    yield axis_aligned_tree(height, width)
    random = np.random.default_rng([seed, 1])
    while True:
        yield uneven_tree(height, width, random)

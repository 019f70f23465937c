"""Lay masks and outlines on a photo that its EXIF tag turns. Tools draw on it upright, or as it is stored."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from datasets.decoding import upright
from datasets.run_lengths import Instances, Outline

_WAYS = ("upright", "stored")


@dataclass(frozen=True)
class Canvas:
    """The size of an image, and how it is turned."""

    height: int
    width: int
    orientation: int = 1
    drawn_on: str | None = None  # what the user says of all masks and outlines: one of _WAYS

    def __post_init__(self) -> None:
        if self.drawn_on not in (None, *_WAYS):
            raise ValueError(f"dataset.mask_drawn_on must be upright or stored, not {self.drawn_on!r}")

    def as_drawn(self, size: Sequence[float], source: object, usual: str | None = None) -> "Canvas":
        """Given the upright image, return the one that was drawn on, with the turn that the drawing still needs.

        `size` is the drawing's height and width, or zeros if it has none. `usual` is the way of the tool that made it.
        """
        swaps_sides, way = self.orientation > 4, self.drawn_on or usual
        agreement = (size[0] - size[1]) * (self.height - self.width) if min(size) > 0 else 0
        if swaps_sides and agreement:
            way = "upright" if agreement > 0 else "stored"
        if self.orientation == 1 or way == "upright":
            return Canvas(self.height, self.width)
        if way is None:
            raise ValueError(
                f"{source} belongs to a photo that its EXIF tag turns, and fits it both before and after the turn. "
                "Say which was drawn on, with dataset.mask_drawn_on=upright or dataset.mask_drawn_on=stored."
            )
        height, width = (self.width, self.height) if swaps_sides else (self.height, self.width)
        return Canvas(height, width, self.orientation)

    def polygon(self, points: Sequence[float] | np.ndarray) -> Outline:
        return Outline.of_polygons([np.ravel(points).tolist()], self.height, self.width)

    def upright(self, drawing: np.ndarray) -> np.ndarray:
        return upright(drawing, self.orientation)

    def objects(self, outlines: list[tuple[int, Outline]]) -> Instances:
        """Turn what was drawn on this canvas upright."""
        if self.orientation == 1:
            return Instances(outlines)
        return Instances([(key, Outline.of_mask(self.upright(outline.mask()))) for key, outline in outlines])

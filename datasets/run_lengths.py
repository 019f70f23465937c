"""Masks kept as run lengths, and drawn only when one is asked for. A photo may have hundreds of objects."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

_MOST_SIDES_AWAY = 100  # pycocotools walks along every edge of a polygon, however far outside the image that leads


@dataclass(frozen=True)
class Outline:
    """One mask, in COCO's run-length code."""

    code: Any
    # The rows and columns to take from it, once its sample has been resized.
    grid: tuple[np.ndarray, np.ndarray] | None = None

    @classmethod
    def of_mask(cls, mask: np.ndarray) -> "Outline":
        return cls(_coco().encode(np.asfortranarray(mask, np.uint8)))

    @classmethod
    def of_polygons(cls, polygons: Sequence[Sequence[float]], height: int, width: int) -> "Outline":
        """Fill polygons, each of which is x, y, x, y … in pixels."""
        points = [list(map(float, polygon)) for polygon in polygons]
        farthest = _MOST_SIDES_AWAY * max(height, width)
        if not all(abs(value) <= farthest for polygon in points for value in polygon):
            raise ValueError(f"An outline has a point far outside the image of {width}×{height}")
        return cls(_coco().merge(_coco().frPyObjects(points, height, width)))

    @classmethod
    def union(cls, outlines: Iterable["Outline"]) -> "Outline":
        return cls(_coco().merge([outline.code for outline in outlines]))

    @property
    def area(self) -> int:
        """The count of its pixels, before any resizing."""
        return int(_coco().area(self.code))

    def mask(self) -> np.ndarray:
        mask = _coco().decode(self.code)
        return np.ascontiguousarray(mask[np.ix_(*self.grid)] if self.grid else mask, dtype=bool)

    def without(self, others: Sequence["Outline"]) -> "Outline":
        cover = Outline.union(others) if others else None
        if cover is None or not _coco().area(_coco().merge([self.code, cover.code], intersect=True)):
            return self
        return Outline.of_mask(self.mask() & ~cover.mask())

    def taken_at(self, rows: np.ndarray, columns: np.ndarray) -> "Outline":
        return replace(self, grid=(self.grid[0][rows], self.grid[1][columns]) if self.grid else (rows, columns))


@dataclass(frozen=True)
class Instances(Sequence[tuple[int, np.ndarray]]):
    """The class and the mask of each object."""

    outlines: list[tuple[int, Outline]]

    @classmethod
    def of(cls, instances: Sequence[tuple[int, np.ndarray]]) -> "Instances":
        if isinstance(instances, Instances):
            return instances
        return cls([(key, Outline.of_mask(mask)) for key, mask in instances])

    def __len__(self) -> int:
        return len(self.outlines)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return Instances(self.outlines[index])
        key, outline = self.outlines[index]
        return key, outline.mask()

    def taken_at(self, rows: np.ndarray, columns: np.ndarray) -> "Instances":
        return Instances([(key, outline.taken_at(rows, columns)) for key, outline in self.outlines])


@dataclass(frozen=True, eq=False)
class ClassMasks(Mapping[int, np.ndarray]):
    """The mask of each class."""

    outlines: dict[int, Outline]

    def __len__(self) -> int:
        return len(self.outlines)

    def __iter__(self) -> Iterator[int]:
        return iter(self.outlines)

    def __contains__(self, key: object) -> bool:
        return key in self.outlines

    def __getitem__(self, key: int) -> np.ndarray:
        return self.outlines[key].mask()

    def taken_at(self, rows: np.ndarray, columns: np.ndarray) -> "ClassMasks":
        return ClassMasks({key: outline.taken_at(rows, columns) for key, outline in self.outlines.items()})


def _coco() -> Any:
    from pycocotools import mask

    return mask


def box_outline(left: float, top: float, across: float, down: float) -> list[float]:
    """Return a box as a polygon: x, y, x, y … of its corners."""
    return [left, top, left + across, top, left + across, top + down, left, top + down]


def rotated(outline: Sequence[float] | np.ndarray, degrees: float) -> np.ndarray:
    """Return an outline's points (N, 2), turned clockwise about their centre."""
    points = np.reshape(outline, (-1, 2))
    if not degrees:
        return points
    cos, sin, centre = np.cos(np.radians(degrees)), np.sin(np.radians(degrees)), points.mean(0)
    return (points - centre) @ np.array([[cos, sin], [-sin, cos]]) + centre

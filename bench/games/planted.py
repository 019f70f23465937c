"""The ideal game on a shape that has nothing to do with the picture, like a model that reads a watermark."""

import math
import zlib
from dataclasses import dataclass, field
from functools import reduce
from typing import Any, ClassVar

import numpy as np

from bench.games.game import MaskingGame
from bench.games.ideal import Ideal
from bench.games.model import Model
from bench.games.scenes.drawing import Chance, chance_of
from bench.networks.runtime import Runtime
from datasets.sample import Sample, Size, height_and_width

_LENGTHS = 1.6, 2.6  # of an arc's middle line, in sides of a square of its area
_BENDS = 0.6, 3.0  # the angle through which it turns


@dataclass
class Planted(Model):
    """The shape is both what the game reads and the ground truth. Nothing in the image shows where it is."""

    size: Size | None = 224
    side: float = 0.2  # of a square of its area, as a share of the image's mean side
    seed: int = 0
    runtime: Runtime = field(default_factory=Runtime)
    shape: str = "square"  # or arc
    cheap: ClassVar[bool] = True

    def __post_init__(self) -> None:
        if self.size is not None:
            height_and_width(self.size)
        if not (isinstance(self.side, int | float) and 0 < self.side < 1):
            raise ValueError(f"model.side must be a share of the image's side, above 0 and below 1, not {self.side!r}")
        if self.shape not in ("arc", "square"):
            raise ValueError(f"model.shape must be arc or square, not {self.shape!r}")

    def identity(self) -> dict[str, Any]:
        identity = {"game": "planted", "size": self.size, "side": self.side, "seed": self.seed}
        return identity if self.shape == "square" else identity | {"shape": self.shape}

    def game(self, sample: Sample) -> MaskingGame:
        image = sample.resized(self.size).image
        height, width = image.shape[:2]
        side = min(max(round(self.side * math.sqrt(height * width)), 1), height, width)
        if self.shape == "square":
            truth = _square((height, width), side, self.seed, sample.id)
        else:
            truth = _arc((height, width), side, chance_of(self.seed, sample.id))
        return Ideal(size=None).game(Sample(sample.id, image, truth, group=sample.group))


def _square(shape: tuple[int, int], side: int, seed: int, name: str) -> np.ndarray:
    random = np.random.default_rng([seed, zlib.crc32(name.encode(errors="backslashreplace"))])
    top, left = (random.integers(length - side + 1) for length in shape)
    square = np.zeros(shape, bool)
    square[top : top + side, left : left + side] = True
    return square


def _arc(shape: tuple[int, int], side: int, chance: Chance) -> np.ndarray:
    """Return the side² pixels that are nearest to a piece of a circle, of any length, bend, direction and place."""
    bend = chance.uniform(*_BENDS)
    radius, angles = side * chance.uniform(*_LENGTHS) / bend, chance.uniform(0, 2 * math.pi) + np.linspace(0, bend, 32)
    line = radius * np.stack([np.sin(angles), np.cos(angles)], axis=1)
    margin = side / 4
    line += margin - line.min(0) + chance.rand(2) * (np.array(shape) - np.ptp(line, axis=0) - 2 * margin)
    rows, columns = np.indices(shape)
    distances = reduce(np.minimum, ((rows - row) ** 2 + (columns - column) ** 2 for row, column in line))
    return distances <= np.partition(distances, side**2 - 1, axis=None)[side**2 - 1]

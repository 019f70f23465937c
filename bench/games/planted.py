"""The ideal game on a square that has nothing to do with the picture, like a model that reads a watermark."""

import math
import zlib
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from bench.games.game import MaskingGame
from bench.games.ideal import Ideal
from bench.games.model import Model
from bench.networks.runtime import Runtime
from datasets.sample import Sample, Size, height_and_width


@dataclass
class Planted(Model):
    """The square is both what the game reads and the ground truth. Nothing in the image shows where it is."""

    size: Size | None = 224
    side: float = 0.2  # as a share of the image's mean side
    seed: int = 0
    runtime: Runtime = field(default_factory=Runtime)
    cheap: ClassVar[bool] = True

    def __post_init__(self) -> None:
        if self.size is not None:
            height_and_width(self.size)
        if not (isinstance(self.side, int | float) and 0 < self.side < 1):
            raise ValueError(f"model.side must be a share of the image's side, above 0 and below 1, not {self.side!r}")

    def identity(self) -> dict[str, Any]:
        return {"game": "planted", "size": self.size, "side": self.side, "seed": self.seed}

    def game(self, sample: Sample) -> MaskingGame:
        image = sample.resized(self.size).image
        height, width = image.shape[:2]
        side = min(max(round(self.side * math.sqrt(height * width)), 1), height, width)
        random = np.random.default_rng([self.seed, zlib.crc32(sample.id.encode(errors="backslashreplace"))])
        top, left = random.integers(height - side + 1), random.integers(width - side + 1)
        square = np.zeros((height, width), bool)
        square[top : top + side, left : left + side] = True
        return Ideal(size=None).game(Sample(sample.id, image, square, group=sample.group))

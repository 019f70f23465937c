"""Quickshift (Vedaldi and Soatto, 2008) at every distance from a single pass.

It gives scikit-image's segments, which the `lime` package uses, several times sooner.
"""

import math

import numpy as np
from skimage.color import rgb2lab
from skimage.filters import gaussian

from methods.shapbpt.jit import compiled

_FARTHEST = 100.0
_TIE_SEED, _TIE_NOISE = 42, 1e-5  # as scikit-image tells equal densities apart
_SQUARINGS, _NEGLIGIBLE = 6, -40.0
_TAYLOR = tuple(1 / math.factorial(power) for power in range(8, -1, -1))


class QuickshiftTree:
    """Quickshift links each pixel to a denser one nearby; `max_dist` only cuts the long links."""

    def __init__(self, image: np.ndarray, kernel_size: float, ratio: float, sigma: float) -> None:
        if kernel_size < 1:
            raise ValueError(f"kernel_size must be at least 1, not {kernel_size!r}")
        lab = gaussian(rgb2lab(image), sigma=[sigma, sigma, 0], mode="reflect", channel_axis=-1)
        planes, reach = np.ascontiguousarray(np.moveaxis(lab * ratio, 2, 0), float), math.ceil(3 * kernel_size)
        self._shape = image.shape[:2]
        densities = _densities(planes, reach, -0.5 / kernel_size**2)
        densities += np.random.default_rng(_TIE_SEED).normal(0, _TIE_NOISE, self._shape)
        self._parent, self._length = _links(planes, densities, reach)

    def cut(self, max_dist: float) -> np.ndarray:
        """The labels that `quickshift(max_dist=max_dist)` gives."""
        pixels = np.arange(len(self._parent))
        root = np.where(self._length > min(max_dist, _FARTHEST), pixels, self._parent)
        while not np.array_equal(above := root[root], root):
            root = above
        return (np.cumsum(root == pixels) - 1)[root].reshape(self._shape)

    def search(self, segments: int, steps: int) -> np.ndarray:
        """Bisect the distance for at most `segments` segments. The kernel size sets a floor to their number."""
        low, high = 0.0, _FARTHEST
        for _ in range(steps):
            if self._count(high) == segments:
                break
            middle = (low + high) / 2
            low, high = (low, middle) if self._count(middle) <= segments else (middle, high)
        return self.cut(high)

    def _count(self, max_dist: float) -> int:
        return int(np.count_nonzero(self._length > max_dist))


@compiled
def _densities(planes: np.ndarray, reach: int, scale: float) -> np.ndarray:
    """Σ exp(scale · distance²) over the pixels within `reach`. Each pair is taken once, a row of pairs at a time."""
    _, height, width = planes.shape
    densities, weights = np.ones((height, width)), np.empty(width)
    for row in range(height):
        for down in range(min(reach + 1, height - row)):
            for across in range(max(-reach, 1 - width) if down else 1, min(reach + 1, width)):
                here, there, count = max(0, -across), max(0, across), width - abs(across)
                l1, a1, b1 = planes[0, row, here:], planes[1, row, here:], planes[2, row, here:]
                below = row + down
                l2, a2, b2 = planes[0, below, there:], planes[1, below, there:], planes[2, below, there:]
                apart = float(down**2 + across**2)
                for at in range(count):
                    distance = (l1[at] - l2[at]) ** 2 + (a1[at] - a2[at]) ** 2 + (b1[at] - b2[at]) ** 2 + apart
                    # exp as a squared series, which runs on several values at once and is right to 1e-14.
                    small, weight = max(scale * distance, _NEGLIGIBLE) / 2**_SQUARINGS, 0.0
                    for coefficient in _TAYLOR:
                        weight = weight * small + coefficient
                    for _ in range(_SQUARINGS):
                        weight *= weight
                    weights[at] = weight
                for ends in (densities[row, here:], densities[below, there:]):
                    for at in range(count):
                        ends[at] += weights[at]
    return densities


@compiled
def _links(planes: np.ndarray, densities: np.ndarray, reach: int) -> tuple[np.ndarray, np.ndarray]:
    """Find each pixel's nearest denser one within `reach`, and its distance. The first in reading order wins a tie."""
    height, width = densities.shape
    parents, lengths = np.arange(height * width), np.empty(height * width)
    for pixel in range(height * width):
        row, column = divmod(pixel, width)
        radius = 1
        while True:
            nearest = np.inf
            for other_row in range(max(row - radius, 0), min(row + radius + 1, height)):
                for other_column in range(max(column - radius, 0), min(column + radius + 1, width)):
                    if densities[other_row, other_column] <= densities[row, column]:
                        continue
                    distance = 0.0
                    for channel in range(3):
                        distance += (planes[channel, row, column] - planes[channel, other_row, other_column]) ** 2
                    distance = distance + (row - other_row) ** 2 + (column - other_column) ** 2
                    if distance < nearest:
                        nearest, parents[pixel] = distance, other_row * width + other_column
            if radius == reach or nearest < (radius + 1) ** 2:  # nothing further out can be nearer
                break
            radius = min(2 * radius, reach)
        lengths[pixel] = math.sqrt(nearest)
    return parents, lengths


QuickshiftTree(np.zeros((2, 2, 3), np.uint8), 1, 1, 0)  # loads the compiled code, so that no sample's time includes it

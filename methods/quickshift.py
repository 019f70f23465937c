"""Quickshift segmentations at every distance from a single pass."""

import numpy as np
from skimage.segmentation import quickshift

_FARTHEST = 100.0


class QuickshiftTree:
    """Quickshift links each pixel to a denser one nearby; `max_dist` only cuts the long links."""

    def __init__(self, image: np.ndarray, kernel_size: float, ratio: float, sigma: float) -> None:
        _, parent, length = quickshift(
            image, ratio=ratio, kernel_size=kernel_size, max_dist=_FARTHEST, sigma=sigma, return_tree=True
        )
        self._shape = image.shape[:2]
        self._parent, self._length = np.ravel(parent), np.ravel(length)

    def cut(self, max_dist: float) -> np.ndarray:
        """The labels that `quickshift(max_dist=max_dist)` gives."""
        root = np.where(self._length > max_dist, np.arange(len(self._parent)), self._parent)
        while not np.array_equal(above := root[root], root):
            root = above
        return np.unique(root, return_inverse=True)[1].reshape(self._shape)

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

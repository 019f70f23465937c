"""Varied trees of one image, each built on a slightly disturbed copy. The model never sees the copies."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from methods.shapbpt.builder import build_tree
from methods.shapbpt.tree import Tree

_BLUR = 0.3, 1.0  # the range of σ, in pixels
_TINT_CELLS, _NOISE = 4, 2.0


def varied_trees(image: np.ndarray, seed: int, most: int = 32, tint: float = 12) -> Iterator[Tree]:
    """The plain tree of a uint8 image, then of copies with blur, noise and a smooth colour field of σ `tint`."""
    yield build_tree(image)
    random = np.random.default_rng(seed)
    colours = np.broadcast_to(np.atleast_3d(image), (*image.shape[:2], 3)).astype(np.float32)
    rows, columns = (_smooth_enlargement(side) for side in image.shape[:2])
    for _ in range(most - 1):
        copy = ndimage.gaussian_filter(colours, random.uniform(*_BLUR), axes=(0, 1))
        copy += np.moveaxis(rows @ random.normal(0, tint, (3, _TINT_CELLS, _TINT_CELLS)) @ columns.T, 0, 2)
        copy += _NOISE * random.standard_normal(copy.shape, np.float32)
        yield build_tree(np.rint(copy.clip(0, 255)).astype(np.uint8))


def _smooth_enlargement(side: int) -> np.ndarray:
    """(side, cells): a cubic spline through the cells' values."""
    return ndimage.zoom(np.eye(_TINT_CELLS), (side / _TINT_CELLS, 1), mode="nearest", grid_mode=True)

"""Two steps that tidy a map with no call of the model. Both keep its sum."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from methods.shapbpt.tree import Tree

SMOOTHING_TREES = 9
# At 100 calls. More calls tell finer regions apart, so they are smoothed less.
_REGIONS, _BLUR = (12, 40, 140), 0.05
_CHANGE_BLUR = 0.006


def along_colours(values: np.ndarray, trees: Sequence[Tree], calls: int, blurred: float = 0.5) -> np.ndarray:
    """Blur the share `blurred` of an (H, W) map, then average it within coarse and fine regions of colour trees."""
    fineness = math.sqrt(max(calls, 1) / 100)
    spread = (1 - blurred) * values + blurred * blur(values, _BLUR / fineness)
    return within_regions(spread, trees, [math.ceil(count * fineness) for count in _REGIONS])


def within_regions(values: np.ndarray, trees: Sequence[Tree], region_counts: Sequence[int]) -> np.ndarray:
    """Average an (H, W) map within each tree's top regions, at each of these counts, and take the mean of all that."""
    total = np.zeros(values.size)
    for tree in trees:
        for count in region_counts:
            labels = tree.regions(count).ravel()
            total += (np.bincount(labels, values.ravel()) / np.bincount(labels))[labels]
    return total.reshape(values.shape) / (len(trees) * len(region_counts))


def unchanged_pixels(image: np.ndarray, background: np.ndarray, tolerance: float) -> np.ndarray:
    """Find where hiding changes the picture by less than `tolerance`, on the scale of 0 to 255."""
    return blur(np.abs(np.atleast_3d(image) - np.asarray(background, float)).mean(axis=2), _CHANGE_BLUR) < tolerance


def levelled(values: np.ndarray, where: np.ndarray) -> np.ndarray:
    """Give the pixels of `where` their mean, bar those that matter as much as the map's typical evidence does."""
    sizes = np.abs(values)
    quiet = where & (sizes * sizes.sum() < np.square(sizes).sum())
    return np.where(quiet, values[quiet].mean(), values) if quiet.any() else values


def blur(values: np.ndarray, share: float) -> np.ndarray:
    """σ is a share of the image's mean side. The mirrored border loses nothing."""
    return ndimage.gaussian_filter(values, share * math.sqrt(values.size), mode="reflect", truncate=3)

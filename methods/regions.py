"""For methods whose players are regions: cut an image into them, and evaluate their coalitions."""

from collections.abc import Iterator

import numpy as np
from skimage.segmentation import slic

from methods.contract import Game
from methods.shapbpt import build_tree
from methods.shapbpt.jit import compiled

build_tree(np.zeros((2, 2), np.uint8))  # loads the compiled code now, so that no sample's time includes it


def cut(image: np.ndarray, count: int, kind: str, compactness: float = 30) -> np.ndarray:
    """Cut an image into the regions that a BPT has before its last merges, as (H, W) labels from 0 up.

    With `slic`, that tree is built over SLIC superpixels. SLIC gives only roughly the number asked for, so the tree
    joins or splits a few. A lower `compactness` lets them follow the colours further.
    """
    if kind not in ("slic", "bpt"):
        raise ValueError(f"regions must be slic or bpt, not {kind!r}")
    count = min(count, image.shape[0] * image.shape[1])
    tree = build_tree(image, segments=slic(image, count, compactness=compactness, sigma=1) if kind == "slic" else None)
    return tree.regions(count)


def values_of(game: Game, labels: np.ndarray, coalitions: np.ndarray) -> np.ndarray:
    """ν of each row of `coalitions`, (B, regions) bool."""
    return np.concatenate([game(masks) for masks in region_masks(labels, coalitions, game.batch_size)])


def region_masks(labels: np.ndarray, coalitions: np.ndarray, batch_size: int) -> Iterator[np.ndarray]:
    """Batches of `coalitions[:, labels]`. Filling runs of pixels is several times faster than looking each one up."""
    flat = labels.ravel()
    starts = np.flatnonzero(np.r_[True, flat[1:] != flat[:-1]])
    run_labels = flat[starts]
    for first in range(0, len(coalitions), batch_size):
        shown = coalitions[first : first + batch_size].take(run_labels, axis=1)
        yield _fill_runs(shown, starts, flat.size).reshape(-1, *labels.shape)


@compiled
def _fill_runs(shown: np.ndarray, starts: np.ndarray, pixels: int) -> np.ndarray:
    masks = np.empty((len(shown), pixels), np.bool_)
    spare = np.empty(pixels + 32, np.bool_)
    for number in range(len(shown)):
        for run in range(len(starts)):
            at, end, value = starts[run], starts[run + 1] if run + 1 < len(starts) else pixels, shown[number, run]
            while at < end:  # a fixed stride is one instruction, and the next run overwrites the excess
                for offset in range(32):
                    spare[np.uint64(at + offset)] = value
                at += 32
        for pixel in range(pixels):
            masks[number, pixel] = spare[pixel]
    return masks


next(region_masks(np.zeros((1, 1), int), np.ones((1, 1), bool), 1))  # loads the compiled code before any timing

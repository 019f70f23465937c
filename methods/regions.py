"""Cut an image into so many regions, for methods whose players are regions."""

import numpy as np
from skimage.segmentation import slic

from methods.contract import Game
from methods.region_masks import region_masks
from methods.shapbpt import build_tree

build_tree(np.zeros((2, 2), np.uint8))  # loads the compiled code now, so that no sample's time includes it


def cut(image: np.ndarray, count: int, kind: str, compactness: float = 30) -> np.ndarray:
    """(H, W) labels from 0 up: the regions that a BPT has before its last merges.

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

"""Build the Binary Partition Tree of an image, and varied trees on slightly disturbed copies of it."""

import heapq
from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from methods.limits import check_shape
from methods.shapbpt.colour import quantised_lab
from methods.shapbpt.merging import ENTRY, POOL_PER_PIXEL, REGION, merge_regions, start_regions
from methods.shapbpt.tree import Tree

_BLUR = 0.3, 1.0  # the range of σ, in pixels
_TINT_CELLS, _NOISE = 4, 2.0


def build_tree(
    image: np.ndarray,
    *,
    segments: np.ndarray | None = None,
    use_colour: bool = True,
    use_area: bool = True,
    use_perimeter: bool = True,
) -> Tree:
    """Build an image's Binary Partition Tree, by merging neighbouring regions from single pixels up.

    The cheapest merge goes first. It costs Σ_Lab (max − min + 1)² × area × √perimeter of the union, where the sum is
    over the three Lab channels. Pixels that touch at a corner are neighbours.

    Args:
        image: A uint8 array (H, W) or (H, W, 3).
        segments: Integer labels (H, W). Each label becomes one node before any two labels merge, even if it comes in
            several pieces.
        use_colour: False replaces the colour term of the cost by 1.
        use_area: False replaces the area by 1.
        use_perimeter: False replaces the perimeter by 1.

    Returns:
        A tree over all pixels, for the `tree` of `Explainer.explain_instance`.

    Raises:
        ValueError: If the image or the segments have another type or shape.

    Examples:
        >>> import numpy as np
        >>> image = np.array([[0, 0, 0, 255], [0, 0, 0, 255]], np.uint8)
        >>> tree = build_tree(image)
        >>> sorted(int(tree.mask(node).sum()) for node in tree.level(1))
        [2, 6]
    """
    rgb = as_rgb(image)
    height, width = rgb.shape[:2]
    pixels = height * width
    labels = np.empty(0, np.int32) if segments is None else _as_labels(segments, (height, width))
    regions = np.empty(pixels, REGION)
    start_regions(quantised_lab(rgb).reshape(-1, 3), regions)
    merges = np.empty((pixels - 1, 2), np.int32)
    state = (
        regions,
        np.empty(pixels, ENTRY),
        np.arange(pixels, dtype=np.int32),
        np.empty((POOL_PER_PIXEL * pixels + 1, 2), np.int32),
        merges,
    )
    terms = bool(use_colour), bool(use_area), bool(use_perimeter)
    done, top = merge_regions(*state, 0, 0, width, terms, labels, np.empty((0, 2), np.int32))
    if done < pixels - 1:
        merge_regions(*state, done, top, width, terms, np.empty(0, np.int32), _join_pieces(regions, labels))
    del state, regions
    return Tree.from_merges((height, width), merges)


def _join_pieces(regions: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Orders that join the separate pieces of each label, smallest first, then queue all labels."""
    pieces: dict[int, list[tuple[int, int]]] = {}
    for slot in np.flatnonzero(regions["node"] >= 0).tolist():
        heapq.heappush(pieces.setdefault(labels[slot], []), (int(regions["area"][slot]), slot))
    orders = []
    for heap in pieces.values():
        while len(heap) > 1:
            (area, slot), (other_area, other) = heapq.heappop(heap), heapq.heappop(heap)
            orders.append((slot, other))
            heapq.heappush(heap, (area + other_area, slot))
    return np.array(orders + [(heap[0][1], -1) for heap in pieces.values()], np.int32)


def as_rgb(image: np.ndarray) -> np.ndarray:
    image = np.asarray(image)
    if image.dtype != np.uint8:
        raise ValueError(f"The image must be uint8 (0 to 255), not {image.dtype}")
    if image.ndim != 2 and image.shape[2:] not in ((1,), (3,)):
        raise ValueError(f"The image must have shape (H, W) or (H, W, 3), not {image.shape}")
    check_shape(*image.shape[:2])
    return np.broadcast_to(np.atleast_3d(image), (*image.shape[:2], 3))


def _as_labels(segments: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    segments = np.asarray(segments)
    if segments.shape != shape or segments.dtype.kind not in "biu":
        raise ValueError(f"segments must be integer labels of shape {shape}, not {segments.dtype} {segments.shape}")
    return np.unique(segments.ravel(), return_inverse=True)[1].astype(np.int32)


def varied_trees(image: np.ndarray, seed: int, most: int = 32, tint: float = 12) -> Iterator[Tree]:
    """Yield the tree of a uint8 image, then those of copies with blur, noise and a smooth colour field of σ `tint`.

    The model never sees the copies.
    """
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
    """Return the (side, cells) matrix that draws a cubic spline through the cells' values."""
    return ndimage.zoom(np.eye(_TINT_CELLS), (side / _TINT_CELLS, 1), mode="nearest", grid_mode=True)

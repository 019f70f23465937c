"""What a guide says of an image. A guide is any function of the image that returns features or masks."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from methods.shapbpt.inputs import as_array
from methods.threads import one_blas_thread

_MOST_MASKS = 2000
_MOST_CELLS = 64  # along a side of the grid of features. The colour tree supplies the finer edges
_MOST_CHANNELS = 32
_MOST_STRETCH = 1.15  # by which a grid's sides may be out of proportion to the image's
_FORMS = "float features (h, w, C), bool masks (K, H, W), or a map of integer labels (H, W)"


@dataclass(frozen=True, eq=False)
class Guidance:
    """A guide's output in one form. It has either `features`, or `segments` and `parents`.

    Attributes:
        features: (h, w, C) floats, on a grid that is stretched over the image. C is at most 32.
        segments: (H, W) labels from 0 up. The masks are painted from the largest to the smallest, so each pixel has the
            label of the smallest mask that holds it. Label 0 is what no mask holds, and a label may have no pixel left.
        parents: For each label, that of the mask around it, which is always a lower one. Label 0 is its own parent.
    """

    features: np.ndarray | None = None
    segments: np.ndarray | None = None
    parents: np.ndarray | None = None

    @classmethod
    def of(cls, output: "ArrayLike | Mapping[str, ArrayLike] | Guidance", shape: tuple[int, ...]) -> "Guidance":
        """Read what a guide returned for an image of this (height, width).

        Args:
            output: An array or a tensor of features, masks or labels, at any resolution. Masks may also be a list, or
                come as SAM's own package or transformers' pipeline returns them.
            shape: The image's height and width.

        Returns:
            The same in the one form that the methods take.

        Raises:
            ValueError: If it is none of those, or holds no mask.
        """
        if isinstance(output, Guidance):
            return output
        values = _as_one_array(output)
        if values.ndim == 2 and values.dtype.kind in "iu":
            return _of_labels(_stretched(values, shape))
        if _is_binary(values):
            return _of_masks(_mask_by_mask(values, shape), shape)
        if not np.isfinite(values).all():
            raise ValueError("The guide's features hold NaN or infinity")
        features = _channels_last(values, shape, is_tensor=hasattr(output, "detach"))
        return cls(features=_main_components(_on_a_coarse_grid(features.astype(np.float32))))

    def flat_segments(self) -> np.ndarray:
        """Number the segments with no gaps, for a method whose players they are.

        Returns:
            Integer labels (H, W), from 0 up.

        Raises:
            ValueError: If the guide gave features, and no masks.
        """
        if self.segments is None:
            raise ValueError("This method needs a guide that gives masks, such as SAM, and this one gives features")
        return np.unique(self.segments, return_inverse=True)[1].reshape(self.segments.shape)


def _as_one_array(output: Any) -> np.ndarray:
    if isinstance(output, Mapping) and "masks" in output:  # transformers' mask-generation pipeline
        output = output["masks"]
    if isinstance(output, list | tuple):  # segment_anything gives a dict for each mask
        output = [one.get("segmentation") if isinstance(one, Mapping) else one for one in output]
    try:
        values = as_array(output)
    except ValueError:
        raise ValueError("The guide's masks differ in size. Give each at the size of the whole image.") from None
    if output is None or values.size == 0:
        raise _no_mask()
    while values.ndim > 3 and 1 in values.shape[:2]:  # a batch of one, or torchvision's (K, 1, H, W)
        values = values.squeeze(values.shape.index(1))
    if values.ndim not in (2, 3) or values.dtype.kind not in "biuf":
        raise ValueError(f"A guide must return {_FORMS}, not {type(output).__name__} {values.dtype} {values.shape}")
    return values


def _no_mask() -> ValueError:
    remedy = "Lower its thresholds, or take a guide that gives features."
    return ValueError(f"The guide gave no mask that divides this image. {remedy}")


def _is_binary(values: np.ndarray) -> bool:
    """Tell whether the values are masks, which libraries also give as 0 and 1, or as 0 and 255."""
    if values.dtype == bool:
        return True
    highest = values.max()
    return highest in (0, 1, 255) and bool(((values == 0) | (values == highest)).all())


def _mask_by_mask(values: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    if values.ndim == 2:
        return values[None]
    is_channels_last = values.shape[:2] == shape and values.shape[1:] != shape
    return np.moveaxis(values, 2, 0) if is_channels_last else values


def _of_labels(labels: np.ndarray) -> Guidance:
    distinct, segments = np.unique(labels, return_inverse=True)
    _check_mask_count(len(distinct) if len(distinct) > 1 else 0)
    return Guidance(segments=segments.reshape(labels.shape) + 1, parents=np.zeros(len(distinct) + 1, int))


def _of_masks(masks: Iterable[np.ndarray], shape: tuple[int, ...]) -> Guidance:
    """Nest the masks. Where two only overlap, the smaller stays whole, within whichever mask holds most of it."""
    dividing = [mask for mask in masks if mask.any() and not mask.all()]
    _check_mask_count(len(dividing))
    segments, parents = np.zeros(shape, int), [0]
    for mask in sorted(dividing, key=np.count_nonzero, reverse=True):
        inside = _stretched(mask, shape) != 0
        if inside.any():  # a speck may vanish as it is scaled down
            parents.append(int(np.bincount(segments[inside]).argmax()))
            segments[inside] = len(parents) - 1
    _check_mask_count(len(parents) - 1)
    return Guidance(segments=segments, parents=np.array(parents))


def _check_mask_count(count: int) -> None:
    if count == 0:
        raise _no_mask()
    if count > _MOST_MASKS:
        raise ValueError(f"The guide gave {count:,} masks, and {_MOST_MASKS:,} is the most. Give features as floats.")


def _stretched(picture: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Resize a picture by the nearest pixel."""
    if picture.shape == shape:
        return picture
    rows, columns = ((2 * np.arange(new) + 1) * old // (2 * new) for old, new in zip(picture.shape, shape, strict=True))
    return picture[rows][:, columns]


def _channels_last(features: np.ndarray, shape: tuple[int, ...], is_tensor: bool) -> np.ndarray:
    """The grid is the pair of axes that is square, or has the image's proportions. If both are, habit decides."""
    layouts = [features[..., None]] if features.ndim == 2 else [features, np.moveaxis(features, 0, 2)]
    for layout in reversed(layouts) if is_tensor else layouts:
        rows, columns = layout.shape[:2]
        if rows == columns or abs(math.log(rows / columns * shape[1] / shape[0])) < math.log(_MOST_STRETCH):
            return layout
    raise ValueError(
        f"The guide's features have the shape {features.shape}, which is no grid over a {shape[0]}×{shape[1]} image."
        " Lay them out as (rows, columns, channels), with no class token."
    )


def _on_a_coarse_grid(features: np.ndarray) -> np.ndarray:
    for axis in (0, 1):
        if (side := features.shape[axis]) > _MOST_CELLS:
            cells = np.split(np.arange(side), np.arange(1, _MOST_CELLS) * side // _MOST_CELLS)
            features = np.stack([features.take(cell, axis).mean(axis) for cell in cells], axis)
    return np.ascontiguousarray(features)


def _main_components(features: np.ndarray) -> np.ndarray:
    """The principal components within this image. They drop the noise, and make every later step cheap."""
    if features.shape[2] <= _MOST_CHANNELS:
        return features
    from sklearn.utils.extmath import randomized_svd

    cells = features.reshape(-1, features.shape[2])
    with one_blas_thread():
        directions, sizes, _ = randomized_svd(cells - cells.mean(axis=0), _MOST_CHANNELS, n_iter=3, random_state=0)
    return np.ascontiguousarray((directions * sizes).reshape(*features.shape[:2], -1))

"""Samples from images, masks and labels in memory."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from datasets.masks import MaskReading
from datasets.pictures import read_image
from datasets.sample import Entry, Sample, nearest
from methods.shapbpt.inputs import as_array, as_uint8, channels_last

_OVERSHOOT = 0.25
log = logging.getLogger(__name__)


@dataclass
class Normalisation:
    """The scale of float images, which is the same for all of one input."""

    mean: Sequence[float] | float
    std: Sequence[float] | float
    is_applied: bool | None = None  # unset, each image is judged alone
    white: int = 1  # where it is not applied

    @classmethod
    def of(cls, images: Iterable[Any], mean: Any, std: Any, is_applied: bool | None = None) -> "Normalisation":
        arrays = (channels_last(image) for image in images if not isinstance(image, str | Path | tuple))
        ends = [(array.min(), array.max()) for array in arrays if array.dtype.kind == "f" and np.isfinite(array).all()]
        low, high = (float(np.min(ends)), float(np.max(ends))) if ends else (0, 1)
        if is_applied is None:
            is_applied = low < -0.01
            if is_applied and low > -_OVERSHOOT and high < 1 + _OVERSHOOT:
                doubt = "If they only overshoot 0 and 1, as after a bicubic resize, pass normalised=False."
                log.warning("The images run from %.2f to %.2f, and are taken to be normalised. %s", low, high, doubt)
            if not is_applied and (1.01 < high < 8 or high > 258):
                raise _out_of_range(low, high)
        return cls(mean, std, is_applied, 255 if high >= 8 and not is_applied else 1)

    def undone(self, image: np.ndarray) -> np.ndarray:
        if image.dtype.kind != "f" or (self.is_applied is None and image.min() >= -0.01):
            return image
        if self.is_applied is False:
            return (image / self.white).clip(0, 1)
        restored = np.atleast_3d(image) * np.array(self.std) + np.array(self.mean)
        if restored.min() < -0.02 or restored.max() > 1.02:
            raise _out_of_range(image.min(), image.max())
        return restored.clip(0, 1)


def _out_of_range(low: float, high: float) -> ValueError:
    return ValueError(
        f"The images have values from {low:.3g} to {high:.3g}. Give them from 0 to 1 or to 255, "
        "or give the mean= and std= with which they were normalised, and normalised=True."
    )


def named_images(images: Any) -> dict[str, Any]:
    """By their keys, their files' names, or their positions."""
    if isinstance(images, Mapping):
        return {str(name): image for name, image in images.items()}
    if isinstance(images, Image.Image) or _is_one_image(images):
        return {"0": images}
    items = list(images)
    names = [Path(item).stem if isinstance(item, str | Path) else str(index) for index, item in enumerate(items)]
    return dict(zip(names if len(set(names)) == len(names) else map(str, range(len(items))), items, strict=True))


def entries_of(
    images: dict[str, Any], masks: Any, labels: Any, reading: MaskReading, normalisation: Normalisation
) -> list[Entry]:
    if not images:
        raise ValueError("images is empty")
    is_one_mask = len(images) == 1 and (getattr(masks, "ndim", 0) == 2 or isinstance(masks, Image.Image | str | Path))
    own_masks = _one_each([masks] if is_one_mask else masks, list(images), "masks")
    own_labels = _one_each(
        labels if np.ndim(as_array(labels)) or isinstance(labels, Mapping | None) else [labels], list(images), "labels"
    )
    return [
        Entry(name, partial(_sample, name, image, mask, label, reading, normalisation))
        for (name, image), mask, label in zip(images.items(), own_masks, own_labels, strict=True)
    ]


def _is_one_image(images: Any) -> bool:
    shape = list(getattr(images, "shape", ()))
    return len(shape) == 2 or (len(shape) == 3 and 3 in (shape[0], shape[2]))


def _one_each(values: Any, names: list[str], what: str) -> list[Any]:
    if values is None:
        return [None] * len(names)
    if isinstance(values, Mapping):
        by_name = {str(name): value for name, value in values.items()}
        if strangers := by_name.keys() - set(names):
            raise ValueError(f"{what} has the key {min(strangers)!r}, which names no image")
        return [by_name.get(name) for name in names]
    if len(values := list(values)) != len(names):
        raise ValueError(f"There are {len(names)} images, but {len(values)} {what}")
    return values


def _sample(name: str, image: Any, mask: Any, label: Any, reading: MaskReading, normalisation: Normalisation) -> Sample:
    if isinstance(image, tuple):
        raise ValueError("Each of images must be one image; give the labels of a dataset's pairs apart, as labels=")
    if isinstance(image, str | Path):
        pixels = read_image(Path(image))
    else:
        pixels = np.atleast_3d(as_uint8(normalisation.undone(channels_last(image))))
        pixels = np.repeat(pixels, 3 // pixels.shape[2], axis=2)  # a copy, whatever a method then does to it
    if label is not None and not isinstance(label, str):
        if as_array(label).size != 1:
            raise ValueError("A label must be one index or name, not a vector")
        label = int(as_array(label).item())
    return Sample(name, pixels, None if mask is None else _truth(name, mask, pixels.shape[:2], label, reading), label)


def _truth(name: str, mask: Any, shape: tuple[int, ...], label: Any, reading: MaskReading) -> np.ndarray:
    if isinstance(mask, str | Path):
        return reading.truth(reading.regions(Path(mask), shape), label, mask, "masks")
    if not isinstance(mask, Image.Image):
        values = channels_last(mask)
        values = values[..., 0] if values.shape[2:] == (1,) else values
        if values.dtype.kind == "b" or (values.dtype.kind == "f" and values.max() <= 1):
            values = values > 0.5
        mask = Image.fromarray(values if values.dtype in (bool, np.uint8) else values.clip(min=0).astype(np.int32))
    truth = reading.truth(reading.regions_of(mask), label, f"the mask of {name}", "masks")
    if abs(truth.shape[0] * shape[1] - truth.shape[1] * shape[0]) >= max(*shape, *truth.shape):
        raise ValueError(f"The mask of {name} has shape {truth.shape}, but its image {shape}")
    return nearest(truth, shape)

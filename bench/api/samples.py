"""Samples from images, masks and labels in memory."""

import io
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from bench.api.normalisation import Normalisation, with_channels_last
from bench.games.unrounded import with_values
from datasets.decoding import orientation_of
from datasets.masks import MaskReading, Regions
from datasets.notices import say_once
from datasets.pictures import ImageReading
from datasets.sample import Entry, Sample, for_each_label
from methods.shapbpt.inputs import as_array, channels_last


@dataclass(frozen=True, eq=False)
class Deferred:
    """An image, mask or label that is read only when it is needed."""

    read: Callable[[], Any]


def value_of(given: Any) -> Any:
    return given.read() if isinstance(given, Deferred) else given


def file_of(cell: Any) -> Any:
    """Return the bytes or the path in a cell of Hugging Face's, as Parquet tables hold them. Pass anything else on."""
    if not (isinstance(cell, dict) and cell.keys() & {"bytes", "path"}):
        return cell
    return cell.get("bytes") or Path(cell["path"])


def named_images(images: Any) -> dict[str, Any]:
    """Return the images by their keys, their files' names, or their positions."""
    if type(images).__name__ in ("DataFrame", "Table"):
        raise ValueError('images is a table. Give its columns, as in images=table["image"], labels=table["label"].')
    if isinstance(images, Mapping):
        return {str(name): image for name, image in images.items()}
    if isinstance(images, Image.Image) or _is_one_image(images):
        return {"0": images}
    items = [file_of(item) for item in images]
    names = [Path(item).stem if isinstance(item, str | Path) else str(index) for index, item in enumerate(items)]
    return dict(zip(names if len(set(names)) == len(names) else map(str, range(len(items))), items, strict=True))


def entries_of(
    images: dict[str, Any],
    masks: Any,
    labels: Any,
    reading: MaskReading,
    normalisation: Normalisation,
    pictures: ImageReading,
    class_names: Mapping[int, str],
) -> list[Entry]:
    """Pair each image with its mask and its labels. An image with several labels gives an entry for each."""
    if not images:
        raise ValueError("images is empty")
    is_one_mask = len(images) == 1 and (getattr(masks, "ndim", 0) == 2 or isinstance(masks, Image.Image | str | Path))
    own_masks = _one_each([masks] if is_one_mask else masks, list(images), "masks")
    is_one_label = labels is not None and (
        isinstance(labels, str) or not hasattr(labels, "__len__") or getattr(labels, "ndim", 1) == 0
    )
    own_labels = _one_each([labels] if is_one_label else labels, list(images), "labels")
    is_deferred = isinstance(own_labels[0], Deferred)
    own_labels = [[label] for label in own_labels] if is_deferred else _lists_of_labels(own_labels)
    read = partial(_image, pictures, normalisation)
    entries = []
    for (name, image), mask, own in zip(images.items(), own_masks, own_labels, strict=True):
        load = partial(_sample, name, read, image, mask, reading, class_names)
        entries += for_each_label(name, own, load)
    return entries


def _lists_of_labels(labels: list[Any]) -> list[list[int | str]]:
    """Return each image's labels as a list. Rows of one length that hold only 0 and 1 mark their classes."""
    rows = [_as_row(label) for label in labels]
    values = [value for row in rows for value in row]
    lengths = {len(row) for row, label in zip(rows, labels, strict=True) if label is not None}
    has_sets = any(isinstance(label, set) for label in labels)
    if not has_sets and len(lengths) == 1 and min(lengths) > 1 and all(value in (0, 1) for value in values):
        return [_as_labels(np.flatnonzero(row).tolist()) for row in rows]
    if any(isinstance(value, float) and not value.is_integer() for row in rows if len(row) > 1 for value in row):
        return [[f"{row[0]:f}"] if row else [] for row in rows]  # several predicted numbers, of which none is used
    return [_as_labels(row) for row in rows]


def _as_row(label: Any) -> list[Any]:
    if label is None:
        return []
    return sorted(label) if isinstance(label, set) else as_array(label).ravel().tolist()


def _as_labels(row: list[Any]) -> list[int | str]:
    """Turn whole numbers into classes and fractions into text, and drop NaN."""
    labels: list[int | str] = []
    for value in row:
        if isinstance(value, str):
            labels.append(value)
        elif float(value).is_integer():
            labels.append(int(value))
        elif not np.isnan(value):
            labels.append(f"{value:g}")
    return labels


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


def _image(reading: ImageReading, normalisation: Normalisation, name: str, image: Any) -> Sample:
    if isinstance(image, tuple):
        raise ValueError("Each of images must be one image; give the labels of a dataset's pairs apart, as labels=")
    if isinstance(image, str | Path):
        return Sample(name, reading.file(Path(image)))
    if isinstance(image, Image.Image):
        return Sample(name, reading.picture(image, f"The image {name}"))
    values = with_channels_last(image)
    if values.dtype.kind != "f":
        return Sample(name, reading.array(values, f"The image {name}"))
    values = normalisation.undone(values)
    sample = Sample(name, replace(reading, white=None).array(values.clip(0, 1), f"The image {name}"))
    is_whole = reading.bands is None and np.atleast_3d(values).shape[2] in (1, 3)
    return with_values(sample, np.atleast_3d(values) * 255) if is_whole else sample


def _sample(
    name: str,
    read: Callable[[str, Any], Sample],
    image: Any,
    mask: Any,
    reading: MaskReading,
    classes: Mapping[int, str],
    label: Any,
) -> Sample:
    if isinstance(label, Deferred):
        label = next(iter(_lists_of_labels([label.read()])[0]), None)
    image = file_of(value_of(image))
    image = Image.open(io.BytesIO(image)) if isinstance(image, bytes) else image
    sample, mask = replace(read(name, image), label=label, class_names=classes), file_of(value_of(mask))
    mask = Image.open(io.BytesIO(mask)) if isinstance(mask, bytes) else mask
    if mask is None:
        return sample
    image = Path(image) if isinstance(image, str) else image
    orientation = orientation_of(image) if isinstance(image, Path | Image.Image) else 1
    regions = _regions(name, mask, sample.image.shape[:2], orientation, reading)
    truth = reading.truth(regions, label, mask if isinstance(mask, str | Path) else f"the mask of {name}", "masks")
    if not regions.is_label_map or reading.object is not None:
        return replace(sample, mask=truth)
    return replace(sample, mask=truth, label_map=regions.values, legend=reading.legend(regions))


def _regions(name: str, mask: Any, shape: tuple[int, ...], orientation: int, reading: MaskReading) -> Regions:
    if isinstance(mask, str | Path):
        return reading.regions(Path(mask), shape, orientation)
    if not isinstance(mask, Image.Image):
        values = channels_last(mask)
        values = values[..., 0] if values.shape[2:] == (1,) else values
        if values.dtype.kind == "b" or (values.dtype.kind == "f" and values.max() <= 1):
            values = _from_shares(values)
        mask = Image.fromarray(values if values.dtype in (bool, np.uint8) else values.clip(min=0).astype(np.int32))
    return reading.fitted(reading.regions_of(mask), shape, orientation, f"The mask of {name}")


def _from_shares(mask: np.ndarray) -> np.ndarray:
    """Read a mask that runs from 0 to 1. `ToTensor` divides a file's ids by 255, and those are taken back."""
    values = np.unique(mask).astype(float)
    are_ids = np.allclose(values * 255, np.round(values * 255), atol=0.02)
    are_tenths = np.allclose(values * 10, np.round(values * 10), atol=1e-4)  # 0.2 is 51 / 255 by chance
    if are_ids and not are_tenths:
        say_once(
            "masks", "ToTensor", "Masks: the values are multiples of 1/255, as after ToTensor, and are read as ids."
        )
        return np.rint(mask.astype(float) * 255).astype(np.uint8)
    if 0 < values[-1] <= 0.5:
        raise ValueError(
            f"A mask reaches only {values[-1]:.2g}, so it has no object. If its ids went through ToTensor, which "
            "divides them by 255, and were then resized, use PILToTensor and resize by nearest pixel."
        )
    return mask > 0.5

"""A `Dataset` of torch or Hugging Face, or a `DataLoader`, as images, masks and labels that are read when needed."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
import torch
from PIL import Image
from torch.utils import data

from bench.api.normalisation import Scale
from bench.api.samples import Deferred, file_of
from datasets.notices import say_once, some
from datasets.tables import LABEL_COLUMNS, MASK_COLUMNS
from methods.shapbpt.inputs import as_array

_IMAGE_KEYS = ("pixel_values", "image", "img")  # a transform adds the first, and may leave the others as they were
_TRIED_TWICE = 8  # so many samples are read twice, to find a random transform


class Inputs(NamedTuple):
    images: Any
    masks: Any
    labels: Any
    class_names: dict[int, str]


def from_columns(images: Any, masks: Any, labels: Any) -> Inputs:
    """Take a dataset apart, and pass anything else on. `masks` and `labels` may name a dataset's columns."""
    if type(images).__name__.endswith("DatasetDict"):
        raise ValueError(f"images has the splits {some(images)}. Choose one, as in images[{next(iter(images))!r}].")
    if hasattr(images, "features") and hasattr(images, "cast_column"):
        return _from_hugging_face(images, masks, labels)
    if is_torch_data(images):
        return _from_samples(images, masks, labels, class_names_of(images))
    return Inputs(images, masks, labels, {})


def _from_hugging_face(dataset: Any, masks: Any, labels: Any) -> Inputs:
    features = dict(dataset.features or {})
    for name in (masks, labels):
        if isinstance(name, str) and name not in features:
            raise ValueError(f"The dataset has no column {name!r}; it has {some(features, 9)}")
    pictures = [name for name, feature in features.items() if type(feature).__name__ == "Image"]
    mask = masks if isinstance(masks, str) else next((name for name in MASK_COLUMNS if name in pictures), None)
    label = labels if isinstance(labels, str) else _column_of_labels(features, pictures)
    feature = features.get(label)
    names = dict(enumerate(getattr(getattr(feature, "feature", feature), "names", ())))
    if getattr(dataset, "format", {}).get("type") == "custom":  # it has a transform, which decides what a sample holds
        return _from_samples(dataset, masks, labels, names)
    candidates = [name for name in ("image", *pictures, "img", "pixel_values") if name in features and name != mask]
    if not candidates:
        raise ValueError(f"The dataset has no column of images; it has {some(features, 9)}")
    image = candidates[0]
    if masks is None and mask is None:
        _ask_which([name for name in pictures if name != image], "masks", "pictures beside its images")
    if labels is None and label not in LABEL_COLUMNS and len(columns := _of_classes(features)) > 1:
        _ask_which(columns, "labels", "several columns of classes")
    # What the user gives beside the dataset takes the place of its own column.
    if not isinstance(masks, str | None):
        mask = None
    if not isinstance(labels, str | None):
        label = None
    used = [name for name in (image, mask, label) if name]
    if unused := [name for name in features if name not in used]:
        _pass_over(unused)
    dataset = dataset.with_format(None)
    for name in pictures:  # left as files, for our reader to decode when their turn comes
        dataset = dataset.cast_column(name, type(features[name])(decode=False))
    rows = []
    for row in dataset:
        rows.append({name: row[name] for name in used})
    return Inputs(
        [file_of(row[image]) for row in rows],
        [row[mask] for row in rows] if mask else masks,
        [_named(row[label], names) for row in rows] if label else labels,
        names if label else {},
    )


def _column_of_labels(features: dict[str, Any], pictures: list[str]) -> str | None:
    by_name = [name for name in LABEL_COLUMNS if name in features and name not in pictures]
    return next(iter(by_name + _of_classes(features)), None)


def _of_classes(features: dict[str, Any]) -> list[str]:
    return [name for name, feature in features.items() if hasattr(feature, "names")]


def _ask_which(columns: list[str], keyword: str, what: str) -> None:
    if columns:
        remedy = f"Name one, as in {keyword}={columns[0]!r}, or take them out of the dataset."
        raise ValueError(f"The dataset has {what}: {some(columns)}. {remedy}")


def _from_samples(dataset: Any, masks: Any, labels: Any, names: dict[int, str]) -> Inputs:
    """Read a dataset sample by sample. What the user gives beside it takes the place of its masks or labels."""
    mask_key, label_key = (given if isinstance(given, str) else None for given in (masks, labels))
    items = items_of(dataset, mask_key, label_key, masks is None)
    if masks is None or mask_key:
        masks = items.masks()
    if labels is None or label_key:
        return Inputs(items.images(), masks, items.labels(partial(_named_unless_marks, names=names)), names)
    return Inputs(items.images(), masks, labels, {})


def _named(label: Any, names: dict[int, str]) -> Any:
    """Return a label's name, or None for −1. A class that shares its name with another keeps its index."""
    if isinstance(label, list) and names:
        return [_named(one, names) for one in label]
    if not names or isinstance(label, str):
        return label
    name = names.get(label)
    return label if list(names.values()).count(name) > 1 else name  # type: ignore[arg-type]


def _named_unless_marks(label: Any, names: dict[int, str]) -> Any:
    """Return a label's name, or the names of the classes that a row of zeros and ones marks."""
    if isinstance(label, list) and len(label) == len(names) and set(label) <= {0, 1}:
        return {_named(index, names) for index, is_marked in enumerate(label) if is_marked}
    return _named(label, names)


class Item(NamedTuple):
    image: Any
    mask: Any
    label: Any
    other_pictures: Sequence[str] = ()  # any of which may be the mask


@dataclass
class Items:
    """A dataset's samples, by their positions in it."""

    read: Callable[[int], Item]
    positions: Sequence[int]
    first: Item  # the first that can be read, which shows what the others hold

    def images(self) -> dict[str, Deferred]:
        return {str(position): Deferred(partial(self._part, position, "image")) for position in self.positions}

    def masks(self) -> list[Deferred] | None:
        if self.first.mask is None:
            return None
        return [Deferred(partial(self._part, position, "mask")) for position in self.positions]

    def labels(self, named: Callable[[Any], Any]) -> list[Any] | None:
        """Return the labels. Where an image may have several, all are read at once, since each makes a sample."""
        if self.first.label is None:
            return None

        def label_at(position: int) -> Any:
            return named(self.read(position).label)

        if isinstance(self.first.label, list | set):
            return [label_at(position) for position in self.positions]
        return [Deferred(partial(label_at, position)) for position in self.positions]

    def _part(self, position: int, name: str) -> Any:
        return getattr(self.read(position), name)


def is_torch_data(images: Any) -> bool:
    return isinstance(images, data.Dataset | data.DataLoader)


def items_of(source: Any, mask_key: str | None, label_key: str | None, finds_masks: bool) -> Items:
    """Read a DataLoader, or anything that gives a sample for a position. The keys choose among a dict's parts."""
    dataset: Any = source.dataset if isinstance(source, data.DataLoader) else source
    if isinstance(dataset, data.IterableDataset):
        say_once("dataset", "iterable", "An IterableDataset cannot be read by position, so it is held in memory.")
        dataset = list(dataset)
        positions: Sequence[int] = range(len(dataset))
    else:
        positions = _positions(source) if isinstance(source, data.DataLoader) else range(len(dataset))
    if not positions:
        raise ValueError("images is empty")
    collate, takes_batches = _own_collate(source), _indexes_by_batches(source)

    def read(position: int) -> Item:
        if takes_batches:
            sample = _first_of(source.collate_fn(dataset[[position]]))
        else:
            sample = dataset[position] if collate is None else _first_of(collate([dataset[position]]))
        return _item(sample, mask_key, label_key)

    first = _first_if_repeatable(read, positions[:_TRIED_TWICE])
    if finds_masks and first.other_pictures:
        raise ValueError(
            f"The dataset's samples have pictures that may be their masks: {some(first.other_pictures)}. "
            "Give the ground truth in masks=, by its key or as a list, or take those out of the samples."
        )
    return Items(lru_cache(maxsize=1)(read), positions, first)  # an image and its mask then come from one reading


def class_names_of(source: Any) -> dict[int, str]:
    """Return torchvision's `classes`, unless a transform may have changed what the labels mean."""
    while isinstance(source, data.DataLoader | data.Subset):
        source = source.dataset
    classes = getattr(source, "classes", None)
    if getattr(source, "target_transform", None) is not None or not isinstance(classes, list | tuple):
        return {}
    return {index: ", ".join(name) if isinstance(name, tuple) else str(name) for index, name in enumerate(classes)}


def normalisation_of(source: Any) -> Scale | None:
    """Return that of torchvision's `Normalize`, where it ends a dataset's transform."""
    while isinstance(source, data.DataLoader | data.Subset):
        source = source.dataset
    step = getattr(source, "transform", None) if isinstance(source, data.Dataset) else None
    while steps := getattr(step, "transforms", None):
        step = steps[-1]
    if not (type(step).__module__.startswith(("torchvision.", "timm.")) and hasattr(step, "std")):
        return None
    return Scale(as_array(step.mean).tolist(), as_array(step.std).tolist(), is_the_users=True)  # type: ignore[union-attr]


def _indexes_by_batches(source: Any) -> bool:
    """Tell whether a loader leaves the batching to its dataset, by a sampler that draws lists of positions."""
    if not isinstance(source, data.DataLoader) or isinstance(source.dataset, data.IterableDataset):
        return False
    return source.batch_sampler is None and np.ndim(next(iter(source.sampler), 0)) > 0


def _positions(loader: data.DataLoader[Any]) -> list[int]:
    """Return the positions that the loader draws, in order, so that a shuffled loader gives the same run."""

    def drawn() -> set[int]:
        if loader.batch_size is None and loader.batch_sampler is not None:
            return {int(position) for batch in loader.batch_sampler for position in batch}
        return {int(position) for draw in loader.sampler for position in np.ravel(draw)}

    positions = drawn()
    if positions != drawn():
        raise ValueError("The DataLoader draws other samples in each pass. Give its .dataset, or a Subset of that.")
    return sorted(positions)


def _own_collate(source: Any) -> Callable[[list[Any]], Any] | None:
    """Return a loader's own `collate_fn`, which may prepare the images as those written for transformers do."""
    if not isinstance(source, data.DataLoader) or source.batch_sampler is None:
        return None
    return None if source.collate_fn is data.default_collate else source.collate_fn


def _first_of(batch: Any) -> Any:
    if isinstance(batch, Mapping):
        return {key: values[0] for key, values in batch.items()}
    if isinstance(batch, tuple | list):
        return batch[0] if len(batch) == 1 else tuple(values[0] for values in batch)
    return batch[0]


def _first_if_repeatable(read: Callable[[int], Item], positions: Sequence[int]) -> Item:
    """Return the first of these samples that can be read. Each is read twice, to refuse a random transform."""
    readable, errors = [], []
    for position in positions:
        try:
            item, again = read(position), read(position)
        except Exception as error:  # the user's dataset may raise anything, and the run will name that sample
            errors.append(error)
            continue
        if _is_a_picture(item.image) and not np.array_equal(
            as_array(item.image), as_array(again.image), equal_nan=True
        ):
            raise ValueError(
                f"The dataset gives another image each time that sample {position} is read, as a random crop or flip "
                "does. Give it the transform that you validate with."
            )
        readable.append(item)
    if not readable:
        raise errors[0]
    return readable[0]


def _item(sample: Any, mask_key: str | None, label_key: str | None) -> Item:
    if isinstance(sample, Mapping):
        return _item_by_keys(sample, mask_key, label_key)
    image, *targets = sample if isinstance(sample, tuple | list) else [sample]
    if len(targets) == 1 and isinstance(targets[0], tuple) and any(map(_is_a_picture, targets[0])):
        targets = list(targets[0])  # as OxfordIIITPet gives a class and a mask
    mask = next(filter(_is_a_picture, targets), None)
    label = next(filter(_is_a_label, targets), None)
    if unused := [type(target).__name__ for target in targets if target is not mask and target is not label]:
        _pass_over(unused)
    pictures = [f"part {place}" for place, target in enumerate(targets, 1) if _is_like_a_mask(target)]
    return Item(image, mask, _plain(label), pictures if len(pictures) > 1 else ())


def _item_by_keys(sample: Mapping[str, Any], mask_key: str | None, label_key: str | None) -> Item:
    image_key = next((key for key in _IMAGE_KEYS if key in sample), None)
    for key in (image_key or "image", mask_key, label_key):
        if key is not None and key not in sample:
            raise ValueError(f"The dataset's samples have no key {key!r}; they have {some(sample, 9)}")
    mask_key = mask_key or next((key for key in (*MASK_COLUMNS, "labels") if _is_a_picture(sample.get(key))), None)
    label_key = label_key or next((key for key in LABEL_COLUMNS if _is_a_label(sample.get(key))), None)
    if unused := [key for key in sample if key not in (*_IMAGE_KEYS, mask_key, label_key)]:
        _pass_over(unused)
    pictures = [key for key in unused if mask_key is None and _is_like_a_mask(sample[key]) and key != "pixel_mask"]
    return Item(sample[str(image_key)], sample.get(str(mask_key)), _plain(sample.get(str(label_key))), pictures)


def _pass_over(parts: list[str]) -> None:
    notice = f"Of each of the dataset's samples, this is passed over: {some(parts)}. masks= and labels= can give those."
    say_once("dataset", "passed over", notice)


def _is_a_picture(value: Any) -> bool:
    return isinstance(value, Image.Image) or getattr(value, "ndim", 0) >= 2


def _is_like_a_mask(value: Any) -> bool:
    """Tell a picture from a table of boxes or of points."""
    return isinstance(value, Image.Image) or (_is_a_picture(value) and sorted(value.shape)[-2] > 5)


def _is_a_label(value: Any) -> bool:
    if isinstance(value, list | set):
        return all(isinstance(one, int | float | str) for one in value)
    is_array = isinstance(value, np.ndarray | np.generic | torch.Tensor)
    return value.ndim <= 1 if is_array else isinstance(value, int | float | str)


def _plain(label: Any) -> Any:
    return label.squeeze().tolist() if hasattr(label, "tolist") else label

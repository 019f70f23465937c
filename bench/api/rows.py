"""The columns of a Hugging Face `Dataset`, or the samples of torch's, as images, masks and labels."""

import io
import logging
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from PIL import Image

from bench.api.torch_data import class_names_of, is_torch_data, items_of
from datasets.notices import some
from datasets.tables import LABEL_COLUMNS, MASK_COLUMNS

log = logging.getLogger(__name__)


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
    # What the user gives beside the dataset takes the place of its own column.
    if not isinstance(masks, str | None):
        mask = None
    if not isinstance(labels, str | None):
        label = None
    used = [name for name in (image, mask, label) if name]
    if unused := [name for name in features if name not in used]:
        log.warning("These columns of the dataset are passed over: %s. masks= and labels= can name one.", some(unused))
    dataset = dataset.with_format(None)
    for name in pictures:  # left as files, for our reader to decode when their turn comes
        dataset = dataset.cast_column(name, type(features[name])(decode=False))
    rows = []
    for row in dataset:
        rows.append({name: row[name] for name in used})
    return Inputs(
        [_picture(row[image]) for row in rows],
        [_opened(_picture(row[mask])) for row in rows] if mask else masks,
        [_named(row[label], names) for row in rows] if label else labels,
        names if label else {},
    )


def _column_of_labels(features: dict[str, Any], pictures: list[str]) -> str | None:
    by_name = [name for name in LABEL_COLUMNS if name in features and name not in pictures]
    by_kind = [name for name, feature in features.items() if hasattr(feature, "names")]
    return next(iter(by_name + by_kind), None)


def _from_samples(dataset: Any, masks: Any, labels: Any, names: dict[int, str]) -> Inputs:
    """Read a dataset sample by sample. What the user gives beside it takes the place of its masks or labels."""
    mask_key, label_key = (given if isinstance(given, str) else None for given in (masks, labels))
    items = items_of(dataset, mask_key, label_key)
    if masks is None or mask_key:
        masks = items.masks()
    if labels is None or label_key:
        return Inputs(items.images(), masks, items.labels(partial(_named_unless_marks, names=names)), names)
    return Inputs(items.images(), masks, labels, {})


def _picture(cell: Any) -> Any:
    if not isinstance(cell, dict):
        return cell
    return cell.get("bytes") or Path(cell["path"])


def _opened(picture: Any) -> Any:
    return Image.open(io.BytesIO(picture)) if isinstance(picture, bytes) else picture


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

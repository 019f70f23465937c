"""The columns of a Hugging Face `Dataset`, or the samples of torch's, as images, masks and labels."""

import io
import logging
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from PIL import Image

from bench.api._torch_data import class_names_of, is_torch_data, items_of
from datasets.notices import some
from datasets.tables import LABEL_COLUMNS, MASK_COLUMNS

log = logging.getLogger(__name__)


class Inputs(NamedTuple):
    images: Any
    masks: Any
    labels: Any
    class_names: dict[int, str]


def from_columns(images: Any, masks: Any, labels: Any) -> Inputs:
    """Anything but a dataset is passed on. For one, `masks` and `labels` may name its columns."""
    if type(images).__name__.endswith("DatasetDict"):
        raise ValueError(f"images has the splits {some(images)}. Choose one, as in images[{next(iter(images))!r}].")
    if not (hasattr(images, "features") and hasattr(images, "cast_column")):
        if is_torch_data(images):
            return _from_samples(images, masks, labels, class_names_of(images))
        return Inputs(images, masks, labels, {})
    features = dict(images.features or {})
    pictures = [name for name, feature in features.items() if type(feature).__name__ == "Image"]
    for name in (name for name in (masks, labels) if isinstance(name, str) and name not in features):
        raise ValueError(f"The dataset has no column {name!r}; it has {some(features, 9)}")
    mask = masks if isinstance(masks, str) else next((name for name in MASK_COLUMNS if name in pictures), None)
    plain = [name for name in LABEL_COLUMNS if name in features and name not in pictures]
    plain += [name for name, feature in features.items() if hasattr(feature, "names")]
    label = labels if isinstance(labels, str) else next(iter(plain), None)
    feature = features.get(label)
    names = dict(enumerate(getattr(getattr(feature, "feature", feature), "names", ())))
    if getattr(images, "format", {}).get("type") == "custom":  # it has a transform, which decides what a sample holds
        return _from_samples(images, masks, labels, names)
    image = next(
        (name for name in ("image", *pictures, "img", "pixel_values") if name in features and name != mask), None
    )
    if image is None:
        raise ValueError(f"The dataset has no column of images; it has {some(features, 9)}")
    mask, label = (
        name if given is None or isinstance(given, str) else None for name, given in ((mask, masks), (label, labels))
    )
    if unused := [name for name in features if name not in (image, mask, label)]:
        log.warning("These columns of the dataset are passed over: %s. masks= and labels= can name one.", some(unused))
    dataset = images.with_format(None)
    for name in pictures:  # left as files, for our reader to decode when their turn comes
        dataset = dataset.cast_column(name, type(features[name])(decode=False))
    rows = [{name: row[name] for name in filter(None, (image, mask, label))} for row in dataset]
    names = names if label else {}
    return Inputs(
        [_picture(row[image]) for row in rows],
        [_opened(_picture(row[mask])) for row in rows] if mask else masks,
        [_named(row[label], names) for row in rows] if label else labels,
        names,
    )


def _from_samples(dataset: Any, masks: Any, labels: Any, names: dict[int, str]) -> Inputs:
    """What the user gives beside the dataset takes the place of its own masks or labels."""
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
    """−1 marks an image with no label. A class that shares its name with another keeps its index."""
    if isinstance(label, list) and names:
        return [_named(one, names) for one in label]
    if not names or isinstance(label, str):
        return label
    name = names.get(label)
    return label if list(names.values()).count(name) > 1 else name  # type: ignore[arg-type]


def _named_unless_marks(label: Any, names: dict[int, str]) -> Any:
    """A row of zeros and ones, with one for each class, marks its classes."""
    if isinstance(label, list) and len(label) == len(names) and set(label) <= {0, 1}:
        return {_named(index, names) for index, is_marked in enumerate(label) if is_marked}
    return _named(label, names)

"""The columns of a Hugging Face `Dataset` as images, masks and labels."""

import io
import logging
from pathlib import Path
from typing import Any, NamedTuple

from PIL import Image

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
        return Inputs(images, masks, labels, {})
    features = dict(images.features or {})
    pictures = [name for name, feature in features.items() if type(feature).__name__ == "Image"]
    for name in (name for name in (masks, labels) if isinstance(name, str) and name not in features):
        raise ValueError(f"The dataset has no column {name!r}; it has {some(features, 9)}")
    mask = masks if isinstance(masks, str) else next((name for name in MASK_COLUMNS if name in pictures), None)
    plain = [name for name in LABEL_COLUMNS if name in features and name not in pictures]
    plain += [name for name, feature in features.items() if hasattr(feature, "names")]
    label = labels if isinstance(labels, str) else next(iter(plain), None)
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
    feature = features.get(label)
    names = dict(enumerate(getattr(getattr(feature, "feature", feature), "names", ())))
    return Inputs(
        [_picture(row[image]) for row in rows],
        [_opened(_picture(row[mask])) for row in rows] if mask else masks,
        [_named(row[label], names) for row in rows] if label else labels,
        names,
    )


def _picture(cell: Any) -> Any:
    if not isinstance(cell, dict):
        return cell
    return cell.get("bytes") or Path(cell["path"])


def _opened(picture: Any) -> Any:
    return Image.open(io.BytesIO(picture)) if isinstance(picture, bytes) else picture


def _named(label: Any, names: dict[int, str]) -> Any:
    """−1 marks an image with no label."""
    if isinstance(label, list) and names:
        return [names[one] for one in label]
    return names.get(label) if names else label

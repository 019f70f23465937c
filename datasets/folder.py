"""A user's folder of images, with optional masks and labels. docs/how-to/own-data.md shows the layouts."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from datasets.folders import existing_folder, image_stem
from datasets.layouts import Files, find_layout, pair_masks
from datasets.masks import MaskReading
from datasets.notices import some
from datasets.pictures import read_image
from datasets.sample import Entry, Sample
from datasets.textfiles import read_table, read_text

LAYOUT = "Give a folder of images, one with a folder for each class, or one with images/ and masks/."
log = logging.getLogger(__name__)


def load(
    root: str | None,
    mask_folder: str | None = None,
    mask_suffix: str | None = None,
    mask_kind: str | None = None,
    mask_object: Sequence[int] | None = None,
    mask_void: Sequence[int] | None = None,
    mask_classes: Sequence[str] | None = None,
    white: float | None = None,
) -> list[Entry]:
    """In the order of file names."""
    layout = find_layout(existing_folder(root, LAYOUT), mask_folder)
    images, files = layout.images, {path.name.lower(): path for path in layout.folder.iterdir()}
    masks = pair_masks(images, layout.masks, mask_suffix)
    if layout.mask_folder:
        found = "" if masks else f" (it has {some(layout.masks) or 'no images'})"
        _warn(f"{layout.mask_folder}{found} has no mask, so there will be no IoU, for", images.keys() - masks.keys())
    classes = sorted({name.partition("/")[0] for name in images if "/" in name})
    labels = {name: name.partition("/")[0] for name in images if classes}
    if "labels.csv" in files:
        labels, classes = _read_labels(files["labels.csv"], images), []
    elif classes:
        log.info("%s has a folder for each of %d classes: %s.", layout.folder, len(classes), some(classes))
    reading = MaskReading(mask_kind or "auto", mask_object, mask_void, mask_classes or _names_of_ids(files))
    reader = _Reader(reading, white, dict(enumerate(classes)), layout.folder)
    return [
        Entry(name, partial(reader, name, path, masks.get(name), labels.get(name))) for name, path in images.items()
    ]


@dataclass
class _Reader:
    masks: MaskReading
    white: float | None
    classes: Mapping[int, str]
    folder: Path

    def __call__(self, name: str, image_path: Path, mask_path: Path | None, label: str | None) -> Sample:
        image = read_image(image_path, self.white)
        if mask_path is None:
            return Sample(name, image, None, label, class_names=self.classes)
        regions, names = self.masks.regions(mask_path, image.shape), self.masks.names
        truth = self.masks.truth(regions, label, mask_path, self.folder)
        if regions.is_label_map and names and label is None and self.masks.object is None:  # the model may pick one
            objects = {one: regions.of([one]) for one in regions.ids}
            return Sample(name, image, truth, class_masks=objects, class_names=dict(list(enumerate(names))[1:]))
        return Sample(name, image, truth, label, class_names=self.classes)


def _names_of_ids(files: Files) -> list[str]:
    """As LabelMe and CVAT write them beside their label maps: a line for each id, from the background on."""
    path = files.get("class_names.txt") or files.get("labelmap.txt")
    lines = read_text(path).splitlines() if path else []
    return [line.partition(":")[0].strip() for line in lines if line.strip() and not line.startswith("#")]


def _read_labels(path: Path, images: Files) -> dict[str, str]:
    by_stem = {name.rpartition("/")[2]: name for name in images}
    labels: dict[str, str] = {}
    for row in read_table(path, {"image", "label"}.issubset, "the columns image and label"):
        *folders, stem = image_stem(row["image"].replace("\\", "/")).split("/")
        filed = "/".join([*folders[-1:], stem])
        name = filed if filed in images or len(by_stem) < len(images) else by_stem.get(stem, stem)
        if row["label"] and labels.setdefault(name, row["label"]) != row["label"]:
            raise ValueError(f"{path} labels {name} both {labels[name]!r} and {row['label']!r}")
    strangers, unlabelled = labels.keys() - images.keys(), images.keys() - labels.keys()
    if strangers and unlabelled:
        raise ValueError(
            f"{path} names {min(strangers)!r}, which is no image, and has no label for {min(unlabelled)!r}. "
            "Check the spelling and any leading zeros, and save it as UTF-8."
        )
    _warn(f"{path} has no label, so the predicted class is explained, for", unlabelled)
    return labels


def _warn(message: str, names: set[str]) -> None:
    if names:
        log.warning("%s: %s", message, some(sorted(names)))

"""A user's folder: images/, optional masks/ with the same stems, optional labels.csv (image,label)."""

import logging
from functools import partial
from pathlib import Path

from datasets.folders import find_root, image_files, image_stem, subfolders
from datasets.pictures import read_image, read_mask
from datasets.sample import Entry, Sample
from datasets.textfiles import read_table

LAYOUT = "Expected images/ and, optionally, masks/ with the same stems and labels.csv (image,label)."
log = logging.getLogger(__name__)


def load(root: str | None) -> list[Entry]:
    """In the order of file names."""
    folder = find_root(root, "[Ii]mages", LAYOUT)
    parts = {path.name.lower(): path for path in (*subfolders(folder), *folder.glob("*.[Cc][Ss][Vv]"))}
    images = image_files(parts["images"])
    if not images:
        raise ValueError(f"{parts['images']} holds no images")
    masks = image_files(parts["masks"]) if "masks" in parts else {}
    labels = _read_labels(parts["labels.csv"], images) if "labels.csv" in parts else {}
    if "masks" in parts:
        _warn(f"{parts['masks']} has no mask, so there will be no IoU, for", images.keys() - masks.keys())
    return [Entry(name, partial(_read, name, path, masks.get(name), labels.get(name))) for name, path in images.items()]


def _read(name: str, image_path: Path, mask_path: Path | None, label: str | None) -> Sample:
    image = read_image(image_path)
    return Sample(name, image, read_mask(mask_path, image.shape) if mask_path else None, label)


def _read_labels(path: Path, images: dict[str, Path]) -> dict[str, str]:
    labels: dict[str, str] = {}
    for row in read_table(path, {"image", "label"}.issubset, "the columns image and label"):
        name = image_stem(row["image"].replace("\\", "/").rpartition("/")[2])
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
        log.warning("%s: %s%s", message, ", ".join(sorted(names)[:5]), f" … ({len(names)})" * (len(names) > 5))

"""A folder's table of labels: labels.csv, or Hugging Face's metadata.csv or metadata.jsonl."""

import json
import logging
import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from datasets.notices import some
from datasets.paths import image_stem
from datasets.sample import identifier
from datasets.textfiles import NoHeader, read_table, read_text

_FILES = ("labels.csv", "metadata.csv", "metadata.jsonl")
_IMAGE_COLUMNS = ("file_name", "image_file_name", "image")
LABEL_COLUMNS = ("label", "labels", "class", "category", "target")
MASK_COLUMNS = ("mask", "annotation", "segmentation", "segmentation_mask", "label")
log = logging.getLogger(f"bench.{__name__}")


@dataclass
class Table:
    """The labels and the files of masks that a table lists, by the names of the samples."""

    path: Path
    labels: dict[str, list[str]] = field(default_factory=dict)
    masks: dict[str, Path] = field(default_factory=dict)


def find_table(folders: Iterable[Path], images: Mapping[str, Path]) -> Table | None:
    for folder in folders:
        files = {path.name.lower(): path for path in folder.iterdir()}
        if path := next((files[name] for name in _FILES if name in files), None):
            return _read(path, images)
    return None


def _read(path: Path, images: Mapping[str, Path]) -> Table:
    is_ours, rows = path.name.lower() == _FILES[0], _rows(path)
    columns = list(dict.fromkeys(key for row in rows for key in row))
    image, label = (next((key for key in keys if key in columns), None) for keys in (_IMAGE_COLUMNS, LABEL_COLUMNS))
    mask = next((key for name in MASK_COLUMNS if (key := f"{name}_file_name") in columns), None)
    if not is_ours and (unused := [key for key in columns if key and key not in (image, label, mask)]):
        remedy = "" if label else " Labels are read from a column named label."
        log.warning("Of %s, these columns are passed over: %s.%s", path, some(unused, 9), remedy)
    table, name_of = Table(path), matcher(images)
    for row in rows if image else ():
        name, labels = name_of(str(row.get(str(image)))), _labels(row.get(str(label)))
        if labels and (known := table.labels.setdefault(name, labels)) != labels:
            remedy = f"If it has both, write them in one row, as {known[0]}|{labels[0]}."
            raise ValueError(f"{path} labels {name} both {'|'.join(known)!r} and {'|'.join(labels)!r}. {remedy}")
        if row.get(str(mask)):
            table.masks[name] = path.parent / str(row[str(mask)]).replace("\\", "/")
    if label or is_ours:
        masks = set(table.masks.values())
        _check_coverage(path, table.labels.keys(), {name for name, file in images.items() if file not in masks})
    return table


def _rows(path: Path) -> list[dict[str, Any]]:
    if path.name.lower() == _FILES[0]:
        return list(read_table(path, {"image", "label"}.issubset, "the columns image and label"))
    if path.suffix.lower() == ".csv":
        with suppress(NoHeader):
            return list(read_table(path, lambda names: not names.isdisjoint(_IMAGE_COLUMNS), ""))
        log.warning("%s is passed over, for it has no column file_name.", path)
        return []
    rows = []
    for number, line in enumerate(re.split(r"\r\n?|\n", read_text(path)), 1):
        try:
            rows += [{key.strip().lower(): value for key, value in json.loads(line).items()}] if line.strip() else []
        except (ValueError, AttributeError) as error:
            raise ValueError(f"{path}, line {number}, is no JSON object ({error}). Mend or delete it.") from None
    return rows


def _labels(value: Any) -> list[str]:
    """Split a cell into its labels, which are a list or are parted by a bar."""
    if isinstance(value, str) and (listed := re.fullmatch(r"\[(.*)\]", value.strip())):
        value = [quoted or bare for _, quoted, bare in re.findall(r"""(['"])(.*?)\1|([^,\s]+)""", listed[1])]
    values = value if isinstance(value, list) else [] if value is None else str(value).split("|")
    return [text for one in values if (text := str(int(one) if isinstance(one, bool) else one).strip())]


def matcher(images: Mapping[str, Path]) -> Callable[[str], str]:
    """Return the function from a file's name in a table to its sample's name. Spreadsheets turn 007 into 7."""
    by_stem: dict[int | str, list[str]] = {}
    for name in images:
        stem = name.rpartition("/")[2]
        for key in {stem, identifier(stem)}:
            by_stem.setdefault(key, []).append(name)

    def name_of(written: str) -> str:
        *folders, stem = image_stem(written.strip().replace("\\", "/")).split("/")
        filed, alike = "/".join([*folders[-1:], stem]), by_stem.get(stem) or by_stem.get(identifier(stem), [])
        return filed if filed in images or len(alike) != 1 else alike[0]

    return name_of


def _check_coverage(path: Path, labelled: Iterable[str], images: set[str]) -> None:
    strangers, unlabelled = set(labelled) - images, images - set(labelled)
    if strangers and unlabelled:
        raise ValueError(
            f"{path} names {min(strangers)!r}, which is no image, and has no label for {min(unlabelled)!r}. "
            "Check the spelling and any leading zeros, and save it as UTF-8."
        )
    if unlabelled:
        log.warning("%s has no label, so the predicted class is explained, for: %s", path, some(sorted(unlabelled)))

"""A folder's table of labels: labels.csv, or Hugging Face's metadata.csv or metadata.jsonl."""

import json
import logging
import re
import unicodedata
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from datasets.mentions import samples_named
from datasets.notices import some
from datasets.splits import is_split
from datasets.textfiles import NoHeader, read_table, read_text

_FILES = ("labels.csv", "metadata.csv", "metadata.jsonl")
_IMAGE_COLUMNS = ("file_name", "image_file_name", "image")
LABEL_COLUMNS = ("label", "labels", "class", "category", "target")
MASK_COLUMNS = ("mask", "annotation", "segmentation", "segmentation_mask", "label")
log = logging.getLogger(f"bench.{__name__}")


class Row(NamedTuple):
    image: str  # as it is written
    labels: list[str]
    mask: Path | None
    split: str


@dataclass
class Table:
    path: Path | None = None
    rows: list[Row] = field(default_factory=list)

    def rows_of(self, images: Mapping[str, Path]) -> list[tuple[str, Row]]:
        """Return the rows that name one of these images, each with its sample's name."""
        names = samples_named((row.image for row in self.rows), images)
        return [(names[row.image], row) for row in self.rows if row.image in names]

    def splits(self, images: Mapping[str, Path]) -> dict[str, set[str]]:
        """Return the samples of each split that a column names."""
        members: dict[str, set[str]] = {}
        for name, row in self.rows_of(images):
            if row.split:
                members.setdefault(row.split, set()).add(name)
        return members

    def labels(self, images: Mapping[str, Path]) -> dict[str, list[str]]:
        labels: dict[str, list[str]] = {}
        rows = self.rows_of(images)
        for name, row in rows:
            if row.labels and (known := labels.setdefault(name, row.labels)) != row.labels:
                both = f"{self.path} labels {name} both {'|'.join(known)!r} and {'|'.join(row.labels)!r}"
                raise ValueError(f"{both}. If it has both, write them in one row, as {known[0]}|{row.labels[0]}.")
        strangers = {row.image for row in self.rows if row.labels} - {row.image for _, row in rows}
        if strangers and (unlisted := images.keys() - {name for name, _ in rows}):
            raise ValueError(
                f"{self.path} names {min(strangers)!r}, which is no image, and has no label for {min(unlisted)!r}. "
                "Check the spelling and any leading zeros, and save it as UTF-8."
            )
        return labels

    def masks(self, images: Mapping[str, Path]) -> dict[str, Path]:
        masks: dict[str, Path] = {}
        for name, row in self.rows_of(images):
            if row.mask and masks.setdefault(name, row.mask) != row.mask:
                both = f"{self.path} gives {name} the masks {masks[name].name} and {row.mask.name}"
                raise ValueError(f"{both}. Join them into one file.")
        return masks


def find_table(folders: Iterable[Path]) -> Table:
    """Read the first table in these folders. It has no rows if there is none."""
    for folder in folders:
        files = {path.name.lower(): path for path in folder.iterdir()}
        for path in (files[name] for name in _FILES if name in files):
            if rows := _read(path):
                return Table(path, rows)
    return Table()


def _read(path: Path) -> list[Row]:
    rows = _rows(path)
    columns = list(dict.fromkeys(key for row in rows for key in row))
    image = next((key for key in _IMAGE_COLUMNS if key in columns), None)
    if image is None:
        return []
    label = _only([key for key in LABEL_COLUMNS if key in columns], "label", path)
    mask = _only([key for name in MASK_COLUMNS if (key := f"{name}_file_name") in columns], "mask_file_name", path)
    others = [key for key in columns if key and key not in (image, label, mask)]
    split = _only([key for key in others if key == "split" or _holds_splits(rows, key)], "split", path)
    if unused := [key for key in others if key != split]:
        level, remedy = (
            (logging.INFO, "") if label else (logging.WARNING, " Labels are read from a column named label.")
        )
        log.log(level, "Of %s, these columns are passed over: %s.%s", path, some(unused, 9), remedy)
    return [
        Row(
            str(row.get(image)),
            _labels(row.get(str(label))),
            path.parent / str(row[str(mask)]).replace("\\", "/") if row.get(str(mask)) else None,
            _split(row.get(str(split))),
        )
        for row in rows
    ]


def _only(columns: list[str], usual: str, path: Path) -> str | None:
    if usual in columns:
        return usual
    if len(columns) > 1:
        raise ValueError(f"{path} has the columns {some(columns)}. Rename the one that you mean to {usual}.")
    return columns[0] if columns else None


def _split(cell: Any) -> str:
    return "" if cell is None else unicodedata.normalize("NFKC", str(cell)).strip(" .").lower()


def _holds_splits(rows: list[dict[str, Any]], column: str) -> bool:
    values = {_split(row[column]) for row in rows if row.get(column)}
    return len(values) > 1 and all(map(is_split, values))


def _rows(path: Path) -> list[dict[str, Any]]:
    if path.name.lower() == _FILES[0]:
        return list(read_table(path, {"image", "label"}.issubset, "the columns image and label"))
    if path.suffix.lower() == ".csv":
        with suppress(NoHeader):
            return list(read_table(path, lambda names: not names.isdisjoint(_IMAGE_COLUMNS), ""))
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

"""A YOLO dataset, read as ultralytics reads it: its YAML file, the images that it holds out, and their outlines."""

import logging
import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from datasets.canvas import Canvas
from datasets.notices import some
from datasets.paths import image_stem, images_below
from datasets.run_lengths import Instances, box_outline
from datasets.splits import is_split
from datasets.textfiles import read_number, read_text

_SPLITS = ("val", "validation", "test", "train")
_NAME_FILES = ("classes.txt", "obj.names", "classes.names")
log = logging.getLogger(f"bench.{__name__}")


def find_yaml(folder: Path) -> tuple[Path, dict[str, Any]] | None:
    """Return data.yaml, or else the folder's one YAML file that names or counts classes, with its content."""
    found = []
    for path in sorted(folder.glob("[!.]*.y*ml"), key=lambda path: (path.stem != "data", path.name)):
        try:
            content = read_yaml(path)[1]
        except ValueError:
            if path.stem == "data":
                raise
            continue
        if isinstance(content.get("names"), list | dict) or content.keys() >= {"nc", "train"}:
            found.append((path, content))
            if path.stem == "data":
                break
    if any(content != found[0][1] for _, content in found):
        files = some(path.name for path, _ in found)
        raise ValueError(f"{folder} has the YOLO files {files}. Choose one, as in dataset.root={found[0][0]}")
    return found[0] if found else None


def read_yaml(path: Path) -> tuple[Path, dict[str, Any]]:
    try:
        content = yaml.safe_load(read_text(path))
    except (yaml.YAMLError, RecursionError) as error:
        raise ValueError(f"{path} is not valid YAML: {error}") from None
    if not isinstance(content, dict):
        raise ValueError(
            f"{path} is no YOLO dataset's file, which has the keys names and val. Give its folder instead."
        )
    return path, content


def places_of_split(source: Path, settings: dict[str, Any], split: str | None) -> list[Path]:
    """Return the folders and the lists of images of a split, by default the held-out one. Empty if it has no splits."""
    listed = [key for key in _SPLITS if settings.get(key)]
    if not listed:
        return []
    key = split or next((key for key in listed if key != "train"), "val")
    key = "validation" if key == "val" and not settings.get(key) and "validation" in listed else key
    if not settings.get(key):
        raise ValueError(f"{source} has no split {key}. Add it, or choose another, as in dataset.split={listed[0]}.")
    written = settings[key] if isinstance(settings[key], list) else [settings[key]]
    places = [_place_of(str(one), source, str(settings.get("path") or "")) for one in written]
    log.info("Reading %s, the split %s of %s. dataset.split chooses another.", some(places), key, source.name)
    return places


def _place_of(written: str, source: Path, top: str) -> Path:
    """ultralytics looks for `path` from the working folder, or from its datasets/. People also count from the file."""
    starts = [Path.cwd(), source.parent, Path.cwd() / "datasets"] if top else []
    found = {place.resolve(): place for start in starts if (place := start / top / written).exists()}
    if len(found) > 1:
        raise ValueError(f"{source} may mean {' or '.join(map(str, found))}. Write its `path` in full.")
    roots = [*(start / top for start in starts), source.parent]
    if located := next(iter(found.values()), None) or _located(written, roots):
        return Path(os.path.abspath(located))
    raise FileNotFoundError(
        f"{source} names {Path(top, written)}, which is not there. Mend its `path`, or give the folder of those "
        "images as dataset.root=DIR."
    )


def images_in(places: list[Path]) -> dict[str, Path]:
    """Collect the images by their stems. Where two have the same, the names of their folders tell them apart."""
    paths = sorted(
        {path for place in places for path in (images_below(place).values() if place.is_dir() else _listed_in(place))}
    )
    if not paths:
        raise ValueError(f"{some(places)} holds no images")
    for depth in range(max(len(path.parts) for path in paths)):
        named = {"-".join([*path.parts[-1 - depth : -1], image_stem(path.name)]): path for path in paths}
        if len(named) == len(paths):
            return dict(sorted(named.items()))
    raise ValueError(f"{some(places)} has two images of one name in one folder; rename or remove one")


def _listed_in(file: Path) -> list[Path]:
    """Read a list of images. One that is missing stays in it, so that the run names it."""
    lines = [line.strip() for line in read_text(file).splitlines()]
    written = [line for line in lines if line and not line.startswith("#")]
    return [_located(line, [file.parent, Path.cwd()]) or file.parent / line for line in written]


def _located(written: str, roots: list[Path]) -> Path | None:
    """Find a path that may come from another machine, by its longest ending that lies below a root."""
    parts = [part for part in written.replace("\\", "/").split("/") if part not in ("", ".", "..")]
    last_split = max((index for index, part in enumerate(parts) if is_split(part)), default=len(parts) - 1)
    starts = range(last_split + 1)  # without its name, an ending could lead to another split
    endings = [root.joinpath(*parts[start:]) for start in starts for root in roots]
    as_written = [root / written for root in roots]
    return next((path for path in (*endings[: len(roots)], *as_written, *endings) if path.exists()), None)


def is_annotation(path: Path) -> bool:
    with suppress(ValueError):
        return any(len(row) >= 5 for row in _rows(path))
    return False


def ids_in(files: Iterable[Path]) -> tuple[int, ...]:
    """Return the classes that these files of labels use."""
    ids = set()
    for path in files:
        with suppress(ValueError):  # its own sample will say what is wrong
            ids |= {int(row[0]) for row in _rows(path) if row[0] >= 0 and row[0].is_integer()}
    return tuple(sorted(ids))


def _rows(path: Path) -> list[list[float]]:
    lines = (line.split() for line in read_text(path).splitlines() if line.strip() and not line.startswith("#"))
    return [[read_number(word, str(path)) for word in words] for words in lines]


def find_names(labels: Path, folder: Path) -> tuple[Path | None, dict[str, Any]]:
    """Return the nearest file that names the classes, and its content as data.yaml would have it."""
    for place in (labels, folder, *labels.parents[:2]):
        if found := find_yaml(place):
            return found
        if listed := next((place / name for name in _NAME_FILES if (place / name).is_file()), None):
            return listed, {"names": [line.strip() for line in read_text(listed).splitlines() if line.strip()]}
    return None, {}


@dataclass
class Shapes:
    """Reads the objects of one image, once its size is known."""

    path: Path
    names: Mapping[int, str]
    has_keypoints: bool

    def __call__(self, image: Canvas) -> Instances:
        canvas, instances = image.as_drawn((0, 0), self.path, usual="upright"), []
        for number, (index, *values) in enumerate(_rows(self.path), 1):
            where = f"{self.path}, line {number}"
            if not (index >= 0 and index.is_integer()) or (self.names and index not in self.names):
                raise ValueError(f"{where}: there is no class {index:g}. Mend the line, or the list of names.")
            # A prediction ends with its confidence.
            values = values[:4] if self.has_keypoints else values[: len(values) // 2 * 2]
            if len(values) < 4 or not all(-0.5 <= value <= 1.5 for value in values):
                raise ValueError(f"{where}: expected a class, then a box or a polygon in shares of the image's sides")
            if len(values) == 4:
                values = box_outline(values[0] - values[2] / 2, values[1] - values[3] / 2, *values[2:])
            instances.append((int(index), canvas.polygon(np.reshape(values, (-1, 2)) * (canvas.width, canvas.height))))
        return canvas.objects(instances)

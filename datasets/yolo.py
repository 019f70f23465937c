"""A YOLO dataset, read as ultralytics reads it: its YAML file, the images that it holds out, and their outlines."""

import logging
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from datasets.notices import some
from datasets.paths import image_files, image_stem, subfolders
from datasets.run_lengths import Instances, Outline, box_outline
from datasets.textfiles import read_number, read_text

_NAME_FILES = ("classes.txt", "obj.names", "classes.names")
log = logging.getLogger(f"bench.{__name__}")


def find_yaml(folder: Path) -> tuple[Path, dict[str, Any]] | None:
    """Return data.yaml, or any YAML file in the folder that names classes, with its content."""
    for path in sorted(folder.glob("[!.]*.y*ml"), key=lambda path: (path.stem != "data", path.name)):
        try:
            content = yaml.safe_load(read_text(path))
        except (yaml.YAMLError, RecursionError) as error:
            if path.stem == "data":
                raise ValueError(f"{path} is not valid YAML: {error}") from None
            continue
        if isinstance(content, dict) and isinstance(content.get("names"), list | dict):
            return path, content
    return None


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


def held_out(source: Path, settings: dict[str, Any]) -> list[Path]:
    """The folders, and the text files that list images, of its validation split. Empty if they cannot be found."""
    named = settings.get("val") or settings.get("test") or settings.get("train") or []
    written = [str(one) for one in (named if isinstance(named, list) else [named])]
    roots = [source.parent / str(settings.get("path") or ""), source.parent]
    found = [place for one in written if (place := _located(one, roots))]
    if len(found) < len(written):
        log.warning("%s names the split %s, which is not there. Training images may be read.", source, some(written))
        return []
    if found:
        log.info("Reading %s, as %s says. dataset.root chooses another split.", some(found), source.name)
    return found


def images_in(places: list[Path]) -> dict[str, Path]:
    """Collect the images by their stems. Where two have the same, the names of their folders tell them apart."""
    paths = sorted({path for place in places for path in (_below(place) if place.is_dir() else _listed_in(place))})
    if not paths:
        raise ValueError(f"{some(places)} holds no images")
    for depth in range(max(len(path.parts) for path in paths)):
        named = {"-".join([*path.parts[-1 - depth : -1], image_stem(path.name)]): path for path in paths}
        if len(named) == len(paths):
            return dict(sorted(named.items()))
    raise ValueError(f"{some(places)} has two images of one name in one folder; rename or remove one")


def _below(folder: Path) -> list[Path]:
    return [*image_files(folder).values(), *(path for inner in subfolders(folder) for path in _below(inner))]


def _listed_in(file: Path) -> list[Path]:
    """Read a list of images. One that is missing stays in it, so that the run names it."""
    lines = [line.strip() for line in read_text(file).splitlines()]
    written = [line for line in lines if line and not line.startswith("#")]
    return [_located(line, [file.parent]) or file.parent / line for line in written]


def _located(written: str, roots: list[Path]) -> Path | None:
    """Find a path that may come from another machine, by its longest ending that lies below a root."""
    parts = [part for part in written.replace("\\", "/").split("/") if part not in ("", ".", "..")]
    endings = [root.joinpath(*parts[start:]) for start in range(len(parts)) for root in roots]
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
    """Reads the objects of one image, once its height and width are known."""

    path: Path
    names: Mapping[int, str]
    has_keypoints: bool

    def __call__(self, height: int, width: int) -> Instances:
        instances = []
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
            outline = (np.reshape(values, (-1, 2)) * (width, height)).ravel().tolist()
            instances.append((int(index), Outline.of_polygons([outline], height, width)))
        return Instances(instances)

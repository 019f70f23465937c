"""Find the outlines of a folder's images, and read those that LabelMe and YOLO's tools write."""

import base64
import io
import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from PIL import Image

from datasets import run_lengths
from datasets.folders import image_stem
from datasets.notices import say_once
from datasets.objects import box_outline
from datasets.run_lengths import Outline
from datasets.sample import identifier
from datasets.textfiles import read_json, read_number, read_text
from datasets.xml_boxes import VocBoxes, is_vocs, names_in_voc, read_cvat
from datasets.yolo_split import held_out

Instances = Sequence[tuple[int, np.ndarray]]
_FOLDERS = ("annotations", "annotation", "labels", "labelme", "json", "jsons")
_NAME_FILES = ("classes.txt", "obj.names", "classes.names")
_NO_OBJECTS = ("_background_", "__ignore__")  # LabelMe's labels that only cover what was drawn before
log = logging.getLogger(f"bench.{__name__}")


@dataclass
class Outlines:
    """Of a dataset's images, by the names of their samples."""

    readers: dict[str, Callable[[int, int], Instances]] = field(default_factory=dict)  # given a height and a width
    names: dict[int, str] = field(default_factory=dict)
    files: list[Path] = field(default_factory=list)


def find_outlines(images: Mapping[str, Path], folder: Path, yolos_yaml: Path | None = None) -> Outlines:
    """The first that it has of LabelMe's, YOLO's, Pascal VOC's and CVAT's. The user may name YOLO's YAML file."""
    if files := _beside(images, folder, ".json", _is_labelmes):
        log.info("Masks: LabelMe's outlines, for %d of %d images.", len(files), len(images))
        names = sorted({label for path in files.values() for label in _labels_in(path)} - set(_NO_OBJECTS))
        readers = {name: _Labelme(path, names) for name, path in files.items()}
        return Outlines(dict(readers), dict(enumerate(names)), [*files.values()])
    if files := _beside(images, folder, ".txt", _is_yolos):
        labels = next(iter(files.values())).parent
        source, settings = named_yolos_file(yolos_yaml) if yolos_yaml else _yolos_settings(labels, folder)
        listed = settings.get("names") or []
        pairs = listed.items() if isinstance(listed, dict) else enumerate(listed)
        named = {int(key): str(name) for key, name in pairs}
        classes = f"named in {source.name}" if source and named else "unnamed, for there is no data.yaml"
        log.info(
            "Masks: YOLO's outlines and filled boxes, for %d of %d images; classes %s.",
            len(files),
            len(images),
            classes,
        )
        yolos = {name: _Yolo(path, named, "kpt_shape" in settings) for name, path in files.items()}
        return Outlines(dict(yolos), named, [*files.values(), *filter(None, [source])])
    if files := _beside(images, folder, ".xml", is_vocs):
        log.info("Masks: Pascal VOC's boxes, filled, for %d of %d images.", len(files), len(images))
        names = sorted({name for path in files.values() for name in names_in_voc(path)})
        boxes = {name: VocBoxes(path, names) for name, path in files.items()}
        return Outlines(dict(boxes), dict(enumerate(names)), [*files.values()])
    if (cvats := folder / "annotations.xml").is_file():
        shapes, names = read_cvat(cvats, images)
        log.info("Masks: CVAT's polygons and filled boxes, for %d of %d images.", len(shapes), len(images))
        return Outlines(dict(shapes), dict(enumerate(names)), [cvats])
    return Outlines()


def yolos_file(folder: Path) -> tuple[Path, dict[str, Any]] | None:
    """data.yaml, or any YAML file in the folder that names classes."""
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


def named_yolos_file(path: Path) -> tuple[Path, dict[str, Any]]:
    try:
        content = yaml.safe_load(read_text(path))
    except (yaml.YAMLError, RecursionError) as error:
        raise ValueError(f"{path} is not valid YAML: {error}") from None
    if not isinstance(content, dict):
        raise ValueError(
            f"{path} is no YOLO dataset's file, which has the keys names and val. Give its folder instead."
        )
    return path, content


def yolos_split(root: Path) -> Path | None:
    """The folder of validation images that the data.yaml in `root` names."""
    found = yolos_file(root)
    return next((place for place in held_out(*found) if place.is_dir()), None) if found else None


def _beside(images: Mapping[str, Path], folder: Path, suffix: str, fits: Callable[[Path], bool]) -> dict[str, Path]:
    """Next to each image, or in a folder like that of the images. All count if one is of this kind."""
    listings: dict[Path, dict[str, Path]] = {}
    found = {}
    for name, image in images.items():
        for place in _places(image.parent, folder):
            if place not in listings:
                files = (path for path in place.glob("[!.]*") if path.suffix.lower() == suffix)
                listings[place] = {image_stem(path.name[: -len(suffix)]): path for path in files}
            if path := listings[place].get(image_stem(image.name)):
                found[name] = path
                break
    return found if any(map(fits, found.values())) else {}


def _places(images: Path, folder: Path) -> Iterator[Path]:
    yield images
    parts = images.parts
    at = [index for index, part in enumerate(parts) if part.lower() == "images"]
    for name in (*_FOLDERS, *map(str.title, _FOLDERS)):
        yield from (Path(*parts[:index], name, *parts[index + 1 :]) for index in at[-1:])
        yield folder / name
        yield folder / name / images.name


def _is_labelmes(path: Path) -> bool:
    return '"shapes"' in read_text(path)


def _labels_in(path: Path) -> list[str]:
    with suppress(ValueError, LookupError, TypeError, RecursionError):  # its own sample will say what is wrong
        return [str(identifier(shape["label"])) for shape in read_json(path)["shapes"]]
    return []


@dataclass
class _Labelme:
    path: Path
    names: list[str]

    def __call__(self, height: int, width: int) -> Instances:
        content, objects = read_json(self.path), dict[tuple[int, Any], list[Outline]]()
        try:
            drawn_on = [
                identifier(content.get(f"image{key}") or side) for key, side in (("Width", width), ("Height", height))
            ]
            if drawn_on != [width, height]:
                raise ValueError(f"it was drawn on {drawn_on[0]}×{drawn_on[1]}, but the image is {width}×{height}")
            for number, shape, outline in self._visible(content["shapes"], height, width):
                if shape["label"] not in _NO_OBJECTS:
                    group = number if shape.get("group_id") is None else f"group {identifier(shape['group_id'])}"
                    key = self.names.index(str(identifier(shape["label"]))), group
                    objects.setdefault(key, []).append(outline)
        except (ValueError, LookupError, TypeError, AttributeError, OSError) as error:
            raise ValueError(
                f"{self.path} does not fit its image as LabelMe's file ({error}). Save it again."
            ) from error
        return run_lengths.Instances([(index, Outline.union(parts)) for (index, _), parts in objects.items()])

    def _visible(self, shapes: list[Any], height: int, width: int) -> list[tuple[int, Any, Outline]]:
        """LabelMe paints in order, so each shape loses what later ones of another label cover."""
        visible = []
        later: dict[str, Outline] = {}  # by label
        for number, shape in reversed(list(enumerate(shapes))):
            if (whole := self._outline(shape, height, width)) is None:
                continue
            label = str(identifier(shape["label"]))
            outline = whole._without([covered for other, covered in later.items() if other != label])
            later[label] = Outline.union([outline, later.get(label, outline)])
            if outline.area or not whole.area:
                visible.append((number, shape, outline))
        return visible[::-1]

    def _outline(self, shape: dict[str, Any], height: int, width: int) -> Outline | None:
        kind, points = shape.get("shape_type") or "polygon", np.array(shape["points"], float)
        if not np.isfinite(points).all():
            raise ValueError("a point is no number")
        if kind == "rectangle":
            return Outline.of_polygons([box_outline(*points.min(0), *np.ptp(points, axis=0))], height, width)
        if kind in ("polygon", "oriented_rectangle", "rotation") and len(points) >= 3:
            return Outline.of_polygons([points.ravel().tolist()], height, width)
        if kind == "circle":
            rows, columns = np.ogrid[:height, :width]
            distances = np.hypot(columns + 0.5 - points[0, 0], rows + 0.5 - points[0, 1])
            return Outline.of_mask(distances <= np.hypot(*points[1] - points[0]))
        if kind == "mask":
            whole, patch = Image.new("L", (width, height)), Image.open(io.BytesIO(base64.b64decode(shape["mask"])))
            whole.paste(patch.convert("L"), (int(points[0, 0]), int(points[0, 1])))
            return Outline.of_mask(np.array(whole) > 0)
        notice = f"{self.path} has a shape of the type {kind}, which encloses nothing. Such shapes are passed over."
        say_once("outlines", kind, notice, logging.WARNING)
        return None


def _is_yolos(path: Path) -> bool:
    with suppress(ValueError):
        return any(len(row) >= 5 for row in _rows(path))
    return False


def _rows(path: Path) -> list[list[float]]:
    lines = (line.split() for line in read_text(path).splitlines() if line.strip() and not line.startswith("#"))
    return [[read_number(word, str(path)) for word in words] for words in lines]


def _yolos_settings(labels: Path, folder: Path) -> tuple[Path | None, dict[str, Any]]:
    for place in (labels, folder, *labels.parents[:2]):
        if found := yolos_file(place):
            return found
        if listed := next((place / name for name in _NAME_FILES if (place / name).is_file()), None):
            return listed, {"names": [line.strip() for line in read_text(listed).splitlines() if line.strip()]}
    return None, {}


@dataclass
class _Yolo:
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
        return run_lengths.Instances(instances)

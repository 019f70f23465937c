"""Find the outlines of a folder's images, in the files of whichever tool drew them."""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from datasets import cvat, labelme, voc, yolo
from datasets.canvas import Canvas
from datasets.paths import image_stem
from datasets.run_lengths import Instances

_FOLDERS = ("annotations", "annotation", "labels", "labelme", "json", "jsons")
log = logging.getLogger(f"bench.{__name__}")


@dataclass
class Outlines:
    """The readers of a dataset's outlines, by the names of their samples."""

    readers: dict[str, Callable[[Canvas], Instances]] = field(default_factory=dict)
    names: dict[int, str] = field(default_factory=dict)
    files: list[Path] = field(default_factory=list)
    unnamed_ids: tuple[int, ...] = ()  # all that the files use, where there are no `names`
    subsets: set[str] = field(default_factory=set)  # folders of images that are no classes


def find_outlines(
    images: Mapping[str, Path], folder: Path, yolos_yaml: Path | None, yolos_names: Sequence[str] | None
) -> Outlines:
    """Read the first that the folder has of LabelMe's, YOLO's, Pascal VOC's and CVAT's outlines."""
    if files := _beside(images, folder, ".json", labelme.is_annotation):
        log.info("Masks: LabelMe's outlines, for %d of %d images.", len(files), len(images))
        names = sorted({name for path in files.values() for name in labelme.names_in(path)})
        readers = {name: labelme.Shapes(path, names) for name, path in files.items()}
        return Outlines(dict(readers), dict(enumerate(names)), [*files.values()])
    if files := _beside(images, folder, ".txt", yolo.is_annotation):
        labels = next(iter(files.values())).parent
        source, settings = yolo.read_yaml(yolos_yaml) if yolos_yaml else yolo.find_names(labels, folder)
        listed = yolos_names or settings.get("names") or []
        pairs = listed.items() if isinstance(listed, dict) else enumerate(listed)
        named = {int(key): str(name) for key, name in pairs}
        namer = "dataset.mask_classes" if yolos_names else source and source.name
        classes = f"named in {namer}" if named else "unnamed, for there is no data.yaml"
        log.info(
            "Masks: YOLO's outlines and filled boxes, for %d of %d images; classes %s.",
            len(files),
            len(images),
            classes,
        )
        yolos = {name: yolo.Shapes(path, named, "kpt_shape" in settings) for name, path in files.items()}
        unnamed = () if named else yolo.ids_in(files.values())
        return Outlines(dict(yolos), named, [*files.values(), *filter(None, [source])], unnamed)
    if files := _beside(images, folder, ".xml", voc.is_annotation):
        log.info("Masks: Pascal VOC's boxes, filled, for %d of %d images.", len(files), len(images))
        names = sorted({name for path in files.values() for name in voc.names_in(path)})
        boxes = {name: voc.Shapes(path, names) for name, path in files.items()}
        return Outlines(dict(boxes), dict(enumerate(names)), [*files.values()])
    if (cvats := folder / "annotations.xml").is_file():
        shapes, names, subsets = cvat.read_export(cvats, images)
        log.info("Masks: CVAT's shapes and filled boxes, for %d of %d images.", len(shapes), len(images))
        return Outlines(dict(shapes), dict(enumerate(names)), [cvats], subsets=subsets)
    return Outlines()


def _beside(images: Mapping[str, Path], folder: Path, suffix: str, fits: Callable[[Path], bool]) -> dict[str, Path]:
    """Find each image's file, beside it or in a folder like that of the images. All count if one `fits`."""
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
        yield folder / name / images.name
        yield folder / name

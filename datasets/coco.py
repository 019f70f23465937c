"""Instances in the format of MS COCO (Lin et al., 2014): its own layout, or an export of CVAT, Roboflow or LabelMe."""

import logging
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path, PureWindowsPath
from typing import Any

from pycocotools import mask as coco_mask

from datasets.canvas import Canvas
from datasets.decoding import orientation_of
from datasets.notices import some
from datasets.paths import contents, existing_folder, find_root, in_order, subfolders
from datasets.pictures import Bands, ImageReading, White
from datasets.run_lengths import Outline, box_outline, rotated
from datasets.sample import Entry, Sample, identifier, with_objects
from datasets.splits import is_split, is_training
from datasets.textfiles import read_json, read_text

_NAMES = """
person bicycle car motorcycle airplane bus train truck boat traffic_light fire_hydrant stop_sign parking_meter bench
bird cat dog horse sheep cow elephant bear zebra giraffe backpack umbrella handbag tie suitcase frisbee skis snowboard
sports_ball kite baseball_bat baseball_glove skateboard surfboard tennis_racket bottle wine_glass cup fork knife spoon
bowl banana apple sandwich orange broccoli carrot hot_dog pizza donut cake chair couch potted_plant bed dining_table
toilet tv laptop mouse remote keyboard cell_phone microwave oven toaster sink refrigerator book clock vase scissors
teddy_bear hair_drier toothbrush
"""
NAMES = [name.replace("_", " ") for name in _NAMES.split()]
_OFFICIAL_IDS = sorted(set(range(1, 91)) - {12, 26, 29, 30, 45, 66, 68, 69, 71, 83})
_USUAL_SPLIT = "val2017"
Annotation = dict[str, Any]
log = logging.getLogger(f"bench.{__name__}")
LAYOUT = "Get COCO 2017 val (cocodataset.org) with python -m bench.data fetch. Expected val2017/ and annotations/."


def load(
    root: str | None,
    split: str = _USUAL_SPLIT,
    first: int | None = None,
    annotations: str | None = None,
    image_folder: str | None = None,
    white: White = None,
    bands: Bands = None,
    ids: Sequence[int | str] | None = None,
    mask_drawn_on: str | None = None,
) -> list[Entry]:
    """Return the images with the given `ids` in that order, or else all of the annotation file, or its `first` ones.

    A class is the rank of its category id, and its mask is the union of its instances, crowds included.
    A sample's own label and mask are those of the class that covers most pixels.
    """
    path = find_annotations(root, split, annotations)
    content = read_json(path)
    try:
        categories = {identifier(one["id"]): str(one.get("name", one["id"])) for one in content["categories"]}
        categories = dict(sorted(categories.items(), key=lambda pair: (isinstance(pair[0], str), pair[0])))
        rank = {category: index for index, category in enumerate(categories)}
        by_image = defaultdict(list)
        for annotation in content["annotations"]:
            by_image[identifier(annotation["image_id"])].append(
                (rank[identifier(annotation["category_id"])], annotation)
            )
        records = content["images"][:first] if ids is None else _with_ids(content["images"], ids, path)
        named = Path(root or ".", image_folder) if image_folder else None
        files = _find_images(path, [record["file_name"] for record in records], split, named)
        names = _names(categories, {identifier(one["category_id"]) for one in content["annotations"]})
        read = partial(_read, names, ImageReading(white, bands), mask_drawn_on)
        listed = Counter(identifier(record["id"]) for record in content["images"])
        entries = [
            Entry(str(record["id"]), partial(read, file, record, by_image[identifier(record["id"])]))
            for record, file in zip(records, files, strict=True)
        ]
    except (KeyError, TypeError) as error:
        raise ValueError(f"{path} is not a COCO instances file: missing or wrong {error}") from error
    if repeated := [one for one, count in listed.items() if count > 1]:
        raise ValueError(
            f"{path} gives several images the id {some(repeated)}. Number its images and annotations anew."
        )
    if strangers := by_image.keys() - listed.keys():
        log.info("%s also annotates images that it does not list: %s", path.name, some(strangers))
    if boxes := sum(not _shape(annotation) for annotation in content["annotations"]):
        log.info("Masks: %d annotations of %s have no outline, so their boxes are filled.", boxes, path.name)
    if ids is None and len(records) < len(content["images"]):
        log.info(
            "Taking the first %d of %d images; dataset.first=null takes all.", len(records), len(content["images"])
        )
    return entries


def _with_ids(records: list[dict[str, Any]], ids: Sequence[int | str], path: Path) -> list[dict[str, Any]]:
    if isinstance(ids, str | int) or not ids:
        raise ValueError(f"dataset.ids must be a list of image ids, such as [139,802], not {ids!r}")
    by_id = {identifier(record["id"]): record for record in records}
    wanted = list(dict.fromkeys(map(identifier, ids)))
    if absent := [one for one in wanted if one not in by_id]:
        raise ValueError(f"{path} lists no image with the id {some(absent)}. Check dataset.ids and dataset.split.")
    return [by_id[one] for one in wanted]


def _names(categories: dict[int | str, str], used: set[int | str]) -> dict[int, str]:
    """Name the classes by rank. A first category that nothing uses, as Roboflow and LabelMe write, is no class."""
    if list(categories) == _OFFICIAL_IDS:
        return dict(enumerate(NAMES))
    return {rank: categories[one] for rank, one in enumerate(categories) if one in used or rank > 0}


def _read(
    names: Mapping[int, str],
    reading: ImageReading,
    drawn_on: str | None,
    path: Path,
    record: dict[str, Any],
    shapes: list[tuple[int, Annotation]],
) -> Sample:
    name, image = str(record["id"]), reading.file(path)
    if not shapes:
        return Sample(name, image, excluded="it has no annotation")
    height, width = image.shape[:2]
    size = [float(record.get(key) or 0) for key in ("height", "width")]  # converters from XML quote them
    canvas = Canvas(height, width, orientation_of(path), drawn_on).as_drawn(size, f"The annotation of {path}")
    if all(size) and size != [canvas.height, canvas.width]:
        raise ValueError(f"{path} is {width}×{height}, but is annotated as {size[1]:g}×{size[0]:g}")
    objects: dict[bool, list[tuple[int, Outline]]] = {False: [], True: []}
    for index, annotation in sorted(shapes, key=lambda shape: shape[0]):
        try:
            outline = _outline(annotation, canvas.height, canvas.width)
        except (ValueError, LookupError, TypeError) as error:
            raise ValueError(f"The annotation {annotation.get('id')} of {path.name} cannot be drawn: {error}") from None
        objects[annotation.get("iscrowd") in (1, "1")].append((index, outline))
    return with_objects(name, image, canvas.objects(objects[False]), names, crowds=canvas.objects(objects[True]))


def _shape(annotation: Annotation) -> Any:
    """Return an annotation's polygons or its run-length code. It is empty if there is neither."""
    segmentation = annotation.get("segmentation") or []
    if not isinstance(segmentation, list):
        return segmentation
    if len(segmentation) >= 3 and all(isinstance(point, list) and len(point) == 2 for point in segmentation):
        segmentation = [segmentation]
    polygons = [segmentation] if segmentation and not isinstance(segmentation[0], list) else segmentation
    polygons = [_flat(polygon) for polygon in polygons]
    return [polygon for polygon in polygons if not isinstance(polygon, list) or len(polygon) >= 6]


def _flat(polygon: Any) -> Any:
    """Return x, y, x, y … also for a polygon that is written as a list of points."""
    are_points = isinstance(polygon, list) and all(isinstance(point, list) for point in polygon)
    return [value for point in polygon for value in point] if are_points else polygon


def _outline(annotation: Annotation, height: int, width: int) -> Outline:
    shape = _shape(annotation)
    if not shape:
        if len(annotation.get("bbox") or ()) != 4:
            raise ValueError("it has neither a segmentation nor a bbox of 4 numbers")
        shape = [rotated(box_outline(*map(float, annotation["bbox"])), _rotation(annotation)).ravel().tolist()]
    if isinstance(shape, list):
        return Outline.of_polygons(shape, height, width)
    if list(shape["size"]) != [height, width]:
        raise ValueError(f"it has a mask of the size {shape['size']}, but its image has {[height, width]}")
    if isinstance(shape["counts"], list):
        shape = coco_mask.frPyObjects(shape, height, width)
    return Outline.of_mask(coco_mask.decode(shape))  # decoding refuses a damaged code, and merging would not


def _rotation(annotation: Annotation) -> float:
    """Return the degrees by which a box is turned, where CVAT writes them."""
    attributes = annotation.get("attributes")
    return float(attributes.get("rotation") or 0) if isinstance(attributes, dict) else 0


def find_annotations(root: str | None, split: str, named: str | None) -> Path:
    if named:
        path = Path(root or ".", named).absolute()
        if not path.is_file():
            raise FileNotFoundError(f"dataset.annotations: {path} is not a file")
        return path
    folder, official = existing_folder(root, LAYOUT), f"annotations/instances_{split}.json"
    own = _coco_files([folder, folder / "annotations"])
    if not own and folder.name == split and (folder.parent / official).exists():
        return folder.parent / official
    with suppress(FileNotFoundError):
        if not own or (folder / official).exists():
            return find_root(folder, official, LAYOUT) / official
    found = own or _coco_files([place for below in subfolders(folder) for place in (below, below / "annotations")])
    of_the_split = [path for path in found if split.casefold() in map(str.casefold, _splits_of(path))]
    found = of_the_split or found
    if len(found) > 1 or (found and not of_the_split and _is_another_split(found[0], folder, split)):
        names = [path.relative_to(folder) for path in found]
        example = min(names, key=lambda name: any(map(is_training, _splits_of(name))))
        lack = "" if of_the_split else f", and none is named as the split {split}"
        raise ValueError(
            f"{folder} holds the COCO files {some(names)}{lack}. Choose one, as in dataset.annotations={example}"
        )
    if not found:
        has_pictures = any(folder.glob("*.jpg")) or any(folder.glob("*.json")) or any(folder.glob("[Ii]mages"))
        advice = "Name yours with dataset.annotations=FILE."
        if not has_pictures:
            advice += f" {LAYOUT}"
        raise FileNotFoundError(f"{folder} holds no COCO file; it has {contents(folder)}. {advice}")
    return found[0]


def _splits_of(path: Path) -> list[str]:
    """Return the names that may say which split a file annotates."""
    return [path.parent.name, *re.split(r"[_.-]", path.stem)]


def _is_another_split(path: Path, folder: Path, split: str) -> bool:
    """Tell whether a folder's only COCO file cannot be the one that was meant."""
    if split != _USUAL_SPLIT:
        return True
    own = [name for name in _splits_of(path.relative_to(folder)) if is_training(name)]
    folders = [inner.name for place in (folder, folder / "images") if place.is_dir() for inner in subfolders(place)]
    return "train2017" in own or (bool(own) and any(is_split(name) and not is_training(name) for name in folders))


def _find_images(annotations: Path, file_names: list[str], split: str, named: Path | None) -> list[Path]:
    """Return the path of each image, in the folder that holds most of them."""
    beside, above = annotations.parent, annotations.parent.parent
    subset = annotations.stem.rpartition("_")[2]
    own = [top / part / subset for top in (beside, above) for part in (".", "images")]  # these win a tie
    others = [*(top / part for top in (beside, above) for part in (".", "images", "data")), above / split]
    written = [PureWindowsPath(name) for name in file_names]  # which takes either slash for a separator
    spellings = [[path.as_posix() for path in written]]
    if len({path.name for path in written}) == len(set(written)):
        spellings.append([path.name for path in written])
    options = [(place, names) for names in spellings for place in ([named] if named else [*own, *others])]
    place, names = max(options, key=lambda one: sum(_as_spelled(one[0] / name).is_file() for name in one[1][:50]))
    best = [_as_spelled(place / name) for name in names]
    if not file_names or any(path.is_file() for path in best):
        return best
    if subset == split and (above / split).is_dir():  # each missing image is then named as it is read
        return [(named or above / split) / name for name in names]
    searched = f"in {named}" if named else "near it"
    raise FileNotFoundError(
        f"{annotations} lists images such as {file_names[0]}, and none is {searched}. Set dataset.image_folder=DIR."
    )


def _as_spelled(path: Path) -> Path:
    """Find a file whether its accents are written apart from their letters, as on macOS, or with them."""
    if str(path).isascii() or path.is_file():
        return path
    spellings = (path.with_name(unicodedata.normalize(form, path.name)) for form in ("NFC", "NFD"))
    return next((spelling for spelling in spellings if spelling.is_file()), path)


def _coco_files(folders: list[Path]) -> list[Path]:
    files = (path for folder in folders for path in in_order(folder.glob("[!.]*.json")))
    return [path for path in files if path.name.startswith("instances_") or '"categories"' in read_text(path)]

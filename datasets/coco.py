"""Instances in the format of MS COCO (Lin et al., 2014): its own layout, or an export of CVAT, Roboflow or LabelMe."""

import logging
import unicodedata
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path, PureWindowsPath
from typing import Any

from pycocotools import mask as coco_mask

from datasets.notices import some
from datasets.paths import contents, existing_folder, find_root, in_order, subfolders
from datasets.pictures import Bands, ImageReading
from datasets.run_lengths import Instances, Outline, box_outline
from datasets.sample import Entry, Sample, identifier, with_objects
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
Annotation = dict[str, Any]
log = logging.getLogger(f"bench.{__name__}")
LAYOUT = "Get COCO 2017 val (cocodataset.org) with python -m bench.data fetch. Expected val2017/ and annotations/."


def load(
    root: str | None,
    split: str = "val2017",
    first: int | None = None,
    annotations: str | None = None,
    image_folder: str | None = None,
    white: float | None = None,
    bands: Bands = None,
    ids: Sequence[int | str] | None = None,
) -> list[Entry]:
    """Return the images with the given `ids` in that order, or else the `first` ones of the annotation file.

    A class is the rank of its category id, and its mask is the union of its instances, crowds included.
    A sample's own label and mask are those of the class that covers most pixels.
    """
    path = _find_annotations(root, split, annotations)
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
        reading = ImageReading(white, bands)
        strangers = by_image.keys() - {identifier(record["id"]) for record in content["images"]}
        entries = [
            Entry(str(record["id"]), partial(_read, file, record, by_image[identifier(record["id"])], names, reading))
            for record, file in zip(records, files, strict=True)
        ]
    except (KeyError, TypeError) as error:
        raise ValueError(f"{path} is not a COCO instances file: missing or wrong {error}") from error
    if strangers:
        log.warning("%s annotates images that it does not list, and those are passed over: %s", path, some(strangers))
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
    path: Path,
    record: dict[str, Any],
    shapes: list[tuple[int, Annotation]],
    names: Mapping[int, str],
    reading: ImageReading,
) -> Sample:
    name, image = str(record["id"]), reading.file(path)
    height, width = image.shape[:2]
    sides = {"height": height, "width": width}
    if any(str(record.get(key) or side) != str(side) for key, side in sides.items()):  # converters from XML quote them
        raise ValueError(
            f"{path} is {width}×{height}, but is annotated as {record.get('width')}×{record.get('height')}"
        )
    if not shapes:
        return Sample(name, image, excluded="it has no annotation")
    objects: dict[bool, list[tuple[int, Outline]]] = {False: [], True: []}
    for index, annotation in sorted(shapes, key=lambda shape: shape[0]):
        objects[annotation.get("iscrowd") in (1, "1")].append((index, _outline(annotation, height, width)))
    return with_objects(name, image, Instances(objects[False]), names, crowds=Instances(objects[True]))


def _shape(annotation: Annotation) -> Any:
    """Return an annotation's polygons or its run-length code. It is empty if there is neither."""
    segmentation = annotation.get("segmentation") or []
    if not isinstance(segmentation, list):
        return segmentation
    polygons = [segmentation] if segmentation and not isinstance(segmentation[0], list) else segmentation
    return [polygon for polygon in polygons if not isinstance(polygon, list) or len(polygon) >= 6]


def _outline(annotation: Annotation, height: int, width: int) -> Outline:
    shape = _shape(annotation)
    if not shape:
        if len(annotation.get("bbox") or ()) != 4:
            raise ValueError(f"The annotation {annotation.get('id')} has neither a segmentation nor a bbox")
        shape = [box_outline(*map(float, annotation["bbox"]))]
    if isinstance(shape, list):
        return Outline.of_polygons(shape, height, width)
    if list(shape["size"]) != [height, width]:
        sizes = f"a mask of the size {shape['size']}, but its image has {[height, width]}"
        raise ValueError(f"The annotation {annotation.get('id')} has {sizes}")
    if isinstance(shape["counts"], list):
        shape = coco_mask.frPyObjects(shape, height, width)
    return Outline.of_mask(coco_mask.decode(shape))  # decoding refuses a damaged code, and merging would not


def _find_annotations(root: str | None, split: str, named: str | None) -> Path:
    if named:
        path = Path(root or ".", named).absolute()
        if not path.is_file():
            raise FileNotFoundError(f"dataset.annotations: {path} is not a file")
        return path
    folder, official = existing_folder(root, LAYOUT), f"annotations/instances_{split}.json"
    own = _coco_files([folder, folder / "annotations"])
    with suppress(FileNotFoundError):
        if not own or (folder / official).exists():
            return find_root(folder, official, LAYOUT) / official
    found = own or _coco_files([place for below in subfolders(folder) for place in (below, below / "annotations")])
    found = [path for path in found if split in (path.parent.name, path.stem.rpartition("_")[2])] or found
    if len(found) > 1:
        names = [path.relative_to(folder) for path in found]
        raise ValueError(
            f"{folder} holds the COCO files {some(names)}. Choose one, as in dataset.annotations={names[0]}"
        )
    if not found:
        has_pictures = any(folder.glob("*.jpg")) or any(folder.glob("*.json")) or any(folder.glob("[Ii]mages"))
        advice = "Name yours with dataset.annotations=FILE."
        if not has_pictures:
            advice += f" {LAYOUT}"
        raise FileNotFoundError(f"{folder} holds no COCO file; it has {contents(folder)}. {advice}")
    return found[0]


def _find_images(annotations: Path, file_names: list[str], split: str, named: Path | None) -> list[Path]:
    """Return the path of each image, in the folder that holds most of them."""
    beside, above, subset = annotations.parent, annotations.parent.parent, annotations.stem.rpartition("_")[2]
    places = [above / split, beside, *(top / name for top in (beside, above) for name in ("images", subset, "data"))]
    places = [named] if named else [*places, beside / "images" / subset, above / "images" / subset, above]
    written = [PureWindowsPath(name) for name in file_names]  # which takes either slash for a separator
    options = [[place / path.as_posix() for path in written] for place in places]
    options += [[place / path.name for path in written] for place in places]
    likeliest = max(options, key=lambda paths: sum(_as_spelled(path).is_file() for path in paths[:50]))
    best = [_as_spelled(path) for path in likeliest]
    is_official = subset == split and (above / split).is_dir()  # each missing image is then named as it is read
    if file_names and not is_official and not any(path.is_file() for path in best):
        searched = f"in {named}" if named else "near it"
        raise FileNotFoundError(
            f"{annotations} lists images such as {file_names[0]}, and none is {searched}. Set dataset.image_folder=DIR."
        )
    return best


def _as_spelled(path: Path) -> Path:
    """Find a file whether its accents are written apart from their letters, as on macOS, or with them."""
    if str(path).isascii() or path.is_file():
        return path
    spellings = (path.with_name(unicodedata.normalize(form, path.name)) for form in ("NFC", "NFD"))
    return next((spelling for spelling in spellings if spelling.is_file()), path)


def _coco_files(folders: list[Path]) -> list[Path]:
    files = (path for folder in folders for path in in_order(folder.glob("[!.]*.json")))
    return [path for path in files if path.name.startswith("instances_") or '"categories"' in read_text(path)]

"""MS COCO instances (Lin et al., 2014), at native size."""

import json
from collections import defaultdict
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from pycocotools import mask as coco_mask

from datasets.folders import find_root
from datasets.pictures import read_image
from datasets.sample import Entry, Sample
from datasets.textfiles import read_text

LAYOUT = (
    "python -m bench.data fetch gets COCO 2017 val from cocodataset.org. "
    "Expected val2017/ and annotations/instances_val2017.json."
)


def load(root: str | None, split: str = "val2017", first: int | None = None) -> list[Entry]:
    """The `first` images in the order of the annotation file.

    A class is the rank of its category id, as in YOLO, and its mask is the union of its instances,
    crowds included. A sample's own label and mask are those of the class that covers most pixels.
    """
    name = f"annotations/instances_{split}.json"
    folder = find_root(root, name, LAYOUT)
    try:
        content = json.loads(read_text(folder / name), parse_float=_number)
        index_of = {id_: index for index, id_ in enumerate(sorted(entry["id"] for entry in content["categories"]))}
        shapes = defaultdict(list)
        for annotation in content["annotations"]:
            shapes[annotation["image_id"]].append((index_of[annotation["category_id"]], annotation["segmentation"]))
        return [
            Entry(str(record["id"]), partial(_read, folder / split / record["file_name"], record, shapes[record["id"]]))
            for record in content["images"][:first]
        ]
    except json.JSONDecodeError as error:
        raise ValueError(f"{folder / name} is not valid JSON: {error}") from error
    except (KeyError, TypeError) as error:
        raise ValueError(f"{folder / name} is not a COCO instances file: missing or wrong {error}") from error


def _number(text: str) -> float:
    """Some exporters write ids and sizes as 9.0."""
    value = float(text)
    return int(value) if value.is_integer() else value


def _read(path: Path, record: dict[str, Any], shapes: list[tuple[int, Any]]) -> Sample:
    name, image = str(record["id"]), read_image(path)
    height, width = image.shape[:2]
    if (record["height"], record["width"]) != (height, width):
        raise ValueError(f"{path} is {width}×{height}, but is annotated as {record['width']!r}×{record['height']!r}")
    masks: dict[int, np.ndarray] = {}
    for index, segmentation in sorted(shapes, key=lambda shape: shape[0]):
        masks[index] = masks.get(index, False) | _decode(segmentation, height, width)
    if not masks:
        return Sample(name, image, excluded="it has no annotation")
    largest = max(masks, key=lambda index: np.count_nonzero(masks[index]))
    return Sample(name, image, masks[largest], largest, class_masks=masks)


def _decode(segmentation: Any, height: int, width: int) -> np.ndarray:
    if isinstance(segmentation, list):
        polygons = [polygon for polygon in segmentation if len(polygon) >= 6]
        if not polygons:
            return np.zeros((height, width), bool)
        segmentation = coco_mask.merge(coco_mask.frPyObjects(polygons, height, width))
    elif isinstance(segmentation["counts"], list):
        segmentation = coco_mask.frPyObjects(segmentation, height, width)
    return np.ascontiguousarray(coco_mask.decode(segmentation), dtype=bool)

"""Outlined objects, in whatever format they came, as the masks of a sample."""

from collections.abc import Mapping, Sequence

import numpy as np
from pycocotools import mask as coco_mask

from datasets.sample import Sample


def filled(polygons: Sequence[Sequence[float]], height: int, width: int) -> np.ndarray:
    """Each is x, y, x, y … in pixels."""
    encoded = coco_mask.frPyObjects([list(map(float, polygon)) for polygon in polygons], height, width)
    return np.ascontiguousarray(coco_mask.decode(coco_mask.merge(encoded)), dtype=bool)


def box_outline(left: float, top: float, across: float, down: float) -> list[float]:
    return [left, top, left + across, top, left + across, top + down, left, top + down]


def with_objects(
    name: str,
    image: np.ndarray,
    instances: Sequence[tuple[int, np.ndarray]],
    names: Mapping[int, str],
    crowds: Sequence[tuple[int, np.ndarray]] = (),
) -> Sample:
    """Its own label and mask are those of the class that covers most pixels."""
    masks: dict[int, np.ndarray] = {}
    for index, mask in sorted((*instances, *crowds), key=lambda one: one[0]):
        masks[index] = masks.get(index, False) | mask
    largest = max(masks, key=lambda index: np.count_nonzero(masks[index]))
    label = largest if names else None
    return Sample(name, image, masks[largest], label, class_masks=masks, class_names=names, instances=instances)

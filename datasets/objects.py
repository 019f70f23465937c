"""Outlined objects, in whatever format they came, as the masks of a sample."""

from collections.abc import Mapping, Sequence

import numpy as np

from datasets.run_lengths import ClassMasks, Instances, Outline
from datasets.sample import Sample


def filled(polygons: Sequence[Sequence[float]], height: int, width: int) -> np.ndarray:
    """Each is x, y, x, y … in pixels."""
    return Outline.of_polygons(polygons, height, width).mask()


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
    instances = Instances.of(instances)
    by_class: dict[int, list[Outline]] = {}
    for index, outline in (*instances.outlines, *Instances.of(crowds).outlines):
        by_class.setdefault(index, []).append(outline)
    masks = ClassMasks({index: Outline.union(by_class[index]) for index in sorted(by_class)})
    largest = max(masks, key=lambda index: masks.outlines[index].area)
    label = largest if names else None
    return Sample(name, image, masks[largest], label, class_masks=masks, class_names=names, instances=instances)

"""The game of a segmentation network: one class's mean output over one region."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from bench.games.boxes import inside
from bench.games.classes import Classes, categories_of
from bench.games.model import Misconfigured, Skip
from bench.games.targets import RULES, ids_of_class
from datasets.legend import BACKGROUNDS
from datasets.pictures import read_mask
from datasets.sample import Sample, plain_name


def chosen_class(predicted: np.ndarray, names: Classes, target: str | int, sample: Sample) -> int:
    """Return the named class, or else the largest in `predicted`, a class for each pixel, that is no background."""
    if target not in RULES:
        return names.index(target)
    if target != "predicted" and sample.label is not None and not sample.class_masks:
        return names.index(sample.label)
    areas, first = np.bincount(predicted.ravel(), minlength=len(names.aliases)), plain_name(names.name(0))
    if first in ("class 0", *BACKGROUNDS) or first.startswith("not "):
        areas[0] = 0
    if not areas.any():
        raise Skip("the model sees only background")
    return int(areas.argmax())


def with_truth_of(sample: Sample, target: int, names: Classes) -> Sample:
    """Return the sample with that class's ground truth, where its ground truth tells classes apart."""
    if sample.label_map is not None and (ids := ids_of_class(sample, target, names)) is not None:
        return replace(sample, mask=np.isin(sample.label_map, ids))
    if sample.label_map is not None and sample.label_map[sample.mask].max(initial=0) < len(names.aliases):
        return replace(sample, mask=sample.label_map == target)
    if not sample.class_masks:
        return sample
    return replace(sample, mask=sample.objects(categories_of(names, sample.class_names).get(target, [target])))


def weights_of(region: Any, predicted: np.ndarray, sample: Sample, name: str) -> np.ndarray:
    """Return weights over the network's output that sum to 1. `predicted` is the class's own region there."""
    if region in (None, "predicted"):
        weights, lack = predicted.astype(np.float32), f"the model predicts no pixel as {name}"
    else:
        given = _given(region, sample).astype(np.float32)
        weights, lack = cv2.resize(given, predicted.shape[::-1], interpolation=cv2.INTER_AREA), "its region is empty"  # type: ignore[assignment]
    if not weights.any():
        raise Skip(lack)
    return weights / weights.sum()


def _given(region: Any, sample: Sample) -> np.ndarray:
    shape = sample.image.shape[:2]
    if region == "truth":
        return np.zeros(shape, bool) if sample.mask is None else sample.mask
    if isinstance(region, str) and Path(region).is_file():
        return read_mask(Path(region), shape)
    if isinstance(region, str) or np.shape(region) != (4,):
        raise Misconfigured("model.region must be predicted, truth, the file of a mask, or a box [x0,y0,x1,y1]")
    return inside(region, shape)

"""The game of a segmentation network: one class's mean output over one region."""

from pathlib import Path
from typing import Any

import cv2
import numpy as np

from bench.games import truth
from bench.games.boxes import inside
from bench.games.classes import Classes
from bench.games.model import Misconfigured, Skip
from bench.games.targets import RULES
from datasets.pictures import read_mask
from datasets.sample import Sample, identifier


def chosen_class(predicted: np.ndarray, names: Classes, target: str | int, sample: Sample) -> int:
    """Return the named class, or else the largest in `predicted`, a class for each pixel, that is no background."""
    if target not in RULES:
        return names.index(target)
    objects = names.objects(first_is_background=True)
    if target != "predicted" and sample.label is not None and not sample.class_masks:
        if 0 not in objects and (str(sample.label),) not in names.aliases:
            _refuse_a_number(sample.label, len(names.aliases))
        return names.index(sample.label)
    areas = np.bincount(predicted.ravel(), minlength=len(names.aliases))[objects]
    if not areas.any():
        raise Skip("the model sees only background")
    return objects[areas.argmax()]


def with_truth_of(sample: Sample, target: int, names: Classes) -> Sample:
    return truth.with_truth_of(sample, target, names, "segmenter")


def _refuse_a_number(label: int | str, count: int) -> None:
    """Refuse a label that may count from the first object, where the model counts from its background."""
    if isinstance(number := identifier(label), int) and number + 1 < count:
        raise Misconfigured(
            f"The label {number} may be the model's class {number} or {number + 1}, since its class 0 is the "
            "background. Give the labels as names, with model.classes, or set model.target=predicted."
        )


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

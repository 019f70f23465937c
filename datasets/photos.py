"""Stand-in for ImageNet-S: real photos that the dependencies ship, with model-labelled outlines."""

import json
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, ImageDraw

from datasets.pictures import read_image
from datasets.sample import Entry, Sample


def load() -> list[Entry]:
    """List the six built-in photos, which need no download.

    Returns:
        An entry for each. Its `load()` gives a `Sample` with a model-labelled mask, and with no label.
    """
    return [Entry(name, partial(_read, name, photo)) for name, photo in _photos().items()]


def load_objects() -> list[Entry]:
    """List the photos for a detector: those whose outlined object has a class in COCO."""
    return [Entry(name, partial(_read_object, name, photo)) for name, photo in _photos().items() if "coco" in photo]


def _photos() -> dict[str, dict[str, Any]]:
    return json.loads(Path(__file__).with_name("photo_outlines.json").read_text(encoding="utf-8"))


def _read_object(name: str, photo: dict[str, Any]) -> Sample:
    sample = _read(name, photo | photo["coco"])
    mask = np.asarray(sample.mask)
    return replace(sample, class_masks={0: mask}, class_names={0: photo["coco"]["class"]}, instances=[(0, mask)])


def _read(name: str, photo: dict[str, Any]) -> Sample:
    package = find_spec(photo["package"])
    if package is None or package.origin is None:
        raise ModuleNotFoundError(name=photo["package"])
    image = read_image(Path(package.origin).parent / photo["file"])
    size = image.shape[1::-1]
    mask = Image.new("1", size)
    for outline in photo["outlines"]:  # x, y, x, y … in per cent of the width and height
        ImageDraw.Draw(mask).polygon((np.reshape(outline, (-1, 2)) * size / 100).ravel().tolist(), fill=1)
    return Sample(name, image, np.array(mask).view(np.uint8) > 0)

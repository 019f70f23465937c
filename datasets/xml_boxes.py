"""Boxes in XML: Pascal VOC's, which are ImageNet's too, with a file for each image, and CVAT's, with one for all."""

import logging
import math
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from datasets.notices import say_once
from datasets.run_lengths import Instances, Outline, box_outline
from datasets.tables import matcher
from datasets.textfiles import read_number, read_text

_SAME_PROPORTIONS = 0.02


def is_vocs(path: Path) -> bool:
    return re.search(r"<annotation[\s>]", read_text(path)) is not None


def names_in_voc(path: Path) -> list[str]:
    with suppress(ValueError):  # its own sample will say what is wrong
        return [_name(one.findtext("name")) for one in _parsed(path).findall("object")]
    return []


@dataclass
class VocBoxes:
    path: Path
    names: list[str]

    def __call__(self, height: int, width: int) -> Instances:
        root, where, outlines = _parsed(self.path), str(self.path), []
        scale = _scale([root.findtext(f"size/{side}") for side in ("width", "height")], width, height, where)
        for one in root.findall("object"):  # not their parts, such as a person's hands
            corners = [one.findtext(f"bndbox/{key}") for key in ("xmin", "ymin", "xmax", "ymax")]
            left, top, right, bottom = _numbers(corners, where)
            # Pixels count from 1, and both corners are inside the box.
            points = np.reshape(box_outline(left - 1, top - 1, right - left + 1, bottom - top + 1), (-1, 2))
            outlines.append((self.names.index(_name(one.findtext("name"))), _outline(points * scale, height, width)))
        return Instances(outlines)


@dataclass
class CvatShapes:
    path: Path
    image: Element
    names: list[str]

    def __call__(self, height: int, width: int) -> Instances:
        where, outlines = f"{self.path}, at {self.image.get('name')}", []
        scale = _scale([self.image.get("width"), self.image.get("height")], width, height, where)
        for shape in self.image:
            if shape.tag == "box":
                points = _corners(shape, where)
            elif shape.tag == "polygon":
                pairs = shape.get("points", "").split(";")
                points = np.array([_numbers(list(pair.partition(",")[::2]), where) for pair in pairs])
            else:
                notice = f"{self.path} has shapes of the type {shape.tag}, which are passed over."
                say_once(self.path, shape.tag, f"{notice} Export masks as COCO.", logging.WARNING)
                continue
            outlines.append((self.names.index(_name(shape.get("label"))), _outline(points * scale, height, width)))
        return Instances(outlines)


def read_cvat(path: Path, images: Mapping[str, Path]) -> tuple[dict[str, CvatShapes], list[str]]:
    """A reader for each of `images` that the file lists, and the names of its classes."""
    root = _parsed(path)
    if root.find("track") is not None:
        raise ValueError(f"{path} holds the tracks of a video. Export it as 'CVAT for images'.")
    names = sorted({_name(shape.get("label")) for shape in root.findall("image/*")})
    name_of = matcher(images)
    listed = {name_of(image.get("name", "")): image for image in root.findall("image")}
    return {name: CvatShapes(path, image, names) for name, image in listed.items() if name in images}, names


def _parsed(path: Path) -> Element:
    try:
        # Not ElementTree.parse, which goes by the declaration: editors change the encoding and leave that as it was.
        return ElementTree.fromstring(read_text(path).strip())
    except ElementTree.ParseError as error:
        raise ValueError(f"{path} is not valid XML ({error}). Export it again.") from None


def _name(text: str | None) -> str:
    return (text or "").strip() or "unnamed"


def _numbers(texts: list[str | None], where: str) -> list[float]:
    numbers = [read_number((text or "").strip(), where) for text in texts]
    if any(map(math.isnan, numbers)):
        raise ValueError(f"{where}: a shape lacks one of its coordinates. Export it again.")
    return numbers


def _scale(sides: list[str | None], width: int, height: int, where: str) -> np.ndarray:
    """Return the scale from the size that was drawn on, which is smaller for some of ImageNet. A size of 0 is none."""
    drawn_on = np.array([read_number((side or "").strip(), where) for side in sides])
    if not (drawn_on > 0).all():
        return np.ones(2)
    scale = np.array([width, height]) / drawn_on
    if abs(scale[0] / scale[1] - 1) > _SAME_PROPORTIONS:
        found = f"it was drawn on {drawn_on[0]:g}×{drawn_on[1]:g}, but the image is {width}×{height}"
        raise ValueError(f"{where}: {found}. If the image was turned or cropped since, annotate it again.")
    return scale


def _corners(box: Element, where: str) -> np.ndarray:
    """Return the corners of a box, whose rotation is in degrees, clockwise about its centre."""
    keys = [*(box.get(key) for key in ("xtl", "ytl", "xbr", "ybr")), box.get("rotation", "0")]
    left, top, right, bottom, degrees = _numbers(keys, where)
    corners = np.reshape(box_outline(left, top, right - left, bottom - top), (-1, 2))
    cos, sin, centre = math.cos(math.radians(degrees)), math.sin(math.radians(degrees)), corners.mean(0)
    return (corners - centre) @ np.array([[cos, sin], [-sin, cos]]) + centre


def _outline(points: np.ndarray, height: int, width: int) -> Outline:
    if len(points) < 3:
        raise ValueError("A polygon has fewer than three points. Export the annotations again.")
    return Outline.of_polygons([points.ravel().tolist()], height, width)

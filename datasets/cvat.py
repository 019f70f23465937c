"""Shapes as "CVAT for images" exports them: one annotations.xml for a task or a project."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from datasets.canvas import Canvas
from datasets.mentions import samples_named
from datasets.notices import some
from datasets.run_lengths import Instances, Outline, box_outline, rotated
from datasets.sample import nearest
from datasets.splits import is_training, likeliest
from datasets.xml_shapes import canvas_and_scale, class_name, coordinates, parsed

_BACKGROUND = "background"  # a label that only covers the shapes beneath it
_POINTS_OF_AN_ELLIPSE = 360


@dataclass
class Shapes:
    path: Path
    image: Element
    names: list[str]

    def __call__(self, image: Canvas) -> Instances:
        where = f"{self.path}, at {self.image.get('name')}"
        canvas, scale = canvas_and_scale(image, [self.image.get("width"), self.image.get("height")], where, "upright")
        shapes = [(shape, _outline(shape, canvas, scale, where)) for shape in _shapes(self.image)]
        covers = [(_layer(shape, where), outline) for shape, outline in shapes if _label(shape) == _BACKGROUND]
        objects: dict[tuple[int, int | str], list[Outline]] = {}
        for number, (shape, outline) in enumerate(shapes):
            if _label(shape) != _BACKGROUND:
                group = shape.get("group_id", "0")
                key = self.names.index(_label(shape)), number if group == "0" else group
                above = [cover for layer, cover in covers if layer > _layer(shape, where)]
                objects.setdefault(key, []).append(outline.without(above))
        return canvas.objects([(index, Outline.union(parts)) for (index, _), parts in objects.items()])


class Export(NamedTuple):
    readers: dict[str, Shapes]  # by the names of their samples
    names: list[str]
    subsets: set[str]  # a project has a folder of images for each


def read_export(path: Path, images: Mapping[str, Path]) -> Export:
    root = parsed(path)
    if root.find("track") is not None:
        raise ValueError(f"{path} holds the tracks of a video. Export it as 'CVAT for images'.")
    listed = root.findall("image")
    names = sorted({_label(shape) for image in listed for shape in _shapes(image)} - {_BACKGROUND})
    samples, readers = samples_named(map(_file_of, listed), images), dict[str, Shapes]()
    for image in listed:
        if name := samples.get(_file_of(image)):
            if name in readers:
                raise ValueError(f"{path} lists {images[name].name} twice. Export each task on its own.")
            readers[name] = Shapes(path, image, names)
    if listed and not readers:
        raise ValueError(f"{path} lists images such as {_file_of(listed[0])}, and none is among {some(images, 3)}")
    subsets = {subset for one in readers.values() if (subset := one.image.get("subset"))}
    if len(subsets) > 1 and any(map(is_training, subsets)):
        raise ValueError(
            f"{path} has the subsets {some(sorted(subsets))}. Choose one, as in dataset.split={likeliest(subsets)}."
        )
    return Export(readers, names, subsets)


def _file_of(image: Element) -> str:
    return "/".join(filter(None, (image.get("subset"), image.get("name"))))


def _shapes(image: Element) -> list[Element]:
    return [shape for shape in image if shape.tag != "tag"]  # which is said of the whole image


def _label(shape: Element) -> str:
    return class_name(shape.get("label"))


def _layer(shape: Element, where: str) -> float:
    return coordinates([shape.get("z_order", "0")], where)[0]


def _outline(shape: Element, canvas: Canvas, scale: np.ndarray, where: str) -> Outline:
    def numbers(*keys: str) -> list[float]:
        return coordinates([shape.get(key) for key in keys], where)

    if shape.tag == "mask":
        runs = coordinates([*shape.get("rle", "").split(",")], where)
        return _painted(runs, numbers("left", "top", "width", "height"), canvas, scale, where)
    if shape.tag == "box":
        left, top, right, bottom = numbers("xtl", "ytl", "xbr", "ybr")
        points = np.array(box_outline(left, top, right - left, bottom - top))
    elif shape.tag == "ellipse":
        angles = np.linspace(0, 2 * np.pi, _POINTS_OF_AN_ELLIPSE, endpoint=False)
        points = np.column_stack([np.cos(angles), np.sin(angles)]) * numbers("rx", "ry") + numbers("cx", "cy")
    elif shape.tag == "polygon":
        pairs = shape.get("points", "").split(";")
        points = np.array([coordinates(list(pair.partition(",")[::2]), where) for pair in pairs])
        if len(points) < 3:
            raise ValueError(f"{where}: a polygon has fewer than three points. Draw it again.")
    else:
        found = f"{where}: {_label(shape)} has a shape of the type {shape.tag}, which marks no area"
        raise ValueError(f"{found}. Draw it as a polygon or a mask, or delete it.")
    return canvas.polygon(rotated(points, *coordinates([shape.get("rotation", "0")], where)) * scale)


def _painted(runs: list[float], box: list[float], canvas: Canvas, scale: np.ndarray, where: str) -> Outline:
    """Decode a brush's mask. Its runs go along the rows of its box, and begin with the background."""
    left, top, width, height = map(int, box)
    whole_width, whole_height = np.rint([canvas.width, canvas.height] / scale).astype(int)
    is_inside = min(left, top) >= 0 and left + width <= whole_width + 1 and top + height <= whole_height + 1
    if not is_inside or min(*runs, width, height) < 0 or sum(runs) != width * height:
        raise ValueError(f"{where}: a mask's runs do not fit its box or its image. Export it again.")
    patch = np.repeat(np.arange(len(runs)) % 2 == 1, np.array(runs, int)).reshape(height, width)
    whole = np.zeros((whole_height + 1, whole_width + 1), bool)  # a box's last pixel may lie on the image's edge
    whole[top : top + height, left : left + width] = patch
    return Outline.of_mask(nearest(whole[:-1, :-1], (canvas.height, canvas.width)))

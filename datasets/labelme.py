"""Outlines as LabelMe saves them: a JSON file for each image."""

import base64
import io
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from datasets.canvas import Canvas
from datasets.run_lengths import Instances, Outline, box_outline
from datasets.sample import identifier
from datasets.textfiles import read_json, read_text

_NO_OBJECTS = ("_background_", "__ignore__")  # labels that only cover what was drawn before


def is_annotation(path: Path) -> bool:
    return '"shapes"' in read_text(path)


def names_in(path: Path) -> set[str]:
    with suppress(ValueError, LookupError, TypeError, RecursionError):  # its own sample will say what is wrong
        return {str(identifier(shape["label"])) for shape in read_json(path)["shapes"]} - set(_NO_OBJECTS)
    return set()


@dataclass
class Shapes:
    """Reads the objects of one image, once its size is known."""

    path: Path
    names: list[str]

    def __call__(self, image: Canvas) -> Instances:
        content, objects = read_json(self.path), dict[tuple[int, Any], list[Outline]]()
        try:
            size = [int(identifier(content.get(key) or 0)) for key in ("imageHeight", "imageWidth")]
            canvas = image.as_drawn(size, self.path, usual="upright")
            if all(size) and size != [canvas.height, canvas.width]:
                raise ValueError(f"it was drawn on {size[1]}×{size[0]}, but the image is {image.width}×{image.height}")
            for number, shape, outline in _visible(content["shapes"], canvas):
                if shape["label"] not in _NO_OBJECTS:
                    group = number if shape.get("group_id") is None else f"group {identifier(shape['group_id'])}"
                    key = self.names.index(str(identifier(shape["label"]))), group
                    objects.setdefault(key, []).append(outline)
        except _NoArea as error:
            raise ValueError(f"{self.path}: {error}. Draw it as a polygon or a mask, or delete it.") from None
        except (ValueError, LookupError, TypeError, AttributeError, OSError) as error:
            raise ValueError(
                f"{self.path} does not fit its image as LabelMe's file ({error}). Save it again."
            ) from error
        return canvas.objects([(index, Outline.union(parts)) for (index, _), parts in objects.items()])


class _NoArea(Exception):
    """A shape is a line or a point."""


def _visible(shapes: list[Any], canvas: Canvas) -> list[tuple[int, Any, Outline]]:
    """Return what shows of each shape. LabelMe paints in order, so later shapes of another label cover it."""
    visible = []
    later: dict[str, Outline] = {}  # by label
    for number, shape in reversed(list(enumerate(shapes))):
        whole, label = _outline(shape, canvas), str(identifier(shape["label"]))
        outline = whole.without([covered for other, covered in later.items() if other != label])
        later[label] = Outline.union([outline, later.get(label, outline)])
        if not outline.area:  # it lies within another object, as a dog's box may in a sofa's
            outline = whole.without([later[other] for other in _NO_OBJECTS if other in later])
        if outline.area or not whole.area:
            visible.append((number, shape, outline))
    return visible[::-1]


def _outline(shape: dict[str, Any], canvas: Canvas) -> Outline:
    kind, points = shape.get("shape_type") or "polygon", np.array(shape["points"], float)
    if not np.isfinite(points).all():
        raise ValueError("a point is no number")
    if kind == "rectangle":
        return canvas.polygon(box_outline(*points.min(0), *np.ptp(points, axis=0)))
    if kind in ("polygon", "oriented_rectangle", "rotation") and len(points) >= 3:
        return canvas.polygon(points)
    if kind == "circle":
        rows, columns = np.ogrid[: canvas.height, : canvas.width]
        distances = np.hypot(columns + 0.5 - points[0, 0], rows + 0.5 - points[0, 1])
        return Outline.of_mask(distances <= np.hypot(*points[1] - points[0]))
    if kind == "mask":
        whole = Image.new("L", (canvas.width, canvas.height))
        patch = Image.open(io.BytesIO(base64.b64decode(shape["mask"])))
        whole.paste(patch.convert("L"), (int(points[0, 0]), int(points[0, 1])))
        return Outline.of_mask(np.array(whole) > 0)
    raise _NoArea(f"{shape['label']} has a shape of the type {kind} with {len(points)} point(s), which marks no area")

"""Outlines as LabelMe saves them: a JSON file for each image."""

import base64
import io
import logging
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from datasets.notices import say_once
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
    """Reads the objects of one image, once its height and width are known."""

    path: Path
    names: list[str]

    def __call__(self, height: int, width: int) -> Instances:
        content, objects = read_json(self.path), dict[tuple[int, Any], list[Outline]]()
        try:
            drawn_on = [
                identifier(content.get(f"image{key}") or side) for key, side in (("Width", width), ("Height", height))
            ]
            if drawn_on != [width, height]:
                raise ValueError(f"it was drawn on {drawn_on[0]}×{drawn_on[1]}, but the image is {width}×{height}")
            for number, shape, outline in self._visible(content["shapes"], height, width):
                if shape["label"] not in _NO_OBJECTS:
                    group = number if shape.get("group_id") is None else f"group {identifier(shape['group_id'])}"
                    key = self.names.index(str(identifier(shape["label"]))), group
                    objects.setdefault(key, []).append(outline)
        except (ValueError, LookupError, TypeError, AttributeError, OSError) as error:
            raise ValueError(
                f"{self.path} does not fit its image as LabelMe's file ({error}). Save it again."
            ) from error
        return Instances([(index, Outline.union(parts)) for (index, _), parts in objects.items()])

    def _visible(self, shapes: list[Any], height: int, width: int) -> list[tuple[int, Any, Outline]]:
        """Return what shows of each shape. LabelMe paints in order, so later shapes of another label cover it."""
        visible = []
        later: dict[str, Outline] = {}  # by label
        for number, shape in reversed(list(enumerate(shapes))):
            if (whole := self._outline(shape, height, width)) is None:
                continue
            label = str(identifier(shape["label"]))
            outline = whole.without([covered for other, covered in later.items() if other != label])
            later[label] = Outline.union([outline, later.get(label, outline)])
            if outline.area or not whole.area:
                visible.append((number, shape, outline))
        return visible[::-1]

    def _outline(self, shape: dict[str, Any], height: int, width: int) -> Outline | None:
        kind, points = shape.get("shape_type") or "polygon", np.array(shape["points"], float)
        if not np.isfinite(points).all():
            raise ValueError("a point is no number")
        if kind == "rectangle":
            return Outline.of_polygons([box_outline(*points.min(0), *np.ptp(points, axis=0))], height, width)
        if kind in ("polygon", "oriented_rectangle", "rotation") and len(points) >= 3:
            return Outline.of_polygons([points.ravel().tolist()], height, width)
        if kind == "circle":
            rows, columns = np.ogrid[:height, :width]
            distances = np.hypot(columns + 0.5 - points[0, 0], rows + 0.5 - points[0, 1])
            return Outline.of_mask(distances <= np.hypot(*points[1] - points[0]))
        if kind == "mask":
            whole, patch = Image.new("L", (width, height)), Image.open(io.BytesIO(base64.b64decode(shape["mask"])))
            whole.paste(patch.convert("L"), (int(points[0, 0]), int(points[0, 1])))
            return Outline.of_mask(np.array(whole) > 0)
        notice = f"{self.path} has a shape of the type {kind}, which encloses nothing. Such shapes are passed over."
        say_once("outlines", kind, notice, logging.WARNING)
        return None

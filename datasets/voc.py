"""Boxes in the XML of Pascal VOC, which is ImageNet's too: a file for each image."""

import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from datasets.canvas import Canvas
from datasets.run_lengths import Instances, box_outline, rotated
from datasets.textfiles import read_text
from datasets.xml_shapes import canvas_and_scale, class_name, coordinates, parsed


def is_annotation(path: Path) -> bool:
    return re.search(r"<annotation[\s>]", read_text(path)) is not None


def names_in(path: Path) -> list[str]:
    with suppress(ValueError):  # its own sample will say what is wrong
        return [class_name(one.findtext("name")) for one in parsed(path).findall("object")]
    return []


@dataclass
class Shapes:
    path: Path
    names: list[str]

    def __call__(self, image: Canvas) -> Instances:
        root, where, outlines = parsed(self.path), str(self.path), []
        canvas, scale = canvas_and_scale(image, [root.findtext(f"size/{side}") for side in ("width", "height")], where)
        for one in root.findall("object"):  # not their parts, such as a person's hands
            name, boxes = class_name(one.findtext("name")), one.findall("bndbox")
            if not boxes:
                found = f"{where}: the object {name} has no bndbox, only {', '.join(part.tag for part in one)}"
                raise ValueError(f"{found}. Export it as COCO, or as masks.")
            (degrees,) = coordinates(
                [one.findtext("attributes/attribute[name='rotation']/value") or "0"], where
            )  # CVAT's
            for box in boxes:
                corners = [box.findtext(key) for key in ("xmin", "ymin", "xmax", "ymax")]
                left, top, right, bottom = coordinates(corners, where)
                # Pixels count from 1, and both corners are inside the box.
                points = rotated(box_outline(left - 1, top - 1, right - left + 1, bottom - top + 1), degrees)
                outlines.append((self.names.index(name), canvas.polygon(points * scale)))
        return canvas.objects(outlines)

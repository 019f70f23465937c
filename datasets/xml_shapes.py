"""What the XML files of Pascal VOC and of CVAT have in common."""

import math
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from datasets.canvas import Canvas
from datasets.textfiles import read_number, read_text

_SAME_PROPORTIONS = 0.02


def parsed(path: Path) -> Element:
    try:
        # Not ElementTree.parse, which goes by the declaration: editors change the encoding and leave that as it was.
        return ElementTree.fromstring(read_text(path).strip())
    except ElementTree.ParseError as error:
        raise ValueError(f"{path} is not valid XML ({error}). Export it again.") from None


def class_name(text: str | None) -> str:
    return (text or "").strip() or "unnamed"


def coordinates(texts: list[str | None], where: str) -> list[float]:
    numbers = [read_number((text or "").strip(), where) for text in texts]
    if any(map(math.isnan, numbers)):
        raise ValueError(f"{where}: a shape lacks one of its coordinates. Export it again.")
    return numbers


def canvas_and_scale(
    image: Canvas, sides: list[str | None], where: str, usual: str | None = None
) -> tuple[Canvas, np.ndarray]:
    """Return what was drawn on, and the scale from the file's `sides`, which for some of ImageNet are smaller."""
    written = np.array([read_number((side or "").strip(), where) for side in sides])
    if not (written > 0).all():
        return image.as_drawn((0, 0), where, usual), np.ones(2)
    canvas = image.as_drawn(written[::-1].tolist(), where, usual)
    scale = np.array([canvas.width, canvas.height]) / written
    if abs(scale[0] / scale[1] - 1) > _SAME_PROPORTIONS:
        found = f"it was drawn on {written[0]:g}×{written[1]:g}, but the image is {image.width}×{image.height}"
        raise ValueError(f"{where}: {found}. If the image was turned or cropped since, annotate it again.")
    return canvas, scale

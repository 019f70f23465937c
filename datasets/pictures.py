"""Read images as people save them."""

import logging
from pathlib import Path

import numpy as np
from PIL import Image

from datasets.decoding import MAX_FILE_PIXELS, open_picture
from datasets.masks import MaskReading
from datasets.notices import say_once

__all__ = ["MAX_FILE_PIXELS", "open_picture", "read_image", "read_mask"]
_NEARLY_BLACK = 64  # of 255: 14 bits or fewer, in a file of 16


def read_image(path: Path, white: float | None = None) -> np.ndarray:
    """uint8 (H, W, 3) RGB, upright. Transparent pixels show white. `white` is the brightest value of a deep image."""
    picture = open_picture(path)
    is_deep = picture.mode.startswith(("I", "F")) or picture.info["deep colour"]
    if is_deep:
        picture = _in_8_bits(picture, path, white)
    if picture.has_transparency_data:
        picture = Image.alpha_composite(Image.new("RGBA", picture.size, "white"), picture.convert("RGBA"))
    image = np.array(picture.convert("RGB"))
    if is_deep and white is None and 0 < image.max() <= _NEARLY_BLACK:
        problem = f"{path} is a 16-bit image that reaches the model nearly black, at most {image.max()} of 255."
        say_once(path.parent, "dark", f"{problem} If it holds 12 bits, set dataset.white=4095.", logging.WARNING)
    return image


def read_mask(path: Path, shape: tuple[int, ...]) -> np.ndarray:
    """bool `shape`, from a file that shows one object. `datasets.masks` reads those of several classes too."""
    regions = MaskReading().regions(path, shape)
    if len(regions.ids) > 1 and regions.ids[-1] <= 127:
        raise ValueError(
            f"{path} has several dark levels (up to {regions.ids[-1]}); save the object as 255 and the rest as 0"
        )
    return regions.of(regions.ids)


def _in_8_bits(picture: Image.Image, path: Path, white: float | None) -> Image.Image:
    if white is not None and (isinstance(white, bool | str) or not white > 0):
        raise ValueError(f"dataset.white must be a positive number, not {white!r}")
    if picture.info["deep colour"]:
        if white is None:
            return picture
        import cv2

        values = np.asarray(cv2.imdecode(np.fromfile(path, np.uint8), cv2.IMREAD_COLOR | cv2.IMREAD_ANYDEPTH), float)
        values = values[..., ::-1]
    else:
        values = np.array(picture, dtype=float)
    if white is None:
        white = 1 if picture.mode == "F" and values.max() <= 1 else 65535
        white = 255 if white > 1 and values.max() <= 255 and not picture.mode.startswith("I;16") else white
        if not (values.min() >= 0 and values.max() <= white):
            found = f"{path} has values from {values.min():g} to {values.max():g}"
            raise ValueError(f"{found}; save it with 8 or 16 bits, or set dataset.white to the value of white")
    return Image.fromarray(np.rint(values.clip(0, white) * 255 / white).astype(np.uint8))

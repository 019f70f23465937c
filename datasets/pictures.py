"""The one reader of images, whether they are files, PIL images or arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, ImageOps

from datasets.decoding import Layers, frames_in, has_deep_colour, is_dicom, opaque, open_picture, read_tiff
from datasets.dicom import read_dicom
from datasets.masks import MaskReading
from datasets.notices import say_once

Bands = int | Sequence[int] | None
White = float | Sequence[float] | None


@dataclass(frozen=True)
class ImageReading:
    """Turns files, PIL images and arrays into upright uint8 (H, W, 3) RGB. Transparent pixels show white."""

    white: White = None  # in an image of more than 8 bits, the value of white, or those of black and white
    bands: Bands = None  # one band, page or frame, or the three to show as red, green and blue

    def __post_init__(self) -> None:
        ends = [0, 1] if self.ends is None else self.ends
        are_numbers = all(isinstance(end, Real) and not isinstance(end, bool) for end in ends)
        if not (len(ends) == 2 and are_numbers and ends[0] < ends[1]):
            raise ValueError(
                f"dataset.white must be a positive number, or black and white as in [-1000,400], not {self.white!r}"
            )
        chosen = self._chosen
        if chosen and not (len(chosen) in (1, 3) and all(isinstance(one, int) and one >= 0 for one in chosen)):
            raise ValueError(f"dataset.bands must be one number from 0, or three, as in [2,1,0], not {self.bands!r}")

    def file(self, path: Path) -> np.ndarray:
        if is_dicom(path):
            return self.layers(read_dicom(path, windowed=self.white is None), str(path))
        if tiff := read_tiff(path):
            return self.layers(tiff, str(path))
        picture = open_picture(path)
        if picture.info["frames"] > 1:
            frame = self._frame(picture.info["frames"], str(path))
            return replace(self, bands=None).picture(open_picture(path, frame), str(path))
        if picture.info["deep colour"]:
            return self.layers(_deep_colours(path, picture), str(path))
        return self.picture(picture, str(path))

    def picture(self, picture: Image.Image, name: str) -> np.ndarray:
        if frames_in(picture) > 1:
            current = picture.tell()
            picture.seek(current if self.bands is None and current else self._frame(frames_in(picture), name))
            frame = picture.copy()
            picture.seek(current)
            return replace(self, bands=None).picture(frame, name)
        is_cut_to_8_bits = has_deep_colour(picture)
        picture = ImageOps.exif_transpose(picture)
        if picture.mode.startswith(("I", "F")):
            return self.array(np.array(picture), name)
        has_alpha = picture.has_transparency_data
        values = np.array(picture.convert("RGBA" if has_alpha else "RGB"))
        if is_cut_to_8_bits:
            values = values.astype(np.uint16) * 257
        return self.layers(Layers(values[None], has_alpha), name)

    def array(self, values: np.ndarray, name: str) -> np.ndarray:
        """Convert an array of (H, W) or (H, W, bands)."""
        return self.layers(Layers(np.atleast_3d(values)[None]), name)

    def layers(self, layers: Layers, name: str) -> np.ndarray:
        values, reading = layers.values, self
        if len(values) > 1 and values.shape[3] == 1 and len(self._chosen) == 3:  # a page for each colour
            values = values.transpose(3, 1, 2, 0)
        elif len(values) > 1 or layers.left_out:
            frame = self._frame(len(values) + layers.left_out, name)
            if frame and layers.left_out:
                raise ValueError(f"{name} has pages of several sizes. Save the page {frame} as a file of its own.")
            values, reading = values[[frame]], replace(self, bands=None)
        has_alpha = layers.has_alpha and not reading._chosen
        image = self._in_8_bits(values[0, ..., :-1] if has_alpha else reading._shown(values[0], name), layers, name)
        image = np.repeat(255 - image if layers.is_negative else image, 3 // image.shape[2], axis=2)
        return _on_white(image, values[0, ..., -1], name) if has_alpha else image

    @property
    def page(self) -> int | None:
        return self._chosen[0] if len(self._chosen) == 1 else None

    @property
    def _chosen(self) -> list[Any]:
        return [] if self.bands is None else list(self.bands) if isinstance(self.bands, Sequence) else [self.bands]

    @property
    def ends(self) -> list[Any] | None:
        """The values of black and white, if they are given."""
        if self.white is None:
            return None
        return list(self.white) if isinstance(self.white, Sequence) else [0, self.white]

    def _frame(self, count: int, name: str) -> int:
        if not self._chosen:
            raise ValueError(
                f"{name} has {count} pages or frames. Save the one that you mean as a file of its own. If all images "
                "are like it, choose one with dataset.bands=0, or three grey ones as RGB with dataset.bands=[0,1,2]."
            )
        if len(self._chosen) > 1 or self._chosen[0] >= count:
            raise ValueError(f"{name} has {count} pages or frames, so dataset.bands must be one of 0 to {count - 1}")
        return self._chosen[0]

    def _shown(self, values: np.ndarray, name: str) -> np.ndarray:
        count = values.shape[2]
        if self._chosen:
            if max(self._chosen) >= count:
                raise ValueError(f"{name} has {count} band(s), so dataset.bands must be from 0 to {count - 1}")
            return values[..., self._chosen]
        if count in (1, 3):
            return values
        if count in (2, 4) and (values[..., -1] == opaque(values[..., -1])).all():
            return values[..., :-1]
        example = "[0,1,2]" if count > 2 else "0"
        raise ValueError(
            f"{name} has {count} channels, and a model is shown three, or one in grey. "
            f"Choose them, as in dataset.bands={example}."
        )

    def _in_8_bits(self, values: np.ndarray, layers: Layers, name: str) -> np.ndarray:
        if values.dtype == np.uint8:
            return values
        if not np.isfinite(values).all():
            raise ValueError(f"{name} holds NaN or infinity. Replace them, as with numpy.nan_to_num.")
        black, white = self.ends or (0, layers.white or _white_of(values, layers.bits))
        if white is None:
            low, high = values.min(), values.max()
            example = f"[{low:g},{high:g}] for black and white" if low < 0 else "4095 for 12 bits, or 65535 for 16"
            raise ValueError(
                f"{name} has {values.dtype.name} values from {low:g} to {high:g}, and does not say which is white. "
                f"Set it, as in dataset.white={example}."
            )
        return np.rint((values.astype(float).clip(black, white) - black) * 255 / (white - black)).astype(np.uint8)


def read_image(path: Path, white: White = None, bands: Bands = None) -> np.ndarray:
    """Read an image file as the harness does, whatever its format, depth and rotation.

    Args:
        path: A JPEG, PNG, WebP, TIFF, BMP, GIF or DICOM file.
        white: The value that shows white, such as 4095 for 12 bits, or a pair with those of black and white.
        bands: The three bands to show as red, green and blue, or one band or page to show, counted from 0.

    Returns:
        A uint8 RGB array (H, W, 3).

    Raises:
        ValueError: If the file is damaged, is no image, or needs `white` or `bands`.
    """
    return ImageReading(white, bands).file(path)


def read_mask(path: Path, shape: tuple[int, ...]) -> np.ndarray:
    """Read a file that shows one object, as booleans of `shape`. `datasets.masks` reads several classes too."""
    regions = MaskReading().regions(path, shape)
    if len(regions.ids) > 1 and regions.ids[-1] <= 127:
        raise ValueError(
            f"{path} has several dark levels (up to {regions.ids[-1]}); save the object as 255 and the rest as 0"
        )
    return regions.of(regions.ids)


def _white_of(values: np.ndarray, bits: int | None) -> int | None:
    """Return the value of white, if the values bear out what their type or their file's count of `bits` says."""
    high, is_float = values.max(), values.dtype.kind in "fb"
    if values.min() < -0.01:
        return None
    if high == 0 or (is_float and high <= 1.01):
        return 1
    if is_float:
        return 255 if 64 <= high <= 255 and (values % 1 == 0).all() else None
    if bits and bits < 16:
        return 2**bits - 1 if high >= 2**bits / 8 else None
    if values.itemsize != 2 and high <= 255:  # NumPy's own whole numbers
        return 255
    # A camera of 14 bits or fewer fills a quarter of the range at most, and 65535 may only mark missing data.
    is_shallow = 0 < values[values != 65535].max(initial=0) < 2**14
    return None if is_shallow or high > 65535 or values.dtype == np.int16 else 65535


def _deep_colours(path: Path, picture: Image.Image) -> Layers:
    import cv2

    values = np.asarray(cv2.imdecode(np.fromfile(path, np.uint8), cv2.IMREAD_COLOR | cv2.IMREAD_ANYDEPTH))[..., ::-1]
    if picture.mode == "RGBA":
        values = np.dstack([values, np.array(picture)[..., 3].astype(np.uint16) * 257])
    return Layers(values[None], picture.mode == "RGBA")


def _on_white(image: np.ndarray, alpha: np.ndarray, name: str) -> np.ndarray:
    shown = alpha[..., None] / opaque(alpha)
    if shown.min() == 1:
        return image
    notice = f"Transparent pixels show white, as in {name}. dataset.bands=[0,1,2] shows the colours beneath them."
    say_once(Path(name).parent, "alpha", notice)
    return np.rint(image * shown + 255 * (1 - shown)).astype(np.uint8)

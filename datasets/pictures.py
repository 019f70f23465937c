"""The one reader of images, whether they are files, PIL images or arrays."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, ImageOps

from datasets.decoding import Layers, frames_in, is_dicom, open_picture, read_dicom, read_tiff
from datasets.masks import MaskReading
from datasets.notices import say_once

Bands = int | Sequence[int] | None
_NEARLY_BLACK = 64  # of 255: 14 bits or fewer, in a file of 16


@dataclass(frozen=True)
class ImageReading:
    """Turns files, PIL images and arrays into upright uint8 (H, W, 3) RGB. Transparent pixels show white."""

    white: float | None = None  # the brightest value of an image of more than 8 bits
    bands: Bands = None  # one band, page or frame, or the three to show as red, green and blue

    def __post_init__(self) -> None:
        white: Any = self.white
        if white is not None and (isinstance(white, bool) or not isinstance(white, Real) or not float(white) > 0):
            raise ValueError(f"dataset.white must be a positive number, not {white!r}")
        chosen = self._chosen
        if chosen and not (len(chosen) in (1, 3) and all(isinstance(one, int) and one >= 0 for one in chosen)):
            raise ValueError(f"dataset.bands must be one number from 0, or three, as in [2,1,0], not {self.bands!r}")

    def file(self, path: Path) -> np.ndarray:
        if is_dicom(path):
            layers, is_stretched = read_dicom(path, windowed=self.white is None)
            if is_stretched:
                notice = f"{path} has no window, so its least value shows black and its greatest white."
                _warn(str(path), "no window", f"{notice} dataset.white sets one for all.")
            return self.layers(layers, str(path))
        if tiff := read_tiff(path):
            return self.layers(tiff, str(path))
        picture = open_picture(path)
        if picture.info["frames"] > 1:
            frame = self._frame(picture.info["frames"], str(path))
            return replace(self, bands=None).picture(open_picture(path, frame), str(path))
        if picture.info["deep colour"] and self.white is not None:
            import cv2

            values = np.asarray(cv2.imdecode(np.fromfile(path, np.uint8), cv2.IMREAD_COLOR | cv2.IMREAD_ANYDEPTH))
            return self.array(values[..., ::-1], str(path))
        return self.picture(picture, str(path))

    def picture(self, picture: Image.Image, name: str) -> np.ndarray:
        if frames_in(picture) > 1:
            current = picture.tell()
            picture.seek(current if self.bands is None and current else self._frame(frames_in(picture), name))
            frame = picture.copy()
            picture.seek(current)
            return replace(self, bands=None).picture(frame, name)
        picture = ImageOps.exif_transpose(picture)
        if picture.mode.startswith(("I", "F")):
            return self.array(np.array(picture), name)
        has_alpha = picture.has_transparency_data
        image = self.layers(Layers(np.array(picture.convert("RGBA" if has_alpha else "RGB"))[None], has_alpha), name)
        if picture.info.get("deep colour"):
            self._warn_if_dark(image, name)
        return image

    def array(self, values: np.ndarray, name: str) -> np.ndarray:
        """Convert an array of (H, W) or (H, W, bands)."""
        return self.layers(Layers(np.atleast_3d(values)[None]), name)

    def layers(self, layers: Layers, name: str) -> np.ndarray:
        values, reading = layers.values, self
        if layers.left_out:
            _warn(name, "sizes", f"{name} has {layers.left_out} more page(s) of another size, which are dropped.")
        if len(values) > 1 and values.shape[3] == 1 and len(self._chosen) == 3:  # a page for each colour
            values = values.transpose(3, 1, 2, 0)
        elif len(values) > 1:
            values, reading = values[[self._frame(len(values), name)]], replace(self, bands=None)
        if layers.has_alpha and not reading._chosen:
            return _on_white(values[0], name)
        image = self._in_8_bits(reading._shown(values[0], name), layers.white, name)
        return np.repeat(255 - image if layers.is_negative else image, 3 // image.shape[2], axis=2)

    @property
    def page(self) -> int | None:
        return self._chosen[0] if len(self._chosen) == 1 else None

    @property
    def _chosen(self) -> list[Any]:
        return [] if self.bands is None else list(self.bands) if isinstance(self.bands, Sequence) else [self.bands]

    def _frame(self, count: int, name: str) -> int:
        if not self._chosen:
            notice = f"{name} has {count} pages or frames. The first is shown, and the others are dropped."
            _warn(name, "frames", f"{notice} dataset.bands=1 takes the second.")
        elif len(self._chosen) > 1 or self._chosen[0] >= count:
            raise ValueError(f"{name} has {count} pages or frames, so dataset.bands must be one of 0 to {count - 1}")
        return self._chosen[0] if self._chosen else 0

    def _shown(self, values: np.ndarray, name: str) -> np.ndarray:
        count = values.shape[2]
        if self._chosen:
            if max(self._chosen) >= count:
                raise ValueError(f"{name} has {count} band(s), so dataset.bands must be from 0 to {count - 1}")
            return values[..., self._chosen]
        kept = 3 if count >= 3 else 1
        if count > kept:
            shown = "three are shown as RGB" if kept == 3 else "is shown"
            notice = f"{name} has {count} channels. The first {shown}; the rest, be it alpha or a band, is dropped."
            _warn(name, "bands", f"{notice} dataset.bands chooses, as in [{count - 1},0,1].")
        return values[..., :kept]

    def _in_8_bits(self, values: np.ndarray, white: float | None, name: str) -> np.ndarray:
        if values.dtype == np.uint8:
            return values
        if not np.isfinite(values).all():
            raise ValueError(f"{name} holds NaN or infinity. Replace them, as with numpy.nan_to_num.")
        white, low, high = white or self.white, float(values.min()), float(values.max())
        if white is None:
            is_unit, is_16_bits = values.dtype.kind in "fb" and high <= 1.01, values.dtype.str.endswith("u2")
            white = 1 if is_unit else 65535 if is_16_bits or high > 255 else 255
            if low < -0.01 or high > white * 1.01:
                found = f"{name} has values from {low:g} to {high:g}"
                raise ValueError(f"{found}; save it with 8 or 16 bits, or set dataset.white to the value of white")
            if white > 1 and (white > 255 or values.dtype.kind == "f"):
                self._warn_if_dark(np.array(high * 255 / white), name)
        return np.rint(values.astype(float).clip(0, white) * 255 / white).astype(np.uint8)

    def _warn_if_dark(self, image: np.ndarray, name: str) -> None:
        if self.white is None and 0 < image.max() <= _NEARLY_BLACK:
            problem = f"{name} has 16-bit or float values, and reaches the model nearly black,"
            remedy = "If it holds 12 bits, set dataset.white=4095."
            _warn(name, "dark", f"{problem} at most {image.max():.0f} of 255. {remedy}")


def read_image(path: Path, white: float | None = None, bands: Bands = None) -> np.ndarray:
    """Read an image file as the harness does, whatever its format, depth and rotation.

    Args:
        path: A JPEG, PNG, WebP, TIFF, BMP, GIF or DICOM file.
        white: The value that shows white, such as 4095 for 12 bits. By default it follows from the file's type.
        bands: The three bands to show as red, green and blue, or one to show in grey, counted from 0. By default, the
            first three.

    Returns:
        A uint8 RGB array (H, W, 3).

    Raises:
        ValueError: If the file is damaged, or is no image.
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


def _on_white(values: np.ndarray, name: str) -> np.ndarray:
    if values[..., -1].min() < 255:
        notice = f"{name} has an alpha channel, and its transparent pixels show white."
        _warn(name, "alpha", f"{notice} If that is a band, choose with dataset.bands=[0,1,2].")
    picture = Image.fromarray(np.ascontiguousarray(values)).convert("RGBA")
    return np.array(Image.alpha_composite(Image.new("RGBA", picture.size, "white"), picture).convert("RGB"))


def _warn(name: str, kind: str, message: str) -> None:
    """Once for each folder, and once for all images in memory."""
    say_once(Path(name).parent, kind, message, logging.WARNING)

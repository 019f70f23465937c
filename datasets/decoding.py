"""Open the file of an image or a mask: by Pillow, or where that would lose something by tifffile."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from PIL import ExifTags, Image, ImageOps

MAX_FILE_PIXELS = 120_000_000
_MOST_BANDS = 16
_UPRIGHT = {2: "x", 3: "xy", 4: "y", 5: "t", 6: "tx", 7: "txy", 8: "ty"}  # by orientation: transpose, then flip


class Layers(NamedTuple):
    values: np.ndarray  # (frames, H, W, bands)
    has_alpha: bool = False  # as its last band
    is_negative: bool = False  # its least value is white
    white: float | None = None  # if the file says
    bits: int | None = None  # that the file says its values have
    left_out: int = 0  # pages of another size


def open_picture(path: Path, frame: int = 0) -> Image.Image:
    """Decode a file by its content, whatever its extension, and turn it upright."""
    with _opened(path) as file:
        info: dict[str, Any] = {"format": file.format, "deep colour": has_deep_colour(file), "frames": frames_in(file)}
        file.seek(frame)
        picture = ImageOps.exif_transpose(file)
    picture.info.update(info.items())
    return picture


def has_deep_colour(picture: Image.Image) -> bool:
    """Tell whether Pillow will keep only the upper 8 bits of a file that it has not loaded yet."""
    return picture.mode.startswith("RGB") and ";16" in str(getattr(picture, "tile", ""))


def frames_in(picture: Image.Image) -> int:
    """Count the frames. Those of a camera's JPEG are only its previews, and do not count."""
    return 1 if picture.format == "MPO" else getattr(picture, "n_frames", 1)


def is_dicom(path: Path) -> bool:
    return _head(path)[128:] == b"DICM" or path.suffix.lower() in (".dcm", ".dicom")


def orientation_of(image: Path | Image.Image) -> int:
    """Return the EXIF orientation by which an image is turned upright. It is 1 if it is stored so."""
    if isinstance(image, Image.Image):
        orientation = image.getexif().get(ExifTags.Base.Orientation)
    elif is_dicom(image):
        orientation = None
    elif _is_tiff(image):
        import tifffile

        with decoding(image), tifffile.TiffFile(image) as tiff:
            orientation = tiff.pages.first.tags.valueof("Orientation")
    else:
        with _opened(image) as file:
            return orientation_of(file)
    return int(orientation) if orientation in _UPRIGHT else 1


def upright(values: np.ndarray, orientation: int) -> np.ndarray:
    """Turn an array whose first axes are rows and columns."""
    for step in _UPRIGHT.get(orientation, ""):
        values = values.swapaxes(0, 1) if step == "t" else np.flip(values, 1 if step == "x" else 0)
    return values


def read_tiff(path: Path) -> Layers | None:
    """Read all pages and bands of a TIFF. None if it is no TIFF, or one that Pillow reads whole."""
    if not _is_tiff(path):
        return None
    import tifffile

    with decoding(path), tifffile.TiffFile(path) as file:
        page, series = file.pages.first, file.series[0]
        is_plain = page.dtype == np.uint8 and page.samplesperpixel == 1 and len(file.pages) == 1
        if is_plain or page.photometric not in (0, 1, 2) or page.bitspersample < 8:  # a palette, CMYK, …
            return None
        check_size(page.imagewidth * page.imagelength)
        whole = [one for one in file.series if one is series or not one.keyframe.is_reduced]  # and no thumbnail
        parts = [_frames(one.asarray(), series.axes) for one in whole if one.shape == series.shape]
        orientation = page.tags.valueof("Orientation", 1)
        values = np.stack([upright(frame, orientation) for part in parts for frame in part])
        extra = tuple(page.extrasamples) if values.shape[3] in (2, 4) else ()
        is_premultiplied = extra == (tifffile.EXTRASAMPLE.ASSOCALPHA,)
        has_alpha = is_premultiplied or (extra == (tifffile.EXTRASAMPLE.UNASSALPHA,) and _is_a_cut_out(values[..., -1]))
        if is_premultiplied:
            values = _without_premultiplication(values)
        bits = page.bitspersample if values.dtype.kind == "u" else None
        return Layers(values, has_alpha, page.photometric == 0, bits=bits, left_out=len(whole) - len(parts))


def opaque(values: np.ndarray) -> int:
    """Return the alpha of a pixel that hides what is behind it."""
    return int(np.iinfo(values.dtype).max) if values.dtype.kind == "u" else 255 if values.max() > 1 else 1


def _is_a_cut_out(alpha: np.ndarray) -> bool:
    """Tell alpha from a band such as infrared. tifffile and GDAL call any fourth band alpha."""
    return bool((alpha == opaque(alpha)).any() and np.isin(alpha, (0, opaque(alpha))).mean() > 0.5)


def _without_premultiplication(values: np.ndarray) -> np.ndarray:
    alpha, full = values[..., -1:], opaque(values[..., -1])
    colours = (values[..., :-1] * (full / np.where(alpha > 0, alpha, full))).clip(max=full)
    return np.concatenate([colours.astype(values.dtype), alpha], axis=-1)


def _frames(values: np.ndarray, axes: str) -> np.ndarray:
    if "S" in axes:
        values = np.moveaxis(values, axes.index("S"), -1)
    elif not (values.ndim == 3 and values.shape[2] <= _MOST_BANDS < values.shape[0]):  # saved as (H, W, bands)
        values = values[..., None]
    return values.reshape(-1, *values.shape[-3:])


def _is_tiff(path: Path) -> bool:
    return _head(path)[:4] in (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


def _head(path: Path) -> bytes:
    if not path.is_file():
        raise FileNotFoundError(f"{path} does not exist")
    with path.open("rb") as file:
        return file.read(132)


def check_size(pixels: int) -> None:
    if pixels > MAX_FILE_PIXELS:
        raise Image.DecompressionBombError


@contextmanager
def _opened(path: Path) -> Iterator[Image.Image]:
    with (
        decoding(path),
        warnings.catch_warnings(action="ignore", category=Image.DecompressionBombWarning),
        Image.open(path) as file,
    ):
        check_size(file.width * file.height)
        yield file


@contextmanager
def decoding(path: Path) -> Iterator[None]:
    if not path.is_file():
        raise FileNotFoundError(f"{path} does not exist")
    try:
        yield
    except Image.DecompressionBombError:
        raise ValueError(f"{path} has more than the limit of {MAX_FILE_PIXELS:,} pixels") from None
    except Exception as error:  # each format fails in its own way
        raise ValueError(f"{path} cannot be read as an image: {error}. Save it again, as PNG for example.") from error

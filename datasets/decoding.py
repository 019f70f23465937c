"""Open the file of an image or a mask: by Pillow, or where that would lose something by tifffile or pydicom."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from PIL import Image, ImageOps

MAX_FILE_PIXELS = 120_000_000
_MOST_BANDS = 16
_UPRIGHT = {2: "x", 3: "xy", 4: "y", 5: "t", 6: "tx", 7: "txy", 8: "ty"}  # by orientation: transpose, then flip


class Layers(NamedTuple):
    values: np.ndarray  # (frames, H, W, bands)
    has_alpha: bool = False  # as its last band
    is_negative: bool = False  # its least value is white
    white: float | None = None  # if the file says
    left_out: int = 0  # pages of another size


def open_picture(path: Path, frame: int = 0) -> Image.Image:
    """Decode a file by its content, whatever its extension, and turn it upright."""
    with (
        _decoding(path),
        warnings.catch_warnings(action="ignore", category=Image.DecompressionBombWarning),
        Image.open(path) as file,
    ):
        _check_size(file.width * file.height)
        # Pillow keeps only the upper 8 bits of such a file.
        info: dict[str, Any] = {
            "format": file.format,
            "deep colour": file.mode.startswith("RGB") and ";16" in str(file.tile),
        }
        info["frames"] = frames_in(file)
        file.seek(frame)
        picture = ImageOps.exif_transpose(file)
    picture.info.update(info.items())
    return picture


def frames_in(picture: Image.Image) -> int:
    """Count the frames. Those of a camera's JPEG are only its previews, and do not count."""
    return 1 if picture.format == "MPO" else getattr(picture, "n_frames", 1)


def is_dicom(path: Path) -> bool:
    return _head(path)[128:] == b"DICM" or path.suffix.lower() in (".dcm", ".dicom")


def read_tiff(path: Path) -> Layers | None:
    """Read all pages and bands of a TIFF. None if it is no TIFF, or one that Pillow reads whole."""
    if _head(path)[:4] not in (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"):
        return None
    import tifffile

    with _decoding(path), tifffile.TiffFile(path) as file:
        page, series = file.pages.first, file.series[0]
        is_plain = page.dtype == np.uint8 and page.samplesperpixel == 1 and len(file.pages) == 1
        if is_plain or page.photometric not in (0, 1, 2) or page.dtype == bool:  # a palette, CMYK, …
            return None
        _check_size(page.imagewidth * page.imagelength)
        parts = [_frames(one.asarray(), series.axes) for one in file.series if one.shape == series.shape]
        values, orientation = np.concatenate(parts), page.tags.valueof("Orientation", 1)
        for step in _UPRIGHT.get(orientation, ""):
            values = values.swapaxes(1, 2) if step == "t" else np.flip(values, 2 if step == "x" else 1)
        has_alpha = values.shape[3] in (2, 4) and tuple(page.extrasamples) in ((1,), (2,))
        # tifffile calls any fourth band alpha. Only with 8 bits is that likely to be meant.
        return Layers(
            values, has_alpha and values.dtype == np.uint8, page.photometric == 0, None, len(file.series) - len(parts)
        )


def read_dicom(path: Path, windowed: bool) -> tuple[Layers, bool]:
    """Read a DICOM file through its rescale and, if `windowed`, its first window.

    The flag says whether its own pixels had to give the range.
    """
    import pydicom
    from pydicom import pixels

    with _decoding(path):
        file = pydicom.dcmread(path)
        _check_size(file.Rows * file.Columns)
        values, kind = file.pixel_array, file.PhotometricInterpretation
        if not kind.startswith("MONOCHROME"):
            values = pixels.apply_color_lut(values, file) if kind == "PALETTE COLOR" else values
            return Layers(values.reshape(-1, file.Rows, file.Columns, values.shape[-1])), False
        stored = values.reshape(-1, file.Rows, file.Columns, 1)
        tags = [_tags_of_frame(file, index) for index in range(len(stored))]
        frames = [pixels.apply_modality_lut(frame, own) for frame, own in zip(stored, tags, strict=True)]
        if not windowed:
            return Layers(np.stack(frames), is_negative=kind == "MONOCHROME1"), False
        frames, ranges = map(list, zip(*map(_through_its_window, frames, tags), strict=True))
        of_the_pixels = min(map(np.min, frames)), max(map(np.max, frames))
        ends = np.array([of_the_pixels if own is None else own for own in ranges], float)
        spans = np.where(ends[:, 1] > ends[:, 0], ends[:, 1] - ends[:, 0], 1)
        shown = [(frame - low) * (spans[0] / span) for frame, low, span in zip(frames, ends[:, 0], spans, strict=True)]
        return Layers(np.stack(shown), False, kind == "MONOCHROME1", float(spans[0])), ranges[0] is None


def _tags_of_frame(file: Any, index: int) -> Any:
    """Collect a frame's tags. An enhanced file keeps its rescale and window in groups: for all frames, and for each."""
    import pydicom

    shared, own = (file.get(f"{which}FunctionalGroupsSequence") or [] for which in ("Shared", "PerFrame"))
    groups = [*shared[:1], *own[index : index + 1]]
    if not groups:
        return file
    tags = pydicom.Dataset()
    tags.update(file)
    tags.file_meta = file.file_meta
    for group in groups:
        for name in ("PixelValueTransformationSequence", "FrameVOILUTSequence"):
            for item in (group.get(name) or [])[:1]:
                tags.update(item)
    return tags


def _through_its_window(values: np.ndarray, tags: Any) -> tuple[np.ndarray, Any]:
    """Apply the window. Also return the values of black and white, or None if the file does not say."""
    from pydicom import pixels

    if tags.get("VOILUTSequence"):
        white = 2 ** tags.VOILUTSequence[0].LUTDescriptor[2] - 1
        return pixels.apply_voi(np.rint(values).astype(int), tags), (0, white)
    if tags.get("WindowCenter") is not None and tags.get("WindowWidth"):
        with np.errstate(over="ignore"):
            return pixels.apply_windowing(values, tags), pixels.apply_windowing(np.array([-1e12, 1e12]), tags)
    return values, (0, 255) if values.dtype == np.uint8 else None


def _frames(values: np.ndarray, axes: str) -> np.ndarray:
    if "S" in axes:
        values = np.moveaxis(values, axes.index("S"), -1)
    elif not (values.ndim == 3 and values.shape[2] <= _MOST_BANDS < values.shape[0]):  # saved as (H, W, bands)
        values = values[..., None]
    return values.reshape(-1, *values.shape[-3:])


def _head(path: Path) -> bytes:
    if not path.is_file():
        raise FileNotFoundError(f"{path} does not exist")
    with path.open("rb") as file:
        return file.read(132)


def _check_size(pixels: int) -> None:
    if pixels > MAX_FILE_PIXELS:
        raise Image.DecompressionBombError


@contextmanager
def _decoding(path: Path) -> Iterator[None]:
    if not path.is_file():
        raise FileNotFoundError(f"{path} does not exist")
    try:
        yield
    except Image.DecompressionBombError:
        raise ValueError(f"{path} has more than the limit of {MAX_FILE_PIXELS:,} pixels") from None
    except Exception as error:  # each format fails in its own way
        raise ValueError(f"{path} cannot be read as an image: {error}. Save it again, as PNG for example.") from error

"""Read a DICOM file as a viewer shows it: through its rescale and its first window."""

from pathlib import Path
from typing import Any

import numpy as np

from datasets.decoding import Layers, check_size, decoding


def read_dicom(path: Path, windowed: bool) -> Layers:
    """Read all frames. Unless `windowed`, or if the file has no window, they hold the rescaled values."""
    import pydicom
    from pydicom import pixels

    with decoding(path):
        file = pydicom.dcmread(path)
        check_size(file.Rows * file.Columns)
        _unpack_jpeg(file)
        values, kind = file.pixel_array, file.PhotometricInterpretation
        if kind == "PALETTE COLOR":
            return Layers(pixels.apply_color_lut(values, file).reshape(-1, file.Rows, file.Columns, 3))
        stored = values.reshape(-1, file.Rows, file.Columns, file.SamplesPerPixel)
        bits = file.get("BitsStored") if stored.dtype.kind == "u" else None
        if not kind.startswith("MONOCHROME"):
            return Layers(stored, bits=bits)
        tags = [_tags_of_frame(file, index) for index in range(len(stored))]
        rescaled = np.stack([pixels.apply_modality_lut(frame, own) for frame, own in zip(stored, tags, strict=True)])
        shown = [frame for frame in map(_through_its_window, rescaled, tags) if frame is not None] if windowed else []
    is_negative = kind == "MONOCHROME1"
    if len(shown) == len(stored):
        return Layers(np.stack(shown), is_negative=is_negative, white=1)
    if np.array_equal(rescaled, stored):
        return Layers(stored, is_negative=is_negative, bits=bits)
    if windowed:
        low, high = rescaled.min(), rescaled.max()
        raise ValueError(
            f"{path} has no window for its values, which run from {low:g} to {high:g}. "
            f"Give those of black and white, as in dataset.white=[{low:g},{high:g}]."
        )
    return Layers(rescaled, is_negative=is_negative)


def _unpack_jpeg(file: Any) -> None:
    """Decode the grey JPEG of hospitals' archives, for which pydicom has no decoder of its own."""
    import imagecodecs
    from pydicom import encaps, uid

    syntax = file.file_meta.TransferSyntaxUID
    is_ls = syntax in uid.JPEGLSTransferSyntaxes
    if file.SamplesPerPixel != 1 or not (is_ls or syntax in uid.JPEGTransferSyntaxes):
        return
    decode: Any = imagecodecs.jpegls_decode if is_ls else imagecodecs.jpeg8_decode
    frames = encaps.generate_frames(file.PixelData, number_of_frames=int(file.get("NumberOfFrames") or 1))
    file.PixelData = np.stack([decode(frame) for frame in frames]).astype(f"<u{file.BitsAllocated // 8}").tobytes()
    file.file_meta.TransferSyntaxUID = uid.ExplicitVRLittleEndian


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


def _through_its_window(values: np.ndarray, tags: Any) -> np.ndarray | None:
    """Apply the window, so that black is 0 and white is 1. None if the frame has no window."""
    from pydicom import pixels

    if tags.get("VOILUTSequence"):
        white = 2 ** tags.VOILUTSequence[0].LUTDescriptor[2] - 1
        return pixels.apply_voi(np.rint(values).astype(int), tags) / white
    if tags.get("WindowCenter") is None or not tags.get("WindowWidth"):
        return None
    with np.errstate(over="ignore"):
        black, white = pixels.apply_windowing(np.array([-1e12, 1e12]), tags)
        return (pixels.apply_windowing(values, tags) - black) / (white - black)

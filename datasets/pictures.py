"""Read images and masks as people save them."""

import warnings
from pathlib import Path

import numpy as np
from PIL import Image, ImageOps

from datasets.sample import nearest

MAX_FILE_PIXELS = 120_000_000


def read_image(path: Path) -> np.ndarray:
    """uint8 (H, W, 3) RGB, upright. Transparent pixels show white."""
    picture = _open(path)
    if picture.has_transparency_data:
        picture = Image.alpha_composite(Image.new("RGBA", picture.size, "white"), picture.convert("RGBA"))
    return np.array(picture.convert("RGB"))


def read_mask(path: Path, shape: tuple[int, ...]) -> np.ndarray:
    """bool `shape`. The object is whatever is above 127 or, in a dark two-level mask, not 0."""
    layers = np.array(_open(path, keep_small_values=True).convert("RGBA"))
    levels, alpha = layers[..., :3].max(axis=2), layers[..., 3]
    if alpha.min() < alpha.max():  # drawn on a transparent layer
        levels = np.minimum(levels, alpha) if levels[alpha > 127].any() else alpha
    brightest = int(levels.max())
    if brightest <= 127 and ((levels > 0) & (levels < brightest)).any():
        raise ValueError(
            f"{path} has several dark levels (up to {brightest}); save the object as 255 and the rest as 0"
        )
    mask = levels > (127 if brightest > 127 else 0)
    (height, width), (mask_height, mask_width) = shape[:2], mask.shape
    if abs(mask_height * width - mask_width * height) >= max(height, width, mask_height, mask_width):
        raise ValueError(f"{path} is {mask_width}×{mask_height}, but its image is {width}×{height}: not the same shape")
    return mask if mask.shape == (height, width) else nearest(mask, (height, width))


def _open(path: Path, keep_small_values: bool = False) -> Image.Image:
    """Decoded by content, whatever the extension, at 8 bits a channel."""
    if not path.is_file():
        raise FileNotFoundError(f"{path} does not exist")
    try:
        with (
            warnings.catch_warnings(action="ignore", category=Image.DecompressionBombWarning),
            Image.open(path) as file,
        ):
            if file.width * file.height > MAX_FILE_PIXELS:
                raise Image.DecompressionBombError
            picture = ImageOps.exif_transpose(file)
    except Image.DecompressionBombError:
        raise ValueError(f"{path} has more than the limit of {MAX_FILE_PIXELS:,} pixels") from None
    except (OSError, SyntaxError, ValueError, ImportError) as error:  # ultralytics makes Pillow look for a plug-in
        raise ValueError(f"{path} cannot be read as an image: {error}") from error
    if not picture.mode.startswith(("I", "F")):
        return picture
    values = np.array(picture, dtype=float)
    white = 1 if picture.mode == "F" and values.max() <= 1 else 65535
    if white > 1 and values.max() <= 255 and (keep_small_values or not picture.mode.startswith("I;16")):
        white = 255
    if not (values.min() >= 0 and values.max() <= white):
        raise ValueError(f"{path} has values from {values.min():g} to {values.max():g}; save it with 8 or 16 bits")
    return Image.fromarray(np.rint(values * 255 / white).astype(np.uint8))

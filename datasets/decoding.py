"""Open the file of an image or a mask."""

import warnings
from pathlib import Path

from PIL import Image, ImageOps

MAX_FILE_PIXELS = 120_000_000


def open_picture(path: Path) -> Image.Image:
    """Decoded by content, whatever the extension, and upright."""
    if not path.is_file():
        raise FileNotFoundError(f"{path} does not exist")
    try:
        with (
            warnings.catch_warnings(action="ignore", category=Image.DecompressionBombWarning),
            Image.open(path) as file,
        ):
            if file.width * file.height > MAX_FILE_PIXELS:
                raise Image.DecompressionBombError
            # Pillow keeps only the upper 8 bits of such a file.
            facts = {"format": file.format, "deep colour": file.mode.startswith("RGB") and ";16" in str(file.tile)}
            picture = ImageOps.exif_transpose(file)
    except Image.DecompressionBombError:
        raise ValueError(f"{path} has more than the limit of {MAX_FILE_PIXELS:,} pixels") from None
    except (OSError, SyntaxError, ValueError, ImportError) as error:  # ultralytics makes Pillow look for a plug-in
        raise ValueError(f"{path} cannot be read as an image: {error}") from error
    picture.info.update(facts.items())
    return picture

"""What the scenes are drawn with. The suite hashes their pixels, so nothing here may depend on a font or a machine."""

import zlib
from collections.abc import Sequence
from functools import cache

import numpy as np
from PIL import Image

from datasets import photos
from datasets.sample import Sample

Chance = np.random.RandomState  # whose draws NumPy keeps the same in every version
Window = tuple[slice, slice]
_PIECES = 7
_TRIES = 1000


def chance_of(seed: int, name: str) -> Chance:
    """Return draws that belong to one sample, whichever others the run has."""
    return Chance([seed, zlib.crc32(name.encode(errors="backslashreplace"))])


def scaled(picture: np.ndarray, shape: Sequence[int] | np.ndarray) -> np.ndarray:
    return np.array(Image.fromarray(picture).resize((shape[1], shape[0]), Image.Resampling.BILINEAR))


def collage(shape: Sequence[int], chance: Chance, without: str = "") -> np.ndarray:
    """Return a picture of overlapping cuttings from the built-in photos, bar the one of that name."""
    sources = [photo.image for name, photo in built_in_photos().items() if name != without]
    picture = np.empty((*shape, 3), np.uint8)
    for piece in range(_PIECES):
        source = sources[chance.randint(len(sources))]
        size = shape if piece == 0 else np.ceil(np.multiply(shape, chance.uniform(0.3, 0.6, 2))).astype(int)
        cut = (np.divide(size, max(size)) * min(source.shape[:2]) * chance.uniform(0.2, 0.6)).astype(int) + 1
        picture[_anywhere(size, shape, chance)] = scaled(source[_anywhere(cut, source.shape, chance)], size)
    return picture


def apart(
    outlines: Sequence[np.ndarray], shape: Sequence[int], chance: Chance, spared: np.ndarray | None = None
) -> list[Window]:
    """Return a random window for each boolean outline, so that none overlaps another or the mask `spared`."""
    for _ in range(_TRIES):
        taken, windows = np.zeros(shape, bool) if spared is None else spared.copy(), []
        for outline in outlines:
            places = (_anywhere(outline.shape, shape, chance) for _ in range(10))
            if (window := next((place for place in places if not taken[place][outline].any()), None)) is None:
                break
            taken[window] |= outline
            windows.append(window)
        else:
            return windows
    raise ValueError(f"The scene does not fit in an image of {shape[0]}×{shape[1]}")


def placed(outline: np.ndarray, window: Window, shape: Sequence[int]) -> np.ndarray:
    mask = np.zeros(shape, bool)
    mask[window] = outline
    return mask


def _anywhere(size: Sequence[int] | np.ndarray, shape: Sequence[int], chance: Chance) -> Window:
    top, left = (chance.randint(whole - part + 1) for part, whole in zip(size, shape[:2], strict=True))
    return slice(top, top + size[0]), slice(left, left + size[1])


@cache
def built_in_photos() -> dict[str, Sample]:
    return {entry.id: entry.load() for entry in photos.load()}

"""A guide's masks or features that were computed elsewhere, and saved for each sample."""

from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from PIL import Image, ImageOps

from methods.contract import ARRAY_SUFFIXES
from methods.framing import Framing, check_shows, cut, window_to_cut
from methods.saved import read_array

if TYPE_CHECKING:
    from methods.shapbpt import Guidance

_SHOWS = "guides.saved.shows"


@dataclass(frozen=True)
class SavedGuide:
    """Reads `folder`, which has one of these for each sample, under the sample's name.

    - An array file of anything that a guide may return.
    - A PNG in which each segment has its own level or colour.
    - A folder with a PNG for each mask, as SAM's own script writes it.

    `shows` says whether they were made of the whole `photo` or of its `crop`, where their shape does not.
    """

    folder: str | None
    shows: str | None = None

    def __post_init__(self) -> None:
        check_shows(self.shows, _SHOWS)
        if self.folder is None:
            raise ValueError("The saved guide needs the folder of its masks: guides.saved.folder=DIR")
        if not Path(self.folder).is_dir():
            raise FileNotFoundError(f"guides.saved.folder: {self.folder} is not a folder")

    def files(self, sample: str) -> list[Path]:
        own = Path(str(self.folder), sample)
        single = [path for suffix in ARRAY_SUFFIXES if (path := Path(f"{own}{suffix}")).is_file()]
        return single[:1] or sorted(own.glob("[!.]*.[pP][nN][gG]"), key=lambda path: path.name)

    def guidance(self, sample: str, shape: tuple[int, ...], framing: Framing | None) -> "Guidance":
        """Return what was saved for the sample, as it lies on an image of this shape."""
        from methods.shapbpt import Guidance

        saved = self.read(sample)
        if framing is None or not (framing.window or framing.crop_left_out):
            return Guidance.of(saved, shape)
        window = window_to_cut(_sides(np.shape(saved), framing.photo, shape), shape, framing, self.shows, _SHOWS)
        if window is None:
            return Guidance.of(saved, shape)
        whole = Guidance.of(saved, framing.photo)
        if whole.segments is not None:
            return replace(whole, segments=cut(whole.segments, window, shape, order=0))
        channels = np.moveaxis(np.asarray(whole.features), 2, 0)
        cells = [min(channels.shape[1:])] * 2
        return Guidance(features=np.stack([cut(one, window, cells, order=1) for one in channels], axis=2))

    def read(self, sample: str) -> np.ndarray | list[np.ndarray]:
        own, files = Path(str(self.folder), sample), self.files(sample)
        if own.is_dir() and all(file.parent == own for file in files):
            return [_read_mask(file) for file in files]
        if not files:
            raise FileNotFoundError(f"The guide has no {own}.png, nor a .npy, .npz, .pt or folder of that name")
        return _read_labels(files[0]) if files[0].suffix == ".png" else read_array(files[0], ("masks", "features"))


def _sides(saved: tuple[int, ...], *known: tuple[int, ...]) -> tuple[int, ...]:
    """Return the height and width of an array whose masks or channels may come first or last."""
    pairs = list(pairwise(saved)) or [(1, 1)]
    return min(pairs, key=lambda pair: (pair not in known, max(pair) / max(min(pair), 1)))


def _read_mask(file: Path) -> np.ndarray:
    """Read a mask whose level may be 1 or 255, and whose edges may be soft."""
    with Image.open(file) as picture:
        levels = np.array(ImageOps.exif_transpose(picture).convert("F"))
    return levels > levels.max() / 2


def _read_labels(file: Path) -> np.ndarray:
    with Image.open(file) as picture:
        values = np.array(ImageOps.exif_transpose(picture)).astype(np.int64)
    return values if values.ndim == 2 else values @ 256 ** np.arange(values.shape[2])

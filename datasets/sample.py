"""The one type that every loader yields."""

import hashlib
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from datasets._run_lengths import ClassMasks, Instances

Size = int | Sequence[int]  # a side, or a height and a width
_MOST_PIXELS = 4096 * 4096  # that a game takes


class _Legend(NamedTuple):
    """What the ids of a sample's label map stand for."""

    objects: tuple[int, ...]  # those in the map that are neither background nor void
    names: Mapping[int, str]
    is_guess: bool = False  # whether the names are Pascal VOC's, only because the map looks like one of its maps


@dataclass(frozen=True, eq=False)
class Sample:
    id: str
    image: np.ndarray  # uint8 (H, W, 3), RGB
    mask: np.ndarray | None = None  # bool (H, W): the ground truth
    label: int | str | None = None  # a class index, WordNet id or name
    group: str | None = None  # shared by samples made from one source image
    class_masks: Mapping[int, np.ndarray] = field(default_factory=dict)  # where the model picks the class
    excluded: str | None = None  # why the dataset's own protocol leaves this sample out
    class_names: Mapping[int, str] = field(default_factory=dict)  # of the dataset's classes, by their keys
    is_tile: bool = False  # the label holds for the ground truth's part of a mosaic alone
    instances: Sequence[tuple[int, np.ndarray]] = ()  # the class and mask of each single object, if those are known
    label_map: np.ndarray | None = None  # (H, W): a class's id for each pixel, if the mask had several
    tile: np.ndarray | None = None  # bool (H, W): the part that `is_tile` means, if it is not the ground truth
    legend: _Legend | None = None  # of `label_map`

    def __post_init__(self) -> None:
        if self.image.dtype != np.uint8 or self.image.ndim != 3 or self.image.shape[2] != 3:
            raise ValueError(f"{self.id}: the image must be uint8 (H, W, 3), not {self.image.dtype} {self.image.shape}")
        drawn = () if isinstance(self.class_masks, ClassMasks) else self.class_masks.values()
        for mask in (self.mask, *drawn):
            if mask is not None and (mask.dtype != bool or mask.shape != self.image.shape[:2]):
                raise ValueError(
                    f"{self.id}: a mask must be bool {self.image.shape[:2]}, not {mask.dtype} {mask.shape}"
                )

    def digest(self) -> str:
        """A hash of its content, without the names of its classes, its instances and its label map."""
        facts = self.id, self.image.shape, str(self.label), self.mask is None, list(self.class_masks), self.excluded
        digest = hashlib.sha256(repr(facts).encode())
        for array in chain((self.image, self.mask), self.class_masks.values()):
            digest.update(b"" if array is None else array.tobytes())
        return digest.hexdigest()

    def objects(self, classes: Iterable[int]) -> np.ndarray:
        """The pixels of those of `classes` that it shows."""
        shown = [key for key in classes if key in self.class_masks]
        union = self.class_masks[shown[0]] if shown else np.zeros(self.image.shape[:2], bool)
        for key in shown[1:]:
            union = union | self.class_masks[key]
        return union

    def resized(self, side: Size | None) -> "Sample":
        """Squashed as in the paper: bilinear with no antialiasing, masks by nearest pixel."""
        shape = self.image.shape[:2] if side is None else height_and_width(side)
        if self.image.shape[:2] == shape:
            return self
        import cv2

        image = cv2.resize(self.image, shape[::-1], interpolation=cv2.INTER_LINEAR)
        return self._showing(image, *_nearest_grid(self.image.shape, shape))

    def _cropped(self, rows: slice, columns: slice) -> "Sample":
        height, width = self.image.shape[:2]
        return self._showing(self.image[rows, columns].copy(), np.arange(height)[rows], np.arange(width)[columns])

    def _showing(self, image: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> "Sample":
        """With a new image, and these rows and columns of each of its masks."""

        def taken(mask: np.ndarray | None) -> Any:
            return None if mask is None else mask[rows][:, columns]

        if isinstance(self.class_masks, ClassMasks):
            class_masks: Mapping[int, np.ndarray] = self.class_masks.taken_at(rows, columns)
        else:
            class_masks = {index: taken(mask) for index, mask in self.class_masks.items()}
        return replace(
            self,
            image=image,
            mask=taken(self.mask),
            class_masks=class_masks,
            instances=Instances.of(self.instances).taken_at(rows, columns),
            label_map=taken(self.label_map),
            tile=taken(self.tile),
        )


class Entry(NamedTuple):
    """A sample not yet read, so that one bad file fails alone and memory stays flat."""

    id: str
    load: Callable[[], Sample]


def for_each_label(name: str, labels: Sequence[Any], load: Callable[[Any], Sample]) -> list[Entry]:
    """An image with several labels counts once for each, and the statistics take these as one."""
    if len(labels) <= 1:
        return [Entry(name, partial(load, labels[0] if labels else None))]
    return [Entry(f"{name}:{label}", partial(_of_label, load, label)) for label in dict.fromkeys(labels)]


def _of_label(load: Callable[[Any], Sample], label: Any) -> Sample:
    sample = load(label)
    return replace(sample, id=f"{sample.id}:{label}", group=sample.id)


def height_and_width(size: Size) -> tuple[int, int]:
    sides = list(size) if isinstance(size, Sequence) else [size, size]
    if len(sides) != 2 or not all(isinstance(side, int | np.integer) and side > 0 for side in sides):
        raise ValueError(f"model.size must be a whole number of pixels, or [height,width], not {size!r}")
    if int(sides[0]) * int(sides[1]) > _MOST_PIXELS:
        raise ValueError(f"model.size={size} is too large: an image may have at most {_MOST_PIXELS:,} pixels")
    return sides[0], sides[1]


def plain_name(name: str) -> str:
    """A class's name without what differs between spellings of it."""
    return re.sub(r"[\s_-]+", " ", name).strip().casefold()


def identifier(value: Any) -> int | str:
    """7, "007" and a spreadsheet's 7.0 are one."""
    number = re.fullmatch(r"(\d+)([.,]0+)?", text := str(value).strip())
    return int(number[1]) if number else text


def nearest(array: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """OpenCV's nearest-neighbour resize, for any dtype."""
    rows, columns = _nearest_grid(array.shape, shape)
    return array[rows][:, columns]


def _nearest_grid(old_shape: tuple[int, ...], new_shape: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """The old row of each new row, and the old column of each new column."""
    rows, columns = (
        (np.arange(new) * (1 / (new / old))).astype(int) for new, old in zip(new_shape, old_shape[:2], strict=True)
    )
    return rows, columns

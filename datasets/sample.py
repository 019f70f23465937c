"""The one type that every loader yields."""

import hashlib
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from datasets.run_lengths import ClassMasks, Instances, Outline

Size = int | Sequence[int]  # a side, or a height and a width
_MOST_PIXELS = 4096 * 4096  # that a game takes


class Legend(NamedTuple):
    """What the ids of a sample's label map or outlines stand for."""

    objects: tuple[int, ...]  # those in the map that are neither background nor void, or all that the outlines use
    names: Mapping[int, str]  # empty if they are only numbered


class Framing(NamedTuple):
    """Which part of its photo a sample shows. The photo is the image as the dataset gave it."""

    photo: tuple[int, int]  # its height and width
    window: tuple[float, float, float, float] | None = None  # top, bottom, left and right, as shares of the photo
    crop_left_out: str | None = None  # the crop that the network's library would have made, in words


@dataclass(frozen=True, eq=False)
class Sample:
    """One image of a dataset, with what is known about it. Only `id` and `image` are needed.

    Args:
        id: A name that no other sample of the dataset has.
        image: A uint8 RGB array (H, W, 3).
        mask: The ground truth, a boolean array (H, W). Without it, the sample gets no IoU.
        label: Its class, as an index, a WordNet id or a name.
        group: A name that samples made from one source image share. The statistics count those as one.
        class_masks: A mask for each class that it shows, by the class's key, where the model picks the class.
            Without `class_names`, a key is the model's own index.
        excluded: Why the dataset's own protocol leaves this sample out, if it does.
        class_names: The names of the dataset's classes, by their keys.
        is_tile: Whether the label holds only for one part of a mosaic.
        instances: The class and the mask of each single object, if those are known.
        label_map: A class's id for each pixel, if the mask had several classes.
        tile: The mask of the part that `is_tile` means, if that is not the ground truth.
        legend: What the ids of `label_map` or `instances` stand for. The built-in loaders set it.
        source: The image that it was made from, where its `group` holds several, as a mosaic does.
        antialias: Whether `resized` antialiases it. The run sets this, by its protocol.
        framing: Which part of the dataset's image it shows. The run sets this, and `cropped` keeps it true.

    Raises:
        ValueError: If the image or a mask has another type or shape.
    """

    id: str
    image: np.ndarray
    mask: np.ndarray | None = None
    label: int | str | None = None
    group: str | None = None
    class_masks: Mapping[int, np.ndarray] = field(default_factory=dict)
    excluded: str | None = None
    class_names: Mapping[int, str] = field(default_factory=dict)
    is_tile: bool = False
    instances: Sequence[tuple[int, np.ndarray]] = ()
    label_map: np.ndarray | None = None
    tile: np.ndarray | None = None
    legend: Legend | None = None
    source: str | None = None
    antialias: bool = False
    framing: Framing | None = None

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
        """Identify the sample's content, apart from the names of its classes, its instances and its label map.

        Returns:
            A SHA-256 hash, in hexadecimal.
        """
        content = self.id, self.image.shape, str(self.label), self.mask is None, list(self.class_masks), self.excluded
        digest = hashlib.sha256(repr(content).encode() + b"antialias" * self.antialias)
        for array in chain((self.image, self.mask), self.class_masks.values()):
            digest.update(b"" if array is None else array.tobytes())
        return digest.hexdigest()

    def objects(self, classes: Iterable[int]) -> np.ndarray:
        """Join the masks of several classes.

        Args:
            classes: Keys of `class_masks`. Those that the sample lacks are passed over.

        Returns:
            A boolean array (H, W).
        """
        shown = [key for key in classes if key in self.class_masks]
        union = self.class_masks[shown[0]] if shown else np.zeros(self.image.shape[:2], bool)
        for key in shown[1:]:
            union = union | self.class_masks[key]
        return union

    def resized(self, side: Size | None, may_filter: bool = True) -> "Sample":
        """Squash the sample bilinearly, and its masks by nearest pixel.

        The paper does not antialias, and its masks slip by up to half a new pixel. With `antialias`, the image is
        filtered as torchvision and timm filter it, and each pixel of a mask is taken from that pixel's middle.

        Args:
            side: One side, or a height and a width. None keeps the size.
            may_filter: False is for a network that was made for images with no antialiasing.

        Returns:
            The sample at that size.
        """
        shape = self.image.shape[:2] if side is None else height_and_width(side)
        if self.image.shape[:2] == shape:
            return self
        if self.antialias and may_filter:
            from PIL import Image

            image = np.array(Image.fromarray(self.image).resize(shape[::-1], Image.Resampling.BILINEAR))
        else:
            import cv2

            image = cv2.resize(self.image, shape[::-1], interpolation=cv2.INTER_LINEAR)
        return self._showing(image, *_nearest_grid(self.image.shape, shape, 0.5 if self.antialias else 0))

    def cropped(self, rows: slice, columns: slice) -> "Sample":
        """Cut a window out of the image and of each of its masks.

        Args:
            rows: The rows to keep.
            columns: The columns to keep.

        Returns:
            The sample in that window.
        """
        height, width = self.image.shape[:2]
        kept_rows, kept_columns = np.arange(height)[rows], np.arange(width)[columns]
        framing = self.framing or Framing((height, width))
        top, bottom, left, right = framing.window or (0, 1, 0, 1)
        down = np.interp([kept_rows[0], kept_rows[-1] + 1], [0, height], [top, bottom])
        across = np.interp([kept_columns[0], kept_columns[-1] + 1], [0, width], [left, right])
        shown = self._showing(self.image[rows, columns].copy(), kept_rows, kept_columns)
        return replace(shown, framing=Framing(framing.photo, (down[0], down[1], across[0], across[1])))

    def _showing(self, image: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> "Sample":
        """Return the sample with a new image, and with these rows and columns of each of its masks."""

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
    """A sample that has not been read yet. With entries, memory stays flat and one bad file fails alone.

    Attributes:
        id: The sample's name.
        load: A function with no arguments that reads the `Sample`.
    """

    id: str
    load: Callable[[], Sample]


def with_objects(
    name: str, image: np.ndarray, instances: Instances, names: Mapping[int, str], crowds: Instances | None = None
) -> Sample:
    """Make the sample of an outlined image. Its own label and mask are those of the class that covers most pixels."""
    by_class: dict[int, list[Outline]] = {}
    for index, outline in (*instances.outlines, *(crowds.outlines if crowds else ())):
        by_class.setdefault(index, []).append(outline)
    masks = ClassMasks({index: Outline.union(by_class[index]) for index in sorted(by_class)})
    largest = max(masks, key=lambda index: masks.outlines[index].area)
    label = largest if names else None
    return Sample(name, image, masks[largest], label, class_masks=masks, class_names=names, instances=instances)


def for_each_label(name: str, labels: Sequence[Any], load: Callable[[Any], Sample]) -> list[Entry]:
    """Make an entry for each of an image's labels. They share a group, so the statistics take them as one."""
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
    """Return a name as a number if it is one, so that 7, "007" and a spreadsheet's 7.0 are equal."""
    number = re.fullmatch(r"(\d+)([.,]0+)?", text := str(value).strip())
    return int(number[1]) if number else text


def nearest(array: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """OpenCV's nearest-neighbour resize, for any dtype."""
    rows, columns = _nearest_grid(array.shape, shape)
    return array[rows][:, columns]


def _nearest_grid(
    old_shape: tuple[int, ...], new_shape: tuple[int, ...], within: float = 0
) -> tuple[np.ndarray, np.ndarray]:
    """The old row of each new row, and the old column of each new column, at so far `within` the new pixel."""
    sides = zip(new_shape, old_shape[:2], strict=True)
    rows, columns = (((np.arange(new) + within) * (1 / (new / old))).astype(int) for new, old in sides)
    return rows, columns

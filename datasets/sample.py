"""The one type that every loader yields."""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np


@dataclass(frozen=True, eq=False)
class Sample:
    id: str
    image: np.ndarray  # uint8 (H, W, 3), RGB
    mask: np.ndarray | None = None  # bool (H, W): the ground truth
    label: int | str | None = None  # a class index, WordNet id or name
    group: str | None = None  # shared by samples made from one source image
    class_masks: Mapping[int, np.ndarray] = field(default_factory=dict)  # where the model picks the class
    excluded: str | None = None  # why the dataset's own protocol leaves this sample out

    def __post_init__(self) -> None:
        if self.image.dtype != np.uint8 or self.image.ndim != 3 or self.image.shape[2] != 3:
            raise ValueError(f"{self.id}: the image must be uint8 (H, W, 3), not {self.image.dtype} {self.image.shape}")
        for mask in (self.mask, *self.class_masks.values()):
            if mask is not None and (mask.dtype != bool or mask.shape != self.image.shape[:2]):
                raise ValueError(
                    f"{self.id}: a mask must be bool {self.image.shape[:2]}, not {mask.dtype} {mask.shape}"
                )

    def digest(self) -> str:
        """A hash of all that a result can depend on."""
        facts = self.id, self.image.shape, str(self.label), self.mask is None, list(self.class_masks), self.excluded
        digest = hashlib.sha256(repr(facts).encode())
        for array in (self.image, self.mask, *self.class_masks.values()):
            digest.update(b"" if array is None else array.tobytes())
        return digest.hexdigest()

    def resized(self, side: int | None) -> "Sample":
        """Squashed to a square as in the paper: bilinear with no antialiasing, masks by nearest pixel."""
        if side is None or self.image.shape[:2] == (side, side):
            return self
        import cv2

        return replace(
            self,
            image=cv2.resize(self.image, (side, side), interpolation=cv2.INTER_LINEAR),
            mask=None if self.mask is None else nearest(self.mask, (side, side)),
            class_masks={index: nearest(mask, (side, side)) for index, mask in self.class_masks.items()},
        )


class Entry(NamedTuple):
    """A sample not yet read, so that one bad file fails alone and memory stays flat."""

    id: str
    load: Callable[[], Sample]


def nearest(array: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """OpenCV's nearest-neighbour resize, for any dtype."""
    rows, columns = (
        (np.arange(new) * (1 / (new / old))).astype(int) for new, old in zip(shape, array.shape[:2], strict=True)
    )
    return array[rows][:, columns]

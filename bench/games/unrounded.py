"""A sample that came as floats, which reach the network with the values that they had."""

import hashlib
from dataclasses import dataclass, fields

import numpy as np

from datasets.sample import Sample

_NOTICEABLE = 0.01  # in 8-bit levels


@dataclass(frozen=True, eq=False)
class Unrounded(Sample):
    rounded: np.ndarray | None = None  # the image that `values` stand for. A crop or a resize leaves both behind
    values: np.ndarray | None = None  # from 0 to 255, or a little beyond

    def digest(self) -> str:
        return hashlib.sha256(super().digest().encode() + unrounded(self.image, self).tobytes()).hexdigest()


def with_values(sample: Sample, values: np.ndarray) -> Sample:
    """Return the sample with the floats (H, W, 1 or 3) from which its image was rounded."""
    values = np.broadcast_to(values, sample.image.shape).astype(np.float32)
    if np.abs(values - sample.image).max() < _NOTICEABLE:
        return sample
    own = {field.name: getattr(sample, field.name) for field in fields(Sample)}
    return Unrounded(**own, rounded=sample.image, values=values)


def unrounded(picture: np.ndarray, sample: Sample) -> np.ndarray:
    """Return the picture itself, or the sample's floats if it is their rounding."""
    if isinstance(sample, Unrounded) and np.array_equal(picture, sample.rounded):  # type: ignore[arg-type]
        return sample.values  # type: ignore[return-value]
    return picture

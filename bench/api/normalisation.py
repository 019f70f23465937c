"""Take the user's float images back to pixels from 0 to 1, by a mean and a deviation that are known or checked.

An image that was read from a file has at most 256 values in each channel, and the right mean and deviation take these
back to whole 8-bit levels. After a resize of the floats, only their range can show anything.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from bench.networks.description import IMAGENET
from methods.shapbpt.inputs import as_array, channels_last

LOOKED_AT = 16  # so many images are checked against the mean and deviation
_OVERSHOOT = 0.25  # by which a bicubic resize may leave 0 to 1
_FEWEST_LEVELS = 16  # a drawing with fewer need not have come from a file
_OFF_THE_GRID = 0.1  # in 8-bit levels. Rounding gives far less, and a wrong mean about 0.25
_REMEDY = "Give the mean= and std= of your transform, or give the images from 0 to 1."


@dataclass(frozen=True)
class Scale:
    """A mean and a deviation, for pixels from 0 to 1."""

    mean: Sequence[float] | float
    std: Sequence[float] | float
    is_the_users: bool = False

    @property
    def changes_nothing(self) -> bool:
        return not np.any(self.mean) and bool(np.all(np.equal(self.std, 1)))

    def undone(self, image: np.ndarray) -> np.ndarray:
        return np.atleast_3d(image) * np.array(self.std) + np.array(self.mean)

    def gives_levels(self, images: Sequence[np.ndarray]) -> bool | None:
        """Tell whether it takes the images back to 8-bit pixels. None if they are unlike an 8-bit file's."""
        distances = []
        for image in filter(_is_of_a_file, images):
            channels = np.moveaxis(self.undone(image) * 255, -1, 0)
            distances.append(max(map(_distance_from_levels, channels)))
        return bool(np.median(distances) < _OFF_THE_GRID) if distances else None


@dataclass
class Normalisation:
    """The scale of float images, which is the same for all of one input."""

    applied: Scale | None = None  # what they have been normalised with
    white: float = 1  # where they have not
    is_clipped: bool = False  # whether the user has said that all above `white` is white
    black: float = 0

    @classmethod
    def of(
        cls, images: Iterable[Any], known: Scale | None, is_applied: bool | None, ends: Sequence[float] | None
    ) -> "Normalisation":
        """`known` is the user's scale or the network's. `is_applied` and `ends`, black and white, are the user's."""
        arrays = list(float_arrays(images))
        if ends is not None:
            return cls(None, ends[1], is_clipped=True, black=ends[0])
        if not arrays:
            return cls()
        low, high = min(float(one.min()) for one in arrays), max(float(one.max()) for one in arrays)
        first = [np.atleast_3d(with_channels_last(array))[..., :3] for array in arrays[:LOOKED_AT]]
        scale = known or Scale(IMAGENET["mean"], IMAGENET["std"])  # which is taken only if the pixels bear it out
        if is_applied and scale.is_the_users:
            return cls(scale)
        if is_applied is False or scale.changes_nothing:
            return cls._plain(low, high, _OVERSHOOT)
        fits, may_be_plain = scale.gives_levels(first), not is_applied and low >= -0.01 and not 1.01 < high < 8
        only_shifts = np.max(scale.std) >= 1  # plain pixels may then give levels too
        if fits and _is_within(scale, first, 0.02) and not (may_be_plain and only_shifts):
            return cls(scale)
        if may_be_plain:
            return cls._plain(low, high, 0.01)
        found = f"The images run from {low:.3g} to {high:.3g}"
        if not is_applied and low > -_OVERSHOOT and high < 1 + _OVERSHOOT:
            raise ValueError(
                f"{found}. If they only overshoot 0 and 1, as after a bicubic resize, pass normalised=False. If they "
                "are normalised, pass normalised=True, with the mean= and std= of your transform."
            )
        if known is None:
            raise ValueError(f"{found}, so they are normalised, but it is not known how. {_REMEDY}")
        is_like_halves = not known.is_the_users and max(-low, high) <= 1.01 and np.max(known.std) < 0.4
        if fits is False or is_like_halves or not _is_within(known, first, _OVERSHOOT):
            raise ValueError(
                f"{found}, and mean {np.round(known.mean, 4).tolist()} and std {np.round(known.std, 4).tolist()} do "
                f"not take them back to pixels. {_REMEDY} If you are sure of both, add normalised=True."
            )
        return cls(known)

    @classmethod
    def _plain(cls, low: float, high: float, margin: float) -> "Normalisation":
        white = 255 if high >= 8 else 1
        if low < -margin * white or high > (1 + margin) * white:
            raise _out_of_range(low, high)
        return cls(None, white)

    def undone(self, image: np.ndarray) -> np.ndarray:
        """Return a float image's pixels, from 0 to 1 but for any overshoot."""
        restored = self.applied.undone(image) if self.applied else (image - self.black) / (self.white - self.black)
        if self.is_clipped:
            return restored.clip(0, 1)
        if np.abs(restored - 0.5).max() > 0.5 + _OVERSHOOT:
            raise _out_of_range(image.min(), image.max())
        return restored


def float_arrays(images: Iterable[Any]) -> Iterator[np.ndarray]:
    for image in images:
        if not isinstance(image, str | Path | bytes | tuple | Image.Image):
            array = as_array(image)
            if array.dtype.kind == "f" and np.isfinite(array).all():
                yield array


def with_channels_last(image: Any) -> np.ndarray:
    """Return an image with its channels last. Of more than four bands, the shortest axis is taken for them."""
    values = channels_last(image)
    return np.moveaxis(values, 0, -1) if values.ndim == 3 and values.shape[0] < min(values.shape[1:]) > 4 else values


def _out_of_range(low: float, high: float) -> ValueError:
    return ValueError(
        f"The images have values from {low:.3g} to {high:.3g}. Give them from 0 to 1 or to 255, "
        "or give the mean= and std= with which they were normalised."
    )


def _is_within(scale: Scale, images: Sequence[np.ndarray], margin: float) -> bool:
    return all(np.abs(scale.undone(image) - 0.5).max() <= 0.5 + margin for image in images)


def _distance_from_levels(channel: np.ndarray) -> float:
    """Return how far a channel's values lie from whole levels, of which no two may share one."""
    values = np.unique(channel)
    return float(np.abs(values - values.round()).mean()) if len(np.unique(values.round())) == len(values) else 0.5


def _is_of_a_file(image: np.ndarray) -> bool:
    """Tell whether the first channel has a few values, all a whole number of equal steps apart."""
    values = np.unique(np.atleast_3d(image)[..., 0]).astype(float)
    if not _FEWEST_LEVELS <= len(values) <= 256:
        return False
    steps = np.diff(values) / np.diff(values).min()
    return bool(steps.sum() < 300 and np.abs(steps - steps.round()).mean() < _OFF_THE_GRID)

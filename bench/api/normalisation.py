"""Take the user's float images back to pixels from 0 to 1, and check the mean and deviation that this undoes."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from methods.shapbpt.inputs import as_array, channels_last

LOOKED_AT = 16  # so many images are checked against the mean and deviation
_OVERSHOOT = 0.25
_FEWEST_LEVELS = 16  # a drawing with fewer need not have come from a file
_OFF_THE_GRID = 0.1  # in 8-bit levels. Rounding gives far less, and a wrong mean about 0.25
log = logging.getLogger(__name__)


@dataclass
class Normalisation:
    """The scale of float images, which is the same for all of one input."""

    mean: Sequence[float] | float
    std: Sequence[float] | float
    is_applied: bool
    white: float = 1  # where it is not applied

    @classmethod
    def of(
        cls, images: Iterable[Any], mean: Any, std: Any, is_applied: bool | None, white: float | None
    ) -> "Normalisation":
        if white is not None:
            return cls(mean, std, False, white)
        images = list(images)
        ends = [(array.min(), array.max()) for array in _float_arrays(images)]
        low, high = (float(np.min(ends)), float(np.max(ends))) if ends else (0, 1)
        if is_applied is None:
            is_applied = low < -0.01
            if is_applied and low > -_OVERSHOOT and high < 1 + _OVERSHOOT:
                doubt = "If they only overshoot 0 and 1, as after a bicubic resize, pass normalised=False."
                log.warning("The images run from %.2f to %.2f, and are taken to be normalised. %s", low, high, doubt)
            if not is_applied and (1.01 < high < 8 or high > 258):
                raise _out_of_range(low, high)
        if is_applied:
            _warn_of_another_normalisation(list(_float_arrays(images[:LOOKED_AT])), np.array(mean), np.array(std))
        return cls(mean, std, is_applied, 255 if high >= 8 and not is_applied else 1)

    def undone(self, image: np.ndarray) -> np.ndarray:
        if image.dtype.kind != "f":
            return image
        if not self.is_applied:
            return (image / self.white).clip(0, 1)
        restored = np.atleast_3d(image) * np.array(self.std) + np.array(self.mean)
        if restored.min() < -0.02 or restored.max() > 1.02:
            raise _out_of_range(image.min(), image.max())
        return restored.clip(0, 1)


def _float_arrays(images: Iterable[Any]) -> Iterator[np.ndarray]:
    for image in images:
        if not isinstance(image, str | Path | bytes | tuple | Image.Image):
            array = as_array(image)
            if array.dtype.kind == "f" and np.isfinite(array).all():
                yield array


def _warn_of_another_normalisation(images: list[np.ndarray], mean: np.ndarray, std: np.ndarray) -> None:
    if images and (reason := _reason_to_doubt([with_channels_last(image) for image in images], mean, std)):
        log.warning(
            "The images are taken to be normalised with mean %s and std %s, but %s. If that is wrong, so are their "
            "colours, the fill and the trees: give the mean= and std= of your transform.",
            mean.tolist(),
            std.tolist(),
            reason,
        )


def _out_of_range(low: float, high: float) -> ValueError:
    return ValueError(
        f"The images have values from {low:.3g} to {high:.3g}. Give them from 0 to 1 or to 255, "
        "or give the mean= and std= with which they were normalised, and normalised=True."
    )


def with_channels_last(image: Any) -> np.ndarray:
    """Return an image with its channels last. Of more than four bands, the shortest axis is taken for them."""
    values = channels_last(image)
    return np.moveaxis(values, 0, -1) if values.ndim == 3 and values.shape[0] < min(values.shape[1:]) > 4 else values


def _reason_to_doubt(images: Sequence[np.ndarray], mean: np.ndarray, std: np.ndarray) -> str | None:
    """Say why these images, whose channels are last, may have another normalisation. Return None if they fit.

    An image that was read from a file has at most 256 values in each channel, and the right mean and deviation take
    these back to whole 8-bit levels. After a resize, only the range can show anything.
    """
    distances = [_distance_from_levels(image, mean, std) for image in images]
    errors = [distance for distance in distances if distance is not None]
    if errors:
        return "that does not give back 8-bit pixels" if np.median(errors) > _OFF_THE_GRID else None
    is_within_one = all(np.abs(image).max() <= 1.01 for image in images)
    return "they lie between −1 and 1, as after mean=0.5, std=0.5" if is_within_one and np.max(std) < 0.4 else None


def _distance_from_levels(image: np.ndarray, mean: np.ndarray, std: np.ndarray) -> float | None:
    """Return the first channel's mean distance from whole levels, or None if it is unlike an 8-bit file's."""
    channel = np.atleast_3d(image)[..., 0]
    values = np.unique(channel).astype(float)
    if not _FEWEST_LEVELS <= len(values) <= min(256, channel.size / 2):
        return None
    levels = (values * std.flat[0] + mean.flat[0]) * 255
    return float(np.abs(levels - levels.round()).mean())

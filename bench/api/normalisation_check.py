"""Whether images were normalised with the mean and deviation that are about to be undone."""

from collections.abc import Sequence

import numpy as np

_FEWEST_LEVELS = 16  # a drawing with fewer need not have come from a file
_OFF_THE_GRID = 0.1  # in 8-bit levels. Rounding gives far less, and a wrong mean about 0.25


def reason_to_doubt(images: Sequence[np.ndarray], mean: np.ndarray, std: np.ndarray) -> str | None:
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

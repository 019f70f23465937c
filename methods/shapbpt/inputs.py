"""Arrays from what torch users hold. Torch itself is not imported."""

from typing import Any

import numpy as np

_CHANNELS = (1, 3, 4)


def as_array(values: Any) -> np.ndarray:
    """Make an array of anything, such as a tensor on any device, with or without gradients, or a list of them."""
    if hasattr(values, "detach"):
        tensor = values.detach().cpu()
        return (tensor.float() if tensor.is_floating_point() and tensor.element_size() < 4 else tensor).numpy()
    if isinstance(values, list | tuple) and any(hasattr(value, "detach") for value in values):
        return np.array([as_array(value) for value in values])
    return np.asarray(values)


def channels_last(image: Any) -> np.ndarray:
    """Return (H, W) or (H, W, C) from an array, a tensor or a PIL image, perhaps in a batch of one."""
    if hasattr(image, "convert"):
        return np.asarray(image if image.mode.startswith(("I", "F")) else image.convert("RGB"))
    array = as_array(image)
    if array.ndim == 4 and len(array) == 1:
        array = array[0]
    if array.ndim not in (2, 3):
        raise ValueError(f"The image must have shape (H, W), (H, W, 3) or (3, H, W), not {array.shape}")
    # Where either end could be the channels, each library's habit decides.
    is_first = (
        array.ndim == 3
        and array.shape[0] in _CHANNELS
        and (array.shape[2] not in _CHANNELS or hasattr(image, "detach"))
    )
    return np.moveaxis(array, 0, -1) if is_first else array


def as_uint8(image: np.ndarray) -> np.ndarray:
    """Convert an image to bytes. Floats may run from 0 to 1 or to 255. An alpha channel is dropped."""
    image = image[..., :3] if image.shape[2:] == (4,) else image
    if image.dtype == np.uint8:
        return image
    low, high = float(image.min()), float(image.max())
    white = 65535 if image.dtype == np.uint16 else 1 if image.dtype.kind in "fb" and high <= 1.01 else 255
    if not (low >= -0.01 and high <= white * 1.01) or (white == 255 and image.dtype.kind == "f" and high < 8):
        raise ValueError(
            f"The image has values from {low:.3g} to {high:.3g}. Give it from 0 to 1 or to 255, not normalised."
        )
    return np.rint(image.astype(float).clip(0, white) * (255 / white)).astype(np.uint8)

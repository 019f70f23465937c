"""Mask an image on the CPU, in one pass over memory."""

import numpy as np

from methods.shapbpt.jit import compiled

_BLOCK = 1024  # pixels: so many of both pictures stay in the nearest cache while every mask is applied


def mask_pixels(masks: np.ndarray, kept: np.ndarray, hidden: np.ndarray, images: np.ndarray) -> None:
    """Fill `images` (B, H, W, 3) from `kept` (H, W, 3) where `masks` (B, H, W) hold, and elsewhere from `hidden`."""
    _select_triples(_rows(masks), kept.ravel(), hidden.ravel(), images.reshape(len(masks), -1))


def mask_planes(mask: np.ndarray, kept: np.ndarray, hidden: np.ndarray, image: np.ndarray) -> None:
    """The same for one mask (H, W), and pictures (3, H, W)."""
    _select_planes(_rows(mask[None])[0], kept.reshape(3, -1), hidden.reshape(3, -1), image.reshape(3, -1))


def _rows(masks: np.ndarray) -> np.ndarray:
    # Writable, because numba would compile again for an array that is not.
    return np.require(masks, requirements=["C", "W"]).reshape(len(masks), -1).view(np.uint8)


@compiled
def _select_triples(masks: np.ndarray, kept: np.ndarray, hidden: np.ndarray, images: np.ndarray) -> None:
    for start in range(0, masks.shape[1], _BLOCK):
        values = slice(3 * start, 3 * (start + _BLOCK))
        one, other = kept[values], hidden[values]
        for number in range(len(masks)):
            mask, image = masks[number, start : start + _BLOCK], images[number, values]
            shown = 0
            for pixel in range(len(mask)):
                shown += mask[pixel] != 0
            if shown in (0, len(mask)):
                source = one if shown else other
                for at in range(len(image)):
                    image[at] = source[at]
                continue
            for pixel in range(len(mask)):
                for channel in range(3):
                    first, second = one[3 * pixel + channel], other[3 * pixel + channel]
                    image[3 * pixel + channel] = first if mask[pixel] else second


@compiled
def _select_planes(mask: np.ndarray, kept: np.ndarray, hidden: np.ndarray, image: np.ndarray) -> None:
    for channel in range(3):
        for pixel in range(len(mask)):
            first, second = kept[channel, pixel], hidden[channel, pixel]
            image[channel, pixel] = first if mask[pixel] else second

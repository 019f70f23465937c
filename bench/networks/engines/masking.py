"""Mask an image on the CPU, in one pass over memory."""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from methods.shapbpt.jit import compiled

_GROUP = 16
_BLOCK = 1024  # pixels: so many of both pictures stay in the nearest cache while every mask is applied


def mask_pixels(masks: np.ndarray, kept: np.ndarray, hidden: np.ndarray, images: np.ndarray) -> None:
    """Fill `images` (B, H, W, 3) from `kept` (H, W, 3) where `masks` (B, H, W) hold, and elsewhere from `hidden`."""
    if not (kept.shape == hidden.shape == (*masks.shape[1:], 3) and kept.dtype == hidden.dtype == images.dtype):
        raise ValueError(f"Masks {masks.shape} do not fit the pictures {kept.shape} and {hidden.shape}")
    if images.shape != (*masks.shape, 3) or not images.flags.c_contiguous:
        raise ValueError(f"Masks {masks.shape} do not fit the batch {images.shape}")
    _select_triples(_rows(masks), kept.ravel(), hidden.ravel(), images.reshape(len(masks), -1))


def mask_planes(mask: np.ndarray, kept: np.ndarray, hidden: np.ndarray, image: np.ndarray) -> None:
    """The same for one mask (H, W), and pictures (3, H, W)."""
    _select_planes(_rows(mask[None])[0], kept.reshape(3, -1), hidden.reshape(3, -1), image.reshape(3, -1))


def _rows(masks: np.ndarray) -> np.ndarray:
    # Writable, because numba would compile again for an array that is not.
    return np.require(masks, requirements=["C", "W"]).reshape(len(masks), -1).view(np.uint8)


@intrinsic
def _select_group(_typing: Any, mask: Any, kept: Any, hidden: Any, image: Any, pixel: Any) -> Any:
    """Mask `_GROUP` pixels from `pixel` on as one vector, a form that the compiler does not find for triples."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        def place(number: int, each: int) -> Any:
            kind = signature.args[number]
            data = context.make_array(kind)(context, builder, arguments[number]).data
            first = builder.gep(data, [builder.mul(arguments[4], arguments[4].type(each))])
            return builder.bitcast(first, ir.VectorType(context.get_data_type(kind.dtype), each * _GROUP).as_pointer())

        flags, first, second = (builder.load(place(number, each), align=1) for number, each in enumerate((1, 3, 3)))
        thrice = ir.VectorType(ir.IntType(32), 3 * _GROUP)([at // 3 for at in range(3 * _GROUP)])
        shown = builder.shuffle_vector(flags, flags, thrice)
        chosen = builder.select(builder.icmp_unsigned("!=", shown, shown.type(None)), first, second)
        builder.store(chosen, place(3, 3), align=1)

    return numba.void(mask, kept, hidden, image, numba.intp), generate


@compiled
def _select_triples(masks: np.ndarray, kept: np.ndarray, hidden: np.ndarray, images: np.ndarray) -> None:
    pixels = masks.shape[1]
    grouped = pixels - pixels % _GROUP
    for start in range(0, grouped, _BLOCK):
        for number in range(len(masks)):
            mask, image = masks[number], images[number]
            for pixel in range(start, min(start + _BLOCK, grouped), _GROUP):
                _select_group(mask, kept, hidden, image, pixel)
    for number in range(len(masks)):
        for at in range(3 * grouped, 3 * pixels):
            images[number, at] = kept[at] if masks[number, at // 3] else hidden[at]


@compiled
def _select_planes(mask: np.ndarray, kept: np.ndarray, hidden: np.ndarray, image: np.ndarray) -> None:
    for channel in range(3):
        for pixel in range(len(mask)):
            first, second = kept[channel, pixel], hidden[channel, pixel]
            image[channel, pixel] = first if mask[pixel] else second

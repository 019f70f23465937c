"""What hidden pixels show."""

import numpy as np
from PIL import ImageColor

from bench.config.fills import INPAINT, NOISE

GREY = 127
_INPAINTING_RADIUS = 3  # pixels


def replacement_image(image: np.ndarray, kind: str, seed: int = 0) -> np.ndarray:
    """Return the picture that hidden pixels show.

    Args:
        image: The uint8 (H, W, 3) image that they are hidden in.
        kind: "grey", "mean", "blur", "noise", or a colour such as "black" or "#ff8000".
        seed: The seed of the noise, in which each channel of each pixel is uniform from 0 to 255.

    Returns:
        A float32 array (H, W, 3), from 0 to 255.

    Raises:
        ValueError: If `kind` is no colour, or is "inpaint", whose picture differs from mask to mask.
    """
    if kind == INPAINT:
        raise ValueError("This game hides pixels behind one picture, so it cannot take replacement=inpaint")
    if kind == NOISE:
        return np.random.default_rng(seed).integers(0, 256, image.shape).astype(np.float32)
    if kind == "blur":
        import cv2

        return cv2.GaussianBlur(image.astype(np.float32), (0, 0), sigmaX=max(image.shape[:2]) / 22.4)  # 10 px at 224
    if kind == "mean":
        return np.full(image.shape, image.mean(axis=(0, 1)), np.float32)
    return np.full(image.shape, GREY if kind == "grey" else ImageColor.getrgb(kind), np.float32)


def inpainted(image: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """Paint the hidden pixels from the shown ones (Telea, 2004). With none shown, all is grey.

    A fractional mask blends the image with the painting from the pixels that are more than half shown.
    """
    import cv2

    is_hidden = mask <= 0.5
    if is_hidden.all():
        painting = np.full_like(image, GREY)
    else:  # blanked first, because OpenCV reads a few hidden pixels at the image's border
        blanked = np.where(is_hidden[..., None], np.uint8(GREY), image)
        painting = cv2.inpaint(blanked, is_hidden.astype(np.uint8), _INPAINTING_RADIUS, cv2.INPAINT_TELEA)
    shown = mask[..., None].astype(np.float32)
    return shown * image + (1 - shown) * painting

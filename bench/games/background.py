"""What hidden pixels show."""

import numpy as np

GREY = 127


def replacement_image(image: np.ndarray, kind: str) -> np.ndarray:
    """What masked pixels show: grey, black, the image's mean colour, or the image blurred."""
    if kind == "blur":
        import cv2

        return cv2.GaussianBlur(image.astype(np.float32), (0, 0), sigmaX=max(image.shape[:2]) / 22.4)  # 10 px at 224
    colour = image.mean(axis=(0, 1)) if kind == "mean" else {"grey": GREY, "black": 0}[kind]
    return np.full(image.shape, colour, np.float32)

"""sRGB to CIELAB (D65), truncated to bytes as the paper's authors store it."""

import numpy as np

from methods.shapbpt.jit import compiled

_LEVELS = np.arange(256) / 255
_LINEAR = np.where(_LEVELS > 0.04045, ((_LEVELS + 0.055) / 1.055) ** 2.4, _LEVELS / 12.92)
_RGB_TO_XYZ = np.array([[0.412453, 0.357580, 0.180423], [0.212671, 0.715160, 0.072169], [0.019334, 0.119193, 0.950227]])
_WHITE = np.array([0.95047, 1.0, 1.08883])
_STEPS = 4096
_ROOTS = np.cbrt((np.arange(_STEPS + 2) + 0.5) / _STEPS)


def quantised_lab(rgb: np.ndarray) -> np.ndarray:
    """Convert a uint8 (H, W, 3) image to the bytes 2.55·L, (a + 128)·255/256 and (b + 128)·255/256."""
    pixels = np.array(rgb, order="C").reshape(-1, 3)
    return _convert(pixels, _LINEAR, _RGB_TO_XYZ / _WHITE[:, None], _ROOTS).reshape(rgb.shape)


@compiled
def _convert(pixels: np.ndarray, linear: np.ndarray, matrix: np.ndarray, roots: np.ndarray) -> np.ndarray:
    def compress(row: int, red: float, green: float, blue: float) -> float:
        value = matrix[row, 0] * red + matrix[row, 1] * green + matrix[row, 2] * blue
        if value <= 0.008856:
            return 7.787 * value + 16 / 116
        # A table and two Halley steps reach double precision several times sooner than cbrt.
        root = roots[int(value * _STEPS)]
        for _ in range(2):
            cube = root * root * root
            root *= (cube + 2 * value) / (2 * cube + value)
        return root

    lab = np.empty_like(pixels)
    for i in range(len(pixels)):
        red, green, blue = linear[pixels[i, 0]], linear[pixels[i, 1]], linear[pixels[i, 2]]
        x, y, z = compress(0, red, green, blue), compress(1, red, green, blue), compress(2, red, green, blue)
        lab[i, 0] = int((116 * y - 16) * 2.55)
        lab[i, 1] = int((500 * (x - y) + 128) * 255 / 256)
        lab[i, 2] = int((200 * (y - z) + 128) * 255 / 256)
    return lab

"""Maps that rest on a prior. A method shows something about the model only where it beats them."""

import math
import zlib

import numpy as np
from scipy import ndimage

from methods.contract import Game, overlapping


@overlapping
def random_map(game: Game, seed: int) -> np.ndarray:
    return np.random.default_rng([seed, zlib.crc32(game.image.tobytes())]).random(game.image.shape[:2])


@overlapping
def centre_prior(game: Game) -> np.ndarray:
    """A Gaussian bump, stretched to the image's sides."""
    rows, columns = (np.linspace(-1, 1, side) for side in game.image.shape[:2])
    return np.exp(-2 * (rows[:, None] ** 2 + columns**2))


@overlapping
def edge_map(game: Game, sigma: float = 2) -> np.ndarray:
    """The size of the colour gradient at scale `sigma`."""
    channels = np.moveaxis(game.image.astype(float), 2, 0)
    return np.linalg.norm([ndimage.gaussian_gradient_magnitude(channel, sigma) for channel in channels], axis=0)


@overlapping
def difference_map(game: Game, sigma: float = 3) -> np.ndarray:
    """How far each pixel lies from what would hide it, at scale `sigma`."""
    return ndimage.gaussian_filter(np.abs(game.image - game.background.astype(float)).mean(axis=2), sigma)


def best_square(game: Game, budget: int, side: float = 0.2) -> np.ndarray:
    """Take the evidence for one upright square. Half of the calls show squares on a grid, and the rest move the best.

    It asks the model, but only where that square is. A scene in which this comes first rewards a prior on shape.
    """
    if not 0 < side <= 1:
        raise ValueError(f"side must be a share of the image's side, above 0 and up to 1, not {side}")
    (height, width), (empty, full) = game.image.shape[:2], game.ends
    length = min(max(round(side * math.sqrt(height * width)), 1), height, width)
    room, count = np.array([height, width]) - length, max(math.isqrt(budget // 2), 1)

    def squares(corners: np.ndarray) -> np.ndarray:
        masks = np.zeros((len(corners), height, width), bool)
        for mask, (top, left) in zip(masks, corners, strict=True):
            mask[top : top + length, left : left + length] = True
        return masks

    def gains_at(corners: np.ndarray) -> np.ndarray:
        return np.sign(full - empty) * (game(squares(corners)) - empty)

    corners = (np.indices((count, count)).reshape(2, -1).T * room / max(count - 1, 1)).astype(int)
    gains, step = gains_at(corners), length / 2
    while len(corners) + 4 <= budget and step >= 1:
        moved = (
            (corners[gains.argmax()] + step * np.array([[1, 0], [-1, 0], [0, 1], [0, -1]])).astype(int).clip(0, room)
        )
        corners, gains = np.vstack([corners, moved]), np.append(gains, gains_at(moved))
        _, first, same = np.unique(corners, axis=0, return_index=True, return_inverse=True)
        gains = gains[first[same.ravel()]]  # or a square that is tried again could beat itself by rounding
        step /= 1 if gains.argmax() >= len(gains) - 4 else 2
    values = np.zeros((height, width))
    for place in np.argsort(gains, kind="stable"):  # each pixel gets the gain of the best square that holds it
        values[squares(corners[[place]])[0]] = gains[place] - gains.min()
    return values

"""Maps that never ask the model. A method shows something about the model only where it beats them."""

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

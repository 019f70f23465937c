"""Maps computed elsewhere, one .npy file for each sample."""

from pathlib import Path

import numpy as np
from skimage.transform import resize

from methods.contract import Game


def saved_map(game: Game, file: Path) -> np.ndarray:
    """An (H, W) array, stretched bilinearly if the game has another size."""
    try:
        attribution = np.load(file, allow_pickle=False)
    except (ValueError, EOFError) as error:
        raise ValueError(f"{file} is not a .npy array of numbers, or is cut off") from error
    if attribution.ndim > 2:
        attribution = attribution.squeeze()
    if attribution.ndim != 2 or attribution.dtype.kind not in "biuf":
        raise ValueError(f"{file} must hold one (H, W) map of numbers, not {attribution.dtype} {attribution.shape}")
    shape = game.image.shape[:2]
    return attribution if attribution.shape == shape else resize(attribution.astype(float), shape, order=1, mode="edge")

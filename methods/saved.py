"""Maps computed elsewhere, one file for each sample."""

import logging
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image
from skimage.transform import resize

from methods.contract import Game
from methods.shapbpt.inputs import as_array

_OVER_CHANNELS = {
    "sum": lambda values: values.sum(0),
    "abs": lambda values: np.abs(values).sum(0),
    "max": lambda values: np.abs(values).max(0),
}
_MOST_CHANNELS = 4


def saved_map(game: Game, file: Path, channels: str = "sum") -> np.ndarray:
    """Stretched bilinearly if the game has another size. `channels` says how those of a map become one."""
    if channels not in _OVER_CHANNELS:
        raise ValueError(f"channels must be one of {', '.join(_OVER_CHANNELS)}, not {channels!r}")
    if not file.exists():
        others = ", ".join(sorted(path.name for path in file.parent.glob("[!.]*"))[:3]) or "nothing"
        raise FileNotFoundError(f"There is no {file}, nor a .npz, .pt or .png of that name. Beside it: {others}")
    attribution = _read(file)
    found = f"{attribution.dtype} {attribution.shape}"
    attribution = attribution.squeeze() if attribution.ndim > 2 else attribution
    has_channels = attribution.ndim == 3 and min(attribution.shape[::2]) <= _MOST_CHANNELS < max(attribution.shape[::2])
    if has_channels and attribution.dtype.kind in "biuf":
        _announce(file.parent, channels)
        first = attribution if attribution.shape[0] <= attribution.shape[2] else np.moveaxis(attribution, 2, 0)
        attribution = _OVER_CHANNELS[channels](first.astype(float))
    if attribution.ndim != 2 or attribution.dtype.kind not in "biuf":
        raise ValueError(f"{file} must hold one (H, W) map of numbers, with or without channels, not {found}")
    shape = game.image.shape[:2]
    return attribution if attribution.shape == shape else resize(attribution.astype(float), shape, order=1, mode="edge")


@cache
def _announce(folder: Path, channels: str) -> None:
    message = "The maps in %s have channels, which are joined by %s. The method's key `channels` takes sum, abs or max."
    logging.getLogger(__name__).info(message, folder, channels)


def _read(file: Path, known_names: tuple[str, ...] = ("map", "attribution")) -> np.ndarray:
    """Of several arrays in one file, it takes one with a known name."""
    if file.suffix == ".png":
        return _read_picture(file)
    content: Any
    try:
        if file.suffix in (".pt", ".pth"):
            import torch

            content = torch.load(file, map_location="cpu", weights_only=True)
        else:
            with file.open("rb") as stream:
                content = np.load(stream, allow_pickle=False)
                content = content if isinstance(content, np.ndarray) else dict(content)
    except Exception as error:  # each format fails in its own way
        raise ValueError(f"{file} is not a {file.suffix} array of numbers, or is cut off") from error
    if isinstance(content, dict):
        names = list(content) if len(content) == 1 else [name for name in known_names if name in content]
        if not names:
            remedy = f"save the {known_names[0]} alone, or under the name {known_names[0]}"
            raise ValueError(f"{file} holds {', '.join(map(str, content))}; {remedy}")
        content = content[names[0]]
    return as_array(content)


def _read_picture(file: Path) -> np.ndarray:
    with Image.open(file) as picture:
        if picture.mode.startswith(("I", "F")):
            return np.array(picture)
        colours = np.array(picture.convert("RGB"))
    if np.ptp(colours, axis=2).any():
        raise ValueError(f"{file} is in colour, so its values cannot be told. Save the map in grey, or as .npy.")
    return colours[..., 0]

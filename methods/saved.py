"""Maps computed elsewhere, one file for each sample."""

import logging
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image
from skimage.transform import resize

from methods.contract import Game
from methods.framing import check_shows, cut, window_to_cut
from methods.shapbpt.inputs import as_array

OVER_CHANNELS = {
    "sum": lambda values: values.sum(0),
    "abs": lambda values: np.abs(values).sum(0),
    "max": lambda values: np.abs(values).max(0),
}
_MOST_CHANNELS = 4
_CLASS_AXIS = (
    "If it has a map for each class, in the model's order, set the method's key class_axis, as in class_axis=-1."
)


def saved_map(
    game: Game,
    file: Path,
    channels: str | None = None,
    class_axis: int | None = None,
    transpose: bool = False,
    shows: str | None = None,
) -> np.ndarray:
    """Read a sample's map from its file, and stretch it bilinearly if the game has another size.

    `channels` says how those of a map become one, and is `sum` unless set. `class_axis` is the axis along which the
    file has a map for each of the model's classes. `transpose` is for a map that was saved as (W, H). `shows`
    says whether it was made of the whole `photo` or of its `crop`, where its shape does not.
    """
    check_shows(shows, "shows")
    if channels is not None and channels not in OVER_CHANNELS:
        raise ValueError(f"channels must be one of {', '.join(OVER_CHANNELS)}, not {channels!r}")
    if not file.exists():
        others = ", ".join(sorted(path.name for path in file.parent.glob("[!.]*"))[:3]) or "nothing"
        raise FileNotFoundError(f"There is no {file}, nor a .npz, .pt or .png of that name. Beside it: {others}")
    saved = read_array(file)
    attribution = saved if class_axis is None else _of_class(saved, class_axis, game.target, file)
    if attribution.dtype.kind in "biuf":
        attribution = _without_channels(attribution, channels, file)
    if attribution.ndim != 2 or attribution.dtype.kind not in "biuf":
        advice = f" {_CLASS_AXIS}" if attribution.ndim > 2 else ""
        found = f"{saved.dtype} {saved.shape}"
        raise ValueError(f"{file} must hold one (H, W) map of numbers, with or without channels, not {found}.{advice}")
    attribution, shape = attribution.T if transpose else attribution, game.image.shape[:2]
    framing = getattr(getattr(game, "sample", None), "framing", None)
    if window := window_to_cut(attribution.shape, shape, framing, shows, "the method's key shows"):
        return cut(attribution.astype(float), window, shape, order=1)
    if _are_swapped(attribution.shape, shape):
        found = f"{file} has {attribution.shape[0]} rows and {attribution.shape[1]} columns"
        raise ValueError(
            f"{found}, but the image {shape[0]} and {shape[1]}. If its sides are swapped, set the method's key "
            f"transpose={str(not transpose).lower()}. If the image was turned since, make the map again."
        )
    return attribution if attribution.shape == shape else resize(attribution.astype(float), shape, order=1, mode="edge")


def _of_class(saved: np.ndarray, axis: int, target: int, file: Path) -> np.ndarray:
    if not -saved.ndim <= axis < saved.ndim or saved.shape[axis] <= target:
        raise ValueError(
            f"{file} has the shape {saved.shape}, so its axis {axis} has no map of class {target}. "
            "Check class_axis, or save the explained class's map alone."
        )
    return saved.take(target, axis)


def _without_channels(saved: np.ndarray, channels: str | None, file: Path) -> np.ndarray:
    """Join a map's channels. Unless the user has said how, a short axis must look like one of colours."""
    values = saved.squeeze() if saved.ndim > 2 else saved
    if values.ndim != 3 or not min(values.shape[::2]) <= _MOST_CHANNELS < max(values.shape[::2]):
        return values
    is_last = values.shape[0] > values.shape[2]
    values = (np.moveaxis(values, 2, 0) if is_last else values).astype(float)
    # shap gives a grey image's maps as (H, W, 1, classes) or (B, 1, H, W, classes).
    has_another_channel = is_last and (saved.shape[-2] == 1 or saved.ndim == 5)
    cancels = np.abs(values.sum(0)).max() < 1e-3 * np.abs(values).max()  # as the maps of all probabilities do
    if channels is None and (len(values) == 2 or has_another_channel or cancels):
        raise ValueError(
            f"{file} has the shape {saved.shape}, and its axis of {len(values)} looks like one of classes, not of "
            f"colours. {_CLASS_AXIS} If they are channels, set channels=sum."
        )
    _announce(file.parent, channels or "sum")
    return OVER_CHANNELS[channels or "sum"](values)


def _are_swapped(own: tuple[int, ...], wanted: tuple[int, ...]) -> bool:
    """Whether the map has the image's proportions only after transposing. A square image can show nothing."""
    slant, wanted_slant = np.log(own[0] / own[1]), np.log(wanted[0] / wanted[1])
    return own == wanted[::-1] != wanted or bool(abs(slant + wanted_slant) < 0.02 and abs(wanted_slant) > 0.1)


@cache
def _announce(folder: Path, channels: str) -> None:
    message = "The maps in %s have channels, which are joined by %s. The method's key `channels` takes sum, abs or max."
    logging.getLogger(f"bench.{__name__}").info(message, folder, channels)


def read_array(file: Path, known_names: tuple[str, ...] = ("map", "attribution")) -> np.ndarray:
    """Read the array in a file. Of several, it takes one with a known name."""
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

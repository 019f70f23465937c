"""Find the state dicts in a file of weights, without running any code in it."""

import argparse
import pickle
import zipfile
from collections import Counter, OrderedDict
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import torch

State = Mapping[str, torch.Tensor]
_DEEPEST = 3
_SIZES = ("image_size", "img_size", "input_size", "val_crop_size")  # a later one wins
_TRAINERS_OWN = ("optim", "sched", "scaler", "callbacks", "rng")


def find_states(path: Path) -> dict[str, State]:
    """Return a file's state dicts by where they are in it, as in state_dict or ema.module. The top is ""."""
    content, had_objects = _read(path)
    if states := dict(_states_in(content, ())):
        return states
    if had_objects:
        raise ValueError(f"{path} holds code as well as weights, and is not loaded: save model.state_dict() instead")
    found = (
        f"the keys {', '.join(map(str, list(content)[:8]))}" if isinstance(content, Mapping) else type(content).__name__
    )
    raise ValueError(f"{path} is not a state dict of tensors, and holds none; it has {found}")


def training_arguments(path: Path) -> dict[str, Any]:
    """Return the size, mean, std and crop_pct among a checkpoint's `args`, as timm's and similar scripts save them.

    A key holds None where timm's script left it to the network's library.
    """
    content = {} if path.suffix == ".safetensors" else _read(path)[0]
    saved = content.get("args") if isinstance(content, Mapping) else None
    saved = vars(saved) if isinstance(saved, argparse.Namespace) else saved
    if not isinstance(saved, Mapping):
        return {}
    is_timms = {"img_size", "input_size", "mean", "std", "crop_pct"} <= saved.keys()
    found: dict[str, Any] = dict.fromkeys(("size", "mean", "std") if is_timms else ())
    for key in _SIZES:
        size = saved.get(key)
        if isinstance(size, list | tuple) and size and all(isinstance(side, int) for side in size):
            found["size"] = tuple(size[-2:]) if len(size) > 1 else size[0]
        elif isinstance(size, int) and (key != "input_size" or "model" in saved):  # alone, it may count features
            found["size"] = size
    scale = {key: saved[key] for key in ("mean", "std") if isinstance(saved.get(key), list | tuple | float)}
    if all(np.size(values) in (1, 3) and np.max(values) <= 1 for values in scale.values()):  # and not of 255 levels
        found |= scale
    if "val_crop_size" in saved and "val_resize_size" in saved:  # torchvision's script, which has one normalisation
        found = {"mean": None, "std": None, "crop_pct": saved["val_crop_size"] / saved["val_resize_size"]} | found
    return found | {"crop_pct": saved["crop_pct"]} if isinstance(saved.get("crop_pct"), float) else found


def renamed(state: State, rename: Callable[[str], str | None]) -> "OrderedDict[str, torch.Tensor]":
    """Rename a state's tensors, with the versions that torch notes for each layer. None leaves a tensor out."""
    result: Any = OrderedDict((name, value) for key, value in state.items() if (name := rename(key)) is not None)
    if metadata := getattr(state, "_metadata", None):
        layers = ((rename(f"{key}." if key else ""), value) for key, value in metadata.items())
        result._metadata = OrderedDict((name.removesuffix("."), value) for name, value in layers if name is not None)
    return result


def is_program(path: Path) -> bool:
    """Tell whether TorchScript or torch.export saved the file, with its code."""
    if not zipfile.is_zipfile(path):
        return False
    with zipfile.ZipFile(path) as archive:
        return any(
            name.endswith(("/constants.pkl", "archive_format", "exported_program.json")) for name in archive.namelist()
        )


class _Inert:
    """Stands in for each class or function that torch does not know to be harmless, such as a config object."""

    def __new__(cls, *_: Any) -> Any:
        placeholder: Any = Counter()  # which torch lets a file fill with items and give a state
        placeholder.__setstate__ = lambda state: None
        return placeholder


def _read(path: Path) -> tuple[Any, bool]:
    """The content, and whether any object in it was passed over."""
    if is_program(path):
        raise ValueError(
            f"{path} holds code as well as weights. To run it, use model=program model.network.file={path}"
        )
    try:
        if path.suffix == ".safetensors":
            from safetensors.torch import load_file

            return load_file(path), False
        unknown = torch.serialization.get_unsafe_globals_in_checkpoint(path) if zipfile.is_zipfile(path) else []
        unknown = [name for name in unknown if name != "argparse.Namespace"]  # which only holds values
        with torch.serialization.safe_globals([argparse.Namespace, *((_Inert, name) for name in unknown)]):
            return torch.load(path, map_location="cpu", weights_only=True), bool(unknown)
    except Exception as error:  # each format fails in its own way
        if isinstance(error, pickle.UnpicklingError) and "unsupported global" in str(error).lower():
            raise ValueError(f"{path} holds code as well as weights, and is not loaded: save a state dict") from error
        raise ValueError(f"{path} is not a weights file, or is cut off") from error


def _states_in(content: Any, place: tuple[str, ...]) -> Iterator[tuple[str, State]]:
    if not isinstance(content, Mapping | list | tuple) or len(place) > _DEEPEST:
        return
    if isinstance(content, Mapping):
        tensors = {key for key, value in content.items() if isinstance(key, str) and isinstance(value, torch.Tensor)}
        if 2 * len(tensors) > len(content):
            yield ".".join(place), renamed(content, lambda key: None if key in content.keys() - tensors else key)
            return
    for key, value in content.items() if isinstance(content, Mapping) else enumerate(content):
        if not any(word in str(key).lower() for word in _TRAINERS_OWN):
            yield from _states_in(value, (*place, str(key)))

"""What fine-tuning changes in a library's architecture, read off the file: its classes, input channels and head."""

import re

import torch
from torch import nn

from bench.networks.weights.files import State, renamed

_TRAINING_HEAD = re.compile(r"(aux\d|AuxLogits)\.")  # GoogLeNet's and Inception's, which no prediction uses


def without_training_heads(keys: list[str]) -> list[str]:
    return [key for key in keys if not _TRAINING_HEAD.match(key)]


def fit_to(module: nn.Module, state: State) -> State:
    """Resize the ends of the network to the file's, if nothing else differs. Returns the state to load."""
    state = _head_unwrapped(module.state_dict(), state)
    classes = getattr(module, "num_classes", None) or 1000
    changed = {
        key: state[key].shape
        for key, tensor in module.state_dict().items()
        if key in state and state[key].shape != tensor.shape
    }
    if all(_is_an_end(module.state_dict()[key].shape, shape, classes) for key, shape in changed.items()):
        for key, shape in changed.items():
            _resize(module, key, shape, classes)
    return state


def _head_unwrapped(expected: State, state: State) -> State:
    """fc = Sequential(Dropout(), Linear(…)) gives fc.1.weight for fc.weight."""
    extra = without_training_heads([key for key in state if key not in expected])
    plain = {key: re.sub(r"\.\d+\.(weight|bias)$", r".\1", key) for key in extra}
    missing = without_training_heads([key for key in expected if key not in state and "num_batches" not in key])
    if 0 < len(extra) <= 2 and sorted(plain.values()) == sorted(missing):
        return renamed(state, lambda key: plain.get(key, key))
    return state


def _is_an_end(ours: torch.Size, theirs: torch.Size, classes: int) -> bool:
    is_head = len(ours) == len(theirs) > 0 and ours[0] == classes and ours[1:] == theirs[1:]
    is_grey_stem = len(ours) == 4 and ours[1] == 3 and theirs == (ours[0], 1, *ours[2:])
    return is_head or is_grey_stem


def _resize(module: nn.Module, key: str, shape: torch.Size, classes: int) -> None:
    path, _, name = key.rpartition(".")
    layer = module.get_submodule(path)
    is_head = getattr(layer, name).shape[0] == classes and shape[0] != classes
    setattr(layer, name, nn.Parameter(torch.zeros(shape)))
    sizes = {"out_features": shape[0], "out_channels": shape[0]} if is_head else {"in_channels": 1}
    for attribute, size in sizes.items():
        if hasattr(layer, attribute):
            setattr(layer, attribute, size)

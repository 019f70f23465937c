"""Read weights, and nothing but weights, into a network."""

import hashlib
import pickle
import sys
from collections import OrderedDict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import torch
from torch.nn.modules.utils import consume_prefix_in_state_dict_if_present

State = Mapping[str, torch.Tensor]


def read_state(path: Path) -> State:
    try:
        if path.suffix == ".safetensors":
            from safetensors.torch import load_file

            return load_file(path)
        content = torch.load(path, map_location="cpu", weights_only=True)
    except Exception as error:  # each format fails in its own way
        if isinstance(error, pickle.UnpicklingError) and "Unsupported global" in str(error):
            raise ValueError(f"{path} holds code as well as weights, and is not loaded: save a state dict") from error
        raise ValueError(f"{path} is not a weights file, or is cut off") from error
    for wrapper in ("state_dict", "model_state_dict", "model"):
        if isinstance(content, Mapping) and isinstance(content.get(wrapper), Mapping):
            content = content[wrapper]
    if not isinstance(content, Mapping) or not all(isinstance(value, torch.Tensor) for value in content.values()):
        raise ValueError(f"{path} is not a state dict of tensors")
    state = _copy(content)
    consume_prefix_in_state_dict_if_present(state, "module.")
    return state


def load_into(module: torch.nn.Module, state: State, path: Path, in_order: bool = False) -> None:
    """Load first and judge afterwards, because layers upgrade the tensors of older files as they load them."""
    misfits = []
    for reading in _readings(module, state, in_order):
        if (misfit := _load(module, reading)) is None:
            return
        misfits.append(misfit)
    raise ValueError(f"{path} is the wrong file for this {type(module).__name__}: {misfits[0]}")


def state_hash(module: torch.nn.Module) -> str:
    digest = hashlib.sha256()
    for name, tensor in module.state_dict().items():
        digest.update(name.encode() + tensor.flatten().contiguous().view(torch.uint8).numpy(force=True).tobytes())
    return digest.hexdigest()


def _readings(module: torch.nn.Module, state: State, in_order: bool) -> Iterator[State]:
    """The ways in which the file may be meant, the plainest first."""
    expected = module.state_dict()
    yield state
    if not hasattr(state, "_metadata"):  # it names no layer versions, so it may hold today's as well as the first
        yield _copy(state, versions_of=expected)
    if in_order and len(state) == len(expected):
        yield _copy(dict(zip(expected, state.values(), strict=True)), versions_of=expected)
    upgraded = None
    with suppress(Exception):  # another network's file, which the first reading describes
        upgraded = _upgraded_by_library(module, _copy(state))
    if upgraded is not None:
        yield upgraded


def _upgraded_by_library(module: torch.nn.Module, state: State) -> State | None:
    """The zoo's networks carry their library's loader. For a user's own timm network there is timm's filter."""
    if upgrade := getattr(module, "upgrade_state", None):
        return upgrade(state)
    rename = getattr(sys.modules.get(type(module).__module__), "checkpoint_filter_fn", None)
    return rename(state, module) if rename else None


def _load(module: torch.nn.Module, state: State) -> str | None:
    """What does not fit, if anything."""
    try:
        missing, unexpected = module.load_state_dict(state, strict=False)
    except Exception as error:  # torch's own check of the shapes, or a layer's hook
        return _plain_misfit(module.state_dict(), state) or " ".join(str(error).split())
    expected = module.state_dict(keep_vars=True)
    # safetensors stores a tensor that several layers share under one of its names.
    loaded = {id(tensor) for key, tensor in expected.items() if key not in missing}
    missing = [key for key in missing if id(expected.get(key)) not in loaded]
    return _key_misfit(missing, unexpected, len(expected))


def _plain_misfit(expected: State, state: State) -> str | None:
    missing, unexpected = [key for key in expected if key not in state], [key for key in state if key not in expected]
    reshaped = (
        f"{key} has shape {tuple(state[key].shape)}, not {tuple(tensor.shape)}"
        for key, tensor in expected.items()
        if key in state and state[key].shape != tensor.shape
    )
    return _key_misfit(missing, unexpected, len(expected)) or next(reshaped, None)


def _key_misfit(missing: list[str], unexpected: list[str], total: int) -> str | None:
    if missing := [key for key in missing if not key.endswith("num_batches_tracked")]:
        return f"it lacks {len(missing)} of {total} tensors, such as {missing[0]}"
    return f"it has a tensor {unexpected[0]} that the network does not" if unexpected else None


def _copy(state: State, versions_of: State | None = None) -> "OrderedDict[str, torch.Tensor]":
    """With the metadata in which torch notes each layer's version."""
    copy: Any = OrderedDict(state)
    if metadata := getattr(versions_of or state, "_metadata", None):
        copy._metadata = OrderedDict(metadata)
    return copy

"""Read weights, and nothing but weights, into a network."""

import hashlib
import pickle
import sys
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

import torch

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
    return {key.removeprefix("module."): value for key, value in content.items()}


def load_into(module: torch.nn.Module, state: State, path: Path, in_order: bool = False) -> None:
    expected = module.state_dict()
    if _misfit(expected, state) and in_order and len(state) == len(expected):
        state = dict(zip(expected, state.values(), strict=True))
    # timm renames the tensors of older checkpoints, Swin's among them.
    upgrade = getattr(sys.modules.get(type(module).__module__), "checkpoint_filter_fn", None)
    if _misfit(expected, state) and upgrade:
        with suppress(Exception):  # another network's file: reported below
            state = upgrade(dict(state), module)
    if misfit := _misfit(expected, state):
        raise ValueError(f"{path} is the wrong file for this {type(module).__name__}: {misfit}")
    module.load_state_dict(state, strict=False)


def state_hash(module: torch.nn.Module) -> str:
    digest = hashlib.sha256()
    for name, tensor in module.state_dict().items():
        digest.update(name.encode() + tensor.flatten().contiguous().view(torch.uint8).numpy(force=True).tobytes())
    return digest.hexdigest()


def _misfit(expected: State, state: State) -> str | None:
    if missing := [key for key in expected if key not in state and not key.endswith("num_batches_tracked")]:
        return f"it lacks {len(missing)} of {len(expected)} tensors, such as {missing[0]}"
    for key, tensor in state.items():
        if key not in expected:
            return f"it has a tensor {key} that the network does not"
        if tensor.shape != expected[key].shape:
            return f"{key} has shape {tuple(tensor.shape)}, not {tuple(expected[key].shape)}"
    return None

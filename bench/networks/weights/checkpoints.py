"""Put weights, and nothing but weights, into a network."""

import hashlib
import re
import sys
from collections import OrderedDict
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any

import torch
from torch import nn
from torch.nn.parameter import is_lazy

from bench.networks.weights.files import State, find_states, renamed
from bench.networks.wrappers import unwrapped_name
from datasets.notices import some

# Where training scripts keep the model itself, rather than its average or a teacher.
_USUAL = re.compile(r"((state_dict|model_state_dict|model_state|model|net|network|weights|module)(\.|$))*")
# What a library's loader raises as it renames and reshapes the tensors of a file that is not its own.
_ANOTHER_NETWORKS = (LookupError, RuntimeError, ValueError, TypeError, AttributeError, AssertionError, ArithmeticError)
_TRAINING_HEAD = re.compile(r"(aux\d|AuxLogits)\.")  # GoogLeNet's and Inception's, which no prediction uses
_OF_TRAINING = re.compile(r"(^|[._])(loss\w*|criterion\w*|metrics?|accuracy|n_averaged)(\.|$)")  # nor any of these
_FACTORY = "write a factory that builds the whole network, as docs/how-to/extending.md shows"
_TOP = "top"  # names the tensors that are under no key


def read_state(path: Path) -> State:
    """The file's main state dict."""
    states = find_states(path)
    usual = list(filter(_USUAL.fullmatch, states))
    if not usual and len(states) > 1:
        raise ValueError(f"{path} holds {some(states)}, and none under a usual name. Save the one that you mean alone.")
    return _unwrapped(states[(usual or list(states))[0]])


def load_file(module: nn.Module, path: Path, in_order: bool = False, key: str | None = None, asks: bool = True) -> None:
    """Load a network's tensors from wherever a checkpoint has them.

    `key` says where, if there are several networks or further tensors. Unless it `asks`, a usual name will do too.
    """
    parts = {
        f"{place}.{prefix}".strip("."): (part, state)
        for place, state in find_states(path).items()
        for prefix, part in _parts(module, _unwrapped(state))
    }
    key = "" if key == _TOP and key not in parts else key
    if key is not None and key not in parts:
        raise ValueError(f"model.weights_key: {path} has no {key!r}; it has {some((one or _TOP for one in parts), 9)}")
    tried = {name: part for name, (part, _) in parts.items() if key in (None, name)}
    misfits = {}
    for name, part in tried.items():
        with _undone(module) if len(tried) > 1 else nullcontext():
            misfits[name] = _try_readings(module, part, in_order)
    chosen = _choose(module, path, tried, misfits, asks)
    part, whole = parts[chosen]
    loaded = set(map(id, part.values()))
    left_over = [name for name, tensor in whole.items() if id(tensor) not in loaded and not _OF_TRAINING.search(name)]
    if left_over and asks and key is None and not _are_copies(left_over, whole, part):
        raise ValueError(
            f"{path} holds tensors beside this network, such as {some(left_over, 3)}. If they take part in its "
            f"prediction, {_FACTORY}. If not, set model.weights_key={chosen or _TOP}"
        )
    if len(tried) > 1:
        load_into(module, part, path, in_order)


def _are_copies(names: list[str], whole: State, part: State) -> bool:
    """Tell whether these tensors only repeat the network's, as they do where a wrapper holds it under two names."""
    starts = {tensor.data_ptr() for tensor in part.values()}
    return all(whole[name].data_ptr() in starts for name in names)


def _are_equal(one: State, other: State) -> bool:
    return one.keys() == other.keys() and all(torch.equal(one[key], other[key]) for key in one)


def load_into(module: nn.Module, state: State, path: Path, in_order: bool = False) -> None:
    if misfit := _try_readings(module, state, in_order):
        raise _refusal(module, state, path, misfit)


def state_hash(module: nn.Module) -> str:
    digest = hashlib.sha256()
    for name, tensor in module.state_dict().items():
        if isinstance(tensor, torch.Tensor):
            digest.update(name.encode() + tensor.flatten().contiguous().view(torch.uint8).numpy(force=True).tobytes())
    return digest.hexdigest()


def _choose(module: nn.Module, path: Path, parts: dict[str, State], misfits: dict[str, str | None], asks: bool) -> str:
    """Choose the one part that fits. If one under a usual name does not, no other takes its place."""
    expected = module.state_dict().keys()
    shared = {name: len(part.keys() & expected) for name, part in parts.items()}
    fitting = [name for name, misfit in misfits.items() if misfit is None]
    if not fitting:
        closest = max(parts, key=shared.__getitem__)
        raise _refusal(module, parts[closest], path, str(misfits[closest]))
    usual = list(filter(_USUAL.fullmatch, fitting))
    meant = [name for name in parts if _USUAL.fullmatch(name) and 2 * shared[name] > len(expected)]
    if meant and not usual:
        raise ValueError(
            f"{path} holds a network as {meant[0] or 'its top'} that does not fit: {misfits[meant[0]]}. "
            f"If you mean the one that does, set model.weights_key={fitting[0]}"
        )
    chosen = (usual or fitting)[0]
    if (asks or not usual) and not all(_are_equal(parts[chosen], parts[name]) for name in fitting if name != chosen):
        names = [name or _TOP for name in fitting]
        raise ValueError(
            f"{path} holds this network as {some(names)}. Choose, as in model.weights_key={chosen or _TOP}"
        )
    return chosen


@contextmanager
def _undone(module: nn.Module) -> Iterator[None]:
    """Undo a trial load after the block, so that it leaves neither a tensor nor a resized head behind."""
    layers = [(layer, vars(layer).copy(), dict(layer._parameters.items())) for layer in module.modules()]
    tensors = [
        (tensor, tensor.detach().clone()) for tensor in (*module.parameters(), *module.buffers()) if not is_lazy(tensor)
    ]
    try:
        yield
    finally:
        for layer, attributes, parameters in layers:
            vars(layer).update(attributes)
            for name, parameter in parameters.items():
                layer._parameters[name] = parameter
        for tensor, values in tensors:
            tensor.data = values


def _unwrapped(state: State) -> State:
    """Strip what DataParallel and torch.compile add to the names, unless that tells two networks apart."""
    plain = renamed(state, lambda key: key.replace("_orig_mod.", "").removeprefix("module."))
    return plain if len(plain) == len(state) else state


def _parts(module: nn.Module, state: State) -> Iterator[tuple[str, State]]:
    """The state itself, and what follows each prefix under which a wrapper may have kept the network."""
    expected = list(module.state_dict())
    if not expected:
        yield "", state
        return
    own, ends = set(expected), f".{expected[0]}"
    prefixes = [key.removesuffix(expected[0]) for key in state if key.endswith(ends) and key not in own]
    # Those with a whole network behind them, and not just a layer with the name of its first.
    copies = [prefix for prefix in prefixes if 2 * sum(prefix + key in state for key in expected) > len(expected)]

    def behind(prefix: str) -> State:
        inner = tuple(other for other in copies if other != prefix and other.startswith(prefix))
        inner *= prefix + expected[0] in state
        return renamed(
            state, lambda key: key[len(prefix) :] if key.startswith(prefix) and not key.startswith(inner) else None
        )

    yield "", behind("")
    for prefix in copies if expected[0] in state else prefixes:
        yield prefix, behind(prefix)
    if expected[0] in state:
        return
    first = next(iter(state))
    if expected[0].endswith(f".{first}"):  # it is the network that is wrapped
        yield "", renamed(state, lambda key: expected[0].removesuffix(first) + key)


def _try_readings(module: nn.Module, state: State, in_order: bool) -> str | None:
    """Load first and judge afterwards, because layers upgrade the tensors of older files as they load them."""
    misfits = []
    for reading in _readings(module, state, in_order):
        if (misfit := _load(module, reading)) is None:
            return None
        misfits.append(misfit)
    return misfits[0]


def _readings(module: nn.Module, state: State, in_order: bool) -> Iterator[State]:
    """The ways in which the file may be meant, the plainest first."""
    expected = module.state_dict()
    yield state
    if not hasattr(state, "_metadata"):  # it names no layer versions, so it may hold today's as well as the first
        state = _with_versions_of(expected, state)
        yield state
    own_names = {unwrapped_name(key): key for key in expected}
    if state.keys() != expected.keys() and sorted(map(unwrapped_name, state)) == sorted(map(unwrapped_name, expected)):
        yield renamed(state, lambda key: own_names.get(unwrapped_name(key), key))  # only one side has parts wrapped
    if in_order and len(state) == len(expected):
        yield _with_versions_of(expected, dict(zip(expected, state.values(), strict=True)))
    if hasattr(module, "pretrained_cfg"):  # a library's architecture, whose ends are the user's to change
        yield fit_to(module, state)
    upgraded = None
    with suppress(*_ANOTHER_NETWORKS):  # which the first reading describes
        upgraded = _upgraded_by_library(module, renamed(state, str))
    if upgraded is not None:
        yield upgraded
        yield fit_to(module, upgraded)


def _upgraded_by_library(module: nn.Module, state: State) -> State | None:
    """Bring an older file up to date: by the zoo's loader, or for a user's own timm network by timm's filter."""
    if upgrade := getattr(module, "upgrade_state", None):
        return upgrade(state)
    rename = getattr(sys.modules.get(type(module).__module__), "checkpoint_filter_fn", None)
    return rename(state, module) if rename else None


def _load(module: nn.Module, state: State) -> str | None:
    """Load the state, and say what does not fit, if anything."""
    try:
        missing, unexpected = module.load_state_dict(state, strict=False)
    except Exception as error:  # torch's own check of the shapes, or a layer's hook
        return _plain_misfit(module.state_dict(), state) or " ".join(str(error).split())
    expected = module.state_dict(keep_vars=True)
    # safetensors stores a tensor that several layers share under one of its names.
    loaded = {id(tensor) for key, tensor in expected.items() if key not in missing}
    missing = [key for key in without_training_heads(missing) if id(expected.get(key)) not in loaded]
    return _key_misfit(missing, without_training_heads(unexpected), len(expected))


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


def _refusal(module: nn.Module, state: State, path: Path, misfit: str) -> ValueError:
    found, expected = (
        [f"{key} {tuple(value.shape)}" for key, value in one.items()] for one in (state, module.state_dict())
    )
    only_found, only_expected = (
        [item for item in one if item not in other] for one, other in ((found, set(expected)), (expected, set(found)))
    )
    return ValueError(
        f"{path} is the wrong file for this {type(module).__name__}: {misfit}.\n"
        f"  Found in the file only:    {some(only_found, 4) or 'nothing'}\n"
        f"  Expected, and not found:   {some(only_expected, 4) or 'nothing'}\n"
        f"If you changed the architecture, {_FACTORY}."
    )


def _with_versions_of(expected: State, state: State) -> State:
    copy: Any = OrderedDict(state)
    copy._metadata = OrderedDict(getattr(expected, "_metadata", {}))
    return copy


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

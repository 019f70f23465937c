"""A hash of a function or an object in memory, and of much that its code can reach. It can miss a change."""

import hashlib
import io
import logging
import pickle
import sys
import sysconfig
import types
import uuid
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from bench.base.environment import SOURCE_ROOT
from bench.base.files import lasting_path

_THIS_PROCESS = uuid.uuid4().hex
_INSTALLED = (
    sysconfig.get_path("stdlib"),
    *(str(SOURCE_ROOT / name) for name in ("bench", "methods", "datasets", "metrics")),
)
_DECIDE_NOTHING = (logging.Logger, logging.Handler, io.IOBase)
_BOOKKEEPING = {
    "__dict__",
    "__weakref__",
    "__doc__",
    "__module__",
    "__firstlineno__",
    "__slotnames__",
    "_abc_impl",
    "training",
}
_MOST_OBJECTS = 2_000_000
_unreadable: dict[int, Any] = {}  # kept alive, so that no other object gets the same id


def identity_of(thing: Any) -> str:
    digest, seen, waiting = hashlib.sha256(), {}, [thing]  # type: ignore[var-annotated]
    while waiting:
        thing = waiting.pop()
        if thing is None or isinstance(thing, bool | int | float | complex | str | bytes | np.generic | Path):
            digest.update(f"{type(thing).__name__} {thing!r};".encode(errors="backslashreplace"))
        elif id(thing) in seen:
            digest.update(f"again {seen[id(thing)][0]};".encode())
        elif len(seen) > _MOST_OBJECTS:
            return uuid.uuid4().hex
        else:
            seen[id(thing)] = len(seen), thing
            parts = list(_parts(thing))
            digest.update(f"{type(thing).__qualname__} {len(parts)};".encode())
            waiting += parts
    return digest.hexdigest()[:32]


def _parts(thing: Any) -> Iterable[Any]:
    torch = sys.modules.get("torch")
    if isinstance(thing, _DECIDE_NOTHING):
        return ()
    if torch and isinstance(thing, torch.Tensor):
        content = thing.detach().to_dense().cpu().flatten().contiguous().view(torch.uint8).numpy()
        return str(thing.dtype), *thing.shape, hashlib.sha256(content).digest()
    if torch and isinstance(thing, torch.jit.ScriptModule | torch.export.ExportedProgram):
        from bench.networks.architectures.programs import as_module, program_hash

        program = as_module(thing)
        return program_hash(program), dict(program.state_dict())
    if isinstance(thing, np.ndarray) and not thing.dtype.hasobject:
        return str(thing.dtype), *thing.shape, hashlib.sha256(thing.tobytes()).digest()
    if isinstance(thing, types.ModuleType):
        return (lasting_path(thing.__name__),)  # a function adds the attributes of it that it names
    if isinstance(thing, types.CodeType):
        return thing.co_code, thing.co_consts, thing.co_names, thing.co_varnames, thing.co_exceptiontable
    if isinstance(thing, types.FunctionType):
        return _of_function(thing)
    if isinstance(thing, type):
        if _is_installed(getattr(sys.modules.get(thing.__module__), "__file__", None), thing.__module__):
            return _lasting_module(thing), thing.__qualname__
        return thing.__bases__, _attributes(thing)
    if isinstance(thing, types.MethodType):
        return thing.__func__, thing.__self__
    if isinstance(thing, partial):
        return thing.func, thing.args, thing.keywords
    if isinstance(thing, staticmethod | classmethod):
        return (thing.__func__,)
    if isinstance(thing, property):
        return (thing.fget,)
    if type(thing) in (list, tuple):
        return thing
    if isinstance(thing, set | frozenset):
        return sorted(
            thing, key=lambda item: (type(item).__name__, repr(item) if isinstance(item, str | int | tuple) else "")
        )
    if type(thing) is dict or isinstance(thing, types.MappingProxyType):
        return [part for pair in thing.items() for part in pair]
    return _of_object(thing)


def _of_function(function: types.FunctionType) -> Iterator[Any]:
    code = function.__code__
    cells = [cell.cell_contents for cell in function.__closure__ or () if cell != types.CellType()]
    if _is_installed(code.co_filename, function.__module__):  # its closure may hold the user's, as a decorator's does
        yield from (_lasting_module(function), function.__qualname__, cells)
        return
    names = sorted(_names_in(code))
    reached = {name: function.__globals__[name] for name in names if name in function.__globals__}
    yield from (code, function.__defaults__, function.__kwdefaults__, cells, reached, _attributes(function))
    # Its own modules, whether it imports them itself or finds them among its globals.
    modules = [*reached.values(), *cells, *map(sys.modules.get, names)]
    done = set()
    while modules:
        module = modules.pop()
        if isinstance(module, types.ModuleType) and id(module) not in done:
            done.add(id(module))
            if not _is_installed(getattr(module, "__file__", None), module.__name__):
                used = {name: vars(module)[name] for name in names if name in vars(module)}
                modules += used.values()
                yield used


def _of_object(thing: Any) -> Iterable[Any]:
    """As pickle would take it apart, which also serves for compiled classes. Nothing is ever unpickled."""
    if hasattr(thing, "__wrapped__"):  # a cache, or a compiled form, of a function
        return type(thing), thing.__wrapped__
    try:
        reduced = thing.__reduce_ex__(pickle.DEFAULT_PROTOCOL)
    except Exception:
        if (
            isinstance(thing, types.GetSetDescriptorType | types.MemberDescriptorType)
            or "lock" in type(thing).__name__.lower()
        ):
            return ()
        if getattr(thing, "__dict__", None):
            return type(thing), _attributes(thing)
        _unreadable[id(thing)] = thing
        return _THIS_PROCESS, id(thing)
    if isinstance(reduced, str):
        return getattr(thing, "__module__", None), reduced
    _, arguments, state, items, pairs = (*reduced, None, None, None)[:5]
    if isinstance(state, dict):
        state = {key: _hooks_in_order(key, value) for key, value in state.items() if key not in _BOOKKEEPING}
    return type(thing), arguments, state, list(items or ()), list(pairs or ())


def _lasting_module(thing: Any) -> str | None:
    name = thing.__qualname__.partition(".")[0]
    return thing.__module__ and lasting_path(f"{thing.__module__}.{name}").rpartition(".")[0]


def _hooks_in_order(key: Any, value: Any) -> Any:
    """A module's hooks are stored under numbers that differ from run to run."""
    return list(value.values()) if "_hooks" in str(key) and isinstance(value, Mapping) else value


def _attributes(thing: Any) -> dict[str, Any]:
    return {key: value for key, value in vars(thing).items() if key not in _BOOKKEEPING}


def _names_in(code: types.CodeType) -> set[str]:
    inner = (constant for constant in code.co_consts if isinstance(constant, types.CodeType))
    return set(code.co_names).union(*map(_names_in, inner))


def _is_installed(file: str | None, module: str | None) -> bool:
    if (module or "").partition(".")[0] in sys.stdlib_module_names - {"__main__"}:
        return True
    return file is not None and ("site-packages" in file or "dist-packages" in file or file.startswith(_INSTALLED))

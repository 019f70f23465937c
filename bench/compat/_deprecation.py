"""Lets the old name of a member or an argument stand for its new one, with a warning."""

import functools
import inspect
import warnings
from collections.abc import Callable, Iterator, Mapping
from types import ModuleType
from typing import Any, TypeVar, cast

from bench.compat._renames import RENAMED_ARGUMENTS, RENAMED_MEMBERS

_Function = TypeVar("_Function", bound=Callable[..., Any])


def warn_of_old_name(old: str, new: str) -> None:
    """Warn at the line of the program that used the old name, which is two calls up."""
    warnings.warn(f"{old} is an old name. Use {new}.", DeprecationWarning, stacklevel=3)


def has_old_spellings(module_name: str) -> bool:
    has_members = any(path.rpartition(".")[0] == module_name for path in RENAMED_MEMBERS)
    return has_members or bool(_renamed_arguments_in(module_name))


def restore_old_spellings(module: ModuleType) -> None:
    """Give a module's classes their old members, and its functions their old arguments."""
    renamed = _renamed_arguments_in(module.__name__)
    for name, value in _public_definitions(module):
        if inspect.isfunction(value):
            setattr(module, name, accepting_old_arguments(value, renamed))
        elif inspect.isclass(value):
            _restore_arguments_of_methods(value, renamed)
            for old, new in RENAMED_MEMBERS.get(f"{module.__name__}.{name}", {}).items():
                setattr(value, old, _OldMember(old, new))


def accepting_old_arguments(function: _Function, renamed: Mapping[str, str]) -> _Function:
    """Return a function that takes its arguments by their old names too. `renamed` goes from old to new."""
    signature = inspect.signature(function)
    old_names = {new: old for old, new in renamed.items() if new in signature.parameters}
    if not old_names:
        return function

    @functools.wraps(function)
    def accepting(*arguments: Any, **keywords: Any) -> Any:
        for new, old in old_names.items():
            if old in keywords:
                warn_of_old_name(f"The argument `{old}` of {function.__qualname__}", f"`{new}`")
                keywords[new] = keywords.pop(old)
        return function(*arguments, **keywords)

    # A program that binds its arguments to the signature, as we do for a `_target_`, must find the released names.
    released = [one.replace(name=old_names.get(one.name, one.name)) for one in signature.parameters.values()]
    accepting.__signature__ = signature.replace(parameters=released)  # type: ignore[attr-defined]
    return cast(_Function, accepting)


class _OldMember:
    """Reads and sets the member that has taken its place."""

    def __init__(self, old: str, new: str) -> None:
        self._old, self._new = old, new

    def __get__(self, instance: Any, owner: type) -> Any:
        warn_of_old_name(f"{owner.__name__}.{self._old}", f"{owner.__name__}.{self._new}")
        return getattr(owner, self._new, self) if instance is None else getattr(instance, self._new)

    def __set__(self, instance: Any, value: Any) -> None:
        owner = type(instance).__name__
        warn_of_old_name(f"{owner}.{self._old}", f"{owner}.{self._new}")
        setattr(instance, self._new, value)


def _renamed_arguments_in(module_name: str) -> dict[str, str]:
    renamed: dict[str, str] = {}
    for place, arguments in RENAMED_ARGUMENTS.items():
        if f"{module_name}.".startswith(f"{place}.") and "._" not in module_name:
            renamed |= arguments
    return renamed


def _public_definitions(module: ModuleType) -> Iterator[tuple[str, Any]]:
    for name, value in list(vars(module).items()):
        if not name.startswith("_") and getattr(value, "__module__", None) == module.__name__:
            yield name, value


def _restore_arguments_of_methods(cls: type, renamed: Mapping[str, str]) -> None:
    for name, member in list(vars(cls).items()):
        if name.startswith("_") and name != "__init__":
            continue
        if isinstance(member, classmethod):
            setattr(cls, name, classmethod(accepting_old_arguments(member.__func__, renamed)))
        elif inspect.isfunction(member):
            setattr(cls, name, accepting_old_arguments(member, renamed))

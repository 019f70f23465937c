"""Methods, scores and guides that are given as functions, as a config describes them for keys and records."""

import inspect
import uuid
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

from bench.base.schema import Spec
from bench.base.targets import IN_MEMORY, check_arguments
from bench.config.specs import INPUTS, checked_score
from bench.run.method import inputs_among

Functions = Sequence[str | Callable[..., Any]] | Mapping[str, str | Callable[..., Any]]


def by_name(given: Functions, kind: str) -> dict[str, Any]:
    """Return names and functions by the names to show. `kind` is the argument that they were given as."""
    if isinstance(given, Mapping):
        return {str(name): one for name, one in given.items()}
    listed = [given] if isinstance(given, str) or callable(given) else given
    named: dict[str, Any] = {}
    for one in listed:
        plain = getattr(one, "func", one)
        name = one if isinstance(one, str) else getattr(plain, "__name__", type(plain).__name__).strip("<>")
        if name in named:
            raise ValueError(f"Two {kind} are named {name!r}. Name them apart, as in {kind}={{'One': f, 'Other': g}}.")
        named[name] = one
    return named


def version_of(function: Any) -> str | None:
    """Return the version that the user gave a function. One that a decorator only copied does not count."""
    version = getattr(function, "version", None)
    is_copied = version is getattr(getattr(function, "__wrapped__", None), "version", None)
    return None if version is None or is_copied else str(version)


def _described(name: str, version: str | None) -> Spec:
    """Describe a function for a config. With no version it counts as new, since nothing shows that it is unchanged."""
    edition = uuid.uuid4().hex if version is None else version
    return {"_target_": IN_MEMORY, "name_in_memory": f"{name} {edition}", "version": version}


def method_spec(name: str, function: Callable[..., Any]) -> Spec:
    if not callable(function):
        raise ValueError(f"A method must be a name or a function of the game, not {function!r}")
    is_guided = "guide" in inputs_among(inspect.signature(function).parameters)
    inputs = _taken(function, ("budget", "budgets", "seed", "guide") if is_guided else ("budget", "budgets", "seed"))
    own = {"name": name, "inputs": inputs, "signed": _attribute(function, "signed"), "_partial_": False}
    if _attribute(function, "absolute", False) is True:
        own |= {"absolute": True, "signed": False}
    return _described(f"method {name}", version_of(function)) | own


def guide_spec(function: Callable[..., Any]) -> Spec:
    return _described("guide", version_of(function)) | {"_partial_": False}


def score_spec(name: str, function: Callable[..., Any]) -> Spec:
    if not callable(function):
        raise ValueError(f"A score must be a name or a function of a map, not {function!r}")
    inputs = [one for one in _taken(function, INPUTS) if one != next(iter(inspect.signature(function).parameters))]
    check_arguments(function, name, dict.fromkeys(inputs), positional=1)
    if _attribute(function, "better") is None:
        remedy = "Set its attribute, as in my_score.better = 'higher' or my_score.better = 'lower'"
        raise ValueError(f"The score {name} must say which way is good. {remedy}")
    own = {"inputs": inputs, "better": _attribute(function, "better")}
    if (value_range := _attribute(function, "value_range")) is not None:
        own["value_range"] = list(value_range)
    return checked_score(name, _described(f"score {name}", version_of(function)) | own)


def _attribute(function: Callable[..., Any], name: str, default: Any = None) -> Any:
    """Return what the user set on a function, or else on the one that it is a `functools.partial` of."""
    if isinstance(function, partial) and not hasattr(function, name):
        return _attribute(function.func, name, default)
    return getattr(function, name, default)


def _taken(function: Callable[..., Any], offered: Sequence[str]) -> list[str]:
    unbound = inspect.signature(function).parameters.keys() - getattr(function, "keywords", {}).keys()
    return [name for name in offered if name in unbound]

"""The released way to put objects in memory into a config. `bench.evaluate` now hands them to the run itself."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from bench.api.functions import _described, _method_spec, _score_spec
from bench.base.schema import Spec
from bench.compat.retired_identity import identity_of

_current: ContextVar["Shelf | None"] = ContextVar("shelf", default=None)


@dataclass
class Shelf:
    objects: dict[str, Any] = field(default_factory=dict)
    watched: Any = ()

    def put(self, thing: Any, name: str) -> Spec:
        self.objects[name] = thing
        return {"_target_": "bench.api.live.take", "name_in_memory": name}

    def put_by_version(self, thing: Any, name: str, version: str | None) -> Spec:
        return self._holding(thing, _described(name, version))

    def put_by_identity(self, thing: Any, original: Any = None, detail: str = "") -> Spec:
        return self.put(thing, identity_of(thing if original is None else original) + detail)

    def _holding(self, thing: Any, spec: Spec) -> Spec:
        self.objects[spec["name_in_memory"]] = thing
        return spec

    @contextmanager
    def opened(self) -> Iterator[None]:
        token = _current.set(self)
        try:
            yield
        finally:
            _current.reset(token)


def take(name_in_memory: str) -> Any:
    shelf = _current.get()
    if shelf is None or name_in_memory not in shelf.objects:
        raise ValueError("This run was made from objects in memory, so only bench.evaluate can compute it again")
    return shelf.objects[name_in_memory]


def call(*arguments: Any, name_in_memory: str, **options: Any) -> Any:
    return take(name_in_memory)(*arguments, **options)


def method_spec(name: str, function: Callable[..., Any], shelf: Shelf) -> Spec:
    spec = _method_spec(name, function)
    return shelf._holding(partial(function), spec)  # Hydra fails on a bare function with no module


def score_spec(name: str, function: Callable[..., Any], shelf: Shelf) -> Spec:
    return shelf._holding(function, _score_spec(name, function))

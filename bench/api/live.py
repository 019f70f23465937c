"""Objects in memory as `_target_`s, so that a config stays plain values that can be keyed and recorded."""

import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

from bench.base.schema import Spec

_current: ContextVar["Shelf | None"] = ContextVar("shelf", default=None)


@dataclass
class Shelf:
    objects: dict[str, Any] = field(default_factory=dict)

    def put(self, thing: Any, name: str) -> Spec:
        self.objects[name] = thing
        return {"_target_": "bench.api.live.take", "name_in_memory": name}

    def put_by_version(self, thing: Any, name: str, version: str | None) -> Spec:
        """Nothing can tell whether a function still does the same. With no version, it counts as new."""
        return self.put(thing, f"{name} {uuid.uuid4().hex if version is None else version}") | {"version": version}

    @contextmanager
    def opened(self) -> Iterator[None]:
        token = _current.set(self)
        try:
            yield
        finally:
            _current.reset(token)


def version_of(function: Any) -> str | None:
    """The user's word. One that a decorator copied from the function that it wraps says nothing of the decorator."""
    version = getattr(function, "version", None)
    is_copied = version is getattr(getattr(function, "__wrapped__", None), "version", None)
    return None if version is None or is_copied else str(version)


def take(name_in_memory: str) -> Any:
    shelf = _current.get()
    if shelf is None or name_in_memory not in shelf.objects:
        raise ValueError("This run was made from objects in memory, so only bench.evaluate can compute it again")
    return shelf.objects[name_in_memory]


def call(*arguments: Any, name_in_memory: str, **options: Any) -> Any:
    return take(name_in_memory)(*arguments, **options)

"""Objects in memory as `_target_`s, so that a config stays plain values that can be keyed and recorded."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

from bench.api.identity import identity_of
from bench.base.schema import Spec

_current: ContextVar["Shelf | None"] = ContextVar("shelf", default=None)
# A function that counts its calls, or draws from a generator, is changed by being run. It is still the same function.
_before_its_run: dict[str, str] = {}


@dataclass
class Shelf:
    objects: dict[str, Any] = field(default_factory=dict)
    watched: list[tuple[Any, str]] = field(default_factory=list)

    def put(self, thing: Any, name: str) -> Spec:
        self.objects[name] = thing
        return {"_target_": "bench.api.live.take", "name_in_memory": name}

    def put_by_identity(self, thing: Any, original: Any = None, detail: str = "") -> Spec:
        """Under a name that changes whenever `original`, of which `thing` is made, does."""
        original = thing if original is None else original
        found = identity_of(original)
        name = _before_its_run.get(found, found)
        self.watched.append((original, name))
        return self.put(thing, name + detail)

    @contextmanager
    def opened(self) -> Iterator[None]:
        token = _current.set(self)
        try:
            yield
        finally:
            _current.reset(token)
            for original, name in self.watched:
                _before_its_run[identity_of(original)] = name


def take(name_in_memory: str) -> Any:
    shelf = _current.get()
    if shelf is None or name_in_memory not in shelf.objects:
        raise ValueError("This run was made from objects in memory, so only bench.evaluate can compute it again")
    return shelf.objects[name_in_memory]

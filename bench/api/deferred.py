"""An image, mask or label that is read only when it is needed."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True, eq=False)
class Deferred:
    read: Callable[[], Any]


def value_of(given: Any) -> Any:
    return given.read() if isinstance(given, Deferred) else given

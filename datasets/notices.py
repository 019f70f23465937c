"""Say how a dataset was read: once, however many of its files are read that way."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

log = logging.getLogger(f"bench.{__name__}")  # not under "datasets", which is Hugging Face's logger
_said: set[tuple[str, str]] = set()


def say_once(place: object, kind: str, message: str, level: int = logging.INFO) -> None:
    if (str(place), kind) not in _said:
        _said.add((str(place), kind))
        log.log(level, "%s", message)


def forget() -> None:
    """A new run says it all again."""
    _said.clear()


@contextmanager
def silenced() -> Iterator[None]:
    was_disabled, log.disabled = log.disabled, True
    try:
        yield
    finally:
        log.disabled = was_disabled


def some(names: Iterable[object], most: int = 5) -> str:
    """The first few of a collection, for a message."""
    texts = [str(name) for name in names]
    listed = ", ".join(texts[:most])
    return f"{listed} … ({len(texts)})" if len(texts) > most else listed

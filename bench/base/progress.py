"""Progress bars that suit a terminal, a log file and the inside of a sweep."""

import logging
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from tqdm import tqdm

_inside_another: ContextVar[dict[str, bool] | None] = ContextVar("inside_another", default=None)


def bar(items: Iterable[Any] | None = None, **options: Any) -> tqdm:
    pause = 0.5 if os.isatty(2) else 20  # a log file needs few lines
    return tqdm(items, **{"mininterval": pause} | options | (_inside_another.get() or {}))


@contextmanager
def nested(shown: bool) -> Iterator[None]:
    """Make the bars within the block vanish when they end, or not be drawn at all."""
    token = _inside_another.set({"leave": False, "disable": not shown})
    try:
        yield
    finally:
        _inside_another.reset(token)


@contextmanager
def only_warnings(with_bars: bool) -> Iterator[None]:
    """Quieten a run that is one step of another command."""
    logger = logging.getLogger("bench")
    level = logger.level
    logger.setLevel(logging.WARNING)
    try:
        with nested(shown=with_bars):
            yield
    finally:
        logger.setLevel(level)

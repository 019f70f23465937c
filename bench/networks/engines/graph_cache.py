"""The converted networks in the cache folder. Each has a folder, and those used longest ago go first."""

import logging
import os
import shutil
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from bench.base.environment import cache_folder

MOST_BYTES = 2 * 10**9
_FILE = "graph.xml"
log = logging.getLogger(__name__)


def find(key: str) -> Path | None:
    path = _folder() / key / _FILE
    with suppress(OSError):  # a cache that cannot be written can still be read
        os.utime(path.parent)
    return path if os.path.isfile(path) else None


def keep(key: str, save: Callable[[Path], None]) -> None:
    """Have a graph saved, whole or not at all. A failure only costs a later run its time."""
    try:
        _folder().mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=_folder()) as draft:  # which only this user can read
            save(Path(draft, _FILE))
            shutil.rmtree(_folder() / key, ignore_errors=True)
            os.rename(draft, _folder() / key)
        _trim()
    except (OSError, RuntimeError) as error:
        log.debug("The converted network is not kept: %s", error)


def _trim() -> None:
    total = 0
    for folder in sorted(_folder().iterdir(), key=os.path.getmtime, reverse=True):
        size = sum(path.stat().st_size for path in folder.glob("*"))
        if total + size > MOST_BYTES:
            shutil.rmtree(folder, ignore_errors=True)
        else:
            total += size


def _folder() -> Path:
    return cache_folder() / "engines"

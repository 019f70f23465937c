"""What each of the user's files held when Python imported it. A notebook or an editor may change it afterwards."""

import sys
from collections.abc import Sequence
from contextlib import suppress
from importlib.abc import MetaPathFinder
from importlib.machinery import PathFinder
from itertools import count
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from bench.base.files import file_hash


class Import(NamedTuple):
    content: str  # the file's hash
    order: int  # among all imports
    changed_at: int  # the order of the latest import that found another content, or 0


_imports: dict[Path, Import] = {}
_order = count(1)


def watch_imports() -> None:
    """Start noting imports. Modules that are imported already are taken to be as their files are now."""
    if _WATCHER not in sys.meta_path:
        sys.meta_path.insert(0, _WATCHER)
        for name, module in list(sys.modules.items()):
            if isinstance(module, ModuleType) and _may_be_the_users(name):
                _note(object.__getattribute__(module, "__dict__").get("__file__"))  # which wakes no lazy module


def import_of(path: Path) -> Import:
    """Return what was noted of a file that has been imported."""
    if path not in _imports:  # Python found it in a way of its own, as for some editable installs
        note_import(path)
    return _imports[path]


def note_import(path: Path) -> None:
    content, order, earlier = file_hash(path), next(_order), _imports.get(path)
    if earlier is None:
        _imports[path] = Import(content, order, 0)
    else:
        _imports[path] = Import(content, order, earlier.changed_at if earlier.content == content else order)


def is_installed(path: str | Path) -> bool:
    return "site-packages" in str(path) or "dist-packages" in str(path)


def _may_be_the_users(name: str) -> bool:
    package = name.partition(".")[0]
    return package != "bench" and package not in sys.stdlib_module_names


def _note(file: object) -> None:
    if isinstance(file, str) and not is_installed(file):
        with suppress(OSError):
            note_import(Path(file))


class _Watcher(MetaPathFinder):
    """Notes each import. It finds nothing itself, so the import goes on as it would have."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> None:
        if _may_be_the_users(name) and (path is None or not all(map(is_installed, path))):
            with suppress(ImportError, KeyError, AttributeError):
                spec = PathFinder.find_spec(name, path)
                _note(spec.origin if spec else None)


_WATCHER = _Watcher()

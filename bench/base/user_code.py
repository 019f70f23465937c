"""The user's own modules that Python has loaded, and what each file held at that moment."""

import importlib
import importlib.util
import re
import sys
import sysconfig
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from functools import lru_cache
from importlib.abc import MetaPathFinder
from importlib.machinery import PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any

from bench.base.files import file_hash
from bench.base.shared_names import is_ours, share_names
from bench.base.targets import is_built_in, module_file, named_by, nested_specs

_STANDARD_LIBRARY = sysconfig.get_path("stdlib")
_as_loaded: dict[str, str] = {}  # the hash of each file, by its path
_latest: tuple[list[tuple[str, ModuleType]], dict[str, str]] = ([], {})  # all modules, and the user's among them


class _Notes(MetaPathFinder):
    """Hashes a file as it is imported, since an editor may change it afterwards. The import goes on as usual."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> None:
        if _may_be_the_users(name) and (path is None or not all(map(_is_installed, path))):
            with suppress(ImportError, KeyError, AttributeError, OSError):
                spec = PathFinder.find_spec(name, path)
                if spec and spec.origin and not _is_installed(spec.origin):
                    _as_loaded[spec.origin] = file_hash(Path(spec.origin))


def note_imports() -> None:
    """Start to hash the user's files as they are loaded. Those that are loaded already are taken as they are now."""
    if not any(isinstance(finder, _Notes) for finder in sys.meta_path):
        sys.meta_path.insert(0, _Notes())
        _loaded_modules()


def files_behind(spec: Mapping[str, Any], config: Mapping[str, Any]) -> dict[str, str]:
    """Return the hash of each loaded module of the user's, bar those that only the config's other parts name."""
    loaded = _loaded_modules()
    of_others = _named_from(nested_specs(config), loaded)
    own = _named_from([spec, *nested_specs(spec)], loaded)
    unclaimed = {name for name in loaded if name not in of_others and not is_ours(name)}
    return {name: _as_loaded[loaded[name]] for name in sorted(own | unclaimed)}


def are_unchanged(files: Mapping[str, str]) -> bool:
    """Return whether these modules have these hashes, on disk and as loaded. One that is not found is no evidence."""
    for name, then in files.items():
        with suppress(ImportError, OSError, ValueError):
            loaded = _file_of(sys.modules.get(name))
            on_disk = Path(loaded) if loaded else module_file(name)
            if (on_disk and file_hash(on_disk) != then) or (loaded and _as_loaded.get(loaded, then) != then):
                return False
    return True


def reload_edited(config: Mapping[str, Any]) -> None:
    """Import the config's modules again, from the first that was edited since Python read it."""
    if all(is_built_in(named_by(spec)) for spec in nested_specs(config)):
        return
    loaded, is_stale = _loaded_modules(), False
    used = _named_from(nested_specs(config), loaded)
    for name, path in loaded.items():  # Python lists a module after those that it imports
        if name in used and path.endswith(".py") and Path(path).is_file():
            is_stale = is_stale or _as_loaded[path] != file_hash(Path(path))
            if is_stale:
                # Python would miss an edit of the same size within a second.
                Path(importlib.util.cache_from_source(path)).unlink(missing_ok=True)
                importlib.reload(sys.modules[name])
                _as_loaded[path] = file_hash(Path(path))
                share_names()  # a reloaded package forgets our folder


def _loaded_modules() -> dict[str, str]:
    """Return the path of each module that is neither installed nor built in, by its name."""
    global _latest
    modules, (earlier, loaded) = list(sys.modules.items()), _latest
    if modules == earlier:  # every stored result asks, and there are thousands of modules
        return loaded
    loaded = {}
    for name, module in modules:
        path = _file_of(module)
        if path and not _is_installed(path) and _may_be_the_users(name) and not is_built_in(name):
            with suppress(OSError):
                if path not in _as_loaded:
                    _as_loaded[path] = file_hash(Path(path))
                loaded[name] = path
    _latest = modules, loaded
    return loaded


def _named_from(specs: Iterable[Mapping[str, Any]], loaded: dict[str, str]) -> set[str]:
    """Return the modules that the user's targets name, and those whose names stand in the text of one of them."""
    targets = [target for target in map(named_by, specs) if not is_built_in(target)]
    found = {name for name in loaded if any(f"{target}.".startswith(f"{name}.") for target in targets)}
    waiting = list(found)
    while waiting:
        path = loaded[waiting.pop()]
        words = _words_in(path, _as_loaded[path])
        named = {name for name in loaded if name.rpartition(".")[2] in words} - found
        found |= named
        waiting += named
    return found


@lru_cache(4096)
def _words_in(path: str, _content_hash: str) -> frozenset[str]:
    with suppress(OSError):
        return frozenset(re.findall(r"\w+", Path(path).read_bytes().decode(errors="replace")))
    return frozenset()


def _file_of(module: object) -> str | None:
    if not isinstance(module, ModuleType):
        return None
    path = object.__getattribute__(module, "__dict__").get("__file__")  # which wakes no lazy module
    return path if isinstance(path, str) else None


def _is_installed(path: str) -> bool:
    return "site-packages" in path or "dist-packages" in path or path.startswith(_STANDARD_LIBRARY)


def _may_be_the_users(name: str) -> bool:
    package = name.partition(".")[0]
    return package not in ("bench", "__main__", "__mp_main__") and package not in sys.stdlib_module_names

"""Let the harness work beside other modules called `datasets`, `methods` or `metrics`.

Those are the names of our own top-level packages, of Hugging Face's library, and of files in many a project. Python
keeps one module for each name, so the other one keeps it, and is told to look for submodules in our folder too.
"""

import importlib.util
import pkgutil
import symtable
import sys
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType

from bench.base.environment import SOURCE_ROOT

NAMES = ("datasets", "methods", "metrics")


class NameClash(ImportError):
    """The name cannot be shared. The message is one line, and says what to rename."""


def share_names() -> None:
    for name in NAMES:
        if others := other_owners(name):
            _share(name, others)


def other_owners(name: str) -> list[Path]:
    """Return the files and folders that Python would take for `name` in place of ours, or before it."""
    spec = _spec_of(name)
    if spec and spec.origin and not Path(spec.origin).resolve().is_relative_to(SOURCE_ROOT / name):
        file = Path(spec.origin)
        return [file.parent if file.stem == "__init__" else file]
    folders = []  # with no __init__.py
    for listed in sys.path:
        entry = Path(listed).resolve()
        if entry == SOURCE_ROOT:
            break
        if _modules_in(entry / name) and entry / name not in folders:
            folders.append(entry / name)
    return folders


def is_ours(target: str) -> bool:
    """Return whether a dotted path leads into the harness, and not into a module that shares a name with it."""
    package, _, rest = target.partition(".")
    if package not in NAMES:
        return package == "bench"
    module = SOURCE_ROOT / package / rest.partition(".")[0]
    return bool(rest) and (module.with_suffix(".py").is_file() or (module / "__init__.py").is_file())


def _share(name: str, others: list[Path]) -> None:
    ours, folders = SOURCE_ROOT / name, [str(path) for path in others if path.is_dir()]
    if _is_the_running_script(others[0]):  # importing it would run it a second time
        _load(name, _our_spec(name), [str(ours)], ours)
        return
    for other in others:
        if clashes := sorted(_names_in(other) & _modules_in(ours)):
            raise NameClash(
                f"{other} and the harness both have a {name}.{clashes[0]}. "
                f"Rename {other.name}, for example to my_{other.name}."
            )
    _load(name, _spec_of(name) or _our_spec(name), [str(ours), *folders], others[0])


def _load(name: str, spec: ModuleSpec, folders: list[str], place: Path) -> None:
    """Import a module as a package with these folders. They are set first, since its code may import the harness."""
    spec.submodule_search_locations = folders
    if name in sys.modules:
        sys.modules[name].__path__ = folders
        return
    module: ModuleType = importlib.util.module_from_spec(spec)
    sys.modules[name] = module
    try:
        if spec.origin and spec.loader:
            spec.loader.exec_module(module)
    except (Exception, SystemExit) as error:  # the user's file may raise anything, or be a script
        del sys.modules[name]
        cause = f"{type(error).__name__}: {error}".partition("\n")[0]
        raise NameClash(
            f"{place} has the name of one of the harness's packages, and cannot be imported ({cause}). "
            f"Rename it, for example to my_{place.name}."
        ) from None


def _spec_of(name: str) -> ModuleSpec | None:
    return getattr(sys.modules[name], "__spec__", None) if name in sys.modules else importlib.util.find_spec(name)


def _our_spec(name: str) -> ModuleSpec:
    """Describe one of our three packages, which have submodules and no code of their own."""
    return ModuleSpec(name, None, is_package=True)


def _is_the_running_script(path: Path) -> bool:
    """Return whether this process runs that file. A worker has its parent's arguments, so it counts too."""
    return path.is_file() and bool(sys.argv) and Path(sys.argv[0]).resolve() == path.resolve()


def _modules_in(folder: Path) -> set[str]:
    return {module.name for module in pkgutil.iter_modules([str(folder)])} if folder.is_dir() else set()


def _names_in(place: Path) -> set[str]:
    """Return a module's top-level names and submodules. It may be only half imported, so its source is read."""
    file = place / "__init__.py" if place.is_dir() else place
    try:
        symbols = symtable.symtable(importlib.util.decode_source(file.read_bytes()), str(file), "exec").get_symbols()
    except (OSError, SyntaxError, ValueError):  # it has no source, or importing it will say what is wrong
        symbols = []
    return _modules_in(place) | {one.get_name() for one in symbols if one.is_assigned() or one.is_imported()}

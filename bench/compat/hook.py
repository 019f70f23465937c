"""The import hook that serves released modules and names from their places today, with a warning."""

import sys
from collections import defaultdict
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any, NamedTuple

from bench.base.files import RELEASED_AS
from bench.compat._deprecation import has_old_spellings, restore_old_spellings, warn_of_old_name
from bench.compat._renames import RENAMED_NAMES
from bench.compat.members import RESTORERS
from bench.compat.table import MODULES, NAMES

_SPLIT = {name.rpartition(".")[0] for name in NAMES} | RENAMED_NAMES.keys()
_PACKAGES = {name.rpartition(".")[0] for name in MODULES}
_replaced: defaultdict[tuple[str, str], list[Any]] = defaultdict(list)


def install() -> None:
    RELEASED_AS.update({new: old for old, new in MODULES.items()})
    RELEASED_AS.update({f"{new}.{old.rpartition('.')[2]}": old for old, new in NAMES.items()})
    if _FINDER not in sys.meta_path:
        sys.meta_path.insert(0, _FINDER)


class _Place(NamedTuple):
    module: str
    name: str


def _place_today(module: str, name: str) -> _Place:
    """Follow a released name through each of its moves and renamings."""
    if name.startswith("__"):
        return _Place(module, name)
    while moved_to := NAMES.get(f"{module}.{name}") or MODULES.get(module):
        module = moved_to
    return _Place(module, RENAMED_NAMES.get(module, {}).get(name, name))


class _Forwarding(ModuleType):
    """A released module, some of whose names are elsewhere now. Setting a name sets it where it is used."""

    def __getattr__(self, name: str) -> Any:
        if name == "__all__":
            return [one for one in dir(self) if not one.startswith("_")]
        place = _place_today(self.__name__, name)
        if place == (self.__name__, name):
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        value = getattr(import_module(place.module), place.name)
        warn_of_old_name(f"{self.__name__}.{name}", ".".join(place))
        return value

    def __setattr__(self, name: str, value: Any) -> None:
        home, new_name = self._home(name)
        if (home is not self or new_name != name) and hasattr(home, new_name):
            _replaced[self.__name__, name].append(getattr(home, new_name))
        ModuleType.__setattr__(home, new_name, value)

    def __delattr__(self, name: str) -> None:
        """Undo a patch, since this is how pytest and mock do that for a name that is not the module's own."""
        home, new_name = self._home(name)
        if earlier := _replaced.get((self.__name__, name)):
            ModuleType.__setattr__(home, new_name, earlier.pop())
        else:
            ModuleType.__delattr__(home, new_name)

    def __dir__(self) -> list[str]:
        today = MODULES.get(self.__name__, self.__name__)
        moved = [old.rpartition(".")[2] for old in NAMES if old.rpartition(".")[0] in (self.__name__, today)]
        return sorted({*moved, *RENAMED_NAMES.get(today, ()), *vars(import_module(today))})

    def _home(self, name: str) -> tuple[ModuleType, str]:
        place = _place_today(self.__name__, name)
        return (self if place.module == self.__name__ else import_module(place.module)), place.name


class _Gone(Loader):
    """Loads a module or package that has no file any more."""

    def exec_module(self, module: ModuleType) -> None:
        if module.__name__ in _SPLIT:
            module.__class__ = _Forwarding
        elif module.__name__ in MODULES:
            warn_of_old_name(module.__name__, MODULES[module.__name__])
            sys.modules[module.__name__] = import_module(MODULES[module.__name__])


class _Changed(SourceFileLoader):
    """Loads a module that is still there, and gives it back the names, members and arguments that it has lost."""

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        restore_old_spellings(module)
        if module.__name__ in RESTORERS:
            RESTORERS[module.__name__](module)
        if module.__name__ in _SPLIT:
            module.__class__ = _Forwarding


class _Finder(MetaPathFinder):
    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if name in MODULES:
            return ModuleSpec(name, _Gone())
        if not name.startswith("bench."):
            return None
        spec = PathFinder.find_spec(name, path)
        if spec is None:
            return ModuleSpec(name, _Gone(), is_package=True) if name in _PACKAGES else None
        if spec.origin and (name in _SPLIT or name in RESTORERS or has_old_spellings(name)):
            spec.loader = _Changed(name, spec.origin)
        return spec


_FINDER = _Finder()

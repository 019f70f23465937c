"""The import hook that serves the table."""

import sys
from collections import defaultdict
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

from bench.base.files import RELEASED_AS
from bench.compat.members import RESTORERS
from bench.compat.table import MODULES, NAMES

_SPLIT = {name.rpartition(".")[0] for name in NAMES}
_PACKAGES = {name.rpartition(".")[0] for name in MODULES}
_replaced: defaultdict[tuple[str, str], list[Any]] = defaultdict(list)


def install() -> None:
    RELEASED_AS.update({new: old for old, new in MODULES.items()})
    RELEASED_AS.update({f"{new}.{old.rpartition('.')[2]}": old for old, new in NAMES.items()})
    if _FINDER not in sys.meta_path:
        sys.meta_path.insert(0, _FINDER)


class _Forwarding(ModuleType):
    """A released module whose names are in several places now. Setting a name sets it where it is used."""

    def __getattr__(self, name: str) -> Any:
        if name == "__all__" and self.__name__ in MODULES:
            return [one for one in dir(self) if not one.startswith("_")]
        if (home := self._home(name)) is None:
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        return getattr(home, name)

    def __setattr__(self, name: str, value: Any) -> None:
        home = self._home(name)
        if home is not None and hasattr(home, name):
            _replaced[self.__name__, name].append(getattr(home, name))
        ModuleType.__setattr__(home or self, name, value)

    def __delattr__(self, name: str) -> None:
        """This is how pytest and mock undo a patch of a name that is not the module's own."""
        if earlier := _replaced.get((self.__name__, name)):
            ModuleType.__setattr__(self._home(name) or self, name, earlier.pop())
        else:
            ModuleType.__delattr__(self._home(name) or self, name)

    def __dir__(self) -> list[str]:
        apart = (name for module, _, name in (old.rpartition(".") for old in NAMES) if module == self.__name__)
        return sorted({*apart, *vars(import_module(MODULES.get(self.__name__, self.__name__)))})

    def _home(self, name: str) -> ModuleType | None:
        place = NAMES.get(f"{self.__name__}.{name}") or MODULES.get(self.__name__)
        return import_module(place) if place and not name.startswith("__") else None


class _Gone(Loader):
    """Of a module or package that has no file any more."""

    def exec_module(self, module: ModuleType) -> None:
        if module.__name__ in _SPLIT:
            module.__class__ = _Forwarding
        elif module.__name__ in MODULES:
            sys.modules[module.__name__] = import_module(MODULES[module.__name__])


class _Changed(SourceFileLoader):
    """Of a module that is still there, and has lost names or members."""

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        if module.__name__ in _SPLIT:
            module.__class__ = _Forwarding
        if module.__name__ in RESTORERS:
            RESTORERS[module.__name__](module)


class _Finder(MetaPathFinder):
    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if name in MODULES:
            return ModuleSpec(name, _Gone())
        if name in _PACKAGES:
            return PathFinder.find_spec(name, path) or ModuleSpec(name, _Gone(), is_package=True)
        if (name in _SPLIT or name in RESTORERS) and (spec := PathFinder.find_spec(name, path)):
            spec.loader = _Changed(name, str(spec.origin))
            return spec
        return None


_FINDER = _Finder()

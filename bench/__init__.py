"""The benchmark application. Importing it sets the opt-outs, before any library can phone home.

From Python, `evaluate` scores methods on your model and images, and `load` opens a run's folder.
"""

import importlib
import sys
from typing import TYPE_CHECKING, Any

from bench.base import _imports, _shared_names
from bench.base.environment import prepare_process
from bench.compat.hook import install

if TYPE_CHECKING:
    from bench.api.evaluation import evaluate
    from bench.api.loaded import load

__all__ = ["evaluate", "load", "prepare_process"]
_MODULES = {"evaluate": "bench.api.evaluation", "load": "bench.api.loaded"}


def __getattr__(name: str) -> Any:
    """Imported on first use, so that a command starts at once."""
    if name not in _MODULES:
        raise AttributeError(f"module 'bench' has no attribute {name!r}")
    return getattr(importlib.import_module(_MODULES[name]), name)


prepare_process()
install()
_imports.watch_imports()
try:
    _shared_names.share_names()  # last, because it may run a module of the user's that uses `bench`
except _shared_names.NameClash as _clash:
    if sys.argv[:1] == ["-m"]:  # a command that is starting, which owes its user one line and no traceback
        sys.exit(f"Error: {_clash}")
    raise

"""Compare methods that explain image models, and say which is better.

    bench.attribute   gives the maps of one image
    bench.evaluate    scores methods on many images
    bench.load        opens the folder of a run

`python -m bench --help` lists the commands. Importing this package turns off the libraries' telemetry.
"""

import importlib
import sys
from typing import TYPE_CHECKING, Any

from bench.base import shared_names, user_code
from bench.base.environment import prepare_process

if TYPE_CHECKING:
    from bench.api.attribution import attribute
    from bench.api.evaluation import evaluate
    from bench.api.loaded import Run, load
    from bench.run.maps import Maps

__all__ = ["Maps", "Run", "attribute", "evaluate", "load", "prepare_process"]
_MODULES = {
    "Maps": "bench.run.maps",
    "Run": "bench.api.loaded",
    "attribute": "bench.api.attribution",
    "evaluate": "bench.api.evaluation",
    "load": "bench.api.loaded",
}


def __dir__() -> list[str]:
    return [*__all__, *(name for name in globals() if name.startswith("__"))]


def __getattr__(name: str) -> Any:
    """Import each public name on first use, so that a command starts at once."""
    if name not in _MODULES:
        raise AttributeError(f"module 'bench' has no attribute {name!r}")
    return getattr(importlib.import_module(_MODULES[name]), name)


prepare_process()
user_code.note_imports()
try:
    shared_names.share_names()  # last, because it may run a module of the user's that uses `bench`
except shared_names.NameClash as _clash:
    if sys.argv[:1] == ["-m"]:  # a command that is starting, which should give its user one line and no traceback
        sys.exit(f"Error: {_clash}")
    raise

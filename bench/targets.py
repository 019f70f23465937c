"""Turn a config's `_target_` into the thing that it names, only when it is needed."""

import importlib.util
import inspect
import pkgutil
from collections.abc import Callable
from pathlib import Path
from typing import Any

from bench.files import file_hash

Spec = dict[str, Any]
_OUR_PACKAGES = ("bench", "methods", "datasets")


def locate(target: str) -> Callable[..., Any]:
    module, _, name = target.rpartition(".")
    try:
        return pkgutil.resolve_name(f"{module}:{name}")
    except AttributeError:
        raise ValueError(f"_target_ {target}: the module {module} has no {name}") from None


def build(spec: Spec, **extra: Any) -> Any:
    """Call the target with the spec's keys, bar `about`, which is for the harness."""
    function = locate(spec["_target_"])
    arguments = {key: value for key, value in spec.items() if key not in ("_target_", "about")} | extra
    check_arguments(function, spec["_target_"], arguments)
    return function(**arguments)


def check_arguments(function: Callable[..., Any], target: str, arguments: Spec, positional: int = 0) -> None:
    try:
        inspect.signature(function).bind(*[None] * positional, **arguments)
    except TypeError as error:
        raise ValueError(f"The config does not fit {target}: {error}") from None


def source_hash(target: str) -> str | None:
    """A hash of the file that defines a user's own target, so that an edit invalidates its results.

    Our own code has version numbers instead, and installed packages are listed in the manifest.
    """
    module = target.rpartition(".")[0]
    package = module.partition(".")[0]
    if package in _OUR_PACKAGES:
        return None
    if (top := importlib.util.find_spec(package)) is None:
        raise ModuleNotFoundError(f"_target_ {target}: there is no module {package}", name=package)
    if "site-packages" in Path(top.origin or "").parts:
        return None
    spec = importlib.util.find_spec(module)
    return file_hash(Path(spec.origin)) if spec and spec.origin and spec.has_location else None

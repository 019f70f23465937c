"""Turn a config's `_target_` into the thing that it names, by Hydra's `instantiate`, only when it is needed."""

import importlib.util
import inspect
import re
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any
from urllib.parse import quote

from hydra.errors import InstantiationException
from hydra.utils import instantiate

from bench.base.files import file_hash, fingerprint
from bench.base.messages import suggest
from bench.base.schema import Spec
from bench.base.shared_names import is_ours

IN_MEMORY = "bench.api.live.take"  # the `_target_` that a config shows for an object that it cannot build
_RUN_OTHERS_CODE = ("load_program", "take")
# A researcher may keep files of their own in methods/ and metrics/, so ours are listed.
_BUILT_IN_MODULES = {
    "methods": """
        attention blind captum_adapter controls forest grad_cam_adapter gradcam gradexpl gradshap greedy guided hshap
        hsic idg kernelshap lime lrp owen rise saved saved_guide shap_partition shapbpt superpixel_bpt
    """,
    "metrics": "auc faithfulness overlap sanity",
}


def locate(target: str) -> Callable[..., Any]:
    with _own_errors(target):
        return instantiate({"_target_": target, "_partial_": True}).func


def build(spec: Spec, **extra: Any) -> Any:
    """Call the target with the spec's keys, apart from `about`, which is for the harness."""
    if not isinstance(spec, Mapping):  # a nested target that Hydra has built already
        return spec
    function = bind({key: value for key, value in spec.items() if key not in ("about", *extra)})
    check_arguments(function, spec["_target_"], extra)
    with _own_errors(spec["_target_"]):
        return function(**extra)


def bind(spec: Spec) -> Callable[..., Any]:
    """Return the target with its arguments built and bound, waiting for any others.

    Containers arrive as plain lists and dicts unless `_convert_` says otherwise. A parameter that is annotated as a
    dict gets its nested config unbuilt, as the models get their networks, which need not be built at all.
    """
    parameters = parameters_of(locate(spec["_target_"]))
    unbuilt = {
        key: value
        for key, value in spec.items()
        if _is_spec(value) and key in parameters and re.search("Spec|dict|Mapping", str(parameters[key].annotation))
    }
    is_recursive = spec.get("_recursive_", True)
    rest = {key: _literal(value) if is_recursive else value for key, value in spec.items() if key not in unbuilt}
    with _own_errors(spec["_target_"]):
        function = instantiate({"_convert_": "all"} | rest | {"_partial_": True})
    function.keywords.update(unbuilt)
    return function


def check_arguments(function: Callable[..., Any], target: str, arguments: Spec, positional: int = 0) -> None:
    """Raise a ValueError unless the function takes these arguments, beside any that are bound to it."""
    bound, keywords = getattr(function, "args", ()), getattr(function, "keywords", {})
    function = getattr(function, "func", function)
    try:
        inspect.signature(function).bind(*bound, *[None] * positional, **keywords | arguments)
    except TypeError as error:
        unknown = next((key for key in keywords | arguments if key not in parameters_of(function)), "")
        hint = suggest(unknown, list(parameters_of(function)))
        raise ValueError(f"The config does not fit {target}: {error}.{hint}") from None
    except ValueError:  # compiled code may have no signature
        return


def is_built_in(target: str) -> bool:
    """Return whether it comes with the harness, and so goes by its name and version."""
    package, module, *_ = *target.split("."), ""
    return is_ours(target) and module in _BUILT_IN_MODULES.get(package, module).split()


def respelt(value: Any, spelling: Callable[[str], str]) -> Any:
    """Return a copy of a config, or of any part of one, with each `_target_` in another spelling."""
    if isinstance(value, list):
        return [respelt(item, spelling) for item in value]
    if not isinstance(value, Mapping):
        return value
    parts = {key: respelt(item, spelling) for key, item in value.items()}
    if isinstance(value.get("_target_"), str):
        parts["_target_"] = spelling(value["_target_"])
    return parts


def by_name(value: Any) -> Any:
    """Return a config as keys spell it: with the bare name of each built-in target, so that its file may move."""
    return respelt(value, lambda target: target.rpartition(".")[2] if is_built_in(target) else target)


def source_hash(target: str) -> str | None:
    """Return a hash of the file that defines a user's own target, so that an edit invalidates its results.

    It imports nothing. Our own code and installed packages have version numbers instead.
    """
    path = None if is_built_in(target) else module_file(target.rpartition(".")[0] or target)
    return file_hash(path) if path else None


def module_file(dotted: str) -> Path | None:
    """Return the file of the module that a dotted path leads to, unless it is installed. Nothing is imported."""
    package, *parts = dotted.split(".")
    if package in sys.stdlib_module_names:
        return None
    if (module := importlib.util.find_spec(package)) is None:
        raise ModuleNotFoundError(f"A config's _target_ is in {dotted}, but there is no module {package}", name=package)
    if "site-packages" in Path(module.origin or "").parts:
        return None
    for part in parts:
        folders = module.submodule_search_locations
        if not folders or (inner := PathFinder.find_spec(part, list(folders))) is None:
            break
        module = inner
    return Path(module.origin) if module.origin and module.has_location else None


def is_all_ours(spec: Spec) -> bool:
    """Return whether the spec runs none of the user's code: from a module, from a saved program, or in memory."""
    targets = [one["_target_"] for one in (spec, *nested_specs(spec))]
    return all(is_built_in(name) and name.rpartition(".")[2] not in _RUN_OTHERS_CODE for name in targets)


def code_hash(spec: Spec) -> str | None:
    """Return the `source_hash` of the spec's target, joined with those of the user's targets that are nested in it."""
    own = source_hash(spec["_target_"])
    hashes = [source_hash(named_by(inner)) for inner in nested_specs(spec)]
    nested = [digest for digest in hashes if digest]
    return fingerprint(own, nested) if nested else own


def is_a_factory(spec: Spec) -> bool:
    """Return whether the target is called once to give the function: a class is, or `_partial_: false` says so."""
    return not spec.get("_partial_", not inspect.isclass(locate(spec["_target_"])))


def nested_specs(spec: Any) -> Iterator[Spec]:
    if not isinstance(spec, Mapping | list):
        return
    children = spec.values() if isinstance(spec, Mapping) else spec
    for child in children:
        if _is_spec(child):
            yield child
        yield from nested_specs(child)


def named_by(spec: Mapping[str, Any]) -> str:
    """Return the path that a spec stands for. With Hydra's get_class and its like, that is their argument."""
    if spec["_target_"].startswith("hydra.utils.get_"):
        return spec.get("path") or next(iter(spec.get("_args_", ())), spec["_target_"])
    return spec["_target_"]


def _is_spec(value: Any) -> bool:
    return isinstance(value, Mapping) and "_target_" in value


def parameters_of(function: Callable[..., Any]) -> Mapping[str, inspect.Parameter]:
    try:
        return inspect.signature(function).parameters
    except ValueError:
        return {}


def _literal(value: Any) -> Any:
    """Protect a resolved config, which Hydra would resolve again, although a path may hold "${"."""
    if isinstance(value, str) and "${" in value:
        return {"_target_": "urllib.parse.unquote", "_args_": [quote(value)]}
    if isinstance(value, dict):
        return {key: _literal(item) for key, item in value.items()}
    return [_literal(item) for item in value] if isinstance(value, list) else value


@contextmanager
def _own_errors(target: str) -> Iterator[None]:
    """Raise a target's own error, in place of the one that Hydra wraps it in."""
    try:
        yield
    except SystemExit as stop:
        remedy = 'If its file is also a script, put that part under `if __name__ == "__main__":`.'
        raise ValueError(f"_target_ {target} called sys.exit({stop.code!r}) as it was loaded. {remedy}") from None
    except InstantiationException as wrapped:
        first_line = str(wrapped).partition("\n")[0]
        cause = wrapped.__cause__
        if named := re.match(r"Error (locating|in call to) target '([^']+)'", first_line):
            target = named[2]
        if named and named[1] == "locating" and cause:
            raise _not_located(target, cause.__cause__ or cause) from None
        if cause is None or (isinstance(cause, TypeError) and cause.__traceback__ and not cause.__traceback__.tb_next):
            raise ValueError(f"The config does not fit {target}: {cause or first_line}") from None
        raise cause from cause.__cause__


def _not_located(target: str, error: BaseException) -> BaseException:
    missing = getattr(error, "name", None) or ""
    if isinstance(error, ModuleNotFoundError) and f"{target}.".startswith(f"{missing}."):
        module, _, name = missing.rpartition(".")
        if not module:
            return ModuleNotFoundError(f"_target_ {target}: there is no module {name}", name=name)
        return ValueError(
            f"_target_ {target}: the module {module} has no {name}.{suggest(name, dir(sys.modules[module]))}"
        )
    return ValueError(f"_target_ {target}: {error}") if isinstance(error, AttributeError) else error

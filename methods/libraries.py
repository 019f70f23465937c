"""What the adapters of Captum and pytorch-grad-cam share."""

import inspect
import pkgutil
from collections.abc import Callable, Iterable
from difflib import get_close_matches
from typing import Any

import torch

from methods.contract import Network


def class_named(path: str, library: str) -> Any:
    """Import a class by its dotted path, or by its bare name in `library`."""
    try:
        found = pkgutil.resolve_name(path if "." in path else f"{library}.{path}")
    except (AttributeError, ImportError):
        found = None
    if not inspect.isclass(found):
        close = get_close_matches(path.rpartition(".")[2], dir(pkgutil.resolve_name(library)), 1)
        raise ValueError(f"{library} has no class {path}." + (f" Did you mean {library}.{close[0]}?" if close else ""))
    return found


def parameters_of(function: Callable[..., Any]) -> dict[str, inspect.Parameter]:
    """Return the parameters that can be given by name."""
    named = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)
    return {name: one for name, one in inspect.signature(function).parameters.items() if one.kind in named}


def check_options(algorithm: str, options: Iterable[str], known: Iterable[str]) -> None:
    """Refuse an unknown option, since some classes take any keyword and would pass over a misspelt one."""
    names = sorted(set(known) - {"self"})
    if unknown := [option for option in options if option not in names]:
        raise ValueError(f"{algorithm} takes no {unknown[0]}. It takes {', '.join(names)}.")


def layer_and_layout(network: Network, name: str | None) -> tuple[torch.nn.Module, Callable[[Any], Any]]:
    """The layer of that name or else GradCAM's, and a function that lays its output out as (B, C, rows, columns)."""
    if name is None:
        return network.cam_layer()
    layers = {_without_wrappers(path): layer for path, layer in network.module.named_modules()}
    if (own := _without_wrappers(name)) not in layers:
        close = get_close_matches(own, list(layers), 1)
        raise ValueError(f"The network has no layer {name}." + (f" Did you mean {close[0]}?" if close else ""))
    return layers[own], lambda output: output if output.ndim == 4 else network.cam_layer()[1](output)


def _without_wrappers(path: str) -> str:
    while path.startswith("network."):
        path = path.removeprefix("network.")
    return path

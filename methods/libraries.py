"""What the adapters of Captum and pytorch-grad-cam share."""

import inspect
import pkgutil
from collections.abc import Callable, Iterable
from difflib import get_close_matches
from typing import Any

import numpy as np
import torch

from methods.contract import Network, Unsupported
from methods.layout import Layout

_ROUNDING = 1e-6  # of a probability near 1, where float32's steps are 6e-8
SATURATED = "the map is blank, because the explained output is saturated and has no gradient on this image"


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


def refuse_a_rounded_softmax(network: Network, full: float) -> None:
    """Refuse the gradient of a probability that is 1 but for rounding, if the class's own term is lost from it.

    `full` is the explained output on the image, which spares a call unless it may be such a probability or its log.
    """
    if not (0 <= 1 - full < _ROUNDING or 0 <= -full < _ROUNDING):
        return
    image = network.image.clone().requires_grad_()
    outputs = network.module(image)[0]
    shares = outputs if full > 0 else outputs.exp()
    if shares.min() < 0 or abs(shares.sum() - 1) > 10 * _ROUNDING:
        return
    rivals = torch.cat([shares[: network.target], shares[network.target + 1 :]]).sum()  # which has not rounded
    own, true = (
        torch.autograd.grad(one, image, retain_graph=True)[0].double() for one in (outputs[network.target], -rivals)
    )
    if (own - true).norm() > 0.1 * true.norm():
        raise Unsupported("the probability has rounded to 1, so its gradient is wrong. Take off the network's softmax")


def refuse_a_dead_layer(network: Network, layer: torch.nn.Module, layout: Layout, values: np.ndarray) -> None:
    """Refuse a blank map if its layer had nothing to give. A map that a ReLU has blanked is its method's own answer."""
    if np.ptp(values) != 0:
        return
    grids: list[torch.Tensor] = []  # the layer's output, and then its gradient

    def keep(_layer: torch.nn.Module, _inputs: Any, output: torch.Tensor) -> None:
        grids.append(layout(output.detach()))
        output.register_hook(lambda gradient: grids.append(layout(gradient)))

    image = network.image.clone().requires_grad_()
    with layer.register_forward_hook(keep):
        torch.autograd.grad(network.module(image)[0, network.target], image)
    features, gradient = grids
    if not gradient.any():
        raise Unsupported(SATURATED)
    if (features == features[:, :, :1, :1]).all():
        raise Unsupported("the map is blank, because its layer is the same all over this image")

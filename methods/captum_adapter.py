"""Any attribution class of Captum as a method. A YAML file names the class as its `_target_`."""

import inspect
from typing import Any

import numpy as np
import torch
from captum import attr
from captum.attr import LayerAttribution, NoiseTunnel
from captum.attr._core.lrp import SUPPORTED_LAYERS_WITH_RULES

from methods.contract import Game, Network, Unsupported
from methods.layout import Layout
from methods.libraries import (
    SATURATED,
    check_options,
    class_named,
    parameters_of,
    refuse_a_dead_layer,
    refuse_a_rounded_softmax,
)
from methods.saved import OVER_CHANNELS

_LIBRARY = "captum.attr"
_OWN_KEYS = ("attribution_method", "layer", "channels", "cells")
_GIVEN_BY_US = ("forward_func", "model", "inputs", "target")
_COUNTS = ("nt_samples", "n_samples", "n_steps")  # a budget goes to the first of these that the class takes
_BATCHES = ("internal_batch_size", "perturbations_per_eval")  # which change no result
# How Captum says that it cannot handle a network.
_LIMITS = ("has no rule defined", "being used more than once", "does not contain some of the input/output attributes")


def captum_attribution(
    game: Game,
    algorithm: str,
    attribution_method: str | None = None,
    layer: str | None = None,
    channels: str = "sum",
    cells: int | None = None,
    budget: int | None = None,
    seed: int | None = None,
    **options: Any,
) -> np.ndarray:
    """Run a class of Captum. Each of `options` goes to its constructor if that takes it, or else to `attribute`.

    Args:
        algorithm: The class.
        attribution_method: The class that a NoiseTunnel wraps.
        layer: The name of the layer, for a class that takes one. Unset, it is GradCAM's.
        channels: How a map's channels become one: their sum, the sum of their sizes (abs), or the largest size (max).
        cells: Gives the class a `feature_mask` of `cells` × `cells` squares.
        budget: The number of samples or steps.
        seed: The run has seeded the generators with it already.
    """
    wrapper, kind = _classes(algorithm, attribution_method)
    if reason := _why_it_explains_no_image(kind, options):
        raise Unsupported(f"{kind.__name__} {reason}")
    taken = _taken_by_attribute(wrapper, kind)
    of_the_constructor = {name: options.pop(name) for name in list(options) if name in parameters_of(kind.__init__)}
    with game.network() as network:
        # A class that draws does so on the CPU, because each kind of device draws other noise from the same seed.
        place = network.image.device if seed is None else torch.device("cpu")
        module = network.module if place == network.image.device else _OnItsDevice(network.module, network.image.device)
        if issubclass(kind, attr.GradientAttribution) and "baselines" not in taken:  # or it follows a path
            refuse_a_rounded_softmax(network, game.ends[1])
        found = None
        if "layer" in parameters_of(kind.__init__):
            found = network.cam_layer(None if layer is None else str(layer))
            _check_layer(kind, *found, options)
            of_the_constructor["layer"] = found[0]
        explainer = kind(module, **of_the_constructor)
        arguments = _arguments(game, network, taken, cells, budget, options)
        arguments = {name: one.to(place) if torch.is_tensor(one) else one for name, one in arguments.items()}
        image = network.image.to(place, copy=True).requires_grad_()
        values = _attributed(wrapper(explainer) if wrapper else explainer, image, arguments)
        if found and issubclass(kind, LayerAttribution):
            values = found[1](values)
        joined = _as_a_map(values, channels, tuple(image.shape[2:]))
        if found:
            refuse_a_dead_layer(network, *found, joined)
        elif issubclass(kind, attr.GradientAttribution) and not values.any() and _is_saturated(network):
            raise Unsupported(SATURATED)
    return joined


def _why_it_explains_no_image(kind: Any, options: dict[str, Any]) -> str | None:
    if issubclass(kind, attr.FeaturePermutation | attr.LayerFeaturePermutation):
        return "swaps values between the images of a batch, and so gives no map of one image"
    given = {"self", "layer", *_GIVEN_BY_US}
    takes_an_image = callable(getattr(kind, "attribute", None)) and "inputs" in parameters_of(kind.attribute)
    if not takes_an_image or _required(parameters_of(kind.__init__)) - given - options.keys():
        return "cannot be run on a network and an image alone"
    if issubclass(kind, attr.NeuronAttribution) and "neuron_selector" not in options:
        return "explains a neuron, and no neuron_selector is given"
    return None


def _required(parameters: dict[str, inspect.Parameter]) -> set[str]:
    return {name for name, one in parameters.items() if one.default is one.empty}


def _check_layer(kind: Any, layer: torch.nn.Module, layout: Layout, options: dict[str, Any]) -> None:
    """Refuse a layer whose axes the class would take for others."""
    if not layout.has_the_batch_first:
        raise Unsupported("Captum needs a layer whose first axis is the batch. Name another layer")
    if layout.channels_last and issubclass(kind, attr.LayerGradCam | attr.GuidedGradCam):
        raise Unsupported(f"{kind.__name__} needs the channels first, and this layer has them last. Use gradcam")
    if options.get("attribute_to_layer_input") and not layout.fits_the_input:
        raise Unsupported("this layer's input is not laid out as its output is. Name the layer before it")
    if issubclass(kind, attr.LayerLRP) and type(layer) not in SUPPORTED_LAYERS_WITH_RULES:
        raise Unsupported(f"LayerLRP has no rule for {type(layer).__name__}. Name a convolution as its layer")


def _attributed(explainer: Any, image: torch.Tensor, arguments: dict[str, Any]) -> torch.Tensor:
    try:
        return explainer.attribute(image, **arguments).detach()
    except (TypeError, RuntimeError) as error:
        if any(limit in str(error) for limit in _LIMITS):
            raise Unsupported(f"Captum cannot handle this network: {error}") from error
        raise


def _is_saturated(network: Network) -> bool:
    image = network.image.clone().requires_grad_()
    return not torch.autograd.grad(network.logit(image), image)[0].any()


def _as_a_map(values: torch.Tensor, channels: str, size: tuple[int, ...]) -> np.ndarray:
    joined = torch.from_numpy(OVER_CHANNELS[channels](values[0].numpy(force=True)))
    if joined.shape != size:
        joined = LayerAttribution.interpolate(joined[None, None], size, "bilinear")[0, 0]
    return joined.numpy()


def _classes(algorithm: str, attribution_method: str | None) -> tuple[Any, Any]:
    """NoiseTunnel or None, and the class that attributes."""
    kind = class_named(algorithm, _LIBRARY)
    if issubclass(kind, NoiseTunnel) != (attribution_method is not None):
        raise ValueError("A NoiseTunnel, and nothing else, takes a class to wrap, as in attribution_method: Saliency")
    return (kind, class_named(attribution_method, _LIBRARY)) if attribution_method else (None, kind)


def _taken_by_attribute(wrapper: Any, kind: Any) -> dict[str, inspect.Parameter]:
    return parameters_of(kind.attribute) | (parameters_of(wrapper.attribute) if wrapper else {})


def _arguments(
    game: Game,
    network: Network,
    taken: dict[str, inspect.Parameter],
    cells: int | None,
    budget: int | None,
    options: dict[str, Any],
) -> dict[str, Any]:
    arguments: dict[str, Any] = {name: game.batch_size for name in _BATCHES if name in taken}
    if "target" in taken:
        arguments["target"] = network.target
    if budget is not None:
        arguments[next(name for name in _COUNTS if name in taken)] = budget
    if cells is not None:
        rows, columns = (torch.arange(side) * cells // side for side in network.image.shape[2:])
        arguments["feature_mask"] = (rows[:, None] * cells + columns)[None, None]
    arguments |= {name: tuple(value) if isinstance(value, list) else value for name, value in options.items()}
    needs_several = "baselines" in taken and taken["baselines"].default is inspect.Parameter.empty
    if needs_several and "draw_baseline_from_distrib" in taken:  # or a NoiseTunnel pairs them with the images
        arguments.setdefault("draw_baseline_from_distrib", True)
    if needs_several or arguments.get("baselines") == "background":
        given = arguments.get("baselines", 0)
        baseline = network.baseline if given == "background" else torch.full_like(network.image, given)
        arguments["baselines"] = torch.cat([baseline] * 2) if needs_several else baseline
    return arguments


class _OnItsDevice(torch.nn.Module):
    """Takes and gives tensors on the CPU."""

    def __init__(self, network: torch.nn.Module, device: torch.device) -> None:
        super().__init__()
        self.network, self._device = network, device

    def forward(self, images: torch.Tensor) -> torch.Tensor:
        return self.network(images.to(self._device)).cpu()


def check_before_the_run(pixels: int, budget: int | None, algorithm: str, **options: Any) -> None:
    wrapper, kind = _classes(algorithm, options.get("attribution_method"))
    if _why_it_explains_no_image(kind, options):
        return
    taken = _taken_by_attribute(wrapper, kind)
    check_options(algorithm, options, {*parameters_of(kind.__init__), *taken, *_OWN_KEYS} - set(_GIVEN_BY_US))
    if missing := _required(taken) - {"self", "baselines", *_GIVEN_BY_US, *options}:
        raise ValueError(f"{algorithm} needs {min(missing)}. Add that key to its YAML file.")
    if options.get("channels", "sum") not in OVER_CHANNELS:
        raise ValueError(f"channels must be one of {', '.join(OVER_CHANNELS)}, not {options['channels']!r}")
    if budget is not None and not taken.keys() & set(_COUNTS):
        raise ValueError(f"{algorithm} has no number of samples or steps, so take budget out of its inputs")
    if "cells" in options and "feature_mask" not in taken:
        raise ValueError(f"{algorithm} takes no feature_mask, so it takes no cells")


captum_attribution.check_before_the_run = check_before_the_run  # type: ignore[attr-defined]

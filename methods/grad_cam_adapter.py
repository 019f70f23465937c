"""Any CAM of pytorch-grad-cam as a method. A YAML file names the class as its `_target_`."""

import io
from collections.abc import Callable
from contextlib import redirect_stderr
from typing import Any

import numpy as np
import torch
from pytorch_grad_cam import AblationCAM, AblationLayerVit, FinerCAM, FullGrad, ScoreCAM, ShapleyCAM
from pytorch_grad_cam.utils.model_targets import ClassifierOutputTarget

from methods.contract import Game, Unsupported
from methods.layout import Layout
from methods.libraries import check_options, class_named, parameters_of, refuse_a_dead_layer, refuse_a_rounded_softmax

_LIBRARY = "pytorch_grad_cam"
_GIVEN_BY_US = ("model", "target_layers", "reshape_transform", "input_tensor", "targets", "target_idx")


def class_activation_map(
    game: Game, algorithm: str, layer: str | list[str] | None = None, seed: int | None = None, **options: Any
) -> np.ndarray:
    """Run a CAM class. Each of `options` goes to its constructor if that takes it, and else to the call.

    `seed` is not used here: the run has seeded the generators that the library draws from.
    """
    kind = class_named(algorithm, _LIBRARY)
    if not _is_a_cam(kind):
        raise Unsupported(f"{algorithm} is no CAM of an output. For guided backpropagation, Captum has a class")
    of_the_constructor = {name: options.pop(name) for name in list(options) if name in parameters_of(kind.__init__)}
    if "base_method" in of_the_constructor:
        of_the_constructor["base_method"] = class_named(of_the_constructor["base_method"], _LIBRARY)
    names = [] if issubclass(kind, FullGrad) else layer if isinstance(layer, list) else [layer]  # it finds its own
    with game.network() as network:
        found = [network.cam_layer(None if name is None else str(name)) for name in names]
        layers, layouts = [one for one, _ in found], [one for _, one in found]
        if any(layout != Layout() for layout in layouts):
            of_the_constructor |= _for_a_transformer(kind, of_the_constructor.get("base_method", kind), layouts)
        cam = kind(network.module, layers, reshape_transform=_one_for_all(layouts), **of_the_constructor)
        if getattr(cam, "uses_gradients", True):
            refuse_a_rounded_softmax(network, game.ends[1])
        if isinstance(cam, ScoreCAM):  # AblationCAM keeps its own, on which its map depends
            cam.batch_size = game.batch_size
        if isinstance(cam, FinerCAM):  # which compares no classes if it is given targets
            options |= {"targets": None, "target_idx": network.target}
        else:
            options["targets"] = [ClassifierOutputTarget(network.target)]
        for parameter in network.module.parameters():  # of our copy. ShapleyCAM differentiates the gradient again
            parameter.requires_grad_(parameter.is_floating_point())
        with redirect_stderr(io.StringIO()):  # some draw a bar for each image
            values = np.asarray(cam(network.image.clone().requires_grad_(), **options)[0])
        for one in found:
            refuse_a_dead_layer(network, *one, values)
    return values


def _is_a_cam(kind: Any) -> bool:
    return "target_layers" in parameters_of(kind.__init__) and "targets" in _taken_by_the_call(kind)


def _taken_by_the_call(kind: Any) -> set[str]:
    """Some classes hand whatever they are called with to `forward`."""
    return {*parameters_of(kind.__call__), *(parameters_of(kind.forward) if hasattr(kind, "forward") else ())}


def _one_for_all(layouts: list[Layout]) -> Callable[[torch.Tensor], torch.Tensor] | None:
    """The library takes one function for all its layers, so that has to tell them apart by their shapes."""
    if len(set(layouts)) <= 1:
        return next(iter(layouts), None)
    by_shape = {layout.shape[1:]: layout for layout in layouts}
    if any(by_shape[layout.shape[1:]] != layout or layout.batch_second for layout in layouts):
        raise Unsupported("these layers are laid out in different ways, and their shapes do not tell them apart")
    return lambda output: by_shape[tuple(output.shape[1:])](output)


def _for_a_transformer(kind: Any, base: Any, layouts: list[Layout]) -> dict[str, Any]:
    """Return what a class needs for layers that are not (B, C, rows, columns). It computes by the class `base`."""
    if issubclass(base, ShapleyCAM):
        raise Unsupported("ShapleyCAM weighs its layer without laying it out, and so needs the channels first")
    if not issubclass(base, AblationCAM):
        return {}
    if issubclass(kind, FinerCAM) or not all(one.channels_last and one.has_the_batch_first for one in layouts):
        raise Unsupported("AblationCAM cannot find the channels of this layer. Name another layer")
    return {"ablation_layer": AblationLayerVit()}


def check_before_the_run(pixels: int, budget: int | None, algorithm: str, **options: Any) -> None:
    kind = class_named(algorithm, _LIBRARY)
    known = {*parameters_of(kind.__init__), *_taken_by_the_call(kind), "layer"}
    check_options(algorithm, options, known - {*_GIVEN_BY_US, "ablation_layer"})
    if "base_method" in options:
        class_named(options["base_method"], _LIBRARY)


class_activation_map.check_before_the_run = check_before_the_run  # type: ignore[attr-defined]

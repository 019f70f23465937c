"""Choose a network's layer for GradCAM, by running the network.

It is the last whole feature map, from which the output is pooled. Where a class token is read instead, the cells of
that map get no gradient, and the layer is the last block's first norm.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import torch
from torch import nn

from bench.base.messages import suggest
from bench.networks.layer_trace import Trace
from bench.networks.layouts import Measured, measure_layouts, possible_layouts
from bench.networks.wrappers import unwrapped_name
from methods.contract import Unsupported
from methods.layout import Layout

_MOST_TRIED = 12  # of the whole maps, and of the norms
_FIRST_NORMS = ("norm1", "ln_1", "layernorm_before")


class CamLayer(NamedTuple):
    name: str
    layout: Layout


Search = CamLayer | Unsupported  # its outcome


def find_cam_layer(module: nn.Module, name: str | None, image: torch.Tensor, at_first_norm: bool = False) -> CamLayer:
    """Lay out the layer of that `name`, or else choose one. `at_first_norm` prefers that of any transformer block."""
    name = None if name is None else _full_name(module, name)
    trace = Trace.of(module, image)
    if name is None and at_first_norm:
        name = next((key for key in reversed(trace.steps) if key.rpartition(".")[2] in _FIRST_NORMS), None)
    name, layout = _chosen(module, trace, image) if name is None else _named(module, trace, image, name)
    step = trace.steps[name]
    are_maps = trace.is_feature_map(step.input_shape) and layout == Layout()
    return CamLayer(name, replace(layout, shape=step.shape, fits_the_input=are_maps or step.input_shape == step.shape))


def shown_name(name: str) -> str:
    """The name of a layer as the user knows it. Each of our wrappers holds what it wraps as `network`."""
    while name.startswith("network."):
        name = name.removeprefix("network.")
    return name


def _full_name(module: nn.Module, name: str) -> str:
    names = [key for key, _ in module.named_modules(remove_duplicate=False) if key]
    for spelling in (name, unwrapped_name(name)):
        if found := [key for key in names if shown_name(key) == shown_name(spelling)]:
            layer = module.get_submodule(spelling if spelling in found else min(found, key=len))
            return next(key for key, one in module.named_modules() if one is layer)  # it may have two names
    raise ValueError(f"The network has no layer {name}.{suggest(name, [shown_name(key) for key in names])}")


def _named(module: nn.Module, trace: Trace, image: torch.Tensor, name: str) -> CamLayer:
    def refusal(reason: str) -> Unsupported:
        remedy = "Change model.cam_layer, or the method's own layer"
        return Unsupported(f"GradCAM cannot lay out {shown_name(name)} over the image, since {reason}. {remedy}")

    if name not in trace.steps:
        raise refusal("it does not run just once and return a tensor")
    shape = trace.steps[name].shape
    if not trace.reaches_the_output(name):
        raise refusal("no gradient passes through it")
    if name in _after_the_pooling(trace):
        raise refusal("the image has been pooled to one cell by then")
    if trace.is_feature_map(shape):
        return CamLayer(name, Layout())
    found = measure_layouts(module, [name], image.shape[1:]).get(name)
    if found is None or _has_padded_windows(found.layout, trace):
        raise refusal(f"its output, of shape {shape}, is no grid of the image")
    if not found.is_read:
        raise refusal("only its class token is read")
    return CamLayer(name, found.layout)


def _chosen(module: nn.Module, trace: Trace, image: torch.Tensor) -> CamLayer:
    maps = _possible_maps(trace, image)
    whole = [name for name in maps if trace.is_whole(name)]
    # A bare projection adds nothing to the map before it, and may be the keys of a pooling by attention.
    whole = ([name for name in whole if not isinstance(module.get_submodule(name), nn.Linear)] or whole)[-_MOST_TRIED:]
    if whole and trace.is_feature_map(trace.steps[whole[-1]].shape):
        return CamLayer(whole[-1], Layout())
    norms = [name for name in maps if "norm" in type(module.get_submodule(name)).__name__.lower()][-_MOST_TRIED:]
    tried = [name for name in maps if name in whole + norms]
    measured = measure_layouts(module, tried, image.shape[1:]) if tried else {}
    reads_a_class_token = any(one.layout.cells and not one.is_read for one in measured.values())
    for name in reversed(tried if reads_a_class_token else whole):
        is_certain = trace.is_feature_map(trace.steps[name].shape)
        found = Measured(Layout(), is_read=True) if is_certain else measured.get(name)
        if found and found.is_read:
            if reads_a_class_token or name == whole[-1] or 2 * trace.steps[name].weighted >= trace.weighted:
                return CamLayer(name, found.layout)
            break  # the deep maps cannot be laid out, and an early one would make a weak baseline
    raise Unsupported("no layer gives a whole feature map from which the output is pooled; set model.cam_layer=NAME")


def _possible_maps(trace: Trace, image: torch.Tensor) -> list[str]:
    """List the layers that may give learnt features on a grid, as they finished. An adaptive pool only resamples."""
    pooled = _after_the_pooling(trace)
    return [
        name
        for name, step in trace.steps.items()
        if step.weighted and trace.reaches_the_output(name) and name not in pooled
        if not step.node.name().startswith("Adaptive")
        if any(not layout.windows for layout in possible_layouts(step.shape, image.shape[2:]))
    ]


def _after_the_pooling(trace: Trace) -> list[str]:
    """List the layers from the first whole map of one cell on. They say nothing of where, even if they enlarge it."""
    names = list(trace.steps)
    ends = (place for place, name in enumerate(names) if trace.steps[name].shape[2:] == (1, 1) and trace.is_whole(name))
    return names[next(ends, len(names)) :]


def _has_padded_windows(layout: Layout, trace: Trace) -> bool:
    """Tell whether windows have more cells than the map that they were cut from, and so reach beyond the image."""
    shapes = (step.shape for step in trace.steps.values() if step.shape[:1] == (1,))
    return bool(layout.windows) and math.prod(layout.cells or ()) not in {math.prod(shape[1:-1]) for shape in shapes}

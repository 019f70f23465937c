"""Find a network's GradCAM layer, and lay its output out as a grid."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import torch
from torch import nn

from bench.base.messages import suggest
from bench.networks.grid_layout import CHANNELS_FIRST, Layout, measure_layouts, possible_layouts
from bench.networks.wrappers import unwrapped_name
from methods.contract import Unsupported

_MOST_LAYERS_TRIED = 80
_GRID_MAKERS = (nn.Conv2d, nn.MaxPool2d, nn.AvgPool2d, nn.AdaptiveAvgPool2d)
CamLayer = tuple[nn.Module, Callable[[torch.Tensor], torch.Tensor]]


def find_cam_layer(module: nn.Module, name: str | None, image: torch.Tensor) -> CamLayer:
    """With no `name`: the first norm of the last transformer block, or else the last feature map."""
    layers = dict(module.named_modules())
    if name is not None and name not in layers and unwrapped_name(name) in layers:
        name = unwrapped_name(name)
    if name is not None and name not in layers:
        raise ValueError(f"model.cam_layer: the network has no layer {name!r}.{suggest(name, list(layers))}")
    trace = _Trace.of(module, image)
    if name is not None and name not in trace.shapes:
        raise Unsupported(f"GradCAM needs a layer that runs once and returns a tensor, which {name} does not")
    last = [key for key, shape in trace.shapes.items() if possible_layouts(shape, image.shape[2:])][::-1]
    last = last[:_MOST_LAYERS_TRIED]
    norms = [key for key in last if key.endswith((".norm1", ".ln_1")) and isinstance(layers[key], nn.LayerNorm)]
    for candidates in [[name]] if name is not None else [norms[:1], last]:
        if found := _first_grid(module, image, trace, candidates):
            return layers[found[0]], found[1].to_grid
    if name is not None:
        shape = tuple(trace.shapes[name])
        raise Unsupported(f"GradCAM cannot lay out {name}, of shape {shape}, over the image; change model.cam_layer")
    raise Unsupported("GradCAM needs a layer whose output lies over the image as a grid; set model.cam_layer")


def _first_grid(
    module: nn.Module, image: torch.Tensor, trace: "_Trace", candidates: list[str]
) -> tuple[str, Layout] | None:
    if not candidates:
        return None
    if trace.is_feature_map(candidates[0]):
        return candidates[0], CHANNELS_FIRST
    layouts = measure_layouts(module, candidates, image.shape[1:])
    return next(((name, layouts[name]) for name in candidates if name in layouts), None)


@dataclass
class _Trace:
    """What one forward pass shows."""

    shapes: dict[str, torch.Size] = field(default_factory=dict)  # of the layers that ran once, as they finished
    grids: set[torch.Size] = field(default_factory=set)  # the (rows, columns) that convolutions and pools worked on

    @classmethod
    def of(cls, module: nn.Module, image: torch.Tensor) -> "_Trace":
        trace, seen = cls(), set()

        def note(name: str, layer: nn.Module, inputs: Any, output: Any) -> None:
            if name in seen:
                trace.shapes.pop(name, None)
            elif isinstance(output, torch.Tensor):
                trace.shapes[name] = output.shape
            seen.add(name)
            if isinstance(layer, _GRID_MAKERS):
                trace.grids |= {tensor.shape[2:] for tensor in (*inputs, output) if isinstance(tensor, torch.Tensor)}

        with ExitStack() as hooks, torch.no_grad():
            for name, layer in module.named_modules():
                if not isinstance(layer, torch.jit.ScriptModule):  # which takes no hooks
                    hooks.enter_context(layer.register_forward_hook(partial(note, name)))
            module(image)
        return trace

    def is_feature_map(self, name: str) -> bool:
        """Beyond doubt (1, channels, rows, columns)."""
        shape = self.shapes[name]
        is_grid = len(shape) == 4 and shape[0] == 1 and shape[2] * shape[3] > 1
        return is_grid and shape[2:] in self.grids and shape[1:3] not in self.grids

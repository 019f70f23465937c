"""Find a network's GradCAM layer, and lay its output out as a grid over the image.

A shape does not tell the layout: 49 tokens may be 7×7 cells, or a class token and 6×8, and (7, 7, 768) may have 7
channels. So parts of an image are changed, and each possible layout is asked whether its cells change in the same
places. The layout belongs to the architecture, so it is measured on an untrained copy, whose layers mix far less.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import torch
from torch import nn
from torch.nn import functional

from bench.base.messages import suggest
from bench.networks.randomised import untrained_copy
from bench.networks.wrappers import unwrapped_name
from methods.contract import Unsupported

_MOST_LAYERS_TRIED = 80
_GRID_MAKERS = (nn.Conv2d, nn.MaxPool2d, nn.AvgPool2d, nn.AdaptiveAvgPool2d)
CamLayer = tuple[nn.Module, Callable[[torch.Tensor], torch.Tensor]]
_MOST_EXTRA_TOKENS = 16
_LEAST_CORRELATION = 0.5
_CHANGED_PARTS = 10


class Layout(NamedTuple):
    channels_last: bool
    cells: tuple[int, int] | None = None  # of a sequence of tokens: their rows and columns
    first: int = 0  # the first token that is a cell; the others are class or register tokens

    def to_grid(self, output: torch.Tensor) -> torch.Tensor:
        """Lay an output out as (B, C, rows, columns). It is copied, since the network may change it in place."""
        grid = output.movedim(-1, 1) if self.channels_last else output
        if self.cells:
            rows, columns = self.cells
            grid = grid[:, :, self.first : self.first + rows * columns].unflatten(2, self.cells)
        return grid.clone()


CHANNELS_FIRST = Layout(channels_last=False)


def find_cam_layer(module: nn.Module, name: str | None, image: torch.Tensor) -> CamLayer:
    """Find the layer of that `name`, or else the first norm of the last transformer block, or the last feature map."""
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
        """Tell whether a layer's output is (1, channels, rows, columns) beyond doubt."""
        shape = self.shapes[name]
        is_grid = len(shape) == 4 and shape[0] == 1 and shape[2] * shape[3] > 1
        return is_grid and shape[2:] in self.grids and shape[1:3] not in self.grids


def possible_layouts(shape: Sequence[int], image: Sequence[int]) -> list[Layout]:
    """List the layouts that the shape of one image's output allows."""
    if len(shape) not in (3, 4) or shape[0] != 1:
        return []
    if len(shape) == 4:  # after pooling, a (1, C, 1, 1) is no column of C cells
        channels_first = [Layout(False)] if shape[2] * shape[3] > 1 else []
        channels_last = [Layout(True)] if min(shape[1:3]) > 1 else []
        return channels_first + channels_last
    return [
        Layout(channels_last, (rows, columns), first)
        for channels_last, tokens in ((True, shape[1]), (False, shape[2]))
        for rows, columns in _grids_within(tokens, *image)
        for first in {0, tokens - rows * columns}
    ]


def _grids_within(tokens: int, height: int, width: int) -> Iterator[tuple[int, int]]:
    """Yield the grids that have about the image's proportions, and leave few tokens over."""
    for rows in range(2, tokens // 2 + 1):
        for columns in range(max(2, (tokens - _MOST_EXTRA_TOKENS) // rows), tokens // rows + 1):
            is_proportional = abs(columns * height - rows * width) < max(height, width)
            if is_proportional and tokens - rows * columns <= min(_MOST_EXTRA_TOKENS, rows * columns / 2):
                yield rows, columns


def measure_layouts(module: nn.Module, names: list[str], image: Sequence[int]) -> dict[str, Layout]:
    """Find the layout of each named layer that is a grid on which the output depends. `image` is (C, H, W)."""
    generator = torch.Generator().manual_seed(0)
    original, *others = torch.randn(3, 1, *image, generator=generator)
    network = untrained_copy(module, 0, torch.cat(others))
    before, gradients = _outputs_and_gradients(network, names, original)
    layouts = {name: possible_layouts(output.shape, image[1:]) for name, output in before.items()}
    changes: dict[tuple[str, Layout], list[torch.Tensor]] = {
        (name, one): [] for name in before for one in layouts[name]
    }
    parts = _parts(image[1:], generator)
    for part in parts:
        with torch.no_grad():
            after = _outputs(network, names, torch.where(part > 0, others[0], original))[0]
        for (name, layout), found in changes.items():
            found.append(layout.to_grid(after[name] - before[name]).double().norm(dim=1))
    measured = {}
    for name, possible in layouts.items():
        fits = {layout: _correlation(torch.stack(changes[name, layout]), parts) for layout in possible}
        best = max(fits, key=lambda layout: fits[layout], default=None)
        if best and fits[best] >= _LEAST_CORRELATION and name in gradients and best.to_grid(gradients[name]).any():
            measured[name] = best
    return measured


def _parts(size: Sequence[int], generator: torch.Generator) -> torch.Tensor:
    """Draw (parts, 1, H, W) masks of rectangles, each a third of either side, anywhere up to the borders."""
    parts = torch.zeros(_CHANGED_PARTS, 1, *size)
    height, width = (max(1, side // 3) for side in size)
    rows, columns = (torch.randperm(len(parts), generator=generator) / (len(parts) - 1) for _ in size)
    for part, row, column in zip(parts, rows, columns, strict=True):
        top, left = int(row * (size[0] - height)), int(column * (size[1] - width))
        part[:, top : top + height, left : left + width] = 1
    return parts


def _correlation(changes: torch.Tensor, parts: torch.Tensor) -> float:
    """Correlate each cell's change with how much of it was covered, less what is usual for the cell and the part."""
    covered = functional.adaptive_avg_pool2d(parts, (changes.shape[2], changes.shape[3])).double()
    changes = changes / changes.mean((2, 3), keepdim=True)
    centred = torch.stack([(values - values.mean(0)).flatten() for values in (changes, covered)])
    return float(torch.corrcoef(centred)[0, 1].nan_to_num())


def _outputs_and_gradients(
    network: nn.Module, names: list[str], image: torch.Tensor
) -> tuple[dict[str, torch.Tensor], dict[str, torch.Tensor]]:
    gradients: dict[str, torch.Tensor] = {}
    with torch.enable_grad():
        image = image.clone().requires_grad_()
        outputs, logits = _outputs(network, names, image, gradients)
        torch.autograd.grad(logits[0, 0], image, allow_unused=True)
    return outputs, gradients


def _outputs(
    network: nn.Module, names: list[str], image: torch.Tensor, gradients: dict[str, torch.Tensor] | None = None
) -> tuple[dict[str, torch.Tensor], torch.Tensor]:
    outputs = {}

    def keep(name: str, _layer: nn.Module, _inputs: Any, output: torch.Tensor) -> None:
        outputs[name] = output.detach().clone()
        if gradients is not None and output.requires_grad:
            output.register_hook(partial(gradients.__setitem__, name))

    with ExitStack() as hooks:
        for name in names:
            hooks.enter_context(network.get_submodule(name).register_forward_hook(partial(keep, name)))
        return outputs, network(image)

"""What one forward pass shows of a network's layers: their order, their shapes, and how the output depends on them."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import partial
from graphlib import TopologicalSorter
from typing import Any, NamedTuple

import torch
from torch import nn

_GRID_MAKERS = (nn.Conv2d, nn.MaxPool2d, nn.AvgPool2d, nn.AdaptiveAvgPool2d)


class Step(NamedTuple):
    """A layer's call."""

    shape: tuple[int, ...]  # of its output
    input_shape: tuple[int, ...]  # empty unless it takes just one tensor
    node: Any  # that made its output, in autograd's graph
    weighted: int  # how many calls of layers with weights had finished by then


@dataclass
class Trace:
    steps: dict[str, Step] = field(default_factory=dict)  # of the layers that ran once, as they finished
    grids: set[tuple[int, ...]] = field(default_factory=set)  # the (rows, columns) of convolutions and pools
    weighted: int = 0
    nodes: dict[Any, bool] = field(default_factory=dict)  # between image and output: whether every path passes it

    @classmethod
    def of(cls, module: nn.Module, image: torch.Tensor) -> "Trace":
        trace, seen = cls(), set()

        def note(name: str, layer: nn.Module, inputs: Any, output: Any) -> None:
            given = [tuple(one.shape) for one in inputs if isinstance(one, torch.Tensor)]
            trace.weighted += next(layer.parameters(recurse=False), None) is not None
            if name in seen:
                trace.steps.pop(name, None)
            elif isinstance(output, torch.Tensor):
                input_shape = given[0] if len(given) == 1 else ()
                trace.steps[name] = Step(tuple(output.shape), input_shape, output.grad_fn, trace.weighted)
            seen.add(name)
            if isinstance(layer, _GRID_MAKERS) and isinstance(output, torch.Tensor):
                trace.grids |= {shape[2:] for shape in (*given, tuple(output.shape))}

        with ExitStack() as hooks, torch.enable_grad():
            for name, layer in module.named_modules():
                if not isinstance(layer, torch.jit.ScriptModule):  # which takes no hooks
                    hooks.enter_context(layer.register_forward_hook(partial(note, name)))
            image = image.detach().requires_grad_().clone()
            start = image.grad_fn
            trace.nodes = dict(_between(start, module(image).grad_fn))
        return trace

    def reaches_the_output(self, name: str) -> bool:
        return self.steps[name].node in self.nodes

    def is_whole(self, name: str) -> bool:
        """Tell whether the output depends on the image through this layer alone. A residual branch is not whole."""
        return self.nodes.get(self.steps[name].node, False)

    def is_feature_map(self, shape: tuple[int, ...]) -> bool:
        """Tell whether a shape is (1, channels, rows, columns) beyond doubt."""
        is_grid = len(shape) == 4 and shape[0] == 1 and shape[2] * shape[3] > 1
        return is_grid and shape[2:] in self.grids and shape[1:3] not in self.grids


def _between(start: Any, end: Any) -> Iterator[tuple[Any, bool]]:
    """Yield each node on a path from `start` to `end`, and whether it is on all of them."""
    sources: dict[Any, list[Any]] = {}
    waiting = [end] if end is not None else []
    while waiting:
        if (node := waiting.pop()) not in sources:
            sources[node] = [source for source, _ in node.next_functions if source is not None]
            waiting += sources[node]
    places: dict[Any, int] = {}
    for node in TopologicalSorter(sources).static_order():
        if node is start or any(source in places for source in sources[node]):
            places[node] = len(places)
    earliest_needed = len(places)  # by the nodes that come later
    for node in reversed(places):
        yield node, earliest_needed >= places[node]
        earliest_needed = min([earliest_needed, *(places[source] for source in sources[node] if source in places)])

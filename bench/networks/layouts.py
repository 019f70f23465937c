"""Measure how a layer's output lies over the image.

A shape does not tell the layout: 49 tokens may be 7×7 cells, or a class token and 6×8, and (7, 7, 768) may have 7
channels. So parts of an image are changed, and each possible layout is asked whether its cells change in the same
places. The layout belongs to the architecture, so it is measured on an untrained copy, whose layers mix far less.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from typing import Any, NamedTuple

import torch
from torch import nn
from torch.nn import functional

from bench.networks.randomised import untrained_copy
from methods.layout import Layout, Windows

_MOST_EXTRA_TOKENS = 16
_LEAST_CORRELATION = 0.5
_CHANGED_PARTS = 10


class Measured(NamedTuple):
    layout: Layout
    is_read: bool  # whether the output depends on its cells, and not on a class token alone


def possible_layouts(shape: Sequence[int], image: Sequence[int]) -> list[Layout]:
    """List the layouts that the shape of one image's output allows."""
    if len(shape) not in (3, 4):
        return []
    if shape[0] > 1:
        if len(shape) == 3 and shape[1] == 1:
            return _of_tokens(shape[0], image, channels_last=True, batch_second=True)
        return _of_windows(shape[0], math.prod(shape[1:-1]), image)
    if len(shape) == 4:  # after pooling, a (1, C, 1, 1) is no column of C cells
        channels_first = [Layout()] if shape[2] * shape[3] > 1 else []
        channels_last = [Layout(channels_last=True)] if min(shape[1:3]) > 1 else []
        return channels_first + channels_last
    if 1 in shape[1:]:  # one pooled token
        return []
    return _of_tokens(shape[1], image, channels_last=True) + _of_tokens(shape[2], image, channels_last=False)


def _of_tokens(tokens: int, image: Sequence[int], channels_last: bool, batch_second: bool = False) -> list[Layout]:
    return [
        Layout(channels_last, (rows, columns), first, batch_second)
        for rows, columns in _grids_within(tokens, *image)
        for first in {0, tokens - rows * columns}
    ]


def _of_windows(count: int, cells: int, image: Sequence[int]) -> list[Layout]:
    side = math.isqrt(cells)
    return [
        Layout(True, (rows, columns), windows=Windows(side, shift))
        for rows, columns in _grids_within(count * cells, *image)
        if side > 1 and side**2 == cells and rows * columns == count * cells and rows % side == columns % side == 0
        for shift in (0, side // 2)
    ]


def _grids_within(tokens: int, height: int, width: int) -> Iterator[tuple[int, int]]:
    """Yield the grids that have about the image's proportions, and leave few tokens over."""
    for rows in range(2, tokens // 2 + 1):
        for columns in range(max(2, (tokens - _MOST_EXTRA_TOKENS) // rows), tokens // rows + 1):
            is_proportional = abs(columns * height - rows * width) < max(height, width)
            if is_proportional and tokens - rows * columns <= min(_MOST_EXTRA_TOKENS, rows * columns / 2):
                yield rows, columns


def measure_layouts(module: nn.Module, names: list[str], image: Sequence[int]) -> dict[str, Measured]:
    """Find the layout of each named layer that is a grid over the image. `image` is (C, H, W)."""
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
            found.append(layout(after[name] - before[name]).double().norm(dim=1))
    measured = {}
    for name, possible in layouts.items():
        fits = {layout: _correlation(torch.stack(changes[name, layout]), parts) for layout in possible}
        best = max(fits, key=lambda layout: fits[layout], default=None)
        if best and fits[best] >= _LEAST_CORRELATION:
            measured[name] = Measured(best, name in gradients and bool(best(gradients[name]).any()))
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

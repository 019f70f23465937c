"""How a layer's output lies over the image."""

from dataclasses import dataclass, field
from typing import NamedTuple

import torch


class Windows(NamedTuple):
    """Square windows of cells, which lie along the batch's axis as in a Swin's attention."""

    side: int
    shift: int  # by which the grid was rolled up and left before it was cut


@dataclass(frozen=True)
class Layout:
    """A function that lays an output out as (B, C, rows, columns). It copies, since a network may work in place."""

    channels_last: bool = False
    cells: tuple[int, int] | None = None  # of tokens: their rows and columns
    first: int = 0  # the first token that is a cell; the others are class or register tokens
    batch_second: bool = False  # as in (tokens, B, C)
    windows: Windows | None = None
    shape: tuple[int, ...] = field(default=(), compare=False)  # of the output for one image
    fits_the_input: bool = field(default=False, compare=False)  # whether the layer's input is laid out so too

    @property
    def has_the_batch_first(self) -> bool:
        return not (self.batch_second or self.windows)

    def __call__(self, output: torch.Tensor) -> torch.Tensor:
        if self.cells and self.windows:
            return _joined(output, self.cells, self.windows)
        grid = output.transpose(0, 1) if self.batch_second else output
        grid = grid.movedim(-1, 1) if self.channels_last else grid
        if self.cells:
            rows, columns = self.cells
            grid = grid[:, :, self.first : self.first + rows * columns].unflatten(2, self.cells)
        return grid.clone()


def _joined(output: torch.Tensor, cells: tuple[int, int], windows: Windows) -> torch.Tensor:
    (rows, columns), (side, shift), channels = cells, windows, output.shape[-1]
    apart = output.reshape(-1, rows // side, columns // side, side, side, channels)
    return apart.permute(0, 5, 1, 3, 2, 4).reshape(-1, channels, rows, columns).roll((shift, shift), (2, 3))

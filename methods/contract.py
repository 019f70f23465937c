"""What a method is given, and what it returns.

A method is a function of a `Game` that returns a finite (H, W) map. Its config's `inputs` lists
what else it takes: `seed`, `budget`, or `file`. One that shares work between budgets takes `budgets`
instead, in rising order, and yields an `Attribution` for each.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, TypeVar

import numpy as np

if TYPE_CHECKING:
    import torch

_Method = TypeVar("_Method", bound=Callable[..., Any])
# Of the maps and guides that were saved elsewhere. Of several files for one sample, the first counts.
_ARRAY_SUFFIXES = (".npy", ".npz", ".pt", ".pth", ".png")


class Unsupported(Exception):
    """The method cannot apply to this model. It is reported as such, and not scored."""


def overlapping(method: _Method) -> _Method:
    """Marks a method that lets others run while it waits for the game, which keeps an accelerator busy.

    It must keep no state outside the call, draw from no global random generator, and leave `game.network()` alone.
    One that yields `Attribution`s times itself with `methods.clock.perf_counter`.
    """
    method.overlapping = True  # type: ignore[attr-defined]
    return method


class Attribution(NamedTuple):
    """A map, with what it would have cost as the only budget of the run."""

    map: np.ndarray
    seconds: float
    model_calls: int


@dataclass(frozen=True)
class Network:
    """The differentiable side of a game. Tensors are (1, 3, H, W), normalised, on the device."""

    module: "torch.nn.Module"
    image: "torch.Tensor"
    baseline: "torch.Tensor"  # the image with every pixel masked
    target: int
    # (B, 3, H, W) -> (B,): the explained output, differentiable once, run in batches for any B.
    logit: "Callable[[torch.Tensor], torch.Tensor]"
    # The GradCAM layer, and a function that lays its output out as (B, C, rows, columns).
    cam_layer: "Callable[[], tuple[torch.nn.Module, Callable[[torch.Tensor], torch.Tensor]]]"
    # A forward pre-hook that counts calls. `module` has it already; a rewritten copy needs it.
    count_calls: Callable[[Any, Any], None]


class Game(Protocol):
    """ν for one image and one explained output. It batches and counts its calls by itself."""

    image: np.ndarray  # uint8 (H, W, 3)
    background: np.ndarray  # (H, W, 3), 0 to 255: what a masked pixel shows
    target: int
    batch_size: int

    def __call__(self, masks: np.ndarray) -> np.ndarray:
        """(B, H, W) bool, True where a pixel is kept -> (B,). Floats from 0 to 1 blend it with the background."""

    def outputs(self, masks: np.ndarray) -> np.ndarray:
        """The same for every output of the model: (B, classes)."""

    def network(self) -> AbstractContextManager[Network]:
        """Raises `Unsupported` if the game is not the output of a network."""

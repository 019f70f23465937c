"""What a method is given, and what it returns.

A method is a function of a `Game` that returns a finite (H, W) map. Its config's `inputs` lists what else it takes:
`seed`, `budget`, `guide` or `file`. One that shares work between budgets takes `budgets` instead, in rising order, and
yields an `Attribution` for each.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, TypeVar

import numpy as np

if TYPE_CHECKING:
    import torch

    from methods.layout import Layout

_Method = TypeVar("_Method", bound=Callable[..., Any])
# Of the maps and guides that were saved elsewhere. Of several files for one sample, the first counts.
ARRAY_SUFFIXES = (".npy", ".npz", ".pt", ".pth", ".png")


class Unsupported(Exception):
    """Raise this in a method or a score that cannot apply to the model. The run reports that, and goes on."""


def overlapping(method: _Method) -> _Method:
    """Mark a method that lets others run while it waits for the game, so that their masks share a GPU's batches.

    Such a method must keep no state outside the call, draw from no global random generator, and leave `game.network()`
    alone. One that yields an `Attribution` times itself with `methods.clock.perf_counter`.

    Args:
        method: A function of a game.

    Returns:
        The same function, so this serves as a decorator.
    """
    method.overlapping = True  # type: ignore[attr-defined]
    return method


class Attribution(NamedTuple):
    """A map with its cost. A method that takes `budgets` yields one for each budget, in rising order.

    Attributes:
        map: A finite array (H, W).
        seconds: The time that the map would have taken as the run's only budget.
        model_calls: The calls that it would have taken likewise. If the game's own count does not bear this out, the
            map is charged every call so far.
    """

    map: np.ndarray
    seconds: float
    model_calls: int


@dataclass(frozen=True)
class Network:
    """The differentiable side of a game, which a gradient method gets from `with game.network() as network:`.

    Attributes:
        module: The method's own copy of the network. It is made when first asked for, and may be hooked or changed.
        image: The image as the network takes it: a normalised tensor (1, 3, H, W) on its device.
        baseline: The same with every pixel hidden.
        target: The index of the explained output.
        logit: Takes images (B, 3, H, W) and gives their explained outputs (B,). It is differentiable once, and cuts
            any B into batches.
        cam_layer: Gives the layer for GradCAM, and a function that lays its output out as (B, C, rows, columns).
            Given a layer's name, it does so for that layer.
        count_calls: A forward pre-hook that counts calls. `module` has it already, and a rewritten copy needs it.
    """

    module: "torch.nn.Module"
    image: "torch.Tensor"
    baseline: "torch.Tensor"
    target: int
    logit: "Callable[[torch.Tensor], torch.Tensor]"
    cam_layer: "Callable[..., tuple[torch.nn.Module, Layout]]"
    count_calls: "Callable[[torch.nn.Module, tuple[torch.Tensor, ...]], None]"


class Game(Protocol):
    """What a method is given: one output of a model on one image, as a function of which pixels are shown.

    That function is written ν. The game batches and counts its calls by itself. A method gets its own copy of the
    image and the background, so it may change them. The game has no ground truth, and refuses any call past the
    method's budget and the two for ν(∅) and ν(N).

    Attributes:
        image: The uint8 image (H, W, 3).
        background: The picture (H, W, 3) that hidden pixels show, from 0 to 255.
        target: The index of the explained output.
        batch_size: How many masks the model takes at once. A method may ask for any number.
        ends: ν(∅) and ν(N), the outputs with every pixel hidden and on the whole image. They cost no calls.
        is_probability: Whether ν is a classifier's probability, which saturates near 0 and 1.

    Examples:
        This method gives each half of the image what the output loses without it.

        >>> import numpy as np, bench
        >>> def halves(game):
        ...     left = np.zeros(game.image.shape[:2], bool)
        ...     left[:, : left.shape[1] // 2] = True
        ...     whole, only_left, only_right = game(np.stack([left | ~left, left, ~left]))
        ...     return np.where(left, whole - only_right, whole - only_left)
        >>> mask = np.zeros((8, 8), bool)
        >>> mask[:, 1:5] = True
        >>> maps = bench.attribute("ideal", np.zeros((8, 8, 3)), methods=[halves], mask=mask, size=8)
        >>> maps["halves"][0].tolist()
        [0.75, 0.75, 0.75, 0.75, 0.25, 0.25, 0.25, 0.25]
    """

    image: np.ndarray
    background: np.ndarray
    target: int
    batch_size: int
    ends: tuple[float, float]
    is_probability: bool

    def __call__(self, masks: np.ndarray) -> np.ndarray:
        """Run the model on masked copies of the image. Each mask counts as one call.

        Args:
            masks: Booleans (B, H, W), true where a pixel is shown. Floats from 0 to 1 blend it with the background.

        Returns:
            The explained output for each mask, as an array (B,).

        Raises:
            Unsupported: If the masks are floats, and this game cannot blend.
        """

    def outputs(self, masks: np.ndarray) -> np.ndarray:
        """Run the model as a call of the game does, and keep all its outputs.

        Args:
            masks: Booleans (B, H, W), true where a pixel is shown, or floats from 0 to 1.

        Returns:
            An array (B, classes).
        """

    def network(self) -> AbstractContextManager[Network]:
        """Open the network, for a method that needs its gradients or its layers.

        Returns:
            A context, as in `with game.network() as network:`.

        Raises:
            Unsupported: If the game is not the output of a differentiable network.
        """

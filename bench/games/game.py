"""ν: masks in, values out. Every call is batched and counted here."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from bench.base.schema import SetUp
from bench.games.batcher import Batcher
from datasets.sample import Sample
from methods.contract import Network, Unsupported
from methods.limits import check_shape

Opener = Callable[["Game"], AbstractContextManager[Network]]


@dataclass(frozen=True)
class _Variation:
    """How another game of the same sample differs. A part that is None stays as it is."""

    replacement: str | None = None
    image: np.ndarray | None = None
    untrained: tuple[int, float] | None = None  # a seed, and the share of the layers that are drawn anew, from the top


@dataclass(frozen=True)
class Abilities:
    """What a game can do, beside giving ν on bool masks."""

    blends: bool = False  # whether `evaluate` also takes float32 masks from 0 to 1
    evaluate_picture: Callable[[np.ndarray], np.ndarray] | None = None  # (H, W, 3) from 0 to 255 -> (classes,)
    open_network: Opener | None = None  # for gradient methods
    engine: Callable[[], str] = lambda: "numpy float64"  # names what computes it, which may first be compiled
    reference: Callable[[np.ndarray], np.ndarray] | None = None  # as `evaluate`, in float32 with nothing to compile
    wait: Callable[[], None] = lambda: None  # returns once the game's device has done all the work queued on it
    _vary: Callable[[_Variation], "Game"] | None = None  # for scoring with another fill, and for the sanity checks


@dataclass(frozen=True)
class About:
    """What the store and the report need to know of a game."""

    target_name: str = ""
    set_up: SetUp | None = None  # as the model saw the sample when it chose it
    panels: dict[str, np.ndarray] = field(default_factory=dict)  # further pictures
    auc_range: tuple[float, float] | None = None  # rescales the AUCs in place of (ν(∅), ν(N))
    adaptation: str = ""  # what the harness made of the network, where that decides the game
    box: tuple[float, ...] | None = None  # the explained detection: x0, y0, x1, y1
    value: str = ""  # what ν is, as in "the logit"
    fill: str = ""  # what hidden pixels show, as in "grey"


@dataclass
class Ledger:
    """The run's bookkeeping, which neither a model nor a method touches."""

    calls: int = 0
    searches: int = 0  # for the GradCAM layer, which is then remembered
    gradient_engine: str | None = None  # set when the network is opened
    is_overlapped: bool = False  # whether other methods run while it waits for the model
    alone: Callable[[], AbstractContextManager[None]] = nullcontext  # keeps other methods off the network
    # The copies that the method at work has been given, by the id of their original. None if it gets the original.
    own_networks: dict[int, Any] | None = None


@dataclass(eq=False)
class Game:
    """See `methods.contract.Game` for what methods may use."""

    sample: Sample  # at the size at which it is explained
    evaluate: Callable[[np.ndarray], np.ndarray]  # (B, H, W) bool -> (B, classes)
    background: np.ndarray
    batcher: Batcher
    target: int = 0
    can: Abilities = field(default_factory=Abilities, kw_only=True)
    about: About = field(default_factory=About, kw_only=True)
    ledger: Ledger = field(default_factory=Ledger, kw_only=True)

    def __post_init__(self) -> None:
        check_shape(*self.image.shape[:2])

    @property
    def image(self) -> np.ndarray:
        return self.sample.image

    @property
    def batch_size(self) -> int:
        return self.batcher.size

    @property
    def one_off_costs(self) -> int:
        """Rises when time goes to something that will not happen again, and so is no method's cost."""
        return self.batcher.halvings + self.batcher.for_gradients.halvings + self.ledger.searches

    @cached_property
    def ends(self) -> tuple[float, float]:
        """ν(∅) and ν(N)."""
        empty, full = self(end_masks(self.image)).tolist()
        return empty, full

    def __call__(self, masks: np.ndarray) -> np.ndarray:
        return self._outputs(masks)[:, self.target].astype(np.float64)

    def outputs(self, masks: np.ndarray) -> np.ndarray:
        return self._outputs(masks).astype(np.float64)

    def _outputs(self, masks: np.ndarray) -> np.ndarray:
        masks = np.asarray(masks)
        if masks.dtype.kind not in "bf" or masks.shape[1:] != self.image.shape[:2] or len(masks) == 0:
            height, width = self.image.shape[:2]
            raise ValueError(
                f"The game takes bool masks (B, {height}, {width}), or floats, not {masks.dtype} {masks.shape}"
            )
        if masks.dtype != bool:
            if not self.can.blends:
                raise Unsupported("this game takes no fractional masks")
            if not 0 <= masks.min() <= masks.max() <= 1:
                raise ValueError(f"Fractional masks must lie from 0 to 1, not from {masks.min()} to {masks.max()}")
            masks = masks.astype(np.float32, copy=False)
        self.ledger.calls += len(masks)
        with self.ledger.alone():
            # Copied at once, as a model may fill the same buffer again.
            return finite(np.concatenate(self.batcher.map(lambda batch: np.array(self.evaluate(batch)), masks)))

    def value_of(self, picture: np.ndarray) -> float:
        """The explained output on another picture of the same size, from 0 to 255."""
        return float(self._outputs_on(picture)[self.target])

    def _outputs_on(self, picture: np.ndarray) -> np.ndarray:
        if self.can.evaluate_picture is None:
            raise Unsupported("this game does not look at pictures")
        self.ledger.calls += 1
        with self.ledger.alone():
            return finite(self.can.evaluate_picture(picture))

    def network(self) -> AbstractContextManager[Network]:
        if self.can.open_network is None:
            raise Unsupported("this game is not the output of a differentiable network")
        return self.can.open_network(self)


def end_masks(image: np.ndarray) -> np.ndarray:
    return np.stack([np.full(image.shape[:2], kept) for kept in (False, True)])


def finite(values: np.ndarray) -> np.ndarray:
    if not np.isfinite(values).all():
        raise ValueError("The model returned NaN or infinity")
    return values

"""The game ν: masks go in, and values come out. Every call is batched and counted here."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from bench.base.schema import SetUp
from bench.games.batcher import Batcher
from datasets.sample import Sample
from methods.contract import Network, Unsupported
from methods.limits import check_shape

FREE_CALLS = 2  # ν(∅) and ν(N), which the paper does not charge to the budget
Opener = Callable[["MaskingGame"], AbstractContextManager[Network]]


@dataclass(frozen=True)
class Variation:
    """How another game of the same sample differs. A part that is None stays as it is."""

    replacement: str | None = None
    image: np.ndarray | None = None
    untrained: tuple[int, float] | None = None  # a seed, and the share of the layers that are drawn anew, from the top


@dataclass(frozen=True)
class Abilities:
    """What a game can do, beside giving ν on boolean masks. A method that needs more is reported as unsupported.

    Args:
        blends: Whether the game's `evaluate` also takes float32 masks from 0 to 1, as RISE needs.
        evaluate_picture: Gives all outputs on any (H, W, 3) picture from 0 to 255, as ROAD needs.
        open_network: Takes the game, and gives a context that holds its `Network`, for gradient methods.
        engine: Gives the name of what computes the outputs. It may compile that first.
        reference: Does the same as `evaluate`, in float32 and with nothing to compile.
        wait: Returns once the game's device has done all the work that is queued on it.
        vary: Gives the same game with another fill, image or weights, for `score_replacement` and the sanity checks.
        known_ends: Gives all outputs on ∅ and N if the model has them already, and otherwise None.
    """

    blends: bool = False
    evaluate_picture: Callable[[np.ndarray], np.ndarray] | None = None
    open_network: Opener | None = None
    engine: Callable[[], str] = lambda: "numpy float64"
    reference: Callable[[np.ndarray], np.ndarray] | None = None
    wait: Callable[[], None] = lambda: None
    vary: Callable[[Variation], "MaskingGame"] | None = None
    known_ends: Callable[[], np.ndarray | None] = lambda: None


@dataclass(frozen=True)
class About:
    """What the store and the report need to know of a game. Every part is optional.

    Args:
        target_name: The name of the explained output, such as its class.
        set_up: The explained output, ν(∅) and ν(N), as the model saw them when it chose the sample.
        panels: Further pictures for the report, by their titles.
        auc_range: The two values that rescale the AUCs, in place of ν(∅) and ν(N).
        adaptation: What the harness made of the network, where that decides the game.
        box: The explained detection, as x0, y0, x1, y1.
        value: What ν is, in words such as "the logit".
        fill: What hidden pixels show, in words such as "grey".
        prediction: The name of the class that the model ranks first, which need not be the explained one.
        ignored: A mask of the things that look like the ground truth, and that the model is known to ignore.
        is_probability: Whether ν is a classifier's probability.
    """

    target_name: str = ""
    set_up: SetUp | None = None
    panels: dict[str, np.ndarray] = field(default_factory=dict)
    auc_range: tuple[float, float] | None = None
    adaptation: str = ""
    box: tuple[float, ...] | None = None
    value: str = ""
    fill: str = ""
    prediction: str = ""
    ignored: np.ndarray | None = None
    is_probability: bool = False


class OverBudget(ValueError):
    def __init__(self, budget: int, calls: int) -> None:
        allowed = f"its budget of {budget}, and {FREE_CALLS} more for ν(∅) and ν(N)"
        super().__init__(f"It asked for {calls} model calls, but has only {allowed}")


@dataclass
class Ledger:
    """The run's bookkeeping, which neither a model nor a method touches."""

    calls: int = 0
    latest_request: int = 0  # how many calls were last asked for at once
    searches: int = 0  # for the GradCAM layer, which is then remembered
    gradient_engine: str | None = None  # set when the network is opened
    # The copies that the method at work has been given, by the id of their original. None if it gets the original.
    own_networks: dict[int, Any] | None = None
    _budget: int | None = None
    _calls_before: int = 0  # the budget began

    def spend(self, calls: int) -> None:
        """Count calls that are about to be made, or refuse them. Refused ones count too, so no method hides them."""
        self.calls, self.latest_request = self.calls + calls, calls
        if self._budget and self.calls - self._calls_before > self._budget + FREE_CALLS:
            raise OverBudget(self._budget, self.calls - self._calls_before)

    @contextmanager
    def within(self, budget: int | None) -> Iterator[None]:
        self._budget, self._calls_before = budget, self.calls
        try:
            yield
        finally:
            self._budget = None


@dataclass(eq=False)
class MaskingGame:
    """The game of one sample, as a model builds it. It checks, batches and counts every call.

    A method gets only a part of it, as a `methods.contract.Game`, and a score gets a `metrics.faithfulness.ScoredGame`.

    Args:
        sample: The sample, at the size at which it is explained.
        evaluate: Takes boolean masks (B, H, W), true where a pixel is shown, and gives outputs (B, classes).
        background: The (H, W, 3) picture that hidden pixels show, from 0 to 255.
        batcher: Cuts a method's masks into batches for `evaluate`.
        target: The column of the outputs that is explained.
        can: What else the game can do.
        about: What the report says of it.
        ledger: The run's count of calls. Leave it out.

    Examples:
        >>> import numpy as np
        >>> from bench.games.batcher import Batcher
        >>> from datasets.sample import Sample
        >>> image = np.zeros((4, 4, 3), np.uint8)
        >>> def shown_pixels(masks):
        ...     return masks.sum(axis=(1, 2))[:, None]
        >>> game = MaskingGame(Sample("black", image), shown_pixels, image, Batcher(8))
        >>> game.ends
        (0.0, 16.0)
    """

    sample: Sample
    evaluate: Callable[[np.ndarray], np.ndarray]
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
        """The sample's uint8 image (H, W, 3)."""
        return self.sample.image

    @property
    def batch_size(self) -> int:
        """How many masks `evaluate` is given at once."""
        return self.batcher.size

    @property
    def is_probability(self) -> bool:
        """Whether ν is a classifier's probability, as `about` says."""
        return self.about.is_probability

    @property
    def one_off_costs(self) -> int:
        """A count that rises when time goes to something that will not happen again, and so is no method's cost."""
        return self.batcher.halvings + self.batcher.for_gradients.halvings + self.ledger.searches

    @cached_property
    def ends(self) -> tuple[float, float]:
        """The values with everything hidden and with nothing hidden: ν(∅) and ν(N)."""
        known = self.can.known_ends()
        empty, full = (self(end_masks(self.image)) if known is None else finite(known)[:, self.target]).tolist()
        return empty, full

    def __call__(self, masks: np.ndarray) -> np.ndarray:
        """Evaluate ν, and count each mask as one call.

        Args:
            masks: Booleans (B, H, W), true where a pixel is shown, or floats from 0 to 1 if the game blends.

        Returns:
            The explained output for each mask, as an array (B,).
        """
        return self._outputs(masks)[:, self.target].astype(np.float64)

    def outputs(self, masks: np.ndarray) -> np.ndarray:
        """Do the same as a call of the game, and keep all the outputs.

        Args:
            masks: Booleans (B, H, W), or floats from 0 to 1 if the game blends.

        Returns:
            An array (B, classes).
        """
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
        self.ledger.spend(len(masks))
        # Copied at once, as a model may fill the same buffer again.
        return finite(np.concatenate(self.batcher.map(lambda batch: np.array(self.evaluate(batch)), masks)))

    def value_of(self, picture: np.ndarray) -> float:
        """Run the model on any picture of the image's size, by `can.evaluate_picture`.

        Args:
            picture: An array (H, W, 3), from 0 to 255.

        Returns:
            The explained output.
        """
        if self.can.evaluate_picture is None:
            raise Unsupported("this game does not look at pictures")
        self.ledger.spend(1)
        return float(finite(self.can.evaluate_picture(picture))[self.target])

    def network(self) -> AbstractContextManager[Network]:
        """Open the network for a gradient method, by `can.open_network`.

        Returns:
            A context, as in `with game.network() as network:`.
        """
        if self.can.open_network is None:
            raise Unsupported("this game is not the output of a differentiable network")
        return self.can.open_network(self)


def end_masks(image: np.ndarray) -> np.ndarray:
    return np.stack([np.full(image.shape[:2], kept) for kept in (False, True)])


def finite(values: np.ndarray) -> np.ndarray:
    if not np.isfinite(values).all():
        raise ValueError("The model returned NaN or infinity")
    return values

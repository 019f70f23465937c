"""Trees whose top follows a guide, and the forest of them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import pdist, squareform

from methods.limits import check_count
from methods.shapbpt.forest import Forest
from methods.shapbpt.guidance import Guidance
from methods.shapbpt.marginal_bounds import Bounds, additivity, within_bounds
from methods.shapbpt.mixed import with_boxes
from methods.shapbpt.smoothing import blur
from methods.shapbpt.tree import Tree
from methods.shapbpt.tree_top import TreeTop

# The guide's features have a weight of 1. A tree needs compact regions with true edges, and likeness needs neither.
_COLOUR_IN_TREES, _POSITION_IN_TREES, _COLOUR_IN_LIKENESS = 0.6, 0.4, 0.3
_VARIATION = 0.5  # the deviation of the logarithm of each feature's weight
_LIKENESS_SCALE = 0.6  # the squared distance at which two regions' likeness has fallen to 1/e
_REACH = 0.3  # the same for their positions. That is 22 % of a square image's side
_BALANCING_ROUNDS = 10
_FITTING_ROUNDS, _FITTING_SHARE, _BLURRED_SHARE, _BLUR = 3, 0.5, 0.3, 0.04
_TRUST_POWER = 4  # a classifier's additivity is about 0.55, which gives the fitted map a tenth of the weight


def guided_tree(image: np.ndarray, guidance: ArrayLike | Guidance, strength: float = 1) -> Tree:
    """Build the Binary Partition Tree of an image, with a top that follows a guide.

    Args:
        image: uint8 (H, W) or (H, W, 3).
        guidance: The features or masks that a guide gave for this image. See `Guidance.of`.
        strength: The guide redoes the colour tree's last 399 × `strength` merges. At 0, the tree is the plain BPT.

    Returns:
        A tree over all pixels. If the guide gave masks, each is a node, unless it only partly overlaps another.
    """
    top = TreeTop(image, Guidance.of(guidance, image.shape[:2]), strength)
    return top.merged(_descriptions(top))


def varied_tops(top: TreeTop, seed: int) -> Iterator[Tree]:
    """Yield the guided tree, and then endless others, each of which weighs the features differently."""
    descriptions, random = _descriptions(top), np.random.default_rng(seed)
    yield top.merged(descriptions)
    while True:
        yield top.merged(descriptions * np.exp(random.normal(0, _VARIATION, descriptions.shape[1])))


@dataclass(frozen=True)
class GuidedSettings:
    """conf/methods/guided_forest.yaml explains these."""

    strength: float = 1
    trees_at_100: float = 5
    box_every: int = 8
    favour: float = 1
    area_power: float = 0.5
    sharing: float = 0.8

    def __post_init__(self) -> None:
        check_count("box_every", self.box_every, 1000)


class GuidedForest(Forest):
    """Guided trees that differ only at the top, and a few that cut boxes. `image` is uint8."""

    def __init__(
        self,
        nu: Callable[[np.ndarray], np.ndarray],
        image: np.ndarray,
        guidance: Guidance,
        empty: np.ndarray,
        full: np.ndarray,
        seed: int = 0,
        batch_size: int = 8,
        settings: GuidedSettings | None = None,
    ) -> None:
        self._settings = settings = settings or GuidedSettings()
        top = TreeTop(image, guidance, settings.strength)
        self._look_alikes = LookAlikes(top)
        trees = with_boxes(varied_tops(top, seed), image.shape, seed, settings.box_every)
        shares = {"trees_at_100": settings.trees_at_100, "area_power": settings.area_power, "favour": settings.favour}
        super().__init__(nu, trees, empty, full, batch_size, **shares)

    def maps(self, budget: int) -> np.ndarray:
        return np.stack([self._tidied(values, self.bounds(index)) for index, values in enumerate(super().maps(budget))])

    def _tidied(self, values: np.ndarray, bounds: list[Bounds]) -> np.ndarray:
        """Share the map. As far as the game has proved additive, also fit it to all the trees at once."""
        fitted = shared = self._look_alikes.shared(values, self._settings.sharing)
        for _ in range(_FITTING_ROUNDS):
            smoothed = fitted + _BLURRED_SHARE * (blur(fitted, _BLUR) - fitted)
            fitted = self._look_alikes.shared(
                within_bounds(smoothed, bounds), min(self._settings.sharing, _FITTING_SHARE)
            )
        return shared + additivity(bounds) ** _TRUST_POWER * (fitted - shared)

    def _trees_after(self, calls: int) -> float:
        """With few calls, one deep tree finds more than several shallow ones."""
        return min(super()._trees_after(calls), self._trees_at_100 * calls / 100)

    def _splits_in_a_round(self) -> int:
        """About one for each tree, so that each split knows the outcome of the last."""
        return min(super()._splits_in_a_round(), len(self._members))


@dataclass(frozen=True)
class LookAlikes:
    """Passes value among the regions that look alike to the guide, and lie near each other. This calls no model.

    A look-alike that lies far off may be another object, which the model ignores.
    """

    _top: TreeTop

    def shared(self, values: np.ndarray, share: float) -> np.ndarray:
        """Return an (H, W) map of the same sum, of which each region has given `share` to its like, itself included."""
        if not 0 <= share <= 1:
            raise ValueError(f"sharing must be from 0 to 1, not {share}")
        labels = self._top.labels
        received = (self._received_per_pixel * np.bincount(labels.ravel(), values.ravel())).sum(axis=1)
        return (1 - share) * values + share * received[labels]

    @cached_property
    def _received_per_pixel(self) -> np.ndarray:
        """[i, j] is what a pixel of region i gets of region j's total."""
        areas = self._top.areas
        looks = np.hstack([self._top.features, _COLOUR_IN_LIKENESS * self._top.colours])
        unlike, far = (squareform(pdist(vectors, "sqeuclidean")) for vectors in (looks, self._top.positions))
        likeness = np.exp(-unlike / _LIKENESS_SCALE - far / _REACH)
        # Sinkhorn's balancing makes each region receive as much as it gives, so that an even map stays even.
        scales = np.ones(len(areas))
        for _ in range(_BALANCING_ROUNDS):
            scales = np.sqrt(scales / np.einsum("ij,j->i", likeness, scales * areas))
        likeness *= scales[:, None]
        return likeness / np.einsum("ij,i->j", likeness, areas)


def _descriptions(top: TreeTop) -> np.ndarray:
    return np.hstack([top.features, _COLOUR_IN_TREES * top.colours, _POSITION_IN_TREES * top.positions])

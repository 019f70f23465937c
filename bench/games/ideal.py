"""The ideal game of E2: ν(S) = |S ∩ G| / |G|."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from bench.base.schema import SetUp
from bench.base.targets import Spec, build
from bench.games.background import replacement_image
from bench.games.batcher import Batcher
from bench.games.game import Abilities, About, MaskingGame, Variation
from bench.games.model import Model, OnDevice, Resumable, Skip
from bench.games.truth import with_truth_of_label
from bench.networks.runtime import Runtime
from datasets.sample import Sample, Size, height_and_width
from methods.contract import Unsupported
from methods.limits import check_shape

if TYPE_CHECKING:
    from bench.games.published_set_up import PublishedSetUps

_BLUR_SIGMA = 16
_VALUE = "the share of the ground truth that is shown"


@dataclass
class Ideal(Model, Resumable, OnDevice):
    """Makes the ideal game of each sample that has a ground truth.

    With `blur_weighted` it is the game that the authors ran: pixels weigh G·blur(G), ν(N) is the classifier's logit,
    and curves are rescaled with the classifier's ν(∅).
    """

    size: Size | None = 224
    blur_weighted: bool = False
    only_correct: bool = False  # keep only the images that the classifier gets right
    classifier: Spec | None = None
    weights: str | None = None  # the classifier's
    runtime: Runtime = field(default_factory=Runtime)
    set_up: str | None = None  # "published" takes what the classifier would say from the authors' file
    published: str | None = None  # that file, or a folder that holds it
    cheap: ClassVar[bool] = True

    def __post_init__(self) -> None:
        if self.size is not None:
            height_and_width(self.size)
        if self.set_up not in (None, "published"):
            raise ValueError(f"model.set_up must be published, or be left unset, not {self.set_up!r}")

    def identity(self) -> dict[str, Any]:
        settings = {"size": self.size, "blur_weighted": self.blur_weighted, "only_correct": self.only_correct}
        identity = {"game": "ideal", **settings, "classifier": self.helper.identity() if self.helper else None}
        return identity | {"set_up": self._published.digest} if self.set_up else identity

    def prepare(self) -> None:
        if self.helper:
            self.helper.prepare()

    @property
    def device(self) -> Any:
        return self.helper.device if isinstance(self.helper, OnDevice) else None

    @cached_property
    def helper(self) -> Model | None:
        """The classifier, if these settings need one."""
        if self.set_up or not (self.blur_weighted or self.only_correct):
            return None
        if self.classifier is None:
            raise ValueError("The ideal model needs a classifier for blur_weighted and only_correct")
        runtime = Runtime(self.runtime.device, engine="torch", data_root=self.runtime.data_root)
        target = "correct" if self.only_correct else "predicted"
        weights = self.weights or self.classifier.get("weights")
        return build(self.classifier, weights=weights, target=target, runtime=runtime)

    @cached_property
    def _published(self) -> "PublishedSetUps":
        from bench.games.published_set_up import PublishedSetUps

        return PublishedSetUps.read(self.published, self.runtime.data_root)

    def game(self, sample: Sample) -> MaskingGame:
        if self.set_up:
            return self.resume(sample, self._published.of(sample.id))
        if self.helper is None:
            return self.resume(sample, None)
        # Unless it selects the samples, the classifier gives only its logits, and its classes need meet no category.
        shown = sample if self.only_correct else replace(sample, class_masks={}, instances=(), legend=None)
        return self.resume(sample, self.helper.game(shown).about.set_up)

    def resume(self, sample: Sample, classified: SetUp | None) -> MaskingGame:
        """Return the game of a sample that the classifier has seen before, so that it need not be loaded."""
        sample = with_truth_of_label(sample).resized(self.size)
        check_shape(*sample.image.shape[:2])
        truth = sample.mask
        if truth is None or not truth.any():
            raise Skip(
                f"the ideal game needs a ground truth, and its mask is {'missing' if truth is None else 'empty'}"
            )
        background, area = replacement_image(sample.image, "grey"), np.count_nonzero(truth)

        def share_covered(masks: np.ndarray) -> np.ndarray:
            if masks.dtype != bool:
                return masks[:, truth].sum(axis=1, dtype=float)[:, None] / area
            return np.array([[np.count_nonzero(mask & truth) / area] for mask in masks])

        if classified is None or not self.blur_weighted:
            return _game(sample, share_covered, background, About(set_up=classified, value=_VALUE))

        from scipy.ndimage import gaussian_filter

        weight = gaussian_filter(truth.astype(float), _BLUR_SIGMA, mode="reflect")[truth]
        weight *= classified.full / weight.sum()
        inside = np.flatnonzero(truth)

        def weight_covered(masks: np.ndarray) -> np.ndarray:
            return np.array([[(mask.take(inside) * weight).sum()] for mask in masks])

        about = About(set_up=classified, auc_range=(classified.empty, classified.full), value=f"{_VALUE}, weighted")
        return _game(sample, weight_covered, background, about)


def _game(
    sample: Sample, evaluate: Callable[[np.ndarray], np.ndarray], background: np.ndarray, about: About
) -> MaskingGame:
    def vary(change: Variation) -> MaskingGame:
        # ν looks at no picture, so neither another image nor another fill changes it.
        if change.untrained:
            raise Unsupported("this game has no weights")
        return _game(
            sample if change.image is None else replace(sample, image=change.image), evaluate, background, about
        )

    return MaskingGame(sample, evaluate, background, Batcher(16), can=Abilities(blends=True, vary=vary), about=about)

"""Games on one raw output of a network: of a class, a label, a predicted number, or a class over a region."""

from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from time import perf_counter
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from PIL import Image

from bench.base.files import file_hash
from bench.base.schema import SetUp
from bench.base.targets import is_all_ours
from bench.games.classes import Classes
from bench.games.classifier_settings import ClassifierSettings
from bench.games.game import About, MaskingGame
from bench.games.model import Misconfigured, Skip
from bench.games.targets import Choice
from bench.games.unrounded import unrounded
from datasets.sample import Sample, identifier
from methods import clock
from methods.contract import Network, Unsupported

if TYPE_CHECKING:
    import torch

    from bench.networks.engines.runner import Runner

_Wrap = Callable[["torch.nn.Module", MaskingGame], "torch.nn.Module"]
_RANDOMISER_VERSION = 2
_RESOLVED = 1e-4  # the least change of a probability near 1 that float32 divides into a thousand steps
_SMALLEST = 1e-30
_ROUNDING = 1e-3  # by which a probability may lie outside 0 to 1


class Verdict(NamedTuple):
    """A sample's label beside the model's top class. Together, these show whether the classes are in order."""

    label: int
    predicted: int  # of several labels, this one if it is given
    chance: float  # the share of the classes that the model gives
    needs_accuracy: bool  # or else the user may well be studying the model's mistakes


@dataclass
class Classifier(ClassifierSettings):
    """Makes a game of each sample, on one output of a network. `ClassifierSettings` has its keys."""

    def game(self, sample: Sample) -> MaskingGame:
        return self.game_of_class(sample, self.target)

    def game_of_class(self, sample: Sample, which: str | int) -> MaskingGame:
        if self.crop_made:
            sample = sample.cropped(*self.crop_made.window(sample.image.shape, self.input_size))
        if self.interface.grid:
            return self._game_of_region(sample, which)
        sample = sample.resized(self.input_size)
        background = self.background(sample.image)
        empty, full = self.own_ends(sample, background)
        names = self.class_list(len(full), sample)
        judged = full
        tile = sample.mask if sample.tile is None else sample.tile
        if sample.is_tile and tile is not None:
            alone = np.where(tile[..., None], sample.image, background)
            judged = self.end_outputs(alone, background, self._trained_runner)[1]
        scores = self.probabilities(judged.astype(float)) if self.task == "multi_label" else judged
        self._note_verdict(sample, which, names, scores)
        sample, target = Choice(which, self.task, names).of(sample, scores)
        change = abs(float(full[target] - empty[target]))
        if change == 0 or change < self.min_change:
            raise Skip(f"masking the whole image moves the logit by only {change:.2g}")
        self._check_rise(float(full[target] - empty[target]))
        self._check_rounding(np.stack([empty, full])[..., None], np.ones(1), target)
        has_one_answer = self.task == "single_label" and not self.shown_as
        about = About(
            self.shown_as[target] if self.shown_as and not self.classes else names.name(target),
            SetUp(target, float(empty[target]), float(full[target])),
            adaptation="one output as two classes" if self.interface.single else "",
            value=self._value_in_words,
            prediction=names.name(int(full.argmax())) if has_one_answer else "",
            is_probability=self._explains_a_probability,
        )
        return self.make_game(sample, background, partial(self._open, sample), target=target, about=about)

    @cached_property
    def verdicts(self) -> dict[str, Verdict]:
        """By the id of each sample whose label has decided its game, or that it is skipped."""
        return {}

    def _note_verdict(self, sample: Sample, which: str | int, names: Classes, scores: np.ndarray) -> None:
        uses_label = which in ("correct", "label") and sample.label is not None and not sample.class_masks
        if not uses_label or self.task == "regression" or self.training:
            return
        with suppress(ValueError):  # the choice of the class says what is wrong with this label
            label = names.index_of_label(sample.label, sample.class_names)  # type: ignore[arg-type]
            is_named = self.setting("classes") is not None or len(names.aliases) == 1000
            goes_by_name = is_named and isinstance(identifier(sample.label), str)
            needs_accuracy = which == "correct" or not (goes_by_name or self.classes)
            given = np.flatnonzero(scores >= 0.5) if self.task == "multi_label" else [scores.argmax()]
            predicted = label if label in given else next(map(int, given), -1)
            self.verdicts[sample.id] = Verdict(label, predicted, len(given) / len(scores), needs_accuracy)

    def beside_its_library(self, image: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
        from bench.networks.adapter import field_of
        from bench.networks.own_prediction import own_prediction

        is_told = self.mean is not None or self.std is not None or hasattr(self.module, "training_arguments")
        if is_told or self.training or self.interface.grey or self.interface.classes_last:
            return None
        if (result := own_prediction(self.module, Image.fromarray(image), self.device)) is None:
            return None
        theirs = field_of(result, self.interface.field).flatten().numpy(force=True)
        return self.own_ends(Sample("trial", image))[1, -len(theirs) :], theirs  # of one output, we make two

    def identity(self) -> dict[str, Any]:
        identity = dict(super().identity())
        if self.randomise is not None:
            identity["randomiser"] = _RANDOMISER_VERSION
        if self.value == "probability":
            identity["value"] = self.value
        if isinstance(self.region, str) and Path(self.region).is_file():
            identity["region"] = file_hash(Path(self.region))
        # What the user's own network says of itself is in none of its tensors, and no spot check shows this.
        stated = {} if is_all_ours(self.network) else self.description
        return identity | {"its kind": stated["kind"].value} if "kind" in stated else identity

    def scores_of_classes(self, game: MaskingGame) -> tuple[Classes, np.ndarray]:
        """Return the classes, and their probabilities, predicted numbers or shares of the whole image."""
        outputs = self.end_outputs(game.image, game.background, self._raw_runner)[1].astype(float)
        if self.interface.grid:
            by_class = outputs.reshape(-1, *self.interface.grid)
            scores = np.bincount(by_class.argmax(0).ravel(), minlength=len(by_class)) / by_class[0].size
        else:
            scores = outputs if self.task == "regression" else self.probabilities(outputs)
        return self.class_list(len(scores)), scores

    @cached_property
    def runner(self) -> "Runner":
        runner = self._explaining(self._raw_runner)
        runner.cam_layers = self.findings.cam_layers
        return runner

    @cached_property
    def _raw_runner(self) -> "Runner":
        """The network that is explained, with its own outputs."""
        if self.randomise is None:
            return self._trained_runner
        if self.interface.opaque:
            raise ValueError("model.randomise needs the network's layers, which a saved program does not show")
        return self._drawn_anew(self._adapted, self.randomise, 1)

    def _explaining(self, raw: "Runner") -> "Runner":
        if not self._adds_probabilities:
            return raw
        from bench.networks.adapter import Probabilities

        are_apart = self.interface.single or self.task == "multi_label"
        return self.make_runner(Probabilities(raw.module, are_apart, self.interface.grid), self._is_traceable)

    def _drawn_anew(self, module: "torch.nn.Module", seed: int, share: float) -> "Runner":
        from bench.networks.randomised import randomised

        return self.make_runner(randomised(module, seed, self.input_size, self.normalise, share))

    def untrained_runner(self, seed: int, share: float) -> "Runner":
        if self.interface.opaque or next(self.module.parameters(), None) is None:
            raise Unsupported(
                "a function or a saved program does not show the layers whose weights would be drawn anew"
            )
        if (seed, share) not in self._untrained_runners:
            raw = self._drawn_anew(self._raw_runner.module, seed, share)
            self._untrained_runners[seed, share] = self._explaining(raw)
        return self._untrained_runners[seed, share]

    @cached_property
    def _untrained_runners(self) -> dict[tuple[int, float], "Runner"]:
        return {}

    def _check_rise(self, rise: float) -> None:
        if self.min_rise is not None and rise < self.min_rise:
            raise Skip(f"showing the image changes the output by {rise:+.2g}, which is below model.min_rise")

    def _check_rounding(self, ends: np.ndarray, weights: np.ndarray, target: int) -> None:
        """Skip a probability whose change float32 cannot resolve. `ends` are (2, classes, places), under `weights`."""
        if self.randomise is not None or self.task == "regression":
            return
        ends = ends.astype(float)
        are_logarithms = ends.shape[1] > 1 and np.abs(np.logaddexp.reduce(ends, 1)).max() < _RESOLVED
        if not (self.value == "probability" or self.interface.probabilities or are_logarithms):
            return
        explained = np.array([self.probabilities(end)[target] @ weights for end in ends])
        is_from_one = explained.max() > 0.99 or (self.interface.single and self.interface.probabilities and target == 0)
        has_underflowed = explained.max() < _SMALLEST and (self.value == "probability" or not are_logarithms)
        if has_underflowed or (is_from_one and np.ptp(explained) < _RESOLVED):
            raise Skip(f"the probability rounds to {explained[1]:.0f} with and without the image; explain the logit")

    def own_ends(self, sample: Sample, background: np.ndarray | None = None) -> np.ndarray:
        """Return the trained network's own outputs on ∅ and N, for a sample of its size."""
        background = self.background(sample.image) if background is None else background
        ends = self.end_outputs(unrounded(sample.image, sample), background, self._trained_runner)
        if self.output_kind == "probabilities" and not -_ROUNDING <= ends.min() <= ends.max() <= 1 + _ROUNDING:
            raise Misconfigured(
                f"model.output_kind is probabilities, but the network gives values from {ends.min():.3g} to "
                f"{ends.max():.3g}. Leave it unset. To explain the probability, set model.value=probability."
            )
        return ends

    @property
    def _adds_probabilities(self) -> bool:
        return self.value == "probability" and not self.interface.probabilities

    @property
    def _explains_a_probability(self) -> bool:
        return self.task != "regression" and (self.value == "probability" or self.interface.probabilities)

    @property
    def _value_in_words(self) -> str:
        if self.task == "regression":
            return "the predicted number"
        value = "probability" if self._explains_a_probability else "logit"
        return f"the mean {value} over a region" if self.interface.grid else f"the {value}"

    @cached_property
    def _trained_runner(self) -> "Runner":
        return self.make_runner(self._adapted, self._is_traceable)

    @property
    def _is_traceable(self) -> bool:
        return not self.interface.opaque and getattr(self.module, "is_traceable", True)

    @cached_property
    def _adapted(self) -> "torch.nn.Module":
        from bench.networks.adapter import Adapted

        return Adapted(self.module, self.interface) if self.interface.needs_adapter else self.module

    def _game_of_region(self, sample: Sample, which: str | int) -> MaskingGame:
        from bench.games.segments import chosen_class, weights_of, with_truth_of

        resized = sample.resized(self.input_size)
        background = self.background(resized.image)
        ends = self.own_ends(resized, background).reshape(2, -1, *self.interface.grid or ())
        predicted, names = ends[1].argmax(0), self.class_list(ends.shape[1])
        target = chosen_class(predicted, names, which, sample)
        sample = with_truth_of(sample, target, names)
        weights = weights_of(self.region, predicted == target, sample, names.name(target))

        def means(outputs: np.ndarray) -> np.ndarray:
            return outputs.reshape(len(outputs), -1, weights.size) @ weights.ravel()

        empty, full = means(ends)[:, target].tolist()
        if empty == full:
            raise Skip("masking the whole image does not move the region's output")
        self._check_rise(full - empty)
        self._check_rounding(ends.reshape(2, -1, weights.size), weights.ravel(), target)
        about = About(names.name(target), SetUp(target, empty, full), value=self._value_in_words)
        about = replace(about, is_probability=self._explains_a_probability)
        opener = partial(self._open, resized, around=partial(_mean_under, weights))
        sample = sample.resized(self.input_size)
        return self.make_game(sample, background, opener, None, means, target=target, about=about)

    def _open(
        self, sample: Sample, game: MaskingGame, runner: "Runner | None" = None, around: _Wrap | None = None
    ) -> AbstractContextManager[Network]:
        """Open the network for a gradient method. `around` adds the steps that belong to this game alone."""
        from bench.games.gradients import open_network

        if not self._has_a_gradient(game.image):
            raise Unsupported("the model gives no gradients")
        runner = runner or self.runner
        if around is not None:
            whole, runner = runner, self.make_runner(around(runner.module, game))
            runner.cam_layers = whole.cam_layers
        return open_network(game, runner, lambda picture: self.normalise(unrounded(picture, sample)), self.cam_layer)

    def _has_a_gradient(self, image: np.ndarray) -> bool:
        """Try it on noise, and where it is flat there, on this image too. A method's time leaves this out."""
        from bench.networks.probe import kind_of_gradient

        def kind_at(picture: np.ndarray, runner: "Runner") -> str:
            return kind_of_gradient(runner.reference.forward, runner.reference.tensor(picture))

        started, findings = perf_counter(), self.findings
        if findings.gradient_on_noise is None:
            noise = np.random.default_rng(0).standard_normal(image.shape, np.float32)
            findings.gradient_on_noise = kind_at(noise, self._trained_runner)
        kind = findings.gradient_on_noise
        kind = kind_at(self.normalise(image), self.runner) if kind == "flat" else kind
        clock.leave_out(perf_counter() - started)
        return kind == "usable"


def _mean_under(weights: np.ndarray, network: "torch.nn.Module", _: MaskingGame) -> "torch.nn.Module":
    import torch

    from bench.networks.adapter import RegionMean

    return RegionMean(network, torch.from_numpy(weights))

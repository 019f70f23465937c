"""Games on one raw output of a network: of a class, a label, a predicted number, or a class over a region."""

import logging
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from bench.base.files import file_hash
from bench.base.schema import SetUp
from bench.base.targets import is_all_ours
from bench.games._announce import ASSUMED, announce, compare_with_processor
from bench.games.classes import Classes, are_imagenets
from bench.games.game import About, Game
from bench.games.model import Misconfigured, Skip
from bench.games.network_model import NetworkModel
from bench.games.targets import Choice
from bench.networks._crops import Crop, crop_of
from bench.networks.description import IMAGENET, KINDS, Description, Told, describe
from datasets.notices import say_once, some
from datasets.sample import Sample, Size, height_and_width
from methods.contract import Network, Unsupported

if TYPE_CHECKING:
    import torch

    from bench.networks.adapter import Interface
    from bench.networks.engines.runner import Runner

_DESCRIBED = ("size", "mean", "std", "classes", "kind", "output", "cam_layer")
_RANDOMISER_VERSION = 2
_ROUNDING = 1e-3  # by which a probability may lie outside 0 to 1
log = logging.getLogger(__name__)


@dataclass
class Classifier(NetworkModel):
    # Unset, these come from the network's library, or else are ImageNet's.
    size: Size | None = None
    mean: list[float] | None = None
    std: list[float] | None = None
    classes: list[str] | None = None  # unset: ImageNet's if there are 1000 outputs
    # correct: the top class, skipping samples labelled otherwise. predicted: the top class.
    # label: the sample's label. Anything else: that class.
    target: str | int = "correct"
    min_change: float = 0.0  # skip samples with a smaller |ν(N) − ν(∅)|
    cam_layer: str | None = None
    weights_in_order: bool = False  # match tensors by position where the names differ
    randomise: int | None = None  # a seed: explain the trained network's class in an untrained one
    # Unset, these are found out.
    weights_key: str | None = None  # where in a checkpoint the network is
    output: str | int | None = None  # the field of the network's output that holds the scores
    output_kind: str | None = None  # logits or probabilities
    shown_as: list[str] | None = None  # names for the report alone, where `classes` is unset
    kind: str | None = None  # one of KINDS
    region: str | list[float] | None = None  # of a segmentation: predicted, truth, a mask's file, or a box
    value: str | None = None  # logit or probability. Unset: whichever the network gives
    crop: str | float | None = None  # library, or the share of the shorter side to keep. Unset: the whole image
    _takes_replacement: ClassVar[bool] = True
    has_one_size: ClassVar[bool] = True
    unkeyed: ClassVar[tuple[str, ...]] = ("shown_as", "value")
    keyed_only_if_set: ClassVar[tuple[str, ...]] = ("weights_key", "output", "output_kind", "kind", "region", "crop")

    def __post_init__(self) -> None:
        if self.size is not None:
            height_and_width(self.size)
        if self.output_kind not in (None, "logits", "probabilities"):
            raise ValueError(f"model.output_kind must be logits or probabilities, not {self.output_kind!r}")
        if self.value not in (None, "logit", "probability"):
            raise ValueError(f"model.value must be logit or probability, not {self.value!r}")
        if self.crop not in (None, "library") and (isinstance(self.crop, str | bool) or not 0 < self.crop <= 1):
            raise ValueError(f"model.crop must be library, or a share above 0 and up to 1, not {self.crop!r}")
        if self.kind not in (None, *KINDS):
            raise ValueError(f"model.kind must be one of {', '.join(KINDS)}, not {self.kind!r}")
        for key, values in (("mean", self.mean), ("std", self.std)):
            if values is not None and np.size(values) not in (1, 3):
                raise ValueError(f"model.{key} must have one value or three, not {values!r}")
        if self.std is not None and not np.all(self.std):
            raise ValueError("model.std must not hold 0")

    def game(self, sample: Sample) -> Game:
        return self.game_of_class(sample, self.target)

    def game_of_class(self, sample: Sample, which: str | int) -> Game:
        if self._crop:
            sample = sample._cropped(*self._crop.window(sample.image.shape, self._size))
        if self.interface.grid:
            return self._game_of_region(sample, which)
        sample = sample.resized(self._size)
        background = self._background(sample.image)
        empty, full = self._checked_ends(sample.image, background)
        names = self.class_list(len(full), sample)
        judged = full
        tile = sample.mask if sample.tile is None else sample.tile
        if sample.is_tile and tile is not None:
            alone = np.where(tile[..., None], sample.image, background)
            judged = self.end_outputs(alone, background, self._trained)[1]
        scores = self.probabilities(judged.astype(float)) if self.output_is == "multi_label" else judged
        sample, target = Choice(which, self.output_is, names).of(sample, scores)
        change = abs(float(full[target] - empty[target]))
        if change == 0 or change < self.min_change:
            raise Skip(f"masking the whole image moves the logit by only {change:.2g}")
        about = About(
            self.shown_as[target] if self.shown_as and not self.classes else names.name(target),
            SetUp(target, float(empty[target]), float(full[target])),
            adaptation="one output as two classes" * self.interface.single,
            value=self._value_in_words,
        )
        return self.make_game(sample, background, self._open, target=target, about=about)

    def identity(self) -> dict[str, Any]:
        identity = super().identity() | ({} if self.randomise is None else {"randomiser": _RANDOMISER_VERSION})
        if self.value == "probability":
            identity["value"] = self.value
        if isinstance(self.region, str) and Path(self.region).is_file():
            identity["region"] = file_hash(Path(self.region))
        # What the user's own network says of itself is in none of its tensors, and no witness shows these two.
        told = {} if is_all_ours(self.network) else self._told
        return identity | {f"its {key}": told[key].value for key in ("kind", "cam_layer") if key in told}

    def scores_of_classes(self, game: Game) -> tuple[Classes, np.ndarray]:
        """On the whole image: probabilities, predicted numbers, or the share of the image that each class takes."""
        outputs = self.end_outputs(game.image, game.background, self._raw)[1].astype(float)
        if self.interface.grid:
            by_class = outputs.reshape(-1, *self.interface.grid)
            scores = np.bincount(by_class.argmax(0).ravel(), minlength=len(by_class)) / by_class[0].size
        else:
            scores = outputs if self.output_is == "regression" else self.probabilities(outputs)
        return self.class_list(len(scores)), scores

    def class_list(self, outputs: int, sample: Sample | None = None) -> Classes:
        """Unnamed outputs take the names of the class folders, in order, as in torchvision's ImageFolder."""
        own = self._value("classes") or ()
        fits = len(own) == outputs or (len(own) == 1 and self.interface.single)
        names = tuple(self.classes or (map(str, own) if fits and not are_imagenets(tuple(own)) else ()))
        if self.output_is == "regression" and not names:
            names = tuple(f"output {index}" for index in range(outputs))
        if self.interface.single and len(names) == 1:
            names = (f"not {names[0]}", names[0])
        if sample and not (names or sample.class_masks or outputs == 1000) and len(sample.class_names) == outputs:
            names = tuple(sample.class_names.values())
            say_once(names, "folders", f"The outputs are taken to be {some(names)}. If not, set model.classes.")
        return Classes.of(names, outputs)

    def probabilities(self, outputs: np.ndarray) -> np.ndarray:
        """Of one image's classes."""
        if self.interface.probabilities:
            return outputs
        if self.output_is == "multi_label":
            return np.exp(-np.logaddexp(0, -outputs))
        logits = outputs / 2 if self.interface.single else outputs  # −z and z
        return np.exp(logits - np.logaddexp.reduce(logits))

    def normalise(self, picture: np.ndarray) -> np.ndarray:
        mean, std = self._value("mean"), self._value("std")
        # Over whole rows, because numpy is slow on an axis of three.
        mean, std = (np.ascontiguousarray(np.broadcast_to(np.float32(one), picture.shape[1:])) for one in (mean, std))
        return (super().normalise(picture) - mean) / std

    def load_weights(self, module: "torch.nn.Module", path: Path) -> None:
        from bench.networks.weights.checkpoints import load_file

        load_file(module, path, self.weights_in_order, self.weights_key)

    @cached_property
    def interface(self) -> "Interface":
        if self.kind is None and self.output is None:
            from bench.networks._other_kinds import refuse_other_kinds

            refuse_other_kinds(self.module)
        interface, kind = self._probe(self._device), self._value("kind")
        if kind is not None and (kind == "segmentation") != bool(interface.grid):
            gives = "a map" if interface.grid else "one value"
            raise ValueError(f"model.kind is {kind}, but the network gives {gives} for each class. See model.output.")
        interface = replace(interface, single=interface.single and kind != "regression")
        if self.value == "logit" and interface.probabilities:
            raise ValueError("model.value is logit, but the network gives probabilities. Take off its last step.")
        if self.value and kind == "regression":
            raise ValueError(f"model.value is {self.value}, but the network predicts numbers. Leave model.value unset.")
        self._say_how_it_is_read(interface)
        return interface

    @property
    def output_is(self) -> str:
        return self._kind_of(self.interface).value

    @cached_property
    def runner(self) -> "Runner":
        return self._explaining(self._raw)

    @cached_property
    def _raw(self) -> "Runner":
        """The network that is explained, with its own outputs."""
        if self.randomise is None:
            return self._trained
        if self.interface.opaque:
            raise ValueError("model.randomise needs the network's layers, which a saved program does not show")
        return self._drawn_anew(self._adapted, self.randomise, 1)

    def _explaining(self, raw: "Runner") -> "Runner":
        if not self._adds_probabilities:
            return raw
        from bench.networks.adapter import _Probabilities

        are_apart = self.interface.single or self.output_is == "multi_label"
        return self.make_runner(_Probabilities(raw.module, are_apart, self.interface.grid), self._is_traceable)

    def _drawn_anew(self, module: "torch.nn.Module", seed: int, share: float) -> "Runner":
        from bench.networks.randomised import randomised

        return self.make_runner(randomised(module, seed, self._size, self.normalise, share))

    def _untrained(self, seed: int, share: float) -> "Runner":
        if self.interface.opaque or next(self.module.parameters(), None) is None:
            raise Unsupported(
                "a function or a saved program does not show the layers whose weights would be drawn anew"
            )
        if (seed, share) not in self._untrained_runners:
            self._untrained_runners[seed, share] = self._explaining(self._drawn_anew(self._raw.module, seed, share))
        return self._untrained_runners[seed, share]

    @cached_property
    def _untrained_runners(self) -> dict[tuple[int, float], "Runner"]:
        return {}

    @cached_property
    def _device(self) -> "torch.device":
        return self._place(self.module, self._probe)

    def _probe(self, device: "torch.device") -> "Interface":
        from bench.networks.probe import probe

        scale = self.output_kind or ("logits" if self._value("kind") == "regression" else None)
        return probe(self.module, self._size, self._value("output"), scale, len(self.classes or ()) or None, device)

    def _ends_by_torch(self, game: Game) -> tuple[float, float] | None:
        """With `randomise` or `value`, the sample was chosen by other outputs than the game's."""
        return super()._ends_by_torch(game) if self.randomise is None and not self._adds_probabilities else None

    def _checked_ends(self, image: np.ndarray, background: np.ndarray) -> np.ndarray:
        """The trained network's own outputs on ∅ and N."""
        ends = self.end_outputs(image, background, self._trained)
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
    def _value_in_words(self) -> str:
        if self.output_is == "regression":
            return "the predicted number"
        value = "probability" if self.value == "probability" or self.interface.probabilities else "logit"
        return f"the mean {value} over a region" if self.interface.grid else f"the {value}"

    @cached_property
    def _trained(self) -> "Runner":
        return self.make_runner(self._adapted, self._is_traceable)

    @property
    def _is_traceable(self) -> bool:
        return not self.interface.opaque and getattr(self.module, "is_traceable", True)

    @cached_property
    def _adapted(self) -> "torch.nn.Module":
        from bench.networks.adapter import Adapted

        return Adapted(self.module, self.interface) if self.interface.needs_adapter else self.module

    @cached_property
    def _told(self) -> Description:
        return describe(self.architecture)

    @cached_property
    def _librarys_crop(self) -> Crop | None:
        return crop_of(self.module)

    @property
    def _crop(self) -> Crop | None:
        if self.crop == "library" and self._librarys_crop is None:
            raise Misconfigured("model.crop is library, but no crop is known for this network. Give a share, as 0.875.")
        return self._librarys_crop if isinstance(self.crop, str) else None if self.crop is None else Crop(self.crop)

    @property
    def _crop_left_out(self) -> Crop | None:
        return self._librarys_crop if self.crop is None else None

    def _setting(self, key: str) -> Told:
        """The user's word, then the library's, then ImageNet's habit."""
        if (own := getattr(self, key)) is not None:
            return Told(own, "set")
        return self._told.get(key) or Told(IMAGENET.get(key), ASSUMED)

    def _value(self, key: str) -> Any:
        return self._setting(key).value

    @property
    def _size(self) -> tuple[int, int]:
        return height_and_width(self._value("size"))

    def _kind_of(self, interface: "Interface") -> Told:
        if (told := self._setting("kind")).value:
            return told
        if interface.grid or interface.sigmoids:
            return Told("segmentation" if interface.grid else "multi_label", "from its output")
        return Told("single_label", "the default")

    def _say_how_it_is_read(self, interface: "Interface") -> None:
        told = {key: self._setting(key) for key in _DESCRIBED} | {"kind": self._kind_of(interface)}
        told["size"] = told["size"]._replace(value="×".join(map(str, self._size)))
        announce(told, interface, is_kind_known=self._value("kind") is not None, is_trained_here=bool(self.training))
        if self._crop_left_out:
            log.info(
                "Its library would crop each image to %s. This run squashes the whole image, as the paper does. "
                "model.crop=library crops the image and its mask.",
                self._crop_left_out,
            )
        if processor := getattr(self.module, "image_processor", None):
            compare_with_processor(processor, self._librarys_crop, self._size, self.normalise)

    def _game_of_region(self, sample: Sample, which: str | int) -> Game:
        from bench.games.segments import chosen_class, weights_of, with_truth_of

        image = sample.resized(self._size).image
        background = self._background(image)
        ends = self._checked_ends(image, background).reshape(2, -1, *self.interface.grid or ())
        predicted, names = ends[1].argmax(0), self.class_list(ends.shape[1])
        target = chosen_class(predicted, names, which, sample)
        sample = with_truth_of(sample, target, names)
        weights = weights_of(self.region, predicted == target, sample, names.name(target))

        def means(outputs: np.ndarray) -> np.ndarray:
            return outputs.reshape(len(outputs), -1, weights.size) @ weights.ravel()

        empty, full = means(ends)[:, target].tolist()
        if empty == full:
            raise Skip("masking the whole image does not move the region's output")
        about = About(names.name(target), SetUp(target, empty, full), value=self._value_in_words)
        opener = partial(self._open, region=weights)
        return self.make_game(sample.resized(self._size), background, opener, None, means, target=target, about=about)

    def _open(
        self, game: Game, runner: "Runner | None" = None, region: np.ndarray | None = None
    ) -> AbstractContextManager[Network]:
        """`region` has the weights of the places that a segmentation network's output is averaged over."""
        import torch

        from bench.games.gradients import open_network
        from bench.networks.adapter import RegionMean

        if self.interface.blocks_gradients or (self.interface.is_flat and self._is_flat_at(game.image)):
            raise Unsupported("the model gives no gradients")
        runner = runner or self.runner
        if region is not None:
            whole, runner = runner, self.make_runner(RegionMean(runner.module, torch.from_numpy(region)))
            runner.cam_layers = whole.cam_layers
        if layer := self._value("cam_layer"):
            wrappers = self.interface.needs_adapter + self._adds_probabilities + (region is not None)
            layer = "network." * wrappers + layer
        return open_network(game, runner, self.normalise, layer)

    def _is_flat_at(self, image: np.ndarray) -> bool:
        import torch

        from bench.networks.probe import gradient_of

        engine = self.runner.reference
        with torch.enable_grad():
            images = engine.tensor(self.normalise(image)).requires_grad_()
            gradient = gradient_of(engine.forward(images), images)
        return gradient is None or not gradient.any()

"""Games on one raw output of a network: image classifiers and attribute models."""

import logging
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from bench.base.schema import SetUp
from bench.games.background import replacement_image
from bench.games.classes import Classes, are_imagenets, categories_of
from bench.games.game import About, Game
from bench.games.model import Skip
from bench.games.network_model import NetworkModel
from datasets.notices import say_once, some
from datasets.sample import Sample, Size, height_and_width
from methods.contract import Network

if TYPE_CHECKING:
    import torch

    from bench.networks.adapter import Interface
    from bench.networks.engines.runner import Runner

_IMAGENET_INPUT = {"input_size": (3, 224, 224), "mean": (0.485, 0.456, 0.406), "std": (0.229, 0.224, 0.225)}
_RANDOMISER_VERSION = 2
log = logging.getLogger(__name__)


@dataclass
class Classifier(NetworkModel):
    # Unset, these come from the network's `pretrained_cfg`, or else are ImageNet's.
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
    has_one_size: ClassVar[bool] = True
    unkeyed: ClassVar[tuple[str, ...]] = ("shown_as",)
    keyed_only_if_set: ClassVar[tuple[str, ...]] = ("weights_key", "output", "output_kind")

    def __post_init__(self) -> None:
        if self.size is not None:
            height_and_width(self.size)
        if self.output_kind not in (None, "logits", "probabilities"):
            raise ValueError(f"model.output_kind must be logits or probabilities, not {self.output_kind!r}")
        for key, values in (("mean", self.mean), ("std", self.std)):
            if values is not None and np.size(values) not in (1, 3):
                raise ValueError(f"model.{key} must have one value or three, not {values!r}")
        if self.std is not None and not np.all(self.std):
            raise ValueError("model.std must not hold 0")

    def game(self, sample: Sample) -> Game:
        sample = sample.resized(self._size)
        background = replacement_image(sample.image, self.runtime.replacement)
        empty, full = self.end_outputs(sample.image, background, self._trained)
        names = self.class_list(len(full), sample)
        judged = full
        if sample.is_tile and sample.mask is not None:
            alone = np.where(sample.mask[..., None], sample.image, background)
            judged = self.end_outputs(alone, background, self._trained)[1]
        sample, target = self._choose(sample, int(judged.argmax()), names)
        change = abs(float(full[target] - empty[target]))
        if change == 0 or change < self.min_change:
            raise Skip(f"masking the whole image moves the logit by only {change:.2g}")
        about = About(
            self.shown_as[target] if self.shown_as and not self.classes else names.name(target),
            SetUp(target, float(empty[target]), float(full[target])),
            adaptation="one output as two classes" * self.interface.single,
        )
        return self.make_game(sample, background, self._open, target=target, about=about)

    def identity(self) -> dict[str, Any]:
        return super().identity() | ({} if self.randomise is None else {"randomiser": _RANDOMISER_VERSION})

    def class_list(self, outputs: int, sample: Sample | None = None) -> Classes:
        """Unnamed outputs take the names of the class folders, in order, as in torchvision's ImageFolder."""
        names = tuple(self.classes or self._names_of_the_network(outputs))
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
        logits = outputs / 2 if self.interface.single else outputs  # −z and z
        return np.exp(logits - np.logaddexp.reduce(logits))

    def normalise(self, picture: np.ndarray) -> np.ndarray:
        mean, std = (self._input[key] if getattr(self, key) is None else getattr(self, key) for key in ("mean", "std"))
        # Over whole rows, because numpy is slow on an axis of three.
        mean, std = (np.ascontiguousarray(np.broadcast_to(np.float32(one), picture.shape[1:])) for one in (mean, std))
        return (super().normalise(picture) - mean) / std

    def load_weights(self, module: "torch.nn.Module", path: Path) -> None:
        from bench.networks.weights.checkpoints import load_file

        load_file(module, path, self.weights_in_order, self.weights_key)

    @cached_property
    def interface(self) -> "Interface":
        from bench.networks.probe import probe

        interface = probe(self.module, self._size, self.output, self.output_kind, len(self.classes or ()) or None)
        self._describe(interface)
        return interface

    @cached_property
    def runner(self) -> "Runner":
        if self.randomise is None:
            return self._trained
        from bench.networks.randomised import randomised

        if self.interface.opaque:
            raise ValueError("model.randomise needs the network's layers, which a saved program does not show")
        return self.make_runner(randomised(self._adapted, self.randomise, self._size, self.normalise))

    @cached_property
    def _trained(self) -> "Runner":
        is_traceable = not self.interface.opaque and getattr(self.module, "is_traceable", True)
        return self.make_runner(self._adapted, is_traceable)

    @cached_property
    def _adapted(self) -> "torch.nn.Module":
        from bench.networks.adapter import Adapted

        return Adapted(self.module, self.interface) if self.interface.needs_adapter else self.module

    @cached_property
    def _input(self) -> dict[str, Any]:
        side = getattr(getattr(self.architecture, "config", None), "image_size", None)  # as in transformers
        sized = {"input_size": (3, *height_and_width(side))} if isinstance(side, int | list | tuple) else {}
        return _IMAGENET_INPUT | sized | getattr(self.architecture, "pretrained_cfg", {})

    @property
    def _size(self) -> tuple[int, int]:
        return height_and_width(self.size or self._input["input_size"][-2:])

    def _names_of_the_network(self, outputs: int) -> list[str]:
        """As transformers or timm lists them. LABEL_0 is no name, and ImageNet's have more aliases in `Classes`."""
        labels = getattr(getattr(self.architecture, "config", None), "id2label", None) or {}
        timms = getattr(self.architecture, "pretrained_cfg", {}).get("label_names") or ()
        names = [str(labels[index]) for index in sorted(labels)] or list(map(str, timms))
        is_named = len(names) == outputs and names[0] != "LABEL_0"
        return names if is_named and not are_imagenets(tuple(names)) else []

    def _describe(self, interface: "Interface") -> None:
        """What was assumed or adapted."""
        if self.mean is None and "mean" not in getattr(self.architecture, "pretrained_cfg", {}):
            log.info(
                "Input: %d×%d, normalised as for ImageNet. model.size, model.mean and model.std change that.",
                *self._size,
            )
        if interface.grey:
            log.info("The network takes one channel, so it is given each image's luminance.")
        if interface.field is not None and not self.snapshot:
            log.info("The class scores are the output's %r. model.output chooses another.", interface.field)
        if interface.single:
            log.info("The network has one output, which counts for class 1 and against class 0.")
        if interface.probabilities:
            log.info("The network returns probabilities, so those are explained. model.output_kind overrides this.")

    def _choose(self, sample: Sample, predicted: int, names: Classes) -> tuple[Sample, int]:
        """The class to explain, and the sample with that class's ground truth."""
        if sample.class_masks and sample.class_names:
            return self._choose_among_objects(sample, predicted, names)
        if self.target == "label":
            if sample.label is None:
                raise Skip("it has no label to explain")
            return sample, names.index(sample.label)
        if self.target not in ("correct", "predicted"):
            return sample, names.index(self.target)
        if self.target == "correct" and sample.label is not None and (label := names.index(sample.label)) != predicted:
            raise Skip(f"the model predicts {names.name(predicted)}, but the label is {names.name(label)}")
        return sample, predicted

    def _choose_among_objects(self, sample: Sample, predicted: int, names: Classes) -> tuple[Sample, int]:
        categories = categories_of(names, sample.class_names)
        if self.target == "label":
            largest = [index for index, own in categories.items() if sample.label in own]
            if not largest:
                raise Skip(f"its largest object, {sample.class_names.get(sample.label)}, is no class of the model")  # type: ignore[arg-type]
            target = largest[0]
        else:
            target = predicted if self.target in ("correct", "predicted") else names.index(self.target)
        if target not in categories:
            notice = f"Where the explained class is none of the categories ({some(sample.class_names.values())}), "
            say_once(sample.class_names, "unmatched", f"{notice}all objects are its ground truth.", logging.WARNING)
            return replace(sample, mask=sample.objects(sample.class_masks)), target
        truth = sample.objects(categories[target])
        if self.target == "correct" and not truth.any():
            raise Skip(f"the model predicts {names.name(target)}, which is not annotated")
        return replace(sample, mask=truth), target

    def _open(self, game: Game) -> AbstractContextManager[Network]:
        from bench.games.gradients import open_network

        layer = self._input.get("cam_layer") if self.cam_layer is None else self.cam_layer
        is_wrapped = layer is not None and self.interface.needs_adapter
        return open_network(game, self.runner, self.normalise, f"network.{layer}" if is_wrapped else layer)

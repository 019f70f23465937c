"""How a classifier is read: its settings, what its library says of it, and what a trial call shows."""

import logging
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from bench.base.targets import IN_MEMORY
from bench.games.classes import Classes, are_imagenets
from bench.games.model import Misconfigured
from bench.games.network_model import NetworkModel
from bench.networks.description import IMAGENET, KINDS, Crop, Description, Stated, crop_of, describe
from datasets.notices import say_once, some
from datasets.sample import Sample, Size, height_and_width

if TYPE_CHECKING:
    import torch

    from bench.networks.adapter import Interface


_DESCRIBED = ("size", "mean", "std", "classes", "kind", "output")
log = logging.getLogger(__name__)


@dataclass
class ClassifierSettings(NetworkModel):
    """The keys of a classifier's config, and the values that follow for those that are unset."""

    # Unset, these come from the network's checkpoint or library. If they do not, the run stops.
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
    min_rise: float | None = None  # skip samples with a smaller ν(N) − ν(∅), with its sign
    assumed: dict[str, Any] | None = None  # by a stored run of an earlier release, which bench.verify repeats
    takes_replacement: ClassVar[bool] = True
    takes_floats: ClassVar[bool] = True
    has_one_size: ClassVar[bool] = True
    unkeyed: ClassVar[tuple[str, ...]] = ("shown_as", "value", "assumed")

    def __post_init__(self) -> None:
        if self.size is not None:
            height_and_width(self.size)
        if self.output_kind not in (None, "logits", "probabilities"):
            raise ValueError(f"model.output_kind must be logits or probabilities, not {self.output_kind!r}")
        if self.value not in (None, "logit", "probability"):
            raise ValueError(f"model.value must be logit or probability, not {self.value!r}")
        if self.crop not in (None, "library") and (isinstance(self.crop, str | bool) or not 0 < self.crop <= 1):
            raise ValueError(f"model.crop must be library, or a share above 0 and up to 1, not {self.crop!r}")
        if isinstance(self.min_rise, bool) or not isinstance(self.min_rise, int | float | None):
            raise ValueError(f"model.min_rise must be a number, not {self.min_rise!r}")
        if self.kind not in (None, *KINDS):
            raise ValueError(f"model.kind must be one of {', '.join(KINDS)}, not {self.kind!r}")
        for key, values in (("mean", self.mean), ("std", self.std)):
            if values is not None and np.size(values) not in (1, 3):
                raise ValueError(f"model.{key} must have one value or three, not {values!r}")
        if self.mean is not None and np.max(self.mean) > 1:
            raise ValueError(f"model.mean is for pixels from 0 to 1, but is {self.mean}. Divide it and std by 255.")
        if self.std is not None and not np.all(self.std):
            raise ValueError("model.std must not hold 0")

    def class_list(self, outputs: int, sample: Sample | None = None) -> Classes:
        """Return the classes. Unnamed outputs take the class folders' names in order, as in ImageFolder."""
        own = self.setting("classes") or ()
        fits = len(own) == outputs or (len(own) == 1 and self.interface.single)
        names = tuple(self.classes or (map(str, own) if fits and not are_imagenets(tuple(own)) else ()))
        if self.task == "regression" and not names:
            names = tuple(f"output {index}" for index in range(outputs))
        if self.interface.single and len(names) == 1:
            names = (f"not {names[0]}", names[0])
        if sample and not (names or sample.class_masks or outputs == 1000) and len(sample.class_names) == outputs:
            names = tuple(sample.class_names.values())
            say_once(names, "folders", f"The outputs are taken to be {some(names)}. If not, set model.classes.")
        return Classes.of(names, outputs)

    def probabilities(self, outputs: np.ndarray) -> np.ndarray:
        """Turn one image's outputs into the probabilities of its classes."""
        if self.interface.probabilities:
            return outputs
        if self.task == "multi_label":
            return np.exp(-np.logaddexp(0, -outputs))
        logits = outputs / 2 if self.interface.single else outputs  # −z and z
        return np.exp(logits - np.logaddexp.reduce(logits))

    def normalise(self, picture: np.ndarray) -> np.ndarray:
        mean, std = self._needed("mean"), self._needed("std")
        # Over whole rows, because numpy is slow on an axis of three.
        mean, std = (np.ascontiguousarray(np.broadcast_to(np.float32(one), picture.shape[1:])) for one in (mean, std))
        return (super().normalise(picture) - mean) / std

    def load_weights(self, module: "torch.nn.Module", path: Path) -> None:
        from bench.networks.weights.checkpoints import load_file
        from bench.networks.weights.files import training_arguments

        load_file(module, path, self.weights_in_order, self.weights_key, asks=not self.assumed)
        if self.weights and not self.assumed and (arguments := training_arguments(path)):
            module.training_arguments = arguments  # type: ignore[assignment]

    @cached_property
    def interface(self) -> "Interface":
        """How the network takes images and gives scores. The first use tries it, and logs how it is read."""
        self.findings.interface = self.findings.interface or self._probe(self.device)
        interface, kind = self.findings.interface, self.setting("kind")
        scale = [self._needed(key) for key in ("mean", "std")]
        if interface.grey and not self.assumed and any(np.ptp(values) for values in scale):
            remedy = self.line(mean=0.5, std=0.5)
            raise Misconfigured(f"The network takes one channel, so give it one mean and one std, as in {remedy}.")
        if kind is not None and (kind == "segmentation") != bool(interface.grid):
            gives = "a map" if interface.grid else "one value"
            raise ValueError(f"model.kind is {kind}, but the network gives {gives} for each class. See model.output.")
        interface = replace(interface, single=interface.single and kind != "regression")
        if self.value == "logit" and interface.probabilities:
            raise ValueError("model.value is logit, but the network gives probabilities. Take off its last step.")
        if self.value and kind == "regression":
            raise ValueError(f"model.value is {self.value}, but the network predicts numbers. Leave model.value unset.")
        if not self.findings.has_passed_the_check:  # or a loop over images would say it for each
            self._say_how_it_is_read(interface)
        return interface

    @property
    def task(self) -> str:
        """One of KINDS: `kind`, or where that is unset what the library or the outputs show."""
        return self._kind_of(self.interface).value

    @cached_property
    def device(self) -> "torch.device":
        if self.kind is None and self.output is None:
            from bench.networks.probe import refuse_other_kinds

            refuse_other_kinds(self.module)
        return self.place(self.module, self._probe)

    def network_to_recognise(self) -> tuple["torch.nn.Module", tuple[int, int]]:
        return self.module, self.input_size

    def _probe(self, device: "torch.device") -> "Interface":
        from bench.networks.probe import probe

        scale = self.output_kind or ("logits" if self.setting("kind") == "regression" else None)
        return probe(
            self.module, self.input_size, self.setting("output"), scale, len(self.classes or ()) or None, device
        )

    @cached_property
    def description(self) -> Description:
        """What the network's checkpoint and library state about its input and its outputs."""
        if self.training or self.assumed:  # a training asks before there are weights
            source = "as the stored run assumed" if self.assumed else "its training"
            rest = {key: Stated(value, source) for key, value in (self.assumed or IMAGENET).items()}
            return rest | describe(self.architecture, trusts_the_library=True)
        return describe(self.module if self.weights else self.architecture)

    @cached_property
    def _librarys_crop(self) -> Crop | None:
        return crop_of(self.module)

    @property
    def crop_made(self) -> Crop | None:
        """The crop that this run makes of each image, if any."""
        if self.crop is None:
            return None
        if not isinstance(self.crop, str):
            return Crop(self.crop)
        if self._librarys_crop is None or not self._librarys_crop.is_known:
            raise Misconfigured("model.crop is library, but no crop is known for this network. Give a share, as 0.875.")
        return self._librarys_crop

    @property
    def crop_left_out(self) -> Crop | None:
        """The crop that the network's library would make, and this run does not."""
        return self._librarys_crop if self.crop is None else None

    def _stated(self, key: str) -> Stated:
        """Return a setting with its source: the user's word, or else the checkpoint's or the library's."""
        if (own := getattr(self, key)) is not None:
            return Stated(own, "set")
        return self.description.get(key) or Stated(None, "unknown")

    def setting(self, key: str) -> Any:
        """Return the value in force for a key that may be unset."""
        return self._stated(key).value

    @property
    def input_size(self) -> tuple[int, int]:
        return height_and_width(self._needed("size"))

    def line(self, **values: Any) -> str:
        """Return these keys as the user would type them: in Python for a network in memory, or else as overrides."""
        if self.network["_target_"] == IN_MEMORY:
            return ", ".join(f"{key}={value!r}" for key, value in values.items())
        return " ".join(f"model.{key}={value}".replace(" ", "") for key, value in values.items())

    def _needed(self, key: str) -> Any:
        """Return the size, mean or std. If that is unknown, refuse, and name all of them that are."""
        if (value := self.setting(key)) is not None:
            return value
        unknown = [key for key in IMAGENET if self.setting(key) is None]
        usual = {key: self.description[f"usual {key}"].value for key in unknown if f"usual {key}" in self.description}
        examples = {key: np.round(usual.get(key, IMAGENET[key]), 4).tolist() for key in unknown}
        cause = "Neither its checkpoint nor its library says."
        if usual:
            cause = "It differs from its library's own, as after fine-tuning, so it may have been trained with others."
        plain = f" For pixels from 0 to 1, give {self.line(mean=0, std=1)}." if unknown != ["size"] else ""
        raise Misconfigured(
            f"The network's input is not known: its {', '.join(unknown)}. {cause} Give what it was trained with. "
            f"{'Its library' if usual else 'ImageNet'}'s would be {self.line(**examples)}.{plain}"
        )

    def _kind_of(self, interface: "Interface") -> Stated:
        if (stated := self._stated("kind")).value:
            return stated
        if interface.grid or interface.sigmoids:
            return Stated("segmentation" if interface.grid else "multi_label", "from its output")
        return Stated("single_label", "the default")

    def _say_how_it_is_read(self, interface: "Interface") -> None:
        stated = {key: self._stated(key) for key in _DESCRIBED} | {"kind": self._kind_of(interface)}
        stated["size"] = stated["size"]._replace(value="×".join(map(str, self.input_size)))
        _announce(stated, interface)
        if self.crop_left_out:
            log.info(
                "Its library would crop each image to %s. This run squashes the whole image, as the paper does. "
                "model.crop=library crops the image and its mask.",
                self.crop_left_out,
            )


def _announce(stated: dict[str, Stated], interface: "Interface") -> None:
    """Log each setting in `stated` with its source, and what the network's `interface` changes."""
    shown = {key: one for key, one in stated.items() if one.value is not None and key != "output"}
    lines = (f"{key} {_brief(one.value)} ({one.source})" for key, one in shown.items())
    log.info("Model: %s.", "; ".join(lines))
    if interface.grey:
        log.info("The network takes one channel, so it is given each image's luminance.")
    if interface.field is not None and interface.field != "logits":
        log.info("The class scores are the output's %r. model.output chooses another.", interface.field)
    if interface.single:
        log.info("The network has one output, which counts for class 1 and against class 0.")
    if interface.probabilities:
        log.info("The network returns probabilities, so those are explained. model.output_kind overrides this.")


def _brief(value: Any) -> str:
    values = [value] if isinstance(value, str) else np.ravel(value).tolist()
    return some((f"{one:.3g}" if isinstance(one, float) else str(one).partition(",")[0] for one in values), 4)

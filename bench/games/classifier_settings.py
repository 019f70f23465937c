"""How a classifier is read: its settings, what its library says of it, and what a trial call shows."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from PIL import Image

from bench.games.classes import Classes, are_imagenets
from bench.games.model import Misconfigured
from bench.games.network_model import NetworkModel
from bench.networks.description import IMAGENET, KINDS, Crop, Description, Stated, crop_of, describe
from datasets.notices import say_once, some
from datasets.sample import Sample, Size, height_and_width

if TYPE_CHECKING:
    import torch

    from bench.networks.adapter import Interface


_DESCRIBED = ("size", "mean", "std", "classes", "kind", "output", "cam_layer")
log = logging.getLogger(__name__)
_ASSUMED = "assumed"  # the source of a setting that neither the user nor the network's library gave
_BY_INTERPOLATION = 6  # levels. A crop that is placed half a pixel apart gives about 4 at a size of 32


@dataclass
class ClassifierSettings(NetworkModel):
    """The keys of a classifier's config, and the values that follow for those that are unset."""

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
    min_rise: float | None = None  # skip samples with a smaller ν(N) − ν(∅), with its sign
    takes_replacement: ClassVar[bool] = True
    has_one_size: ClassVar[bool] = True
    unkeyed: ClassVar[tuple[str, ...]] = ("shown_as", "value")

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
        mean, std = self.setting("mean"), self.setting("std")
        # Over whole rows, because numpy is slow on an axis of three.
        mean, std = (np.ascontiguousarray(np.broadcast_to(np.float32(one), picture.shape[1:])) for one in (mean, std))
        return (super().normalise(picture) - mean) / std

    def load_weights(self, module: "torch.nn.Module", path: Path) -> None:
        from bench.networks.weights.checkpoints import load_file

        load_file(module, path, self.weights_in_order, self.weights_key)

    @cached_property
    def interface(self) -> "Interface":
        """How the network takes images and gives scores. The first use tries it, and logs how it is read."""
        if self.kind is None and self.output is None:
            from bench.networks.probe import refuse_other_kinds

            refuse_other_kinds(self.module)
        interface, kind = self._probe(self.device), self.setting("kind")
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
    def task(self) -> str:
        """One of KINDS: `kind`, or where that is unset what the library or the outputs show."""
        return self._kind_of(self.interface).value

    @cached_property
    def device(self) -> "torch.device":
        return self.place(self.module, self._probe)

    def _probe(self, device: "torch.device") -> "Interface":
        from bench.networks.probe import probe

        scale = self.output_kind or ("logits" if self.setting("kind") == "regression" else None)
        return probe(
            self.module, self.input_size, self.setting("output"), scale, len(self.classes or ()) or None, device
        )

    @cached_property
    def description(self) -> Description:
        """What the network's library states about its input and its outputs."""
        return describe(self.architecture)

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
        if self._librarys_crop is None:
            raise Misconfigured("model.crop is library, but no crop is known for this network. Give a share, as 0.875.")
        return self._librarys_crop

    @property
    def crop_left_out(self) -> Crop | None:
        """The crop that the network's library would make, and this run does not."""
        return self._librarys_crop if self.crop is None else None

    def _stated(self, key: str) -> Stated:
        """Return a setting with its source: the user's word, then the library's, then ImageNet's habit."""
        if (own := getattr(self, key)) is not None:
            return Stated(own, "set")
        return self.description.get(key) or Stated(IMAGENET.get(key), _ASSUMED)

    def setting(self, key: str) -> Any:
        """Return the value in force for a key that may be unset."""
        return self._stated(key).value

    @property
    def input_size(self) -> tuple[int, int]:
        return height_and_width(self.setting("size"))

    def _kind_of(self, interface: "Interface") -> Stated:
        if (stated := self._stated("kind")).value:
            return stated
        if interface.grid or interface.sigmoids:
            return Stated("segmentation" if interface.grid else "multi_label", "from its output")
        return Stated("single_label", "the default")

    def _say_how_it_is_read(self, interface: "Interface") -> None:
        stated = {key: self._stated(key) for key in _DESCRIBED} | {"kind": self._kind_of(interface)}
        stated["size"] = stated["size"]._replace(value="×".join(map(str, self.input_size)))
        _announce(
            stated, interface, is_kind_known=self.setting("kind") is not None, is_trained_here=bool(self.training)
        )
        if self.crop_left_out:
            log.info(
                "Its library would crop each image to %s. This run squashes the whole image, as the paper does. "
                "model.crop=library crops the image and its mask.",
                self.crop_left_out,
            )
        if processor := getattr(self.module, "image_processor", None):
            _compare_with_processor(processor, self._librarys_crop, self.input_size, self.normalise)


def _announce(stated: dict[str, Stated], interface: "Interface", is_kind_known: bool, is_trained_here: bool) -> None:
    """Log each setting in `stated` with its source, and what the network's `interface` changes."""
    shown = {key: one for key, one in stated.items() if one.value is not None and key != "output"}
    lines = (f"{key} {_brief(one.value)} ({one.source})" for key, one in shown.items())
    log.info("Model: %s.", "; ".join(lines))
    if assumed := [f"model.{key}" for key, one in shown.items() if one.source == _ASSUMED and not is_trained_here]:
        notice = "The network does not say what input it wants, so ImageNet's is assumed. If that is wrong, set %s."
        log.warning(notice, ", ".join(assumed))
    if interface.grid and not is_kind_known:
        doubt = "If those are features, add the network's head. model.kind=segmentation confirms it."
        log.warning("The network returns maps, and is taken for a segmentation network. %s", doubt)
    if interface.grey:
        log.info("The network takes one channel, so it is given each image's luminance.")
    if interface.field is not None and interface.field != "logits":
        log.info("The class scores are the output's %r. model.output chooses another.", interface.field)
    if interface.single:
        log.info("The network has one output, which counts for class 1 and against class 0.")
    if interface.probabilities:
        log.info("The network returns probabilities, so those are explained. model.output_kind overrides this.")


def _compare_with_processor(
    processor: Any, crop: Crop | None, size: tuple[int, int], normalise: Callable[[np.ndarray], np.ndarray]
) -> None:
    """Say how our input differs from a processor's on a smooth picture, apart from the processor's `crop`."""
    coarse = np.random.default_rng(0).integers(0, 256, (4, 6, 3), np.uint8)
    picture = Image.fromarray(coarse).resize((3 * size[1], 2 * size[0]), Image.Resampling.BICUBIC)
    theirs = np.moveaxis(np.asarray(processor(picture, return_tensors="pt")["pixel_values"][0]), 0, -1)
    if theirs.shape[:2] != size:
        shapes = ("×".join(map(str, shape[:2])) for shape in (picture.size[::-1], theirs.shape, size))
        log.info("Of an image of %s, the network's processor makes %s, and this run %s.", *shapes)
        return
    sample = Sample("trial", np.array(picture))
    sample = sample.cropped(*crop.window(sample.image.shape, size)) if crop else sample
    ours = normalise(sample.resized(size).image)
    one_level = np.mean(normalise(np.ones((1, 1, 3))) - normalise(np.zeros((1, 1, 3))))
    # A processor may put blue first, and the network's copy then does so itself.
    levels = min(np.abs(ours - order).mean() for order in (theirs, theirs[..., ::-1])) / one_level
    opening = "Apart from the crop, the input" if crop else "The input"
    found = f"{opening} differs from the processor's by {levels:.1f} of 255 levels on average."
    if levels <= _BY_INTERPOLATION:
        log.info("%s Another interpolation explains that much.", found)
    else:
        log.warning("%s Check model.mean and model.std. A processor that pads images is not followed.", found)


def _brief(value: Any) -> str:
    values = [value] if isinstance(value, str) else np.ravel(value).tolist()
    return some((f"{one:.3g}" if isinstance(one, float) else str(one).partition(",")[0] for one in values), 4)

"""A detector's game: its confidence in one class, as in E4, or in one box."""

import logging
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from PIL import Image

from bench.base.messages import describe
from bench.base.schema import SetUp
from bench.games.boxes import SAME_OBJECT, Detection, Proposals, iou, object_in
from bench.games.classes import Classes
from bench.games.game import About, MaskingGame
from bench.games.model import Misconfigured, Skip
from bench.games.network_model import NetworkModel
from bench.games.truth import categories_of, with_truth_of
from datasets.coco import NAMES as COCO_NAMES
from datasets.notices import some
from datasets.sample import Sample
from methods.limits import check_count, check_shape

if TYPE_CHECKING:
    import torch

    from bench.networks.architectures.detectors import Proposer
    from bench.networks.engines.runner import Runner

_TRIAL_SIDE = 64
log = logging.getLogger(__name__)


@dataclass
class Detector(NetworkModel):
    """ν is the best confidence of one class, and 0 when it has no detection. With `box`, it is `Proposals.support`."""

    long_side: int | None = None  # of the network's input. Unset: as its checkpoint or its library says
    classes: list[str] | None = None  # COCO's, or none, give way to the network's own names
    weakest_box: bool = False  # as the authors ran it: the lowest confidence that survives NMS
    swap_channels: bool = False  # as the authors ran it: red and blue swapped
    target: str | int | None = None  # a class. Unset: the most confident
    box: int | list[float] | None = None  # a detection: its rank from 0, or where it is
    value: str | None = None  # its confidence is a probability, so that is all that this can say
    weights_key: str | None = None  # where in a checkpoint the network is
    takes_replacement: ClassVar[bool] = True
    unkeyed: ClassVar[tuple[str, ...]] = ("value",)
    rounding: ClassVar[float] = 2e-3  # on real photos, it moves the confidences of DETR's idle queries by up to 1e-3

    def __post_init__(self) -> None:
        if self.value not in (None, "probability"):
            raise ValueError(f"model.value cannot be {self.value}: a detector's confidence is a probability")
        box = self.box
        is_rank = isinstance(box, int) and not isinstance(box, bool) and box >= 0
        is_four = isinstance(box, list | tuple) and len(box) == 4 and all(isinstance(value, Real) for value in box)
        if not (box is None or is_rank or (is_four and np.less(box[:2], box[2:]).all())):  # type: ignore[index]
            raise ValueError(f"model.box must be a rank from 0, or [x0,y0,x1,y1] in the image's pixels, not {box!r}")
        if self.long_side is not None:
            check_count("model.long_side", self.long_side, 8192)

    def game(self, sample: Sample) -> MaskingGame:
        check_shape(*sample.image.shape[:2])
        if self.box is not None:
            return self.game_of_box(sample, self.box)
        background = self.background(sample.image)
        empty, full = self.end_outputs(sample.image, background)
        target = int(full.argmax()) if self._chosen_class is None else self._chosen_class
        name = self.names.name(target)
        if full[target] == 0:
            raise Skip("nothing is detected" if self.target is None else f"no {name} is detected")
        about = self._about(target, empty, full)
        sample = self._with_truth_of(sample, target, f"the detected class, {name}, is not annotated")
        return self.make_game(sample, background, target=target, about=about)

    def game_of_box(self, sample: Sample, which: int | list[float]) -> MaskingGame:
        background = self.background(sample.image)
        chosen = self._choose(self.detections(sample.image), which)

        def support(outputs: np.ndarray) -> np.ndarray:
            return Proposals.of(outputs, self._proposer.classes, sample.image.shape).support(chosen.box)

        empty, full = support(self.end_outputs(sample.image, background, self._of_proposals))
        about = replace(self._about(chosen.target, empty, full), box=tuple(chosen.box.tolist()))
        lack = f"the detected {about.target_name} at {chosen.corners} is not annotated"
        sample = self._with_truth_of(sample, chosen.target, lack)
        if sample.mask is not None:
            categories = categories_of(sample, self.names, "detector")
            truth = object_in(sample, chosen.box, categories[chosen.target] if categories else None)
            if truth is None and categories is not None:
                raise Skip(lack)
            sample = replace(sample, mask=truth)
        return self.make_game(sample, background, None, self._of_proposals, support, target=chosen.target, about=about)

    def detections(self, image: np.ndarray) -> list[Detection]:
        """Return the detections, the most confident first, and only those of `target` if that is set."""
        from bench.networks.architectures.detectors import MIN_CONFIDENCE, NMS_IOU

        engine = self._of_proposals.reference
        proposals = Proposals.of(
            engine.outputs(engine.tensor(self.normalise(image)))[0], self._proposer.classes, image.shape
        )
        found = proposals.detections(MIN_CONFIDENCE, NMS_IOU)
        return [one for one in found if self._chosen_class in (None, one.target)]

    def beside_its_library(self, image: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
        """Return the best confidence in this image, by our steps around the network and by its library's."""
        import torch

        if (picture := self._proposer.unresized(Image.fromarray(image))) is None:
            return None
        images = self.runner.reference.tensor(super().normalise(np.array(picture)))
        try:
            with torch.no_grad():
                ours = float(self._proposer.propose(images)[1].max())
        except RuntimeError as error:
            if self.long_side is None:
                raise
            raise Misconfigured(
                f"The detector fails at model.long_side={self.long_side} ({describe(error)}). "
                "Give the size at which it was trained, or model.long_side=null."
            ) from error
        with torch.no_grad():
            return np.array([ours]), np.array([self._proposer.best_by_its_library(picture, self.device)])

    def normalise(self, picture: np.ndarray) -> np.ndarray:
        return super().normalise(picture[..., ::-1] if self.swap_channels else picture)

    @cached_property
    def names(self) -> Classes:
        config, outputs = getattr(self.module, "config", None), self._proposer.classes
        listed = getattr(config, "id2label", None) or getattr(self.module, "names", {})
        own = [str(listed[key]) for key in sorted(listed)] if isinstance(listed, dict) else list(map(str, listed))
        if self.classes and self.classes != COCO_NAMES:
            return Classes.of(tuple(self.classes), outputs)
        if len(own) == outputs and not _are_placeholders(own):
            return Classes.of(tuple(own), outputs)
        if self.classes and len(self.classes) == outputs:
            return Classes.of(tuple(self.classes), outputs)
        first = "background" if self._library == "torchvision" else "class 0"
        return Classes.of((first, *(f"class {index}" for index in range(1, outputs))), outputs)

    @cached_property
    def module(self) -> "torch.nn.Module":
        """The configured network or, where the weights are a checkpoint of ultralytics, the one that it holds."""
        if self._library == "ultralytics" and (path := self.weights_file()):
            from bench.networks.architectures.yolo import read_yolo

            if (saved := read_yolo(path)) is not None:
                return self.frozen(saved)
        return super().module

    def load_weights(self, module: "torch.nn.Module", path: Path) -> None:
        from bench.networks.weights.checkpoints import load_file

        try:
            return load_file(module, path, key=self.weights_key)
        except ValueError:
            if type(getattr(module, "head", None)).__name__ != "SSDLiteHead":
                raise
        from bench.networks.architectures.zoo import give_full_tail

        give_full_tail(module)
        return load_file(module, path, key=self.weights_key)

    @cached_property
    def runner(self) -> "Runner":
        return self.make_runner(self._proposer, self._proposer.is_traceable)

    @cached_property
    def device(self) -> "torch.device":
        from bench.networks.placement import blank_image

        return self.place(self._proposer, lambda device: self._proposer(blank_image(_TRIAL_SIDE, device)))

    def network_to_recognise(self) -> tuple["torch.nn.Module", tuple[int, int]]:
        return self._proposer, (_TRIAL_SIDE, _TRIAL_SIDE)

    @cached_property
    def _of_proposals(self) -> "Runner":
        from bench.networks.architectures.detectors import AllProposals

        return self.make_runner(AllProposals(self._proposer), self._proposer.is_traceable)

    @cached_property
    def _proposer(self) -> "Proposer":
        from bench.networks.architectures.detectors import OfTorchvision, OfTransformers

        if self._library == "ultralytics":
            from bench.networks.architectures.yolo import OfUltralytics

            yolo = OfUltralytics(self.module, self.long_side, self.weakest_box)
            if max(yolo.size) != self.long_side:
                log.info("The detector runs at imgsz=%d, as ultralytics would run it.", max(yolo.size))
            return yolo
        if self.long_side is None:
            log.info("The detector resizes images as its library does. model.long_side=320 is far quicker.")
        proposer = OfTransformers if self._library == "transformers" else OfTorchvision
        return proposer(self.module, self.long_side)

    @cached_property
    def _library(self) -> str:
        from bench.networks.architectures.detectors import library_of

        if (library := library_of(self.architecture)) is None:
            raise ValueError(
                f"model.network gives a {type(self.architecture).__name__}, which is no detector of ultralytics, "
                "transformers or torchvision. If it holds one, as YOLO(file).model does, return that."
            )
        return library

    @cached_property
    def _chosen_class(self) -> int | None:
        try:
            return None if self.target is None else self.names.index(self.target)
        except ValueError as error:
            raise Misconfigured(f"model.target: {error}") from None

    def _choose(self, found: list[Detection], which: int | list[float]) -> Detection:
        listed = some((f"{self.names.name(one.target)} at {one.corners}" for one in found), 4) or "nothing"
        if isinstance(which, int):
            if which >= len(found):
                raise Skip(f"there is no detection of rank {which}, counting from 0; the model finds {listed}")
            return found[which]
        box = np.array(which, np.float32)
        nearest = max(found, key=lambda one: float(iou(one.box, box)) * one.confidence, default=None)
        if nearest and iou(nearest.box, box) >= SAME_OBJECT:
            return nearest
        if self._chosen_class is None:
            raise Skip(
                f"no detection lies at {which}; the model finds {listed}. With model.target, any box is explained"
            )
        return Detection(box, self._chosen_class, 0.0)

    def _about(self, target: int, empty: np.ndarray, full: np.ndarray) -> About:
        if full[target] == empty[target]:
            raise Skip(f"masking the whole image does not change the confidence in {self.names.name(target)}")
        set_up = SetUp(target, float(empty[target]), float(full[target]))
        return About(self.names.name(target), set_up, value="the confidence")

    def _with_truth_of(self, sample: Sample, target: int, lack: str) -> Sample:
        """Return the sample with that class's ground truth. Skip it if other classes are annotated, and not that."""
        own = with_truth_of(sample, target, self.names, "detector")
        if own is not sample and (own.mask is None or not own.mask.any()):
            raise Skip(lack)
        return own


def _are_placeholders(names: list[str]) -> bool:
    """Tell whether these are what a library calls classes that nobody named. ultralytics' single_cls gives `item`."""
    return names == ["item"] or all(name in (str(index), f"LABEL_{index}") for index, name in enumerate(names))

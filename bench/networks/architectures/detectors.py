"""Detectors of any library as one kind of network: images in, proposals out.

A *proposal* is a box with a confidence in each class, before any threshold.
"""

import inspect
from collections.abc import Iterable
from functools import cache
from typing import Any

import numpy as np
import torch
from PIL import Image
from torch import nn
from torch.nn import functional

MIN_CONFIDENCE, NMS_IOU = 0.25, 0.7  # ultralytics' prediction defaults, by which E4 counts a detection
LEAST_PROPOSED = 1e-3
_TRIAL_SIDE = 64
_INTERPOLATIONS = (("bilinear", True), ("bilinear", False), ("bicubic", True), ("bicubic", False))  # and antialiasing


class Proposer(nn.Module):
    """(B, 3, H, W) RGB in [0, 1] -> (B, classes): the confidence of each class's best box, or 0."""

    is_traceable = True
    has_one_class_a_box = True  # whether its library reports only the top class of each
    classes: int

    def propose(self, images: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        """Boxes (B, Q, 4), as x0, y0, x1, y1 in shares of the image's sides, and confidences (B, Q, classes)."""
        raise NotImplementedError

    def forward(self, images: torch.Tensor, *sizes: torch.Tensor) -> torch.Tensor:
        scores = self.propose(images, *sizes)[1]
        counted = scores > MIN_CONFIDENCE  # the best box of a class always survives NMS
        if self.has_one_class_a_box:
            counted = counted & (scores == scores.amax(2, keepdim=True))
        return (scores * counted).amax(1)

    def unresized(self, picture: Image.Image) -> Image.Image | None:
        """Return the picture at a size that is not interpolated. None where the library itself prepares images."""
        return None

    def best_by_its_library(self, picture: Image.Image, device: torch.device) -> float:
        """Return the best confidence in an `unresized` picture, by the library's own steps around the network."""
        raise NotImplementedError


class AllProposals(nn.Module):
    """Gives a detector's proposals as (B, Q × (4 + classes)), since an engine takes one row for each image."""

    def __init__(self, proposer: Proposer) -> None:
        super().__init__()
        self.proposer = proposer
        if hasattr(proposer, "sizes_for"):
            self.sizes_for = proposer.sizes_for

    def forward(self, images: torch.Tensor, *sizes: torch.Tensor) -> torch.Tensor:
        return torch.cat(self.proposer.propose(images, *sizes), 2).flatten(1)


def library_of(network: object) -> str | None:
    """The library of which it is a detector, if any."""
    for base in type(network).__mro__:
        library = base.__module__.partition(".")[0]
        if (
            (library == "ultralytics" and base.__name__ == "DetectionModel")
            or (library == "transformers" and base.__name__.endswith("ForObjectDetection"))
            or base.__module__.startswith("torchvision.models.detection")
        ):
            return library
    return None


def rounded_up(sides: Iterable[int], stride: int) -> tuple[int, ...]:
    return tuple(side + -side % stride for side in sides)


class OfTransformers(Proposer):
    """A detector of transformers.

    It resizes and pads as its processor does, scaled to `long_side` if that is set. A hidden pixel is no padding.
    """

    mean: torch.Tensor
    std: torch.Tensor

    def __init__(self, detector: Any, long_side: int | None) -> None:
        from bench.networks.architectures.pretrained import describe_input, processed

        super().__init__()
        arguments = inspect.signature(detector.forward).parameters
        if "input_ids" in arguments:
            name = type(detector).__name__
            raise ValueError(
                f"{name} finds what a text describes. Only a detector with fixed classes can be explained."
            )
        if not hasattr(detector, "image_processor"):
            describe_input(detector, _processor_of(detector, is_size_given=long_side is not None))
        self.detector, self.classes = detector, detector.config.num_labels
        for name in ("mean", "std"):
            self.register_buffer(name, torch.tensor(detector.pretrained_cfg[name]).view(1, 3, 1, 1))

        @cache
        def shapes(height: int, width: int) -> list[tuple[int, ...]]:
            """Return the shape of the resized image, and that with its padding."""
            processor = detector.image_processor
            resized = processed(processor, (height, width)).shape[1:]
            padded = processor(Image.new("RGB", (width, height)), return_tensors="pt")["pixel_values"].shape[2:]
            longest, stride = int(max(padded)), _stride_of(detector.config) if long_side else 1
            return [rounded_up(_scaled(shape, long_side or longest, longest), stride) for shape in (resized, padded)]

        self._shapes = shapes
        self._takes_a_mask = "pixel_mask" in arguments
        self._interpolation = self._processors_interpolation()

    def sizes_for(self, images: torch.Tensor) -> torch.Tensor:
        """Return the height and width of the resized images, and those with their padding.

        A trace that takes them as an input serves images of any size.
        """
        return torch.tensor(self._shapes(int(images.shape[2]), int(images.shape[3]))).flatten()

    def propose(self, images: torch.Tensor, sizes: torch.Tensor | None = None) -> tuple[torch.Tensor, torch.Tensor]:
        sizes = self.sizes_for(images) if sizes is None else sizes
        shape, padded = sizes[:2], sizes[2:]
        images = self._prepared(images, (shape[0], shape[1]), self._interpolation)
        margins: Any = 0, padded[1] - shape[1], 0, padded[0] - shape[0]
        mask = functional.pad(torch.ones_like(images[:, 0]), margins).long()
        outputs = self.detector(functional.pad(images, margins), **{"pixel_mask": mask} if self._takes_a_mask else {})
        # The processor gave it boxes in shares of the padded image to learn from.
        boxes = outputs.pred_boxes.float() * (padded / shape).flip(0).repeat(2).to(images.device, torch.float32)
        logits, (centres, sides) = outputs.logits.float(), boxes.split(2, 2)
        self.has_one_class_a_box = int(logits.shape[2]) > self.classes  # its last class then stands for no object
        scores = logits.softmax(2)[..., :-1] if self.has_one_class_a_box else logits.sigmoid()
        return torch.cat([centres - sides / 2, centres + sides / 2], 2), scores

    def unresized(self, picture: Image.Image) -> Image.Image:
        height, width = self._shapes(_TRIAL_SIDE, _TRIAL_SIDE)[0]
        return picture.resize((width, height))

    def best_by_its_library(self, picture: Image.Image, device: torch.device) -> float:
        processor, (shape, padded) = self.detector.image_processor, self._shapes(picture.height, picture.width)
        padding = {"pad_size": {"height": padded[0], "width": padded[1]}} if padded != shape else {"do_pad": False}
        inputs = processor(picture, size={"height": shape[0], "width": shape[1]}, return_tensors="pt", **padding)
        taken = ("pixel_values", "pixel_mask") if self._takes_a_mask else ("pixel_values",)
        outputs = self.detector(**{name: inputs[name].to(device) for name in taken if name in inputs})
        (found,) = processor.post_process_object_detection(outputs, threshold=0, target_sizes=[shape])
        return max(found["scores"].tolist(), default=0)

    def _prepared(self, images: torch.Tensor, shape: tuple[Any, ...], interpolation: tuple[str, bool]) -> torch.Tensor:
        mode, antialias = interpolation
        return (functional.interpolate(images, shape, mode=mode, antialias=antialias) - self.mean) / self.std

    def _processors_interpolation(self) -> tuple[str, bool]:
        """Find out how the processor shrinks an image, by watching it on noise."""
        noise, side = np.random.default_rng(0).integers(64, 192, (3 * _TRIAL_SIDE - 7,) * 2, np.uint8), _TRIAL_SIDE
        size = {"height": side, "width": side}
        picture, images = Image.fromarray(noise).convert("RGB"), torch.from_numpy(noise)[None, None] / 255
        theirs = self.detector.image_processor(picture, size=size, do_pad=False, return_tensors="pt")["pixel_values"]
        shape = tuple(theirs.shape[2:])
        return min(
            _INTERPOLATIONS, key=lambda one: float((self._prepared(images, shape, one) - theirs).std((2, 3)).sum())
        )


def _processor_of(detector: Any, is_size_given: bool) -> Any:
    """Return its saved processor. Its architecture's default one knows the normalisation, but not the trained size."""
    from transformers.models.auto.image_processing_auto import IMAGE_PROCESSOR_MAPPING

    from bench.networks.architectures.pretrained import find_processor, saved_processor

    has_a_default = type(detector.config) in IMAGE_PROCESSOR_MAPPING
    if not (is_size_given and has_a_default) and saved_processor(detector) is None:
        or_size = ", or give the size, as in model.long_side=640" if has_a_default else ""
        raise ValueError(
            "The detector has no saved image processor, so its input is unknown. Save one beside it with "
            f"processor.save_pretrained(FOLDER), and load it from there{or_size}."
        )
    return find_processor(detector)


def _stride_of(config: Any) -> int:
    """Return what must divide the sides of a detector's input: the stride of its pyramid, or its windows of patches."""
    if strides := getattr(config, "feat_strides", None):
        return max(strides)
    backbone = getattr(config, "backbone_config", None) or config
    windows = getattr(backbone, "num_windows_side", None) or getattr(backbone, "num_windows", 1)
    return int(np.max(getattr(backbone, "patch_size", 1))) * windows


def _scaled(shape: torch.Size, new: int, old: int) -> tuple[int, ...]:
    return tuple(max(1, round(int(side) * new / old)) for side in shape)


class OfTorchvision(Proposer):
    """A detector of torchvision. It proposes only what survives its own NMS, with the threshold taken away."""

    is_traceable = False

    def __init__(self, detector: Any, long_side: int | None) -> None:
        super().__init__()
        self.detector, last_stage = detector, getattr(detector, "roi_heads", detector)
        last_stage.score_thresh = min(last_stage.score_thresh, LEAST_PROPOSED)
        self._count = last_stage.detections_per_img
        if hasattr(last_stage, "box_predictor"):
            self.classes = last_stage.box_predictor.cls_score.out_features
        else:
            head = detector.head.classification_head
            self.classes = getattr(head, "num_classes", None) or head.num_columns
        fixed = detector.transform.fixed_size
        if long_side and fixed and long_side != max(fixed):
            raise ValueError(f"This detector is made for {fixed[0]}×{fixed[1]} pixels. Leave model.long_side unset.")
        if long_side and not fixed:
            detector.transform.min_size, detector.transform.max_size = (long_side,), long_side

    def propose(self, images: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        boxes, scores = (images.new_zeros(len(images), self._count, width) for width in (4, self.classes))
        sides = images.new_tensor([images.shape[3], images.shape[2]] * 2)
        for index, found in enumerate(self.detector(list(images))):
            count = len(found["boxes"])
            boxes[index, :count] = found["boxes"] / sides
            scores[index, :count].scatter_(1, found["labels"][:, None], found["scores"][:, None].float())
        return boxes, scores

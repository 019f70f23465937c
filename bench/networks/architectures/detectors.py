"""Detectors of any library as one kind of network: images in, proposals out.

A *proposal* is a box with a confidence in each class, before any threshold.
"""

import inspect
from functools import cache
from typing import Any

import torch
from PIL import Image
from torch import nn
from torch.nn import functional

MIN_CONFIDENCE, NMS_IOU = 0.25, 0.7  # ultralytics' prediction defaults, by which E4 counts a detection
_LEAST_PROPOSED = 1e-3


class Proposer(nn.Module):
    """(B, 3, H, W) RGB in [0, 1] -> (B, classes): the confidence of each class's best box, or 0."""

    is_traceable = True
    classes: int

    def propose(self, images: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        """Boxes (B, Q, 4), as x0, y0, x1, y1 in shares of the image's sides, and confidences (B, Q, classes)."""
        raise NotImplementedError

    def forward(self, images: torch.Tensor) -> torch.Tensor:
        scores = self.propose(images)[1]
        # A box counts for its top class only, and the best box of a class always survives NMS.
        counted = (scores == scores.amax(2, keepdim=True)) & (scores > MIN_CONFIDENCE)
        return (scores * counted).amax(1)


class AllProposals(nn.Module):
    """Gives a detector's proposals as (B, Q × (4 + classes)), since an engine takes one row for each image."""

    def __init__(self, proposer: Proposer) -> None:
        super().__init__()
        self.proposer = proposer

    def forward(self, images: torch.Tensor) -> torch.Tensor:
        return torch.cat(self.proposer.propose(images), 2).flatten(1)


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


class OfTransformers(Proposer):
    """A detector of transformers.

    It resizes and pads as its processor does, scaled to `long_side` if that is set. A hidden pixel is no padding.
    """

    mean: torch.Tensor
    std: torch.Tensor

    def __init__(self, detector: Any, long_side: int | None) -> None:
        from bench.networks.architectures.pretrained import describe_input, find_processor, processed

        super().__init__()
        arguments = inspect.signature(detector.forward).parameters
        if "input_ids" in arguments:
            name = type(detector).__name__
            raise ValueError(
                f"{name} finds what a text describes. Only a detector with fixed classes can be explained."
            )
        if not hasattr(detector, "image_processor"):
            describe_input(detector, find_processor(detector))
        self.detector, self.classes = detector, detector.config.num_labels
        for name in ("mean", "std"):
            self.register_buffer(name, torch.tensor(detector.pretrained_cfg[name]).view(1, 3, 1, 1))

        @cache
        def shapes(height: int, width: int) -> list[tuple[int, ...]]:
            """Return the shape of the resized image, and that with its padding."""
            processor = detector.image_processor
            resized = processed(processor, (height, width)).shape[1:]
            padded = processor(Image.new("RGB", (width, height)), return_tensors="pt")["pixel_values"].shape[2:]
            longest = int(max(padded))
            return [_scaled(shape, long_side or longest, longest) for shape in (resized, padded)]

        self._shapes = shapes
        self._takes_a_mask = "pixel_mask" in arguments

    def propose(self, images: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        shape, padded = self._shapes(int(images.shape[2]), int(images.shape[3]))
        images = (functional.interpolate(images, shape, mode="bilinear", antialias=True) - self.mean) / self.std
        if padded == shape:
            outputs = self.detector(images)
            boxes = outputs.pred_boxes.float()
        else:
            margins = 0, padded[1] - shape[1], 0, padded[0] - shape[0]
            mask = functional.pad(torch.ones_like(images[:, 0]), margins).long()
            further = {"pixel_mask": mask} if self._takes_a_mask else {}
            outputs = self.detector(functional.pad(images, margins), **further)
            # The processor gave it boxes in shares of the padded image to learn from.
            boxes = outputs.pred_boxes.float() * images.new_tensor([padded[1] / shape[1], padded[0] / shape[0]] * 2)
        logits, (centres, sides) = outputs.logits.float(), boxes.split(2, 2)
        has_no_object = int(logits.shape[2]) > self.classes  # as its last class
        scores = logits.softmax(2)[..., :-1] if has_no_object else logits.sigmoid()
        return torch.cat([centres - sides / 2, centres + sides / 2], 2), scores


def _scaled(shape: torch.Size, new: int, old: int) -> tuple[int, ...]:
    return tuple(max(1, round(int(side) * new / old)) for side in shape)


class OfTorchvision(Proposer):
    """A detector of torchvision. It proposes only what survives its own NMS, with the threshold taken away."""

    is_traceable = False

    def __init__(self, detector: Any, long_side: int | None) -> None:
        super().__init__()
        self.detector, last_stage = detector, getattr(detector, "roi_heads", detector)
        last_stage.score_thresh = min(last_stage.score_thresh, _LEAST_PROPOSED)
        self._count = last_stage.detections_per_img
        if hasattr(last_stage, "box_predictor"):
            self.classes = last_stage.box_predictor.cls_score.out_features
        else:
            head = detector.head.classification_head
            self.classes = getattr(head, "num_classes", None) or head.num_columns
        if long_side and not detector.transform.fixed_size:
            detector.transform.min_size, detector.transform.max_size = (long_side,), long_side

    def propose(self, images: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        boxes, scores = (images.new_zeros(len(images), self._count, width) for width in (4, self.classes))
        sides = images.new_tensor([images.shape[3], images.shape[2]] * 2)
        for index, found in enumerate(self.detector(list(images))):
            count = len(found["boxes"])
            boxes[index, :count] = found["boxes"] / sides
            scores[index, :count].scatter_(1, found["labels"][:, None], found["scores"][:, None].float())
        return boxes, scores

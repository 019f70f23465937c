"""The recipe for E4's stand-in: YOLO11n from scratch on generated scenes, with ultralytics' own loss."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torchvision.ops import box_convert, box_iou, masks_to_boxes
from ultralytics.cfg import get_cfg
from ultralytics.utils.nms import non_max_suppression

from bench.games.network_model import NetworkModel
from bench.networks.architectures.detectors import MIN_CONFIDENCE, NMS_IOU
from bench.train.loop import as_batch, can_fuse, descend
from datasets import scenes
from datasets.sample import Sample

_HELD_OUT = 200


@dataclass
class ShapeDetection:
    model: NetworkModel
    network: Any
    batch_size: int
    learning_rate: float

    def __post_init__(self) -> None:
        self.network.args = get_cfg()
        trainable = [parameter for name, parameter in self.network.named_parameters() if ".dfl." not in name]
        self.optimisers: list[torch.optim.Optimizer] = [
            torch.optim.AdamW(trainable, self.learning_rate, fused=can_fuse(self.network))
        ]
        for layer in self.network.modules():
            if isinstance(layer, torch.nn.BatchNorm2d):
                layer.momentum = 0.1  # ultralytics' 0.03 lags behind so short a run

    def step(self, rng: np.random.Generator, progress: float) -> float:
        samples = [
            scenes.draw("objects", "training", int(index))[0] for index in rng.integers(2**31, size=self.batch_size)
        ]
        height, width = samples[0].image.shape[:2]
        corners = torch.cat([_boxes(sample) for sample in samples]) / torch.tensor([width, height] * 2)
        batch = {
            "img": self._images(samples),
            "batch_idx": torch.tensor([index for index, sample in enumerate(samples) for _ in sample.class_masks]),
            "cls": torch.tensor([label for sample in samples for label in sample.class_masks]),
            "bboxes": box_convert(corners, "xyxy", "cxcywh"),
        }
        return descend(self.optimisers[0], self.network.loss(batch)[0].sum() / self.batch_size, progress)

    def quality(self) -> dict[str, float]:
        """An object is found by a box of its class that overlaps its own by at least half."""
        samples = [scenes.draw("objects", "held-out", index)[0] for index in range(_HELD_OUT)]
        found = objects = boxes = 0
        for sample, prediction in zip(samples, self.network(self._images(samples))[0].cpu(), strict=True):
            (detected,) = non_max_suppression(prediction[None], MIN_CONFIDENCE, NMS_IOU)
            same_class = torch.tensor(list(sample.class_masks))[:, None] == detected[:, 5]
            found += int((same_class & (box_iou(_boxes(sample), detected[:, :4]) >= 0.5)).any(1).sum())
            objects, boxes = objects + len(sample.class_masks), boxes + len(detected)
        return {"recall": round(found / objects, 4), "precision": round(found / max(boxes, 1), 4)}

    def _images(self, samples: list[Sample]) -> torch.Tensor:
        # Not the model's own preprocessing, which protocol=authors swaps.
        return as_batch([sample.image.astype(np.float32) / 255 for sample in samples], self.network)


def _boxes(sample: Sample) -> torch.Tensor:
    return masks_to_boxes(torch.from_numpy(np.stack(list(sample.class_masks.values()))))

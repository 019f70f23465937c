"""YOLO through ultralytics (AGPL-3.0, so an extra), as a batched function from images to confidences."""

from pathlib import Path
from typing import Any

import torch
from torch import nn
from torch.nn import functional
from ultralytics.nn.tasks import ClassificationModel, DetectionModel, torch_safe_load
from ultralytics.utils.nms import non_max_suppression

from bench.networks.architectures.detectors import MIN_CONFIDENCE, NMS_IOU, Proposer
from bench.networks.weights.checkpoints import State, read_state

_STRIDE = 32
_PADDING = 114 / 255


def yolo(architecture: str, classes: int) -> nn.Module:
    return DetectionModel(f"{architecture}.yaml", nc=classes, verbose=False)


def read_yolo_state(path: Path) -> State:
    """Read a state dict, or an official checkpoint through ultralytics' list of allowed classes."""
    saved = read_yolo(path)
    return read_state(path) if saved is None else saved.state_dict()


def read_yolo(path: Path) -> Any:
    """The network in a checkpoint of ultralytics, with its architecture and names. None for any other file."""
    if (network := _saved_network(path)) is not None and type(network) is not DetectionModel:
        remedy = f" Use model=yolo_classifier model.network.file={path}" * isinstance(network, ClassificationModel)
        raise ValueError(f"{path} holds a {type(network).__name__}, and this takes YOLO's detection models.{remedy}")
    return network


def saved_classifier(file: str) -> nn.Module:
    if not Path(file).is_file():
        raise FileNotFoundError(f"model.network.file: {file} is not a file")
    if not isinstance(network := _saved_network(Path(file)), ClassificationModel):
        raise ValueError(f"{file} is no classifier that ultralytics saved")
    return network


def _saved_network(path: Path) -> Any:
    try:
        # An absolute path to an existing file, or ultralytics would try to download it.
        checkpoint, _ = torch_safe_load(str(path.absolute()), safe_only=True)
        network = (checkpoint.get("ema") or checkpoint["model"]).float()
    except Exception:
        return None
    network.args = checkpoint.get("train_args") or {}
    return network


class ClassConfidence(Proposer):
    def __init__(self, detector: Any, long_side: int, weakest_box: bool = False) -> None:
        super().__init__()
        kind = next((base for base in type(detector).__mro__ if base.__module__.startswith("ultralytics.")), None)
        if kind not in (None, DetectionModel):  # its rows hold masks, keypoints or angles after the confidences
            raise ValueError(f"The network is a {type(detector).__name__}, and this takes YOLO's detection models")
        if getattr(detector, "end2end", False):  # its other head scores every box, as the earlier YOLOs do
            detector.end2end = False
        self.detector, self.long_side, self.weakest_box = detector.fuse(verbose=False), long_side, weakest_box
        self.classes, self.is_traceable = detector.model[-1].nc, not weakest_box

    def propose(self, images: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        boxed, (left, top, columns, rows) = self._letterbox(images)
        predictions = self.detector(boxed)[0].float().transpose(1, 2)
        centres = (predictions[..., :2] - images.new_tensor([left, top])) / images.new_tensor([columns, rows])
        halves = predictions[..., 2:4] / images.new_tensor([2 * columns, 2 * rows])
        return torch.cat([centres - halves, centres + halves], 2), predictions[..., 4:]

    def forward(self, images: torch.Tensor) -> torch.Tensor:
        if not self.weakest_box:
            return super().forward(images)
        predictions = self.detector(self._letterbox(images)[0])[0]
        scores = predictions[:, 4:]
        weakest = torch.zeros_like(scores[..., 0])
        for index, row in enumerate(weakest):
            (boxes,) = non_max_suppression(predictions[index : index + 1].float(), MIN_CONFIDENCE, NMS_IOU)
            row.scatter_reduce_(0, boxes[:, 5].long(), boxes[:, 4].to(row.dtype), "amin", include_self=False)
        return weakest

    def _letterbox(self, images: torch.Tensor) -> tuple[torch.Tensor, tuple[int, int, int, int]]:
        """Scale the long side, and pad evenly to a multiple of the stride. Then the image's corner and size in that."""
        height, width = int(images.shape[2]), int(images.shape[3])
        rows, columns = (max(1, round(side * self.long_side / max(height, width))) for side in (height, width))
        if (rows, columns) != (height, width):
            images = functional.interpolate(images, (rows, columns), mode="bilinear")
        down, across = -rows % _STRIDE, -columns % _STRIDE
        left, top = across // 2, down // 2
        padded = functional.pad(images, (left, across - left, top, down - top), value=_PADDING)
        return padded, (left, top, columns, rows)

"""YOLO through ultralytics (AGPL-3.0, so an extra), as a batched function from images to confidences."""

from pathlib import Path
from typing import Any

import numpy as np
import torch
from PIL import Image
from torch import nn
from torch.nn import functional
from ultralytics.data.augment import LetterBox
from ultralytics.nn.tasks import ClassificationModel, DetectionModel, OBBModel, RTDETRDetectionModel, torch_safe_load
from ultralytics.utils import DEFAULT_CFG
from ultralytics.utils.nms import non_max_suppression

from bench.networks.architectures.detectors import LEAST_PROPOSED, MIN_CONFIDENCE, NMS_IOU, Proposer, rounded_up

_LEAST_STRIDE = 32
_PADDING = 114 / 255
_LUMINANCE = (0.299, 0.587, 0.114)


def yolo(architecture: str, classes: int) -> nn.Module:
    return DetectionModel(f"{architecture}.yaml", nc=classes, verbose=False)


def read_yolo(path: Path) -> Any:
    """The network in a checkpoint of ultralytics, with its architecture and names. None for any other file."""
    if (network := _saved_network(path)) is not None and not isinstance(network, DetectionModel):
        remedy = f" Use model=yolo_classifier model.network.file={path}" * isinstance(network, ClassificationModel)
        raise ValueError(f"{path} holds a {type(network).__name__}, which finds no boxes.{remedy}")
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


def _trained_size(detector: Any) -> list[int]:
    """Return the height and width at which ultralytics would predict."""
    if (settings := getattr(detector, "args", None)) is None:
        raise ValueError(
            "The detector does not say at what size it was trained. Give its imgsz, as in model.long_side=640."
        )
    size = (settings if isinstance(settings, dict) else vars(settings)).get("imgsz") or DEFAULT_CFG.imgsz
    return np.broadcast_to(size, 2).tolist()


class OfUltralytics(Proposer):
    """A detector of ultralytics, with the input that its `predict` gives it. Masks and keypoints are left aside."""

    def __init__(self, detector: Any, long_side: int | None, weakest_box: bool = False) -> None:
        super().__init__()
        head, self._channels = detector.model[-1], detector.yaml.get("channels", 3)
        if self._channels not in (1, 3):
            raise ValueError(f"The detector takes {self._channels} channels, and a game's images have three")
        if detector.end2end and head.cv2 is not None:  # `predict` takes its other head, unless fusing removed that
            detector.end2end = False
        self.detector, self.weakest_box = detector.fuse(verbose=False), weakest_box
        self.classes, self.is_traceable = head.nc, not weakest_box
        self._is_detr, self._is_rotated = isinstance(detector, RTDETRDetectionModel), isinstance(detector, OBBModel)
        self._picks_its_boxes = self._is_detr or detector.end2end
        self._stride = max(int(detector.stride.max()), _LEAST_STRIDE)
        self.size = rounded_up([long_side] * 2 if long_side else _trained_size(detector), self._stride)

    def propose(self, images: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        boxed, (left, top, columns, rows) = self._letterbox(images)
        centres, sides, scores = self._read(self._predictions(boxed).float())
        if not self._is_detr:  # whose boxes are in shares already
            centres = (centres - images.new_tensor([left, top])) / images.new_tensor([columns, rows])
            sides = sides / images.new_tensor([columns, rows])
        return torch.cat([centres - sides / 2, centres + sides / 2], 2), scores

    def forward(self, images: torch.Tensor, *_: torch.Tensor) -> torch.Tensor:
        if not self.weakest_box:
            return super().forward(images)
        predictions = self._predictions(self._letterbox(images)[0])
        weakest = predictions.new_zeros(len(predictions), self.classes)
        for index, row in enumerate(weakest):
            boxes = self._after_nms(predictions[index : index + 1].float(), MIN_CONFIDENCE)
            row.scatter_reduce_(0, boxes[:, 5].long(), boxes[:, 4].to(row.dtype), "amin", include_self=False)
        return weakest

    def unresized(self, picture: Image.Image) -> Image.Image:
        height, width = self.size
        picture = picture.resize((width, height if self._is_detr else height * 3 // 4))
        return picture.convert("L").convert("RGB") if self._channels == 1 else picture

    def best_by_its_library(self, picture: Image.Image, device: torch.device) -> float:
        letterbox = LetterBox(self.size, auto=not self._is_detr, scale_fill=self._is_detr, stride=self._stride)
        boxed = letterbox(image=np.array(picture.convert("L") if self._channels == 1 else picture))
        predictions = self._predictions(torch.from_numpy(boxed).permute(2, 0, 1)[None].to(device) / 255)
        return max(self._after_nms(predictions, LEAST_PROPOSED)[:, 4].tolist(), default=0)

    def _predictions(self, boxed: torch.Tensor) -> torch.Tensor:
        outputs = self.detector(boxed)
        while not isinstance(outputs, torch.Tensor):  # a head that segments gives its prototypes too
            outputs = outputs[0]
        return outputs

    def _after_nms(self, predictions: torch.Tensor, least: float) -> torch.Tensor:
        kind = {"nc": self.classes, "rotated": self._is_rotated, "end2end": self._picks_its_boxes}
        return non_max_suppression(predictions, least, NMS_IOU, **kind)[0]

    def _read(self, predictions: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
        """Return the centres and sides of upright boxes, and their confidences in each class."""
        if self._picks_its_boxes:  # each row has a box, a confidence and a class
            rows = predictions
            scores = rows[..., 4:5] * (rows[..., 5:6] == torch.arange(self.classes, device=rows.device))
        else:
            rows = predictions.transpose(1, 2)
            scores = rows[..., 4 : 4 + self.classes]
        first, second = rows[..., :2], rows[..., 2:4]
        if self._is_rotated:
            angles = rows[..., -1:]
            return first, second * angles.cos().abs() + second.flip(2) * angles.sin().abs(), scores
        if self._picks_its_boxes and not self._is_detr:  # corners
            return (first + second) / 2, second - first, scores
        return first, second, scores

    def _letterbox(self, images: torch.Tensor) -> tuple[torch.Tensor, tuple[int, int, int, int]]:
        """Scale to fit, and pad evenly to a multiple of the stride. Then the image's corner and size in that."""
        height, width = int(images.shape[2]), int(images.shape[3])
        scale = min(self.size[0] / height, self.size[1] / width)
        rows, columns = self.size if self._is_detr else (max(1, round(side * scale)) for side in (height, width))
        if self._channels == 1:
            images = (images * images.new_tensor(_LUMINANCE).view(3, 1, 1)).sum(1, keepdim=True)
        if (rows, columns) != (height, width):
            images = functional.interpolate(images, (rows, columns), mode="bilinear")
        down, across = -rows % self._stride, -columns % self._stride
        left, top = across // 2, down // 2
        padded = functional.pad(images, (left, across - left, top, down - top), value=_PADDING)
        return padded, (left, top, columns, rows)

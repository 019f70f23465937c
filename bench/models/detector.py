"""The game of E4: a detector's confidence in one class."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from bench.models.game import Game, SetUp, Skip, replacement_image
from bench.models.network_model import NetworkModel
from datasets.sample import Sample
from methods.limits import check_shape

if TYPE_CHECKING:
    import torch

    from bench.models.engines import Runner


@dataclass
class Detector(NetworkModel):
    """ν is the best confidence of the most confident class, and 0 when it has no detection."""

    long_side: int = 640
    classes: list[str] | None = None
    weakest_box: bool = False  # as the authors ran it: the lowest confidence that survives NMS
    swap_channels: bool = False  # as the authors ran it: red and blue swapped

    def game(self, sample: Sample) -> Game:
        check_shape(*sample.image.shape[:2])
        background = replacement_image(sample.image, self.runtime.replacement)
        empty, full = self.end_outputs(sample.image, background)
        target = int(full.argmax())
        name = self.classes[target] if self.classes else f"class {target}"
        if full[target] == 0:
            raise Skip("nothing is detected")
        if full[target] == empty[target]:
            raise Skip(f"masking the whole image does not change the confidence in {name}")
        if sample.class_masks:
            if target not in sample.class_masks:
                raise Skip(f"the detected class, {name}, is not annotated")
            sample = replace(sample, mask=sample.class_masks[target])
        set_up = SetUp(target, float(empty[target]), float(full[target]))
        return self.make_game(sample, background, target=target, target_name=name, set_up=set_up)

    def normalise(self, picture: np.ndarray) -> np.ndarray:
        return super().normalise(picture[..., ::-1] if self.swap_channels else picture)

    def load_weights(self, module: "torch.nn.Module", path: Path) -> None:
        from bench.models.checkpoints import load_into
        from bench.models.networks.yolo import read_yolo_state

        load_into(module, read_yolo_state(path), path)

    @cached_property
    def runner(self) -> "Runner":
        from bench.models.networks.yolo import ClassConfidence

        confidence = ClassConfidence(self.module, self.long_side, self.weakest_box)
        return self.make_runner(confidence, traceable=not self.weakest_box)

"""The game of E4: a detector's confidence in one class."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from bench.base.schema import CaseFacts, SetUp
from bench.games.background import replacement_image
from bench.games.classes import Classes, categories_of
from bench.games.game import About, Game
from bench.games.model import Doubting, Misconfigured, Skip
from bench.games.network_model import NetworkModel
from datasets.coco import NAMES as COCO_NAMES
from datasets.notices import some
from datasets.sample import Sample
from methods.limits import check_shape

if TYPE_CHECKING:
    import torch

    from bench.networks.engines.runner import Runner


@dataclass
class Detector(NetworkModel, Doubting):
    """ν is the best confidence of the most confident class, and 0 when it has no detection."""

    long_side: int = 640
    classes: list[str] | None = None  # COCO's, or none, give way to the names in the weights file
    weakest_box: bool = False  # as the authors ran it: the lowest confidence that survives NMS
    swap_channels: bool = False  # as the authors ran it: red and blue swapped

    def game(self, sample: Sample) -> Game:
        check_shape(*sample.image.shape[:2])
        background = replacement_image(sample.image, self.runtime.replacement)
        empty, full = self.end_outputs(sample.image, background)
        target, names = int(full.argmax()), self._class_list(len(full))
        name = names.name(target)
        categories = self._categories(names, sample)
        if full[target] == 0:
            raise Skip("nothing is detected")
        if full[target] == empty[target]:
            raise Skip(f"masking the whole image does not change the confidence in {name}")
        if sample.class_masks:
            if not sample.class_masks.keys() & categories.get(target, ()):
                raise Skip(f"the detected class, {name}, is not annotated")
            sample = replace(sample, mask=sample.objects(categories[target]))
        set_up = SetUp(target, float(empty[target]), float(full[target]))
        return self.make_game(sample, background, target=target, about=About(name, set_up))

    def doubts(self, case: CaseFacts) -> bool:
        """The classes of a user's own file once had the config's names."""
        return self.weights is not None

    def normalise(self, picture: np.ndarray) -> np.ndarray:
        return super().normalise(picture[..., ::-1] if self.swap_channels else picture)

    @cached_property
    def module(self) -> "torch.nn.Module":
        """The configured network or, if the file holds another, that one."""
        from bench.networks.architectures.yolo import read_yolo
        from bench.networks.weights.checkpoints import load_into

        path = self.weights_file()
        if path is None or (saved := read_yolo(path)) is None:
            return super().module
        network: Any = self.architecture
        try:
            load_into(network, saved.state_dict(), path)
        except ValueError:
            network = saved
        network.names = saved.names
        return self.frozen(network)

    def load_weights(self, module: "torch.nn.Module", path: Path) -> None:
        from bench.networks.architectures.yolo import read_yolo_state
        from bench.networks.weights.checkpoints import load_into

        load_into(module, read_yolo_state(path), path)

    @cached_property
    def runner(self) -> "Runner":
        from bench.networks.architectures.yolo import ClassConfidence

        confidence = ClassConfidence(self.module, self.long_side, self.weakest_box)
        return self.make_runner(confidence, traceable=not self.weakest_box)

    def _class_list(self, outputs: int) -> Classes:
        listed = getattr(self.module, "names", {})
        own = [str(name) for name in (listed.values() if isinstance(listed, dict) else listed)]
        is_named = own not in ([], [str(index) for index in range(outputs)])
        if self.classes and self.classes != COCO_NAMES:
            return Classes.of(tuple(self.classes), outputs)
        configured = self.classes if self.classes and len(self.classes) == outputs else []
        return Classes.of(tuple(own if is_named else configured), outputs)

    def _categories(self, names: Classes, sample: Sample) -> dict[int, list[int]]:
        if not sample.class_names:  # a dataset that numbers its classes as the model does
            return {index: [index] for index in sample.class_masks}
        categories = categories_of(names, sample.class_names)
        if sample.class_masks and not categories:
            raise Misconfigured(
                f"None of the dataset's categories ({some(sample.class_names.values())}) is a class of the model "
                f"({some(own[0] for own in names.aliases)}). Name its classes as the dataset does, in model.classes."
            )
        return categories

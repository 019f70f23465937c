"""Games on one raw logit of a network: image classifiers and attribute models."""

from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from bench.models.classes import Classes
from bench.models.game import Game, SetUp, Skip, replacement_image
from bench.models.network_model import NetworkModel
from datasets.sample import Sample
from methods.contract import Network

if TYPE_CHECKING:
    import torch

    from bench.models.engines import Runner

_IMAGENET_INPUT = {"input_size": (3, 224, 224), "mean": (0.485, 0.456, 0.406), "std": (0.229, 0.224, 0.225)}
_RANDOMISER_VERSION = 2


@dataclass
class Classifier(NetworkModel):
    # Unset, these come from the network's `pretrained_cfg`, or else are ImageNet's.
    size: int | None = None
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

    def game(self, sample: Sample) -> Game:
        sample = sample.resized(self._side)
        background = replacement_image(sample.image, self.runtime.replacement)
        empty, full = self.end_outputs(sample.image, background, self._trained)
        names = self.class_list(len(full))
        target = self._choose(sample, int(full.argmax()), names)
        change = abs(float(full[target] - empty[target]))
        if change == 0 or change < self.min_change:
            raise Skip(f"masking the whole image moves the logit by only {change:.2g}")
        set_up = SetUp(target, float(empty[target]), float(full[target]))
        return self.make_game(
            sample, background, target=target, target_name=names.name(target), open_network=self._open, set_up=set_up
        )

    def identity(self) -> dict[str, Any]:
        return super().identity() | ({} if self.randomise is None else {"randomiser": _RANDOMISER_VERSION})

    def class_list(self, outputs: int) -> Classes:
        return Classes.of(tuple(self.classes or ()), outputs)

    def normalise(self, picture: np.ndarray) -> np.ndarray:
        mean, std = (np.array(getattr(self, key) or self._input[key], np.float32) for key in ("mean", "std"))
        return (super().normalise(picture) - mean) / std

    def load_weights(self, module: "torch.nn.Module", path: Path) -> None:
        from bench.models.checkpoints import load_into, read_state

        load_into(module, read_state(path), path, self.weights_in_order)

    @cached_property
    def runner(self) -> "Runner":
        if self.randomise is None:
            return self._trained
        from bench.models.randomised import randomised

        return self.make_runner(randomised(self.module, self.randomise, self._side, self.normalise))

    @cached_property
    def _trained(self) -> "Runner":
        return self.make_runner(self.module)

    @cached_property
    def _input(self) -> dict[str, Any]:
        return _IMAGENET_INPUT | getattr(self.architecture, "pretrained_cfg", {})

    @property
    def _side(self) -> int:
        return self.size or self._input["input_size"][-1]

    def _choose(self, sample: Sample, predicted: int, names: Classes) -> int:
        if self.target == "label":
            if sample.label is None:
                raise Skip("it has no label to explain")
            return names.index(sample.label)
        if self.target not in ("correct", "predicted"):
            return names.index(self.target)
        if self.target == "correct" and sample.label is not None and (label := names.index(sample.label)) != predicted:
            raise Skip(f"the model predicts {names.name(predicted)}, but the label is {names.name(label)}")
        return predicted

    def _open(self, game: Game) -> AbstractContextManager[Network]:
        from bench.models.gradients import open_network

        return open_network(game, self.runner, self.normalise, self.cam_layer)

"""Recipes for the stand-in transformers of E3 and E7, and the attribute CNN of E5."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch.nn import functional

from bench.games.background import GREY
from bench.games.network_model import NetworkModel
from bench.train.loop import as_batch, can_fuse, descend
from datasets import celeba, scenes
from datasets.paths import find_root
from datasets.sample import Sample

_HELD_OUT = 200
Example = tuple[np.ndarray, Any]  # an image and what the network should say


@dataclass
class _Supervised:
    model: NetworkModel
    network: torch.nn.Module
    batch_size: int
    learning_rate: float

    def __post_init__(self) -> None:
        self.optimisers: list[torch.optim.Optimizer] = [
            torch.optim.AdamW(self.network.parameters(), self.learning_rate, fused=can_fuse(self.network))
        ]

    def example(self, rng: np.random.Generator) -> Example:
        raise NotImplementedError

    def loss(self, logits: torch.Tensor, answers: torch.Tensor) -> torch.Tensor:
        return functional.binary_cross_entropy_with_logits(logits, answers.float())

    def step(self, rng: np.random.Generator, progress: float) -> float:
        logits, answers = self._forward([self.example(rng) for _ in range(self.batch_size)])
        return descend(self.optimisers[0], self.loss(logits, answers), progress)

    def predict(self, examples: Iterator[Example]) -> tuple[torch.Tensor, torch.Tensor]:
        logits, answers = zip(*(self._forward([example]) for example in examples), strict=True)
        return torch.cat(logits), torch.cat(answers)

    def attribute_accuracy(self, examples: Iterator[Example]) -> dict[str, float]:
        logits, answers = self.predict(examples)
        right = ((logits > 0) == answers).float().mean(0)
        return {f"accuracy {name}": round(right[index].item(), 4) for name, index in scenes.FACE_ATTRIBUTES.items()}

    def _forward(self, examples: list[Example]) -> tuple[torch.Tensor, torch.Tensor]:
        images = as_batch([self.model.normalise(image) for image, _ in examples], self.network)
        return self.network(images), torch.tensor(np.array([answer for _, answer in examples]), device=images.device)


class Shapes(_Supervised):
    """Name the shape in a generated scene. A last class is for none, or some shape would be the default answer."""

    def example(self, rng: np.random.Generator) -> Example:
        (sample,) = scenes.draw("object", "training", int(rng.integers(2**31)))
        if rng.random() < 1 / (len(scenes.SHAPES) + 1):
            return np.where(np.asarray(sample.mask)[..., None], GREY, sample.image), len(scenes.SHAPES)
        return sample.image, sample.label

    def loss(self, logits: torch.Tensor, answers: torch.Tensor) -> torch.Tensor:
        return functional.cross_entropy(logits, answers)

    def quality(self) -> dict[str, float]:
        samples = (scenes.draw("object", "held-out", index)[0] for index in range(_HELD_OUT))
        logits, answers = self.predict((sample.image, sample.label) for sample in samples)
        return {"accuracy": round((logits.argmax(1) == answers).float().mean().item(), 4)}


class CartoonFaces(_Supervised):
    """Tell brown hair and glasses on generated faces. The other 38 outputs stay untrained."""

    def example(self, rng: np.random.Generator) -> Example:
        return self._face("training", int(rng.integers(2**31)))

    def loss(self, logits: torch.Tensor, answers: torch.Tensor) -> torch.Tensor:
        drawn = list(scenes.FACE_ATTRIBUTES.values())
        return super().loss(logits[:, drawn], answers[:, drawn])

    def quality(self) -> dict[str, float]:
        return self.attribute_accuracy(self._face("held-out", index) for index in range(_HELD_OUT))

    def _face(self, stream: str, index: int) -> Example:
        sample = scenes.draw("face", stream, index)[0]
        return sample.image, np.isin(np.arange(celeba.ATTRIBUTE_COUNT), list(sample.class_masks))


@dataclass
class CelebA(_Supervised):
    """All 40 attributes of CelebAMask-HQ, by SGD. The first tenth of the ids, where E5's faces are, is held out."""

    root: str | None

    def __post_init__(self) -> None:
        self.optimisers = [torch.optim.SGD(self.network.parameters(), self.learning_rate, momentum=0.9)]
        self._folder = find_root(self.root, "CelebA-HQ-img", celeba.LAYOUT)
        self._attributes = celeba.read_attributes(self._folder)[1]
        faces = sorted(self._attributes)
        if len(faces) < 2:
            raise ValueError(f"{self._folder} lists {len(faces)} faces: too few to train on")
        held = max(1, len(faces) // 10)
        self._held_out, self._training = faces[:held], faces[held:]

    def example(self, rng: np.random.Generator) -> Example:
        image, answers = self._face(self._training[rng.integers(len(self._training))])
        jittered = image[:, :: rng.choice([1, -1])] * rng.uniform(0.8, 1.2) * rng.uniform(0.95, 1.05, 3)
        return jittered.clip(0, 255), answers

    def quality(self) -> dict[str, float]:
        return self.attribute_accuracy(map(self._face, self._held_out))

    def _face(self, face: int) -> Example:
        return Sample(str(face), celeba.read_face(self._folder, face)).resized(224).image, self._attributes[face]

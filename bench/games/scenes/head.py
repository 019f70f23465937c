"""A small head on a frozen network, with one output for each mark, and its training.

A head on pooled features does not learn so small a mark, and one that takes the best place reads only part of it.
This one finds each mark at each place of a feature map, and adds up what it has found.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch import nn
from torch.nn import functional

from bench.games.background import GREY
from bench.games.model import Misconfigured
from bench.games.scenes.drawing import Chance, collage
from bench.games.scenes.marks import laid_out, marked, marks_of
from bench.networks.adapter import Around
from bench.networks.cam_layer import shown_name
from bench.networks.layer_trace import Trace
from methods.randomness import seeded

_STRIDE = 8  # the most pixels between two places of the feature map
_PICTURES, _HELD_OUT, _STEPS, _BATCH = 640, 48, 1000, 16
_HIDDEN = 32  # channels
_LOGIT = 5  # of a whole mark, and the opposite of that of none
_LEAST_ACCURACY = 0.85


class Head(nn.Module):
    """Two 1×1 convolutions. They are no layers of their own, so that GradCAM takes the network's feature map."""

    def __init__(self, weights: dict[str, torch.Tensor]) -> None:
        super().__init__()
        for name, values in weights.items():
            self.register_buffer(name, values)

    def at_each_place(self, features: torch.Tensor) -> torch.Tensor:
        own: Any = self
        hidden = functional.relu(functional.conv2d(features, own.first, own.first_bias))
        return functional.conv2d(hidden, own.second, own.second_bias)

    def forward(self, features: torch.Tensor) -> torch.Tensor:
        own: Any = self
        return self.at_each_place(features).sigmoid().mean((2, 3)) * own.gain - _LOGIT


class WithHead(Around):
    """The head's logits, from the output of one layer of the network."""

    def __init__(self, network: nn.Module, layer: str, head: Head) -> None:
        super().__init__()
        self.network, self._layer, self.head_of_marks = network, layer, head

    def forward(self, images: torch.Tensor) -> torch.Tensor:
        return _read(self.network, self._layer, images, self.head_of_marks)


def layer_for_a_head(network: nn.Module, image: torch.Tensor, name: str | None) -> str:
    """Return the layer of that name, or else the last whole feature map that is fine enough to find a mark in."""
    trace = Trace.of(network, image)
    maps = [key for key, step in trace.steps.items() if trace.is_feature_map(step.shape) and step.weighted]
    if name is None:
        maps = [key for key in maps if trace.is_whole(key) and trace.steps[key].shape[2] >= image.shape[2] // _STRIDE]
    else:
        maps = [key for key in maps if shown_name(key) == name]
    if not maps:
        lacking = "the network has none" if name is None else f"{name} gives none"
        raise Misconfigured(f"The head needs a convolutional feature map, and {lacking}. Name one in model.layer.")
    return maps[-1]


def trained(
    network: nn.Module, layer: str, kind: str, shape: tuple[int, int], as_input: Callable[[np.ndarray], torch.Tensor]
) -> dict[str, torch.Tensor]:
    """Return the weights of a head that has learnt how much of each place each mark covers."""
    chance, batches, covers = Chance(0), [], []
    for _ in range((_PICTURES + _HELD_OUT) // 8):
        pictures, masks = zip(*(_example(kind, shape, chance) for _ in range(8)), strict=True)
        with torch.no_grad():
            batches.append(_read(network, layer, torch.cat(list(map(as_input, pictures))), torch.clone).cpu().half())
        rows, columns = batches[0].shape[2:]
        covers.append(functional.adaptive_avg_pool2d(torch.from_numpy(np.array(masks)).float(), (rows, columns)))
    features, cover = torch.cat(batches), torch.cat(covers)
    areas = torch.tensor([mark.outline.sum() / math.prod(shape) for mark in marks_of(kind, min(shape))]).float()
    weights = _fitted(features[:_PICTURES], cover[:_PICTURES], chance) | {"gain": 2 * _LOGIT / areas}
    _check_accuracy(Head(weights)(features[_PICTURES:].float()), cover[_PICTURES:].mean((2, 3)) / areas, layer)
    return weights


def _fitted(features: torch.Tensor, cover: torch.Tensor, chance: Chance) -> dict[str, torch.Tensor]:
    deviation, mean = torch.std_mean(features[:_HELD_OUT].float(), (0, 2, 3), keepdim=True)
    scale = 1 / (deviation + 0.1 * deviation.mean())  # so that one rate of learning suits every network
    with seeded(0):
        first, second = nn.Conv2d(features.shape[1], _HIDDEN, 1), nn.Conv2d(_HIDDEN, cover.shape[1], 1)
    nn.init.constant_(second.bias, -4)  # type: ignore[arg-type]

    def weights() -> dict[str, Any]:
        scaled = first.weight * scale
        shift = first.bias - (scaled * mean).sum((1, 2, 3))  # type: ignore[operator]
        return {"first": scaled, "first_bias": shift, "second": second.weight, "second_bias": second.bias}

    optimiser = torch.optim.AdamW([*first.parameters(), *second.parameters()], 0.01, weight_decay=0.05)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, _STEPS)
    with torch.enable_grad():
        for _ in range(_STEPS):
            batch = chance.randint(len(features), size=_BATCH)
            optimiser.zero_grad()
            found = Head(weights()).at_each_place(features[batch].float())
            functional.binary_cross_entropy_with_logits(found, cover[batch]).backward()
            optimiser.step()
            schedule.step()
    return {name: values.detach() for name, values in weights().items()}


def _check_accuracy(logits: torch.Tensor, shown: torch.Tensor, layer: str) -> None:
    accuracy = min(float((logits[shown > 0.9] > 0).float().mean()), float((logits[shown < 0.1] < 0).float().mean()))
    if not accuracy >= _LEAST_ACCURACY:
        raise Misconfigured(
            f"A head on {shown_name(layer)} does not learn the marks: it is right on only {accuracy:.0%} of new "
            "pictures. Name a deeper or a finer feature map in model.layer."
        )


def _example(kind: str, shape: tuple[int, int], chance: Chance) -> tuple[np.ndarray, list[np.ndarray]]:
    """Return a picture with some of the marks, part of which may be hidden, and what is shown of each."""
    marks, side = laid_out(kind, shape, chance), min(shape)
    are_there, hidden = chance.rand(len(marks)) < 0.7, np.zeros(shape, bool)
    backdrop = collage(shape, chance)[..., chance.permutation(3)]
    picture = marked(backdrop, [laid for laid, is_there in zip(marks, are_there, strict=True) if is_there])
    for _ in range(chance.randint(3) * 4):
        top, left = (chance.uniform(-0.2, 1, 2) * shape).astype(int)
        height, width = (chance.uniform(0.1, 0.5, 2) * side).astype(int)
        hidden[max(top, 0) : max(top + height, 0), max(left, 0) : max(left + width, 0)] = True
    hidden ^= hidden.any() and chance.rand() < 0.5
    shown = [is_there & laid.mask & ~hidden for laid, is_there in zip(marks, are_there, strict=True)]
    return np.where(hidden[..., None], np.uint8(GREY), picture), shown


def _read(network: nn.Module, layer: str, images: torch.Tensor, reader: Callable[[Any], torch.Tensor]) -> torch.Tensor:
    """Read the layer's output at once, since a later step may change it in place."""
    found = []
    with network.get_submodule(layer).register_forward_hook(lambda _, given, output: found.append(reader(output))):
        network(images)
    return found[0]

"""The model-randomisation check (Adebayo et al., 2018): the same network, never trained."""

import copy
from collections.abc import Callable

import numpy as np
import torch
from torch import nn

from datasets import photos
from methods.randomness import seeded


def randomised(module: nn.Module, seed: int, side: int, normalise: Callable[[np.ndarray], np.ndarray]) -> nn.Module:
    untrained = copy.deepcopy(module).cpu()
    images = np.stack([normalise(entry.load().resized(side).image) for entry in photos.load()])
    with seeded(seed), torch.no_grad():
        for layer in untrained.modules():
            reset = getattr(layer, "reset_parameters", None) or getattr(layer, "_reset_parameters", None)
            if reset:
                reset()
            if isinstance(layer, nn.BatchNorm2d):
                layer.momentum = None
        # Fresh batch statistics, without which the signal dies out and every mask has one value.
        untrained.train()(torch.from_numpy(images).permute(0, 3, 1, 2).contiguous())
    return untrained.eval()

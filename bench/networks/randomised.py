"""The model-randomisation check (Adebayo et al., 2018): the same network, never trained."""

import copy
import re
from collections.abc import Callable

import numpy as np
import torch
from torch import nn

from datasets import photos
from datasets.sample import Size
from methods.randomness import seeded

_EMBEDDING_DEVIATION = 0.02  # as transformers start
_LAYER_SCALE = 0.1


def randomised(module: nn.Module, seed: int, side: Size, normalise: Callable[[np.ndarray], np.ndarray]) -> nn.Module:
    images = np.stack([normalise(entry.load().resized(side).image) for entry in photos.load()])
    return untrained_copy(module, seed, torch.from_numpy(images).permute(0, 3, 1, 2).contiguous())


def untrained_copy(module: nn.Module, seed: int, images: torch.Tensor) -> nn.Module:
    """On the CPU, with no learnt value left. `images` give it batch statistics, without which the signal dies out."""
    untrained = copy.deepcopy(module).cpu()
    with seeded(seed), torch.no_grad():
        for parameter in untrained.parameters():
            if parameter.is_floating_point():
                parameter.fill_(torch.nan)  # marks what no layer resets
        for layer in untrained.modules():
            if reset := getattr(layer, "reset_parameters", None) or getattr(layer, "_reset_parameters", None):
                reset()
            elif hasattr(layer, "running_var"):  # a frozen batch norm keeps what it learnt in buffers
                for name, buffer in layer.named_buffers(recurse=False):
                    buffer.fill_(name in ("weight", "running_var"))
            if isinstance(layer, nn.BatchNorm1d | nn.BatchNorm2d):
                layer.momentum = None
        for name, parameter in untrained.named_parameters():
            if parameter.isnan().any():
                _initialise(name.rpartition(".")[2], parameter)
        if any(isinstance(layer, nn.BatchNorm1d | nn.BatchNorm2d) for layer in untrained.modules()):
            untrained.train()(images)
    return untrained.eval()


def _initialise(name: str, parameter: torch.Tensor) -> None:
    """A loose parameter: a gain is constant at first, and a token, an embedding or a table of biases is small noise."""
    is_vector = parameter.numel() == max(parameter.shape, default=1)
    if is_vector and re.search("weight|gain|alpha|temperature", name):
        parameter.fill_(1)
    elif is_vector and re.search("scale|gamma", name):
        parameter.fill_(_LAYER_SCALE)
    elif "weight" in name:
        parameter.normal_(std=parameter[0].numel() ** -0.5)
    else:
        parameter.normal_(std=_EMBEDDING_DEVIATION)

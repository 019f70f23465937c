"""The model-randomisation check (Adebayo et al., 2018): the same network, never trained."""

import math
import re
from collections.abc import Callable
from contextlib import ExitStack

import numpy as np
import torch
from torch import nn

from bench.networks.wrappers import copy_of
from datasets import photos
from datasets.sample import Size
from methods.randomness import seeded

_EMBEDDING_DEVIATION = 0.02  # as transformers start
_LAYER_SCALE = 0.1
_LAYER_SCALES = "scale|gamma|lambda"  # as libraries name them


def randomised(
    module: nn.Module, seed: int, side: Size, normalise: Callable[[np.ndarray], np.ndarray], share: float = 1
) -> nn.Module:
    images = np.stack([normalise(entry.load().resized(side).image) for entry in photos.load()])
    return untrained_copy(module, seed, torch.from_numpy(images).permute(0, 3, 1, 2).contiguous(), share)


def untrained_copy(module: nn.Module, seed: int, images: torch.Tensor, share: float = 1) -> nn.Module:
    """Copy a network to the CPU, and draw its weights anew. `images` give it the batch statistics that it needs.

    With a `share` below 1, only that share of the layers that have weights is drawn anew, from the output down.
    """
    untrained = copy_of(module).cpu()
    with seeded(seed), torch.no_grad():
        kept = _lower_layers(untrained.eval(), images[:1], share) if share < 1 else set()
        layers = [layer for layer in untrained.modules() if layer not in kept]
        for parameter in (parameter for layer in layers for parameter in layer.parameters(recurse=False)):
            if parameter.is_floating_point():
                parameter.fill_(torch.nan)  # marks what no layer resets
        for layer in layers:
            _reset(layer)
        for name, parameter in untrained.named_parameters():
            if parameter.isnan().any():
                _initialise(name.rpartition(".")[2], parameter)
        for layer in layers:
            for name, parameter in layer.named_parameters(recurse=False):
                if _is_a_gain(parameter) and re.search(_LAYER_SCALES, name) and parameter.abs().max() < _LAYER_SCALE:
                    parameter.fill_(_LAYER_SCALE)  # from the 1e-6 at which training starts, no image would get through
        if any(isinstance(layer, nn.BatchNorm1d | nn.BatchNorm2d) for layer in layers):
            untrained.train()
            for layer in kept:
                layer.training = False
            untrained(images)
    return untrained.eval()


def _lower_layers(network: nn.Module, image: torch.Tensor, share: float) -> set[nn.Module]:
    """Return the layers that run before the last `share` of those with weights, and whatever holds them."""
    order: dict[nn.Module, None] = {}
    with ExitStack() as hooks:
        for layer in network.modules():
            if next(layer.parameters(recurse=False), None) is not None:
                hooks.enter_context(layer.register_forward_pre_hook(lambda layer, _: order.setdefault(layer)))
        network(image)
    top = list(order)[-math.ceil(share * len(order) - 1e-9) :]
    return set(network.modules()) - {inner for layer in top for inner in layer.modules()}


def _reset(layer: nn.Module) -> None:
    if reset := getattr(layer, "reset_parameters", None) or getattr(layer, "_reset_parameters", None):
        reset()
    elif hasattr(layer, "running_var"):  # a frozen batch norm keeps what it learnt in buffers
        for name, buffer in layer.named_buffers(recurse=False):
            buffer.fill_(name in ("weight", "running_var"))
    if isinstance(layer, nn.BatchNorm1d | nn.BatchNorm2d):
        layer.momentum = None


def _is_a_gain(parameter: torch.Tensor) -> bool:
    return parameter.is_floating_point() and parameter.numel() == max(parameter.shape, default=1)


def _initialise(name: str, parameter: torch.Tensor) -> None:
    """A loose parameter: a gain is constant at first, and a token, an embedding or a table of biases is small noise."""
    if _is_a_gain(parameter) and re.search("weight|gain|alpha|temperature", name):
        parameter.fill_(1)
    elif _is_a_gain(parameter) and re.search(_LAYER_SCALES, name):
        parameter.fill_(_LAYER_SCALE)
    elif "weight" in name:
        parameter.normal_(std=parameter[0].numel() ** -0.5)
    else:
        parameter.normal_(std=_EMBEDDING_DEVIATION)

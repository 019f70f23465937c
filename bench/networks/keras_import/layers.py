"""Copy Keras layers into `VaeGan`. Keras keeps the channels last, in kernels and in flattened features."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import torch
from safetensors.torch import save
from torch import nn

from bench.base.files import write_file
from bench.networks.architectures.vae_gan import NORM_EPSILON, VaeGan
from bench.networks.keras_import.bundle import read_tensors, variable_names

Variables = dict[str, np.ndarray]
_KEY = re.compile(r"layer_with_weights-(\d+)/(\w+)/\.ATTRIBUTES/VARIABLE_VALUE")
_SPREAD = re.compile(r"var|sigma|std", re.IGNORECASE)


def convert(indexes: dict[str, Path], destination: Path) -> None:
    first_bias = next((layer["bias"] for layer in read_layers(indexes["encoder"]) if "bias" in layer), None)
    if first_bias is None:
        raise ValueError(f"{indexes['encoder']} is the wrong file for a VAE-GAN: it holds no Keras layers")
    with torch.device("meta"):
        network = VaeGan(width=len(first_bias))
    network.to_empty(device="cpu")
    for part, index in indexes.items():
        import_part(network, part, index)
    write_file(destination, save(network.state_dict()))


def import_part(network: VaeGan, part: str, index: Path) -> None:
    """Fill the encoder with its two heads, the decoder or the discriminator."""
    sequence = getattr(network, part)
    ours = [layer for layer in sequence if hasattr(layer, "weight")]
    theirs = read_layers(index)
    if part == "encoder":
        heads = [network.mean, network.log_variance]
        ours += heads[::-1] if _variance_comes_first(index, len(ours)) else heads
    if len(theirs) != len(ours):
        raise ValueError(f"{index} is the wrong file for the {part}: it has {len(theirs)} layers, not {len(ours)}")
    for number, (layer, variables) in enumerate(zip(ours, theirs, strict=True)):
        try:
            is_last_of_decoder = layer is network.decoder[-1]
            weight, bias = _in_torch_layout(layer, variables, transposed=is_last_of_decoder)
            layer.load_state_dict({"weight": torch.tensor(weight.copy()), "bias": torch.tensor(bias)})
        except (KeyError, ValueError, RuntimeError) as error:
            shapes = ", ".join(f"{name} {value.shape}" for name, value in variables.items())
            raise ValueError(f"{index} is the wrong file for the {part}: its layer {number} has {shapes}") from error
    _put_channels_first(sequence)


def read_layers(index: Path) -> list[Variables]:
    layers: dict[int, Variables] = {}
    for key, value in read_tensors(index).items():
        if found := _KEY.fullmatch(key):
            layers.setdefault(int(found[1]), {})[found[2]] = value
    return [layers[number] for number in sorted(layers)]


def _variance_comes_first(index: Path, first_head: int) -> bool:
    """The two heads have one shape. The mean is the first, unless their names say otherwise."""
    names = variable_names(index)
    first, second = (
        names.get(f"layer_with_weights-{number}/kernel/.ATTRIBUTES/VARIABLE_VALUE", "")
        for number in (first_head, first_head + 1)
    )
    return len(_SPREAD.findall(first)) > len(_SPREAD.findall(second))


def _in_torch_layout(layer: nn.Module, variables: Variables, transposed: bool) -> tuple[np.ndarray, np.ndarray]:
    if transposed:  # a transposed convolution of stride 1 is an ordinary one with the kernel turned round
        return variables["kernel"][::-1, ::-1].transpose(2, 3, 0, 1), variables["bias"]
    if isinstance(layer, nn.Conv2d | nn.ConvTranspose2d):
        return variables["kernel"].transpose(3, 2, 0, 1), variables["bias"]
    if isinstance(layer, nn.Linear):
        return variables["kernel"].T, variables["bias"]
    # A batch norm. Ours has no statistics, so theirs are folded into its scale and shift.
    scale = variables["gamma"] / np.sqrt(variables["moving_variance"].astype(float) + NORM_EPSILON)
    shift = variables["beta"] - scale * variables["moving_mean"]
    return (scale * np.sqrt(1 + NORM_EPSILON))[:, None, None], shift[:, None, None]


def _put_channels_first(sequence: nn.Sequential) -> None:
    """Reorder the dense layer that reads a flattened feature map, and the one whose output becomes one."""
    layers: list[Any] = list(sequence)
    with torch.no_grad():
        for at, layer in enumerate(layers):
            if isinstance(layer, nn.Flatten):
                channels = next(before for before in layers[at::-1] if isinstance(before, nn.Conv2d)).out_channels
                weight = layers[at + 1].weight
                weight.copy_(weight.unflatten(1, (-1, channels)).transpose(1, 2).flatten(1))
            if isinstance(layer, nn.Unflatten):
                dense = next(before for before in layers[at::-1] if isinstance(before, nn.Linear))
                for tensor in (dense.weight, dense.bias):
                    tensor.copy_(tensor.unflatten(0, (-1, layer.unflattened_size[0])).transpose(0, 1).flatten(0, 1))

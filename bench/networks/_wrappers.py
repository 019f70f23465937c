"""Take a network out of the wrappers that it was trained in: DataParallel, DistributedDataParallel and torch.compile.

They choose devices and kernels of their own, and they hide the layers and settings that the harness reads.
"""

import copy
import inspect
from typing import Any

import torch
from torch import nn

_PARALLEL = (nn.DataParallel, nn.parallel.DistributedDataParallel)
_NAMES_IN_A_WRAPPER = ("module", "_orig_mod")


def unwrapped(network: Any) -> Any:
    """The network inside any number of wrappers. Nothing is changed."""
    while True:
        if any(type(network).forward is wrapper.forward for wrapper in _PARALLEL if isinstance(network, wrapper)):
            network = network.module
        elif isinstance(network, nn.Module) and "_orig_mod" in dict(network.named_children()):
            network = network._orig_mod
        else:
            return network


def unwrap_layers(network: nn.Module) -> None:
    """In place, for a network of which only some parts were wrapped or compiled."""
    if isinstance(network, nn.DataParallel):  # a subclass with a forward of its own, which must still run
        network.device_ids = []
    if vars(network).get("_compiled_call_impl"):  # network.compile()
        network._compiled_call_impl = None
    if _has_a_compiled_forward(network):
        del network.forward
    for name, child in list(network.named_children()):
        if (inner := unwrapped(child)) is not child:
            setattr(network, name, inner)
        unwrap_layers(inner)


def unwrapped_name(name: str) -> str:
    """The name of a layer or a tensor, without what the wrappers added."""
    return ".".join(part for part in name.split(".") if part not in _NAMES_IN_A_WRAPPER)


def _has_a_compiled_forward(network: nn.Module) -> bool:
    """After `network.forward = torch.compile(network.forward)`. A copy of it would go on calling the original."""
    forward: Any = vars(network).get("forward")
    if not hasattr(forward, "_torchdynamo_orig_callable"):
        return False
    return getattr(inspect.unwrap(forward, stop=inspect.ismethod), "__func__", None) is type(network).forward


def copy_of(model: Any) -> Any:
    """A deep copy of a module or an exported program."""
    # Tensors that a forward pass left on a layer, as weight_norm does, cannot be deep-copied as they are.
    layers = model.modules() if isinstance(model, nn.Module) else ()
    left = (value for layer in layers for value in vars(layer).values() if isinstance(value, torch.Tensor))
    with torch.no_grad():  # or the copies of TorchScript's parameters would be no leaves
        return copy.deepcopy(model, {id(value): value.detach().clone() for value in left})

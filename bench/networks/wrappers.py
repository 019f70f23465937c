"""Take a network out of the wrappers that it was trained in: DataParallel, DistributedDataParallel and torch.compile.

They choose devices and kernels of their own, and they hide the layers and settings that the harness reads.
"""

import copy
import inspect
from collections import OrderedDict
from functools import partial
from typing import Any

import torch
from torch import nn

_PARALLEL = (nn.DataParallel, nn.parallel.DistributedDataParallel)
_NAMES_IN_A_WRAPPER = ("module", "_orig_mod")
_FORWARD, _BACKWARD = ("_forward_hooks", "_forward_pre_hooks"), ("_backward_hooks", "_backward_pre_hooks")
_TOOLS = ("captum", "pytorch_grad_cam", "shap", "torchcam", "wandb", "zennit")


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
    """Take each part of a network that was wrapped or compiled out of its wrapper, in place."""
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
    """Detect `network.forward = torch.compile(network.forward)`, whose copy would go on calling the original."""
    forward: Any = vars(network).get("forward")
    if not hasattr(forward, "_torchdynamo_orig_callable"):
        return False
    return getattr(inspect.unwrap(forward, stop=inspect.ismethod), "__func__", None) is type(network).forward


def copy_of(model: Any) -> Any:
    """A deep copy of a module or an exported program, without the hooks that explainers and loggers left on it."""
    layers = list(model.modules()) if isinstance(model, nn.Module) else []
    # Tensors that a forward pass left on a layer, as weight_norm does, cannot be deep-copied as they are.
    left = (value for layer in layers for value in vars(layer).values() if isinstance(value, torch.Tensor))
    ready: dict[int, Any] = {id(value): value.detach().clone() for value in left}
    ready |= {id(hooks): OrderedDict() for hooks in _hooks_of(layers, _BACKWARD)}  # no output depends on these
    for hooks in _hooks_of(layers, _FORWARD):
        ready |= {id(hook): None for hook in hooks.values() if _is_a_tools(hook)}
    with torch.no_grad():  # or the copies of TorchScript's parameters would be no leaves
        copied = copy.deepcopy(model, ready)
    copied_layers = list(copied.modules()) if layers else []
    for hooks in _hooks_of(copied_layers, _FORWARD):
        for key in [key for key, hook in hooks.items() if hook is None]:
            del hooks[key]
    for layer in copied_layers:
        vars(layer)["_is_full_backward_hook"] = None  # so that it takes hooks of either kind again
    return copied


def _hooks_of(layers: list[nn.Module], kinds: tuple[str, ...]) -> list[dict[int, Any]]:
    return [vars(layer)[kind] for layer in layers for kind in kinds if kind in vars(layer)]


def _is_a_tools(hook: Any) -> bool:
    """Tell whether an explainer or a logger left this hook. Any other may be part of the network."""
    while isinstance(hook, partial):
        hook = hook.func
    return (getattr(hook, "__module__", None) or "").partition(".")[0] in _TOOLS

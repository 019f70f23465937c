"""The one place that decides where a network computes, and puts it there."""

import logging
from collections.abc import Callable, Iterator

import torch
from torch import nn
from torch.nn.parameter import is_lazy

from bench.base.environment import cores
from bench.networks import devices
from bench.networks.architectures.programs import Exported, Onnx, is_opaque

FirstPass = Callable[[torch.device], object]  # calls the network once, on that device
CPU = torch.device("cpu")
log = logging.getLogger(__name__)


def place(network: nn.Module, asked: str, first_pass: FirstPass | None = None) -> torch.device:
    """Move the network to the device that `device=` asks for, and return where it really is.

    An accelerator must get through `first_pass`. If it does not and the CPU does, then `auto` and saved programs go on
    with the CPU and say why, while a device that the user named is an error.
    """
    torch.set_num_threads(cores())
    devices.compute_in_full_float32()
    device = devices.choose_device(asked)
    if device.type != "cpu" and isinstance(network, Onnx):
        log.warning("An ONNX network is not moved to %s: onnxruntime runs it, as %s.", device, network.engine_name)
        return CPU
    if device.type == "cpu":
        _move(network, CPU)
        return CPU
    first_pass = first_pass or _try_a_convolution
    if (cause := _failure_on(device, network, first_pass)) is None:
        return device
    with torch.no_grad():
        first_pass(CPU)  # a network that fails here too is itself at fault, and this error says how
    if asked != "auto" and not is_opaque(network):
        raise ValueError(f"The network runs on the CPU, but fails on {device} ({cause}). To go on, set device=cpu.")
    remedy = " To use it, save the program with torch.export, or unfrozen." if is_opaque(network) else ""
    log.warning("Going on with the CPU, because the network fails on %s (%s).%s", device, cause, remedy)
    return CPU


def own_weights(network: nn.Module) -> None:
    """Copy its tensors, which a loader may have left as a mapping of their file. They would change with that file."""
    for _, _, tensor in _tensors_of(network):
        if tensor.device == CPU:
            tensor.data = tensor.data.clone()


def blank_image(side: int, device: torch.device) -> torch.Tensor:
    """An input for a first pass."""
    return torch.zeros(1, 3, side, side, device=device)


def _failure_on(device: torch.device, network: nn.Module, first_pass: FirstPass) -> str | None:
    """Move the network and try it. After a failure it is on the CPU, and the cause is returned."""
    before = [(layer, name, tensor, tensor.data) for layer, name, tensor in _tensors_of(network)]
    try:
        _move(network, device)
        with torch.no_grad():
            first_pass(device)
        devices.wait_for(device)  # a GPU reports its errors late
    except Exception as error:  # the user's network may raise anything
        for layer, name, tensor, values in before:  # a GPU that has failed may not give them back
            tensor.data = values
            setattr(layer, name, tensor)
        _move(network, CPU)
        return _root_cause(error)
    return None


def _move(network: nn.Module, device: torch.device) -> None:
    network.to(device)
    for program in network.modules():
        if isinstance(program, Exported):
            program.move_constants(device)


def _tensors_of(network: nn.Module) -> Iterator[tuple[nn.Module, str, torch.Tensor]]:
    """Yield each parameter, buffer and plain attribute that is a tensor, with its layer and its name there."""
    for layer in network.modules():
        parameters = layer.named_parameters(recurse=False, remove_duplicate=False)
        buffers = layer.named_buffers(recurse=False, remove_duplicate=False)
        for name, value in (*parameters, *buffers, *vars(layer).items()):
            if isinstance(value, torch.Tensor) and not is_lazy(value):
                yield layer, name, value


def _try_a_convolution(device: torch.device) -> None:
    nn.functional.conv2d(blank_image(8, device), blank_image(3, device))


def _root_cause(error: BaseException) -> str:
    while error.__cause__:
        error = error.__cause__
    lines = str(error).strip().splitlines() or [""]
    is_a_traceback = "TorchScript" in lines[0]  # which ends with the error, where torch's own start with it
    return lines[-1] if is_a_traceback else f"{type(error).__name__}: {lines[0]}"

"""Networks that were saved with their code, by TorchScript, torch.export or ONNX."""

import hashlib
import zipfile
from pathlib import Path
from typing import Any, Self

import torch
from torch import nn
from torch.fx.node import map_aggregate

from bench.base.environment import cores
from bench.base.files import file_hash
from bench.networks.architectures.onnx_file import Onnx
from bench.networks.weights.files import is_program
from bench.networks.wrappers import unwrapped


class Exported(nn.Module):
    """An exported program as a module. It keeps the mode and the shapes that it was exported with."""

    def __init__(self, graph: Any) -> None:
        super().__init__()
        self.graph = graph
        example = next(node for node in graph.graph.nodes if node.op == "placeholder").meta["val"]
        batch, *image = (length if isinstance(length, int) else None for length in example.shape)
        self.fixed_batch = batch
        if len(image) == 3 and all(image):
            self.pretrained_cfg = {"input_size": tuple(image)}

    def forward(self, images: torch.Tensor) -> Any:
        return self.graph(images.contiguous())

    def train(self, mode: bool = True) -> Self:
        return self

    def _move_constants(self, device: torch.device) -> None:
        """What `to` leaves behind: constant tensors, and the device that is written into the graph's operations.

        torch's move_to_device_pass does this too, but only before the program has become a module.
        """

        def on_device(argument: Any) -> Any:
            return device if isinstance(argument, torch.device) else argument

        for part in self.graph.modules():
            for name, value in list(vars(part).items()):
                if isinstance(value, torch.Tensor):
                    setattr(part, name, value.to(device))
            if isinstance(part, torch.fx.GraphModule):
                for node in part.graph.nodes:
                    node.args = map_aggregate(node.args, on_device)
                    node.kwargs = map_aggregate(node.kwargs, on_device)
                part.recompile()


def load_program(file: str) -> Any:
    """This runs the code in the file."""
    path = Path(file)
    if not path.is_file():
        raise FileNotFoundError(f"model.network.file: {path} is not a file")
    if path.suffix.lower() in (".onnx", ".ort"):
        return _load_onnx(path)
    if not is_program(path):
        raise ValueError(f"{path} is of neither TorchScript, torch.export nor ONNX. Weights go in model.weights.")
    with zipfile.ZipFile(path) as archive:
        is_scripted = any(name.endswith("/constants.pkl") for name in archive.namelist())
    with path.open("rb") as content:
        return torch.jit.load(content, map_location="cpu") if is_scripted else torch.export.load(content)


def _load_onnx(path: Path) -> Onnx:
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = cores()
    try:
        return Onnx(onnxruntime.InferenceSession(path, options, ["CPUExecutionProvider"]), file_hash(path))
    except ValueError:
        raise
    except Exception as error:  # it has a class for each fault
        raise ValueError(f"{path} cannot be run by onnxruntime: {error}") from error


def as_module(network: Any) -> Any:
    """A saved program as a module, and any other network without the wrappers around it."""
    network = unwrapped(network)
    if type(network).__name__ == "InferenceSession":
        return Onnx(network)
    if isinstance(network, torch.export.ExportedProgram):
        return Exported(network.module())
    is_exported = isinstance(network, torch.fx.GraphModule) and "train" in vars(network)  # which then raises
    return Exported(network) if is_exported else network


def is_opaque(network: nn.Module) -> bool:
    return isinstance(network, torch.jit.ScriptModule | Exported)


def program_hash(network: nn.Module) -> str | None:
    """Of the code and constants of any programs in it, which no source file or state dict shows."""
    digest, found = hashlib.sha256(), False
    for part in network.modules():
        if isinstance(part, Onnx):
            found, constants = True, []
            digest.update(part.digest.encode())
        elif isinstance(part, Exported):
            found = True
            digest.update(part.graph.code.encode())
            constants = [value for layer in part.modules() for value in vars(layer).values()]
        elif isinstance(part, torch.jit.ScriptModule) and hasattr(part, "forward"):
            found = True
            code, table = part.code_with_constants
            digest.update(code.encode())
            constants = list(table.const_mapping.values())
        else:
            continue
        for constant in constants:
            if isinstance(constant, torch.Tensor):
                digest.update(constant.to_dense().float().numpy(force=True).tobytes())
    return digest.hexdigest() if found else None

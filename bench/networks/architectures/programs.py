"""Networks that were saved with their code, by TorchScript, torch.export or ONNX."""

import ast
import hashlib
import zipfile
from pathlib import Path
from typing import Any, Self

import numpy as np
import torch
from torch import nn
from torch.fx.node import map_aggregate

from bench.base.environment import cores
from bench.base.files import file_hash
from bench.networks.weights.files import is_program
from bench.networks.wrappers import unwrapped

_TYPES = {
    "tensor(float)": np.float32,
    "tensor(float16)": np.float16,
    "tensor(double)": np.float64,
    "tensor(uint8)": np.uint8,
}


class Onnx(nn.Module):
    """A network in ONNX, run by onnxruntime. It takes the layout, type and sizes that its file states."""

    is_traceable = False

    def __init__(self, session: Any, digest: str = "") -> None:
        super().__init__()
        first, *others = session.get_inputs()
        if others or len(first.shape) != 4 or first.type not in _TYPES:
            inputs = ", ".join(f"{one.name} {one.type} {one.shape}" for one in (first, *others))
            raise ValueError(f"The ONNX network takes {inputs}, and not one batch of images. Wrap it in a function.")
        self.session, self.digest, self._input, self._type = session, digest, first.name, _TYPES[first.type]
        provider = session.get_providers()[0].removesuffix("ExecutionProvider").lower()
        self.engine_name = f"onnxruntime-{provider} {'float32' if self._type == np.uint8 else self._type.__name__}"
        self.fixed_batch, *image = (length if isinstance(length, int) else None for length in first.shape)
        self._is_channels_last = image[2] in (1, 3) and image[0] not in (1, 3)
        size, notes = image[:2] if self._is_channels_last else image[1:], session.get_modelmeta().custom_metadata_map
        self.pretrained_cfg: dict[str, Any] = {"stated_by": "the ONNX file"} | (
            {"input_size": size} if all(size) else {}
        )
        if self._type == np.uint8:
            self.pretrained_cfg |= {"mean": 0, "std": 1 / 255}
        elif notes.get("author") == "Ultralytics":
            self.pretrained_cfg |= {"mean": 0, "std": 1, "label_names": list(ast.literal_eval(notes["names"]).values())}

    def forward(self, images: torch.Tensor) -> Any:
        batch = (images.permute(0, 2, 3, 1) if self._is_channels_last else images).numpy(force=True)
        batch = batch.round().clip(0, 255) if self._type == np.uint8 else batch
        outputs = self.session.run(None, {self._input: np.ascontiguousarray(batch, self._type)})
        named = zip((one.name for one in self.session.get_outputs()), outputs, strict=True)
        scores = {name: torch.tensor(one, device=images.device) for name, one in named if isinstance(one, np.ndarray)}
        return scores if len(scores) != 1 else next(iter(scores.values()))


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

    def move_constants(self, device: torch.device) -> None:
        """Move what `to` leaves behind: constant tensors, and the device that is written into the graph.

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
    """Load a saved program, which runs the code in its file."""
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
    """Hash the code and constants of any programs in it, which no source file or state dict shows."""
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

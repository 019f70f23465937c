"""A network in ONNX, run by onnxruntime."""

import ast
from typing import Any

import numpy as np
import torch
from torch import nn

_TYPES = {
    "tensor(float)": np.float32,
    "tensor(float16)": np.float16,
    "tensor(double)": np.float64,
    "tensor(uint8)": np.uint8,
}


class Onnx(nn.Module):
    """It takes the layout, type and sizes that its file states."""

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
        self.pretrained_cfg: dict[str, Any] = {"told_by": "the ONNX file"} | ({"input_size": size} if all(size) else {})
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

"""The user's module or function as a network of the harness's own."""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch import nn

from bench.api.normalisation import with_channels_last
from bench.networks.architectures.programs import as_module
from bench.networks.wrappers import copy_of, unwrapped
from methods.shapbpt.inputs import as_array

_LIKE_A_FILE = np.zeros((8, 8, 3), np.uint8)


class Function(nn.Module):
    """A function, which gets batches in the layout and type of one image. No other form is tried."""

    is_function = True  # which is called on the caller's thread
    is_traceable = False  # a trace would take whatever it does outside torch for a constant

    def __init__(
        self, function: Callable[[Any], Any], like: Any, black: float, white: float, is_normalised: bool
    ) -> None:
        """`black` and `white` are those of the image `like`. Normalised batches are floats, whatever that image is."""
        super().__init__()
        # Behind a closure, or a module among its parts would be moved, frozen and copied with ours.
        self.call: Callable[[Any], Any] = lambda batch: function(batch)
        like = like if isinstance(like, np.ndarray | torch.Tensor) else _LIKE_A_FILE
        like = like[0] if like.ndim == 4 else like
        values = as_array(like)
        self._is_tensor, self._first = torch.is_tensor(like), with_channels_last(like).shape != values.shape
        self._type, self._is_float = like.dtype, values.dtype.kind == "f"
        if not self._is_float and (white == 1 or values.dtype == np.uint8):
            black, white = 0, 65535 if values.dtype == np.uint16 else 255
        count = values.shape[0 if self._first else 2] if values.ndim == 3 else None
        is_opaque = count == 4 and bool((values.take(3, 0 if self._first else 2) == white).all())
        self._channels = count if count in (None, 1) or is_opaque else 3  # `bands` has chosen them
        self._black = 0 if is_normalised else black
        self._white = 1 if is_normalised else white
        self._is_normalised = is_normalised
        if is_normalised and not self._is_float:
            self._type, self._is_float = torch.float32 if self._is_tensor else np.dtype(np.float32), True

    @property
    def takes_what_a_module_would(self) -> bool:
        return self._is_tensor and self._is_float and self._white == 1 and (self._first or self._channels is None)

    @property
    def form(self) -> str:
        axes = "B, H, W"
        if self._channels is not None:
            axes = f"B, {self._channels}, H, W" if self._first else f"B, H, W, {self._channels}"
        span = "normalised by mean and std" if self._is_normalised else f"from {self._black} to {self._white}"
        return f"{'tensors' if self._is_tensor else 'NumPy batches'} ({axes}) of {self._type}, {span}"

    def forward(self, images: torch.Tensor) -> Any:
        batch = images
        if not (self._is_tensor and self._is_float):  # no gradient passes
            batch = images.detach() if self._is_normalised else images.detach().clamp(0, 1)
        if self._channels == 4:  # opaque
            batch = torch.cat([batch, torch.ones_like(batch[:, :1])], 1)
        batch = batch[:, : self._channels] if self._channels else batch[:, 0]
        batch = batch * (self._white - self._black) + self._black  # a copy, to change
        batch = batch if self._first or not self._channels else batch.permute(0, 2, 3, 1)
        batch = (batch if self._is_float else batch.round()).contiguous()
        given = batch.to(self._type) if self._is_tensor else batch.numpy(force=True).astype(self._type)
        return _as_tensors(self.call(given))


def _as_tensors(outputs: Any) -> Any:
    """Convert outputs from NumPy or another framework, also where onnxruntime gives a list of them."""
    if type(outputs) is dict:
        return {key: _as_tensors(value) for key, value in outputs.items()}
    if type(outputs) in (list, tuple) and any(getattr(one, "ndim", 0) > 1 or torch.is_tensor(one) for one in outputs):
        return [_as_tensors(one) for one in outputs]
    is_foreign = isinstance(outputs, list) or (hasattr(outputs, "__array__") and not torch.is_tensor(outputs))
    if not is_foreign or (array := np.asarray(outputs)).dtype.kind not in "biuf":
        return outputs
    are_scores = array.dtype.kind == "f" or array.itemsize == 1  # a quantised network's are bytes, and an argmax is not
    return torch.tensor(array).float() if are_scores else torch.tensor(array.astype(np.int64))


def own_copy(model: Any) -> nn.Module:
    """Return a copy of the user's network, which is ours to move, freeze and hook."""
    if type(model).__name__ == "InferenceSession":
        return as_module(model)
    try:
        return as_module(copy_of(unwrapped(model)))
    except Exception as error:
        remedy = "Pass a function that calls it instead, with as_tensors=True."
        raise ValueError(f"The model cannot be copied ({error}). {remedy}") from error

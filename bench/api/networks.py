"""The user's module or function as a network of the harness's own."""

from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np
import torch
from torch import nn

from bench.api.normalisation import Normalisation, with_channels_last
from bench.networks import devices
from bench.networks.architectures.programs import as_module
from bench.networks.wrappers import copy_of, unwrapped
from methods.shapbpt.inputs import as_array


class OfTensors(nn.Module):
    """A function that takes what a module would."""

    is_function = True  # which is called on the caller's thread
    is_traceable = False  # a trace would take whatever it does outside torch for a constant

    def __init__(self, function: Callable[[Any], Any], dtype: Any = torch.float32) -> None:
        super().__init__()
        # Behind a closure, or a module among its parts would be moved, frozen and copied with ours.
        self.call: Callable[[Any], Any] = lambda batch: function(batch)
        self.is_differentiable, self.input_type = True, dtype

    def forward(self, images: torch.Tensor) -> Any:
        batch = images if self.is_differentiable else images.detach()
        return _as_tensors(self.call(batch.to(self.input_type, copy=True)))  # which it may change


class OfArrays(OfTensors):
    """A function that takes a batch in the layout, range and type of the user's images, and prepares it itself."""

    def __init__(self, function: Callable[[Any], Any], like: Any, channels_first: bool, scale: Normalisation) -> None:
        super().__init__(function)
        values = as_array(like)
        is_float = values.dtype.kind == "f"
        self.input_type, self._first, self._is_float = like.dtype, channels_first, is_float
        count = values.shape[0 if channels_first else 2] if values.ndim == 3 else None
        is_told = is_float or (scale.white > 1 and values.dtype != np.uint8)
        usual_white = 65535 if values.dtype == np.uint16 else 255
        self._white = scale.white if is_told else usual_white
        is_opaque = count == 4 and bool((values.take(3, 0 if channels_first else 2) == self._white).all())
        self._channels = count if count in (None, 1) or is_opaque else 3  # the reader says what it drops
        self._normalised = scale if is_float and scale.is_applied else None
        self.is_differentiable = is_float and isinstance(like, torch.Tensor)
        self.is_plain = self._white == 1 and (channels_first or self._channels is None)
        axes = "B, H, W"
        if self._channels is not None:
            axes = f"B, {self._channels}, H, W" if channels_first else f"B, H, W, {self._channels}"
        span = "normalised like the images" if self._normalised else f"from 0 to {self._white}, with no normalisation"
        kind = "tensors" if isinstance(like, torch.Tensor) else "NumPy batches"
        self.form = f"{kind} ({axes}) of {like.dtype}, {span}"

    def forward(self, images: torch.Tensor) -> Any:
        batch = images if self.is_differentiable else images.detach().clamp(0, 1)
        if scale := self._normalised:
            mean, std = (batch.new_tensor(values).view(-1, 1, 1) for values in (scale.mean, scale.std))
            batch = (batch - mean) / std
        if self._channels == 4:  # opaque
            batch = torch.cat([batch, torch.ones_like(batch[:, :1])], 1)
        batch = (batch[:, : self._channels] if self._channels else batch[:, 0]) * self._white
        batch = batch if self._first or not self._channels else batch.permute(0, 2, 3, 1)
        batch = (batch if self._is_float else batch.round()).contiguous()
        is_tensor = isinstance(self.input_type, torch.dtype)
        outputs = self.call(batch.to(self.input_type) if is_tensor else batch.numpy(force=True).astype(self.input_type))
        return _as_tensors(outputs)


def _as_tensors(outputs: Any) -> Any:
    """Convert outputs from NumPy or another framework, also where onnxruntime gives a list of them."""
    if type(outputs) is dict:
        return {key: _as_tensors(value) for key, value in outputs.items()}
    if type(outputs) in (list, tuple) and any(getattr(one, "ndim", 0) > 1 or torch.is_tensor(one) for one in outputs):
        return [_as_tensors(one) for one in outputs]
    is_foreign = isinstance(outputs, list) or (hasattr(outputs, "__array__") and not torch.is_tensor(outputs))
    return torch.tensor(np.asarray(outputs)).float() if is_foreign else outputs


def own_copy(model: Any) -> nn.Module:
    """Return a copy of the user's network, which is ours to move, freeze and hook."""
    if type(model).__name__ == "InferenceSession":
        return as_module(model)
    try:
        return as_module(copy_of(unwrapped(model)))
    except Exception as error:
        raise ValueError(f"The model cannot be copied ({error}). Pass a function that calls it instead.") from error


def as_network(
    function: Callable[[Any], Any], image: Any, size: tuple[int, int], device: str, scale: Normalisation
) -> OfTensors:
    """Wrap a function as a network. It gets the form of the user's own images if it takes that, or a usual one."""
    forms = [OfArrays(function, np.zeros((8, 8, 3), np.uint8), False, scale), OfTensors(function)]
    if isinstance(image, np.ndarray | torch.Tensor):
        image = image[0] if image.ndim == 4 else image
        own = OfArrays(function, image, with_channels_last(image).shape != tuple(image.shape), scale)
        forms = [own, *(forms if isinstance(image, np.ndarray) else forms[::-1])]
        if own.is_differentiable and own.is_plain:  # such tensors are what a module takes, once they are normalised
            forms = [OfTensors(function, image.dtype), OfTensors(function), own, forms[-1]]
    place, errors = devices.choose_device(device), []
    for form, count, channels in product([*forms, OfTensors(function, torch.float16)], (2, 1), (3, 1)):
        noise = torch.rand(count, channels, *size, generator=torch.Generator().manual_seed(0))
        try:
            with torch.no_grad():  # the probe then finds out whether gradients pass
                form(noise.float().to(place))
        except Exception as error:
            errors.append(error)
        else:
            return form
    cause = f"{type(errors[0]).__name__}: {errors[0]}"
    if isinstance(image, np.ndarray | torch.Tensor) and with_channels_last(image).shape[2:] > (3,):
        cause += " A game has three channels, so the function gets no more. Let it add the others itself."
    raise ValueError(
        f"The model fails on a batch of {size[0]}×{size[1]} images, as a tensor and as an array. {cause}"
    ) from errors[0]

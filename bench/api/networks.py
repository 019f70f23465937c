"""The user's module or function as a network of the harness's own."""

import copy
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch import nn

from bench.networks.architectures.programs import as_module


class OfTensors(nn.Module):
    """A function that takes what a module would."""

    is_traceable = False  # a trace would take whatever it does outside torch for a constant

    def __init__(self, function: Callable[[Any], Any]) -> None:
        super().__init__()
        self._call = [function]  # in a list, or a module among its parts would be moved and frozen with ours
        self.is_differentiable = True

    def forward(self, images: torch.Tensor) -> Any:
        outputs = self._call[0](images if self.is_differentiable else images.detach())
        return torch.as_tensor(outputs).float() if isinstance(outputs, np.ndarray) else outputs


class OfArrays(OfTensors):
    """A function that takes a NumPy batch like the user's images, and does its own preprocessing."""

    def __init__(self, function: Callable[[Any], Any], like: np.ndarray, channels_first: bool) -> None:
        super().__init__(function)
        self.is_differentiable = False
        self._dtype, self._first, self._grey = like.dtype, channels_first, like.ndim == 2
        self._white = 1 if like.dtype.kind == "f" and like.max() <= 1.01 else 65535 if like.dtype == np.uint16 else 255

    def forward(self, images: torch.Tensor) -> Any:
        batch = images.detach().clamp(0, 1).numpy(force=True) * self._white
        batch = batch[:, 0] if self._grey else batch if self._first else batch.transpose(0, 2, 3, 1)
        outputs = self._call[0](np.ascontiguousarray(batch if self._dtype.kind == "f" else batch.round(), self._dtype))
        is_plain = isinstance(outputs, np.ndarray | list)
        return torch.as_tensor(np.asarray(outputs)).float() if is_plain else outputs


def own_copy(model: Any) -> nn.Module:
    """Ours to move, freeze and hook."""
    # Tensors that a forward pass left on a layer, as weight_norm does, cannot be deep-copied as they are.
    layers = model.modules() if isinstance(model, nn.Module) else ()
    left = (value for layer in layers for value in vars(layer).values() if isinstance(value, torch.Tensor))
    try:
        return as_module(copy.deepcopy(model, {id(value): value.detach().clone() for value in left}))
    except Exception as error:
        raise ValueError(f"The model cannot be copied ({error}). Pass a function that calls it instead.") from error


def as_network(function: Callable[[Any], Any], image: Any, size: tuple[int, int], device: str) -> OfTensors:
    """In the form of the user's own images if the function takes that, or else in the other."""
    is_tensor = isinstance(image, torch.Tensor)
    like = image if isinstance(image, np.ndarray) and image.min() >= 0 else np.zeros((8, 8, 3), np.uint8)
    channels_first = like.ndim == 3 and like.shape[0] in (1, 3) and like.shape[2] not in (1, 3, 4)
    forms = [OfTensors(function), OfArrays(function, like, channels_first)]
    errors = []
    for form in forms if is_tensor else forms[::-1]:
        for channels in (3, 1):
            try:
                _try(form, torch.rand(2, channels, *size, generator=torch.Generator().manual_seed(0)).to(device))
            except Exception as error:
                errors.append(error)
            else:
                return form
    raise ValueError(
        f"The model fails on a batch of {size[0]}×{size[1]} images, as a tensor and as an array: {errors[0]}"
    ) from errors[0]


def _try(form: OfTensors, images: torch.Tensor) -> None:
    with torch.no_grad():
        form(images)
    if form.is_differentiable:
        try:
            with torch.enable_grad():
                outputs = form(images.clone().requires_grad_())
            form.is_differentiable = bool(getattr(getattr(outputs, "logits", outputs), "requires_grad", True))
        except RuntimeError:  # it calls .numpy() on its input
            form.is_differentiable = False

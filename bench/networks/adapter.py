"""Give any classifier the one interface that games use: (B, 3, H, W) in, (B, classes) out."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import torch
from torch import nn
from torch.nn import functional

_LUMINANCE = (0.299, 0.587, 0.114)


@dataclass(frozen=True)
class Interface:
    """How a network's input and output differ from (B, 3, H, W) and (B, classes)."""

    grey: bool = False
    batch: int | None = None  # the only size that it takes
    field: str | int | None = None  # of an output that is no tensor
    reshaped: bool = False  # its output has further axes of length 1, or none for the batch
    single: bool = False  # one output, which stands for two classes
    probabilities: bool = False
    opaque: bool = False  # a program, which takes no hooks
    in_place: bool = False  # it changes its input
    grid: tuple[int, int] | None = None  # it scores each class at so many places, which are laid out in one row
    classes_last: bool = False  # in such a grid
    sigmoids: bool = False  # its probabilities do not sum to 1
    width: int = 0  # how many outputs it has, at each place
    like_features: bool = False  # they are many, and come from an activation or a norm
    are_whole: bool = False  # on noise, they are whole numbers

    @property
    def needs_adapter(self) -> bool:
        differences = self.grey, self.reshaped, self.single, self.opaque, self.in_place, self.grid, self.batch
        return any(differences) or self.field is not None


class Around(nn.Module):
    """A wrapper that shows the layers of its `network` as its own, so that `module.layer4` works on it too."""

    def __getattr__(self, name: str) -> Any:
        try:
            return super().__getattr__(name)
        except AttributeError:
            layer = getattr(vars(self).get("_modules", {}).get("network"), name, None)
            if isinstance(layer, nn.Module):
                return layer
            raise


class Adapted(Around):
    def __init__(self, network: nn.Module, interface: Interface) -> None:
        super().__init__()
        self.network, self.interface = network, interface
        self.luminance: torch.Tensor
        self.register_buffer("luminance", torch.tensor(_LUMINANCE).float().view(1, 3, 1, 1), persistent=False)

    def forward(self, images: torch.Tensor) -> torch.Tensor:
        interface = self.interface
        if interface.in_place:
            images = images.clone()
        if interface.grey:
            images = functional.conv2d(images, self.luminance)
        outputs = self._outputs(images) if interface.batch is None else self._in_fixed_batches(images, interface.batch)
        if not interface.single:
            return outputs
        return torch.cat([1 - outputs if interface.probabilities else -outputs, outputs], 1)

    def _outputs(self, images: torch.Tensor) -> torch.Tensor:
        outputs = field_of(self.network(images), self.interface.field)
        outputs = outputs.movedim(-1, 1) if self.interface.classes_last else outputs
        return outputs.reshape(images.shape[0], -1) if self.interface.reshaped else outputs

    def _in_fixed_batches(self, images: torch.Tensor, size: int) -> torch.Tensor:
        padded = torch.cat([images, images[-1:].expand(-len(images) % size, -1, -1, -1)])
        return torch.cat([self._outputs(batch).clone() for batch in padded.split(size)])[: len(images)]


class Probabilities(Around):
    """A softmax over the classes, at each place of any `grid`. Classes that `are_apart` get a sigmoid each."""

    def __init__(self, network: nn.Module, are_apart: bool, grid: tuple[int, int] | None) -> None:
        super().__init__()
        self.network, self._places = network, grid[0] * grid[1] if grid else 1
        self.squash = nn.Sigmoid() if are_apart else nn.Softmax(1)
        if not are_apart:
            self.squash.register_forward_pre_hook(_keep_the_gradient_exact)

    def forward(self, images: torch.Tensor) -> torch.Tensor:
        return self.squash(self.network(images).float().unflatten(1, (-1, self._places))).flatten(1)


def _keep_the_gradient_exact(_: nn.Module, inputs: tuple[torch.Tensor]) -> torch.Tensor:
    """Give a sure class's logit the opposite of its rivals' gradients, since its own p(1 − p) is lost to rounding."""
    (logits,) = inputs
    if not logits.requires_grad:
        return logits
    top = logits.amax(1, keepdim=True)
    is_sure = (logits - top).exp().sum(1, keepdim=True) < 1.001
    return logits - (top - top.detach()) * is_sure  # which changes no value


class RegionMean(Around):
    """Averages each class's outputs under `weights`, for an adapted network with a `grid`."""

    def __init__(self, network: nn.Module, weights: torch.Tensor) -> None:
        super().__init__()
        self.network = network
        self.weights: torch.Tensor
        self.register_buffer("weights", weights.flatten(), persistent=False)

    def forward(self, images: torch.Tensor) -> torch.Tensor:
        return self.network(images).unflatten(1, (-1, len(self.weights))).float() @ self.weights


class ShutOff(Around):
    """Shows a network the `fill` (3, H, W) in the place of the pixels that are `unseen` (H, W)."""

    def __init__(self, network: nn.Module, unseen: torch.Tensor, fill: torch.Tensor) -> None:
        super().__init__()
        self.network = network
        self.unseen: torch.Tensor
        self.fill: torch.Tensor
        self.register_buffer("unseen", unseen, persistent=False)
        # The picture takes the fill's layout, and not every device has gradients in another.
        self.register_buffer("fill", fill.contiguous(), persistent=False)

    def forward(self, images: torch.Tensor) -> torch.Tensor:
        return self.network(torch.where(self.unseen, self.fill, images))


def field_of(output: Any, field: str | int | None) -> Any:
    if field is None:
        return output
    return output[field] if isinstance(output, Mapping) or isinstance(field, int) else getattr(output, field)


def tensors_in(output: Any) -> dict[str | int | None, torch.Tensor]:
    """Return the tensors in a network's output, by the field that holds each."""
    if isinstance(output, torch.Tensor):
        return {None: output}
    fields: Any
    if isinstance(output, Mapping):
        fields = output.keys()
    elif isinstance(output, list | tuple):
        fields = getattr(output, "_fields", range(len(output)))
    else:
        fields = getattr(output, "__dict__", None) or getattr(output, "__slots__", ())
    return {field: value for field in fields if isinstance(value := field_of(output, field), torch.Tensor)}

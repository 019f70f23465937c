"""What trials have shown of a network, kept for the next call from Python that brings the same one."""

from dataclasses import dataclass, field
from functools import lru_cache
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import torch

    from bench.networks.adapter import Interface
    from bench.networks.cam_layer import Search

_LIBRARY_SETTINGS = ("image_processor", "pretrained_cfg", "transforms")  # by which a library prepares images


@dataclass
class Findings:
    """It holds no part of the network, so that each call explains the one that it was given."""

    interface: "Interface | None" = None
    has_passed_the_check: bool = False
    gradient_on_noise: str | None = None  # as `probe.kind_of_gradient` names it
    cam_layers: dict[tuple[Any, ...], "Search"] = field(default_factory=dict)
    calls: int = 0  # that methods have been allowed so far


def findings_of(network: "torch.nn.Module", size: tuple[int, int], device: "torch.device", settings: str) -> Findings:
    """Run the network once. Return the findings of one that made the same steps with the same weights, or new ones."""
    import torch

    from bench.networks.architectures.programs import Onnx, is_opaque
    from bench.networks.computation import Computation

    layers = dict(network.named_modules())
    if any(is_opaque(one) or isinstance(one, Onnx) or hasattr(one, "is_function") for one in layers.values()):
        return Findings()  # it may compute where no step is seen
    noise = torch.rand(1, 3, *size, generator=torch.Generator().manual_seed(0), dtype=torch.float32)
    if (computation := Computation.of(network, noise.to(device))) is None:
        return Findings()
    stated = [vars(layer)[name] for layer in layers.values() for name in _LIBRARY_SETTINGS if name in vars(layer)]
    kinds = tuple(map(type, [*layers.values(), *stated]))
    return _kept(computation.digest, settings, repr(stated), tuple(layers), kinds)


@lru_cache(maxsize=16)
def _kept(*_what_decides_them: object) -> Findings:
    return Findings()

"""What a network computes, as one pass through it shows."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import torch
import xxhash
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils.flop_counter import flop_registry
from torch.utils.weak import WeakIdKeyDictionary


@dataclass(frozen=True)
class Computation:
    """Counts, which unlike timings are the same on any machine, and a hash of all that decides the outputs."""

    digest: str  # of each step with its arguments, and of every weight that is read
    operations: int  # of convolutions and matrix products
    steps: int  # torch's own functions that are called
    written: int  # values that the steps make or change

    @classmethod
    def of(cls, network: Callable[[torch.Tensor], Any], images: torch.Tensor) -> "Computation | None":
        """Call the network. Return None if that fails, or if it cannot be followed."""
        try:
            with _Recorder(images) as recorder:
                outputs = network(images)
            recorder.note(outputs)
        except Exception:  # the user's network may raise anything
            return None
        return cls(recorder.hash.hexdigest(), recorder.operations, recorder.steps, recorder.written)


class _Recorder(TorchDispatchMode):
    def __init__(self, images: torch.Tensor) -> None:
        super().__init__()
        self.hash, self.operations, self.steps, self.written = xxhash.xxh3_128(), 0, 0, 0
        self._names = WeakIdKeyDictionary({images: f"images {images.shape}"})

    def __torch_dispatch__(self, step: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        kwargs = kwargs or {}
        self.note((step, torch.is_grad_enabled(), args, kwargs))
        result = step(*args, **kwargs)
        self.steps += 1
        made = result if isinstance(result, list | tuple) else [result]
        for place, tensor in enumerate(filter(torch.is_tensor, made)):
            self._names[tensor] = f"step {self.steps}.{place}"
            self.written += 0 if step.is_view else tensor.numel()
        if count := flop_registry.get(step.overloadpacket):
            self.operations += count(*args, **kwargs, out_val=result)
        return result

    def note(self, values: Any) -> None:
        self.hash.update(self._described(values).encode())

    def _described(self, value: Any) -> str:
        if isinstance(value, torch.Tensor):
            return self._names.get(value) or self._names.setdefault(value, _content_of(value))
        if isinstance(value, list | tuple):
            return f"{type(value).__name__}({','.join(map(self._described, value))})"
        if isinstance(value, Mapping):
            return self._described(list(value.items()))
        if isinstance(value, torch.ScriptObject):
            raise TypeError("Its weights are packed, as a quantised layer's are")
        return repr(value)


def _content_of(tensor: torch.Tensor) -> str:
    """Describe a tensor that no step made: a weight or a constant."""
    content = tensor.detach().contiguous().view(-1).view(torch.uint8).numpy(force=True)
    return f"{tensor.dtype} {tensor.shape} {xxhash.xxh3_128_hexdigest(content.data)}"

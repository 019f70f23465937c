"""Keep a run apart from the program that calls it: neither takes on the other's torch settings."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from operator import attrgetter
from typing import Any

from methods.randomness import seeded

# In torch.backends. Setting an earlier one also sets later ones, and older versions of torch lack the later.
_FLAGS = (
    *("cudnn.benchmark", "cudnn.deterministic", "cudnn.allow_tf32", "fp32_precision", "cudnn.fp32_precision"),
    *(f"{part}.fp32_precision" for part in ("cuda.matmul", "cudnn.conv", "cudnn.rnn", "mkldnn")),
    *(f"mkldnn.{part}.fp32_precision" for part in ("matmul", "conv", "rnn")),
)


@contextmanager
def apart_from_the_caller() -> Iterator[None]:
    """It does not import torch. If nobody has, there are no settings to keep."""
    with seeded(0), ExitStack() as stack:
        if torch := sys.modules.get("torch"):
            stack.callback(torch.set_num_threads, torch.get_num_threads())
            for flag in _FLAGS[::-1]:
                owner, _, name = f"backends.{flag}".rpartition(".")
                with suppress(AttributeError, RuntimeError):  # torch refuses an old flag once a new one is set
                    holder: Any = attrgetter(owner)(torch)
                    stack.callback(setattr, holder, name, getattr(holder, name))
            with suppress(RuntimeError):
                stack.callback(torch.set_float32_matmul_precision, torch.get_float32_matmul_precision())
            stack.enter_context(torch.inference_mode(False))
            stack.enter_context(torch.enable_grad())
            for device in filter(torch.is_autocast_enabled, ("cpu", "cuda", "mps")):
                stack.enter_context(torch.autocast(device, enabled=False))
        yield

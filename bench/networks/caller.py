"""Keep a run apart from the program that calls it: neither takes on the other's torch settings."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import numpy as np

from bench.base.environment import ignore_deprecations
from methods.randomness import seeded


@contextmanager
def apart_from_the_caller() -> Iterator[None]:
    """Run a block seeded, with gradients and with no autocast, and then restore the caller's settings.

    It does not import torch. If nobody has, there are no settings to keep.
    """
    with seeded(0), np.errstate(**np.geterr()), warnings.catch_warnings(), ExitStack() as stack:
        ignore_deprecations()
        if torch := sys.modules.get("torch"):
            stack.callback(torch.set_num_threads, torch.get_num_threads())
            stack.callback(torch.set_default_dtype, torch.get_default_dtype())
            # They are put back last to first, and each older flag also sets some of the newer ones.
            for owner in reversed(owners_of_fp32_precision(torch)):
                stack.callback(_restore_fp32_precision, owner, owner.fp32_precision)
            for flag in ("benchmark", "deterministic", "allow_tf32"):
                with suppress(RuntimeError):  # torch refuses to show an older flag once a newer one contradicts it
                    stack.callback(setattr, torch.backends.cudnn, flag, getattr(torch.backends.cudnn, flag))
            with suppress(RuntimeError):
                stack.callback(torch.set_float32_matmul_precision, torch.get_float32_matmul_precision())
            stack.enter_context(torch.inference_mode(False))
            stack.enter_context(torch.enable_grad())
            for device in filter(torch.is_autocast_enabled, ("cpu", "cuda", "mps")):
                stack.enter_context(torch.autocast(device, enabled=False))
        yield


def owners_of_fp32_precision(torch: Any) -> list[Any]:
    """The parts of torch.backends with that switch, each before those that inherit from it. None before torch 2.9."""
    backends = torch.backends
    if not hasattr(backends, "fp32_precision"):
        return []
    cudnn, mkldnn = backends.cudnn, backends.mkldnn
    operations = [backends.cuda.matmul, cudnn.conv, cudnn.rnn, mkldnn.matmul, mkldnn.conv, mkldnn.rnn]
    return [backends, cudnn, mkldnn, *operations]


def _restore_fp32_precision(owner: Any, precision: str) -> None:
    """Set the precision back. One that was inherited stays so, or the caller's next change would not reach it."""
    owner.fp32_precision = "none"
    if owner.fp32_precision != precision:
        owner.fp32_precision = precision

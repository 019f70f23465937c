"""Choose a device, name it, and make it compute as a CPU does."""

import logging
import os
import platform
import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

import torch

log = logging.getLogger(__name__)


def choose_device(name: str) -> torch.device:
    usable = [kind for kind in ("cuda", "mps", "cpu") if _is_usable(kind)]
    if name == "auto":
        if usable == ["cpu"]:
            _warn_of_idle_gpu()
        return torch.device(usable[0])
    kind, _, index = name.partition(":")
    if kind not in usable:
        problem = f"device={name} is not available here; torch can use: {', '.join(usable)}. {idle_gpu() or ''}"
        raise ValueError(problem.strip())
    if kind == "cuda" and int(index or 0) >= (count := torch.cuda.device_count()):
        raise ValueError(f"device={name} is not available here; torch sees {count} GPU(s), numbered from 0")
    return torch.device(name)


def device_facts(device: torch.device) -> dict[str, str]:
    """The device, and the name of the GPU that it is."""
    if device.type == "cuda":
        return {"device": str(device), "gpu": torch.cuda.get_device_name(device)}
    return {"device": str(device)} | ({"gpu": "Apple GPU"} if device.type == "mps" else {})


def like_gpus() -> list[str]:
    """The first GPU and those of its kind. Another kind would round differently, and its times would not compare."""
    gpus = [torch.device("cuda", index) for index in range(torch.cuda.device_count())]
    return [str(gpu) for gpu in gpus if device_facts(gpu)["gpu"] == device_facts(gpus[0])["gpu"]]


def idle_gpu() -> str | None:
    """A sentence, if this machine has a GPU that torch cannot use. One that the user hid does not count."""
    if os.environ.get("CUDA_VISIBLE_DEVICES") in ("", "-1") or _is_usable("cuda") or _is_usable("mps"):
        return None
    if name := _nvidia_gpu():
        cuda = torch.version.cuda
        cause = (
            f"was built for CUDA {cuda}, which does not fit this GPU or its driver" if cuda else "has no CUDA support"
        )
    elif Path("/dev/kfd").exists() and not torch.version.hip:
        name, cause = "an AMD GPU", "has no ROCm support"
    elif sys.platform == "darwin" and "ARM64" in platform.version():
        name, cause = "an Apple GPU", "cannot reach it: it needs an arm64 Python and a recent macOS"
    else:
        return None
    remedy = "See pytorch.org/get-started for a build that fits."
    return f"This machine has {name}, but torch {torch.__version__} {cause}. {remedy}"


def fast_layout(device: torch.device) -> torch.memory_format:
    """Channels last is faster, but on MPS the backward pass of batch norm fails on it."""
    return torch.channels_last if device.type in ("cpu", "cuda") else torch.contiguous_format


def compute_in_full_float32() -> None:
    """No TF32, which keeps 10 bits of each value, and no convolution algorithm that varies from run to run."""
    torch.set_float32_matmul_precision("highest")
    torch.backends.cudnn.allow_tf32 = torch.backends.cuda.matmul.allow_tf32 = False
    torch.backends.cudnn.deterministic, torch.backends.cudnn.benchmark = True, False


@contextmanager
def repeatable() -> Iterator[None]:
    """For training, where rounding compounds. Torch warns of any operation that has no repeatable form."""
    compute_in_full_float32()
    os.environ.setdefault("CUBLAS_WORKSPACE_CONFIG", ":4096:8")
    before = torch.are_deterministic_algorithms_enabled(), torch.is_deterministic_algorithms_warn_only_enabled()
    torch.use_deterministic_algorithms(True, warn_only=True)
    try:
        yield
    finally:
        torch.use_deterministic_algorithms(before[0], warn_only=before[1])


def _is_usable(kind: str) -> bool:
    if kind == "cuda":
        return torch.cuda.is_available() and _has_kernels()
    return kind == "cpu" or torch.backends.mps.is_available()


def _has_kernels() -> bool:
    """Torch calls a GPU available even if it is older than any that the build was compiled for."""
    built = [int(number) for name in torch.cuda.get_arch_list() if (number := name.partition("_")[2]).isdigit()]
    if torch.version.hip or not built:
        return True
    capabilities = map(torch.cuda.get_device_capability, range(torch.cuda.device_count()))
    return any(10 * major + minor >= min(built) for major, minor in capabilities)


@cache
def _warn_of_idle_gpu() -> None:
    if sentence := idle_gpu():
        log.warning("%s Going on with the CPU.", sentence)


def _nvidia_gpu() -> str | None:
    if tool := shutil.which("nvidia-smi"):
        with suppress(OSError, subprocess.SubprocessError):
            command = [tool, "--query-gpu=name", "--format=csv,noheader"]
            names = subprocess.run(command, capture_output=True, text=True, timeout=10, check=True).stdout
            return names.strip().partition("\n")[0] or None
    return None

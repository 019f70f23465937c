"""Choose a device, name it, and make it compute as a CPU does."""

import logging
import os
import platform
import re
import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

import torch

from bench.networks.caller import owners_of_fp32_precision

log = logging.getLogger(__name__)


def choose_device(name: str) -> torch.device:
    """The device that `device=name` means on this machine. `auto` and `cuda` take the first GPU that torch can use."""
    usable = [kind for kind in ("cuda", "mps", "cpu") if _is_usable(kind)]
    if name == "auto" and usable == ["cpu"]:
        _warn_of_idle_gpu()
    kind, _, index = (usable[0] if name == "auto" else name).partition(":")
    if kind not in usable:
        problem = f"device={name} is not available here; torch can use: {', '.join(usable)}. {idle_gpu() or ''}"
        raise ValueError(problem.strip())
    if kind != "cuda":
        return torch.device(kind)
    gpus = _gpus_with_kernels()
    if not index:
        return torch.device("cuda") if gpus[0] == 0 else torch.device("cuda", gpus[0])
    if int(index) >= (count := torch.cuda.device_count()):
        raise ValueError(f"device={name} is not available here; torch sees {count} GPU(s), numbered from 0")
    if int(index) not in gpus:
        raise ValueError(f"device={name}: torch {torch.__version__} has no kernels for that GPU. Try cuda:{gpus[0]}.")
    return torch.device(name)


def describe_device(device: torch.device) -> dict[str, str]:
    """The device, and the name of the GPU that it is."""
    if device.type == "cuda":
        return {"device": str(device), "gpu": torch.cuda.get_device_name(device)}
    return {"device": str(device)} | ({"gpu": "Apple GPU"} if device.type == "mps" else {})


def like_gpus() -> list[str]:
    """The first usable GPU and those of its kind. Another kind would round differently, and take other times."""
    gpus = [torch.device("cuda", index) for index in _gpus_with_kernels()]
    return [str(gpu) for gpu in gpus if describe_device(gpu)["gpu"] == describe_device(gpus[0])["gpu"]]


def idle_gpu() -> str | None:
    """Say so if this machine has a GPU that torch cannot use. One that the user hid does not count."""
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
    """Return channels last, which is faster, except on MPS, where the backward pass of batch norm fails on it."""
    return torch.channels_last if device.type in ("cpu", "cuda") else torch.contiguous_format


def compute_in_full_float32() -> None:
    """Turn off TF32, which keeps 10 bits of each value, and the convolutions that vary from run to run."""
    torch.set_float32_matmul_precision("highest")
    torch.backends.cudnn.allow_tf32 = torch.backends.cuda.matmul.allow_tf32 = False
    for owner in owners_of_fp32_precision(torch):  # the newer switches, which the older ones above do not all reach
        owner.fp32_precision = "ieee"
    torch.backends.cudnn.deterministic, torch.backends.cudnn.benchmark = True, False


@contextmanager
def repeatable() -> Iterator[None]:
    """Use deterministic algorithms, for training, where rounding compounds. Torch warns where there is none."""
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
        return torch.cuda.is_available() and bool(_gpus_with_kernels())
    return kind == "cpu" or torch.backends.mps.is_available()


def _gpus_with_kernels() -> list[int]:
    """List the GPUs that this build was compiled for. Torch calls older and newer ones available too."""
    gpus = range(torch.cuda.device_count())
    builds = torch.cuda.get_arch_list() if torch.cuda.is_available() else []
    if torch.version.hip or not builds:
        return list(gpus)
    return [gpu for gpu in gpus if any(_runs_on(build, torch.cuda.get_device_capability(gpu)) for build in builds)]


def _runs_on(build: str, capability: tuple[int, int]) -> bool:
    """Apply NVIDIA's rules: sm_86 runs on 8.6 and later 8.x, compute_86 on anything later, and sm_90a on 9.0 alone."""
    if (parts := re.fullmatch(r"(sm|compute)_(\d+)(\d)([a-z]?)", build)) is None:
        return False
    kind, built_for, suffix = parts[1], (int(parts[2]), int(parts[3])), parts[4]
    if suffix == "a":
        return capability == built_for
    crosses_generations = kind == "compute" and not suffix
    return capability >= built_for and (crosses_generations or capability[0] == built_for[0])


def wait_for(device: torch.device) -> None:
    """Wait until an accelerator has done all the work that is queued on it."""
    if device.type == "cuda":
        torch.cuda.synchronize(device)
    elif device.type == "mps":
        torch.mps.synchronize()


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

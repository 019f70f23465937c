"""The checks of the device by itself: that torch can use it, how exactly it computes, and how fast."""

from collections.abc import Callable
from time import perf_counter

import numpy as np
import torch
from torch.nn import functional

from bench.doctor.machine import Fault
from bench.games.classifier import Classifier
from bench.networks import devices
from bench.networks.runtime import Runtime
from datasets import photos

_MOST_ROUNDING = 5e-5  # float32 stays ten times below this, and TF32 is six times above it
_TIMED_BATCHES = 2


def check_device(asked: str) -> str:
    device = devices.choose_device(asked)
    if asked == "auto" and (idle := devices.idle_gpu()):
        raise Fault(idle)
    detail = ", ".join(devices.describe_device(device).values())
    if device.type == "cuda" and (count := len(devices.like_gpus())) > 1:
        detail += f"; it is one of {count} such GPUs, and device=cuda:N checks another"
    return detail


def device_to_check(asked: str) -> torch.device:
    """If the one asked for is missing, which `check_device` reports, the other checks still run on the CPU."""
    try:
        return devices.choose_device(asked)
    except (ValueError, RuntimeError):
        return torch.device("cpu")


def check_float32(device: torch.device) -> str:
    """Against float64, on operands that are large enough for a GPU to use its tensor cores."""
    devices.compute_in_full_float32()
    operations: dict[str, tuple[Callable[..., torch.Tensor], list[tuple[int, ...]]]] = {
        "convolution": (functional.conv2d, [(4, 64, 32, 32), (64, 64, 3, 3)]),
        "matrix product": (torch.matmul, [(256, 512), (512, 256)]),
    }
    generator, errors = torch.Generator().manual_seed(0), []
    for name, (operation, shapes) in operations.items():
        first, second = (torch.randn(shape, generator=generator) for shape in shapes)
        exact = operation(first.double(), second.double())
        found = operation(first.to(device), second.to(device)).cpu()
        errors.append(float((found - exact).norm() / exact.norm()))
        if not errors[-1] <= _MOST_ROUNDING:
            remedy = "If that is TF32, which the harness turns off, try NVIDIA_TF32_OVERRIDE=0."
            raise Fault(f"a {name} on {device} is off by {errors[-1]:.0e}, too much for float32. {remedy}")
    return f"a convolution and a matrix product are within {max(errors):.0e} of float64's"


def time_a_call(device: torch.device) -> str:
    """Of ResNet50 with random weights, which takes as long as the trained one."""
    runtime = Runtime(str(device), engine="torch")
    model = Classifier({"_target_": "torchvision.models.resnet50"}, target="predicted", runtime=runtime)
    game = model.game(photos.load()[0].load())
    masks = np.ones((game.batch_size, *game.image.shape[:2]), bool)
    game(masks)  # to warm up
    started = perf_counter()
    for _ in range(_TIMED_BATCHES):
        game(masks)
    milliseconds = 1000 * (perf_counter() - started) / (_TIMED_BATCHES * len(masks))
    return f"ResNet50 takes {milliseconds:.3g} ms a call by {game.can.engine()}, in batches of {game.batch_size}"

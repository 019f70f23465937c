"""Networks for timing the harness itself."""

import threading
from time import perf_counter, sleep
from typing import Any, ClassVar

import torch
from torch import nn

BATCH_SECONDS, IMAGE_SECONDS = 5e-3, 0.75e-3  # about a V100's, on ResNet50


def nearly_free() -> nn.Module:
    """It looks at every pixel, so every method's map has as many values as on a real network."""
    features = nn.Conv2d(3, 8, 16, stride=16), nn.ReLU()
    return nn.Sequential(*features, nn.AdaptiveAvgPool2d(1), nn.Flatten(), nn.Linear(8, 1000))


class Timed:
    """That network, with a sum of the time of its forward passes."""

    seconds = 0.0

    @classmethod
    def network(cls) -> nn.Module:
        network = nearly_free()
        network.register_forward_pre_hook(lambda *_: cls._add(-perf_counter()))
        network.register_forward_hook(lambda *_: cls._add(perf_counter()), always_call=True)
        return network

    @classmethod
    def _add(cls, seconds: float) -> None:
        cls.seconds += seconds


class Accelerator:
    """Makes that network take an accelerator's time, one batch at a time, and leave the processor idle.

    Only forward passes of the network itself count as work. Backward passes and LRP's copy of it count as idle time.
    """

    batches: ClassVar[list[int]] = []
    _lock, _due = threading.Lock(), 0.0

    @classmethod
    def network(cls) -> nn.Module:
        network = nearly_free()
        network.register_forward_pre_hook(cls._start)
        network.register_forward_hook(cls._finish, always_call=True)
        return network

    @classmethod
    def busy_seconds(cls) -> float:
        return BATCH_SECONDS * len(cls.batches) + IMAGE_SECONDS * sum(cls.batches)

    @classmethod
    def _start(cls, _: nn.Module, inputs: tuple[torch.Tensor]) -> None:
        cls._lock.acquire()
        cls.batches.append(len(inputs[0]))
        cls._due = perf_counter() + BATCH_SECONDS + IMAGE_SECONDS * len(inputs[0])

    @classmethod
    def _finish(cls, *_: Any) -> None:
        sleep(max(0.0, cls._due - perf_counter()))
        cls._lock.release()

"""The clock by which methods are timed.

It waits for the work that a method has queued on a GPU, and leaves out what it waits because others share the model.
"""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager


class _OfThisThread(threading.local):
    left_out = 0.0
    wait_for_the_device: Callable[[], None] | None = None


_own = _OfThisThread()


def perf_counter() -> float:
    """Read the clock by which a method times itself, in place of `time.perf_counter`.

    It leaves out the time that an overlapped method waits for others. In any other method, it first waits for the work
    that the method has queued on a GPU.

    Returns:
        Seconds from an arbitrary start, so only the difference of two readings has a meaning.
    """
    if _own.wait_for_the_device:
        _own.wait_for_the_device()
    return time.perf_counter() - _own.left_out


def leave_out(seconds: float) -> None:
    _own.left_out += seconds


@contextmanager
def waiting_with(wait_for_the_device: Callable[[], None]) -> Iterator[None]:
    before, _own.wait_for_the_device = _own.wait_for_the_device, wait_for_the_device
    try:
        yield
    finally:
        _own.wait_for_the_device = before

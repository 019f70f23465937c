"""The clock by which methods are timed. It leaves out what a method waits because others share the model."""

import threading
import time


class _Discount(threading.local):
    seconds = 0.0


_discount = _Discount()


def perf_counter() -> float:
    """Takes the place of `time.perf_counter`."""
    return time.perf_counter() - _discount.seconds


def leave_out(seconds: float) -> None:
    _discount.seconds += seconds

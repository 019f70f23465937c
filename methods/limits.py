"""Refuse a slip at once: a number far above real use, or work that cannot fit in memory."""

import os
import sys
from contextlib import suppress
from numbers import Integral
from pathlib import Path

MAX_PIXELS = 4096 * 4096
MAX_BUDGET = 100_000
_GB = 2**30
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_ASSUMED = 16 * _GB  # on Windows, where Python cannot tell


def check_shape(height: int, width: int) -> None:
    if not 0 < height * width <= MAX_PIXELS:
        raise ValueError(f"An image of {width}×{height} cannot be explained: it needs 1 to {MAX_PIXELS:,} pixels")


def check_count(name: str, value: int, most: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or not 1 <= value <= most:
        raise ValueError(f"{name} must be a whole number from 1 to {most:,}, not {value!r}")


def check_switch(name: str, value: bool) -> None:
    if not isinstance(value, bool):
        raise ValueError(f"{name} must be true or false, not {value!r}")


def check_budget(method: str, budget: int, least: int) -> None:
    if budget < least:
        raise ValueError(f"{method} needs a budget of at least {least}, not {budget}")


def check_memory(needed: float, what: str, remedy: str) -> None:
    """Refuse work that needs more bytes than this process may have."""
    if needed > (limit := memory_limit()):
        sizes = f"needs about {needed / _GB:,.1f} GB of memory, and this process may have {limit / _GB:,.1f} GB"
        raise ValueError(f"{what} {sizes}. {remedy}")


def memory_limit() -> int:
    """The least of the machine's memory, its container's limit and this process's own, in bytes."""
    if sys.platform == "win32":
        return _ASSUMED
    import resource

    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"), resource.getrlimit(resource.RLIMIT_AS)[0]]
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):  # there is no such file, or it says "max"
            limits.append(int(Path(path).read_bytes()))
    return min(limit for limit in limits if limit > 0)


def check_images(name: str, count: int, image_size: int) -> None:
    """Refuse `count` float32 images at once if they cannot fit, with their gradients and two more copies."""
    check_memory(count * image_size * 4 * 4, f"{name}={count}", f"Lower {name}.")

"""Limits far above real use, so that a slip is refused at once instead of filling the memory."""

from numbers import Integral

MAX_PIXELS = 4096 * 4096
MAX_BUDGET = 100_000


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

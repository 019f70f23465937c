"""Limits far above real use, so that a slip is refused at once instead of filling the memory."""

MAX_PIXELS = 4096 * 4096
MAX_BUDGET = 100_000


def check_shape(height: int, width: int) -> None:
    if not 0 < height * width <= MAX_PIXELS:
        raise ValueError(f"An image of {width}×{height} cannot be explained: it needs 1 to {MAX_PIXELS:,} pixels")

"""Batches that shrink to fit the device."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

CPU_BATCH, ACCELERATOR_BATCH = 8, 64


@dataclass
class Batcher:
    """Feeds a function in batches, and halves them for good when the device runs out of memory."""

    size: int
    halvings: int = 0

    @cached_property
    def for_gradients(self) -> "Batcher":
        """Gradients need far more memory, which is no reason to shrink the other methods' batches."""
        return Batcher(self.size)

    def map(self, function: Callable[[Any], Any], items: Sequence[Any] | Any) -> list[Any]:
        results, done = [], 0
        while done < len(items):
            batch = items[done : done + self.size]
            try:
                results.append(function(batch))
                done += len(batch)
            except RuntimeError as error:
                if "out of memory" not in str(error).lower() or len(batch) == 1:
                    raise
                self.size, self.halvings = len(batch) // 2, self.halvings + 1
                logging.getLogger(__name__).warning("Out of memory: going on in batches of %d", self.size)
        return results

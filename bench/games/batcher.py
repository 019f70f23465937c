"""Batches that shrink to fit the device."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from bench.base.messages import describe

CPU_BATCH, ACCELERATOR_BATCH = 8, 64
log = logging.getLogger(__name__)


@dataclass
class Batcher:
    """Feeds a function in batches, and halves them for good when that is what makes it work.

    Args:
        size: The most items in one batch.
        halvings: How often the size has had to shrink. Leave it at 0.
    """

    size: int
    halvings: int = 0

    @cached_property
    def for_gradients(self) -> "Batcher":
        """A second batcher, since gradients need far more memory, and should not shrink other methods' batches."""
        return Batcher(self.size)

    def map(self, function: Callable[[Any], Any], items: Sequence[Any] | Any) -> list[Any]:
        """Call a function on each batch of the items.

        CUDA, cuDNN and MPS each have several ways to say that a batch is too large, so any failure of torch's is tried
        again with half the batch. One that a single item causes too is raised, and leaves the size as it was.

        Args:
            function: It is given a slice of `items`.
            items: A list, an array or a tensor.

        Returns:
            The function's result for each batch, in order.
        """
        results, done, size, cause = [], 0, self.size, None
        while done < len(items):
            batch = items[done : done + size]
            try:
                results.append(function(batch))
                done += len(batch)
            except (RuntimeError, MemoryError) as error:
                if len(batch) == 1:
                    raise
                size, cause = len(batch) // 2, describe(error).partition("\n")[0][:120]
        if cause:
            self.size, self.halvings = min(size, self.size), self.halvings + 1
            log.warning("Out of memory, or too large a batch: going on in batches of %d (%s)", self.size, cause)
        return results

"""Seeding for libraries that draw from the global generators."""

import random
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import numpy as np


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Seed Python, NumPy, and torch if it is in use; put their state back afterwards."""
    with ExitStack() as stack:
        stack.callback(np.random.set_state, np.random.get_state())
        np.random.seed(seed)
        stack.callback(random.setstate, random.getstate())
        random.seed(int(seed))
        if torch := sys.modules.get("torch"):
            devices = range(torch.cuda.device_count() if torch.cuda.is_initialized() else 0)
            stack.enter_context(torch.random.fork_rng(devices))
            torch.default_generator.manual_seed(seed)  # torch.manual_seed would reach a GPU that is started later
            if devices:
                torch.cuda.manual_seed_all(seed)
            if torch.backends.mps.is_available():
                stack.callback(torch.mps.set_rng_state, torch.mps.get_rng_state())
                torch.mps.manual_seed(seed)
        yield

"""How a network is run. Nothing here imports torch."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Runtime:
    """The run's settings that a model needs."""

    device: str = "auto"
    engine: str = "auto"
    precision: str = "float32"
    batch_size: int | None = None
    replacement: str = "grey"
    data_root: str | None = None
    seed: int = 0  # for replacement=noise

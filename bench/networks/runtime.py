"""How a network is run. Nothing here imports torch."""

from dataclasses import dataclass

LIGHT_SECONDS = 5e-4  # a network that takes less for a call costs about as much as the methods' own work


@dataclass(frozen=True)
class Runtime:
    """The run's settings that a model needs."""

    device: str = "auto"
    engine: str = "auto"
    precision: str = "float32"
    batch_size: int | None = None
    replacement: str = "grey"
    data_root: str | None = None

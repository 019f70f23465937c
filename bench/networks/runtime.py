"""How a network is run. Nothing here imports torch."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Runtime:
    """The run's settings that a model needs. The run passes them to a model's constructor as `runtime`.

    Args:
        device: "auto", "cpu", "mps", "cuda" or one GPU, as in "cuda:1".
        engine: What computes the network's outputs: "auto", "torch" or "openvino".
        precision: "float32", "bfloat16" or "float16".
        batch_size: The most images in one call of the network. None leaves that to the model.
        replacement: What hidden pixels show, as `replacement_image` takes it.
        data_root: The folder of the datasets and weights, if there is one.
        seed: The run's seed, which draws the noise of `replacement="noise"`.
    """

    device: str = "auto"
    engine: str = "auto"
    precision: str = "float32"
    batch_size: int | None = None
    replacement: str = "grey"
    data_root: str | None = None
    seed: int = 0

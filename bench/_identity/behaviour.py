"""Whether two accounts of a model's behaviour on a sample are of the same model."""

from collections.abc import Sequence

import numpy as np

from bench.base.schema import SpotCheck

# Another device or thread count rounds differently: by these shares of the values' spread, and of their size.
_OF_SPREAD, _OF_SIZE = 2e-5, 4e-6
# Rounding that moves the outputs also flips some ReLUs, and each flip moves the gradient by far more than rounding.
# With torch's second CPU convolution, ResNet50's gradient moved by up to 1.8 % on 25 images.
_OF_A_GRADIENT, _OF_A_GRADIENT_BY_OTHER_KERNELS = 0.01, 0.25
# Far above what another processor's rounding does to a detector, and far below what another model does.
_OF_SPREAD_BETWEEN_MACHINES = 0.01


def are_close(one: Sequence[float], other: Sequence[float], of_size: float = _OF_SIZE) -> bool:
    if len(one) != len(other) or not len(one):
        return len(one) == len(other)
    return bool(np.abs(np.subtract(one, other)).max() <= _OF_SPREAD * np.ptp(one) + of_size * np.abs(one).max())


def agree(one: SpotCheck, other: SpotCheck) -> bool:
    outputs = one["values"], one["all_outputs"]
    has_same_kernels = any(outputs) and outputs == (other["values"], other["all_outputs"])  # to the last bit
    of_a_gradient = _OF_A_GRADIENT if has_same_kernels else _OF_A_GRADIENT_BY_OTHER_KERNELS
    rounding = max(one.get("rounding", 0), other.get("rounding", 0))
    return (
        (one["arithmetic"], one["files"]) == (other["arithmetic"], other["files"])
        and are_close(one["values"], other["values"], max(_OF_SIZE, rounding))
        and are_close(one["all_outputs"], other["all_outputs"], max(_OF_SPREAD, rounding))
        and are_close(one["slopes"], other["slopes"], of_a_gradient)
    )


def agree_roughly(one: Sequence[float], other: Sequence[float]) -> bool:
    """Of ν alone, as a manifest has it. It is true where either is unknown."""
    if not len(one) or len(one) != len(other):
        return True
    return bool(np.abs(np.subtract(one, other)).max() <= _OF_SPREAD_BETWEEN_MACHINES * np.ptp(one))

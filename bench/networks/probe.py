"""Try a network once, before the run, to find its interface or the key that the user must change."""

from dataclasses import replace
from typing import Any

import torch
from torch import nn

from bench.networks.adapter import Interface, tensors_in
from bench.networks.architectures.programs import is_opaque

_USUAL_SIDES = (28, 32, 64, 96, 128, 224, 256, 299, 384)
_SHAPE_ONLY = ("View", "Reshape", "Squeeze", "Unsqueeze", "Select", "Slice", "Clone", "Alias", "ToCopy")


def probe(
    network: nn.Module, size: tuple[int, int], field: str | int | None, outputs: str | None, classes: int | None
) -> Interface:
    """`field`, `outputs` and `classes` are what the user has said, if anything."""
    interface = replace(_input(network, size), opaque=is_opaque(network))
    count = interface.batch or 2
    images = _images(network, interface, count, size).requires_grad_()
    with torch.enable_grad():
        result = network(images.clone())
    field, scores = _scores(result, field, count, classes)
    alone = scores if interface.batch else tensors_in(_run(network, interface, 1, size))[field]
    single = scores.numel() == count
    probabilities = _are_probabilities(scores.reshape(count, -1)) if outputs is None else outputs == "probabilities"
    reshaped = scores.ndim != 2 or alone.ndim != 2
    return replace(interface, field=field, reshaped=reshaped, single=single, probabilities=probabilities)


def _input(network: nn.Module, size: tuple[int, int]) -> Interface:
    batches = [network.fixed_batch] if getattr(network, "fixed_batch", None) else [None, 1]
    interfaces = [Interface(grey, batch) for batch in batches for grey in (False, True)]  # type: ignore[arg-type]
    errors = []
    for interface in interfaces:
        if (error := _error_of(network, interface, size)) is None:
            return interface
        if isinstance(error, torch.OutOfMemoryError):
            raise error
        errors.append(error)
    remedy = "If it was made for another size, set model.size=N, or model.size=[H,W]."
    for side in _USUAL_SIDES:
        if any(_error_of(network, interface, (side, side)) is None for interface in interfaces[:2]):
            remedy = f"It runs at {side}×{side}: if that is its size, set model.size={side}."
            break
    # What is wrong with a grey network's input is not its channels.
    telling = next((one for one in errors if "channels" not in str(one)), errors[0])
    last_line = str(telling).strip().rpartition("\n")[2]
    cause = f"{type(telling).__name__}: {last_line[:200]}"
    raise ValueError(f"The network fails on images of {size[0]}×{size[1]} ({cause}). {remedy}") from telling


def _error_of(network: nn.Module, interface: Interface, size: tuple[int, int]) -> Exception | None:
    try:
        _run(network, interface, interface.batch or 2, size)
    except Exception as error:  # the user's network may raise anything
        return error
    return None


def _scores(
    result: Any, field: str | int | None, count: int, classes: int | None
) -> tuple[str | int | None, torch.Tensor]:
    tensors = tensors_in(result)
    rows = {key: tensor for key, tensor in tensors.items() if _is_a_row_for_each(tensor, count)}
    fitting = [key for key, tensor in rows.items() if tensor.numel() == count * (classes or 0)]
    chosen = [field] if field is not None else ["logits"] if "logits" in rows else fitting or list(rows)
    if len(chosen) == 1 and chosen[0] in rows:
        return chosen[0], rows[chosen[0]]
    found = ", ".join(f"{'a tensor' if key is None else key} {tuple(tensor.shape)}" for key, tensor in tensors.items())
    returns = f"For {count} images the network returns {found or type(result).__name__}."
    if rows and None not in rows:
        raise ValueError(f"{returns} Say which holds the class scores, as in model.output={next(iter(rows))}.")
    raise ValueError(f"{returns} It must return one tensor of shape (B, classes); change model.network.")


def _is_a_row_for_each(tensor: torch.Tensor, count: int) -> bool:
    if not tensor.is_floating_point() or (count > 1 and tensor.shape[:1] != (count,)):
        return False
    return sum(length > 1 for length in tensor.shape[count > 1 :]) <= 1


def _are_probabilities(scores: torch.Tensor) -> bool:
    """Rows that sum to 1, or what comes out of a sigmoid."""
    if not ((scores >= 0) & (scores <= 1)).all():
        return False
    if scores.shape[1] > 1 and torch.allclose(scores.sum(1).float(), torch.ones((), device=scores.device), atol=1e-3):
        return True
    step: Any = scores.grad_fn
    while step is not None and type(step).__name__.startswith(_SHAPE_ONLY):
        step = step.next_functions[0][0]
    # Where the last step cannot be seen, the range has to do.
    return step is None or type(step).__name__.startswith(("Sigmoid", "CppFunction"))


def _images(network: nn.Module, interface: Interface, count: int, size: tuple[int, int]) -> torch.Tensor:
    noise = torch.randn(count, 1 if interface.grey else 3, *size, generator=torch.Generator().manual_seed(0))
    return noise.to(next((tensor.device for tensor in network.parameters()), "cpu"), torch.float32)


def _run(network: nn.Module, interface: Interface, count: int, size: tuple[int, int]) -> Any:
    with torch.no_grad():
        return network(_images(network, interface, count, size))

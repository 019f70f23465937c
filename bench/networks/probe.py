"""Try a network once, before the run, to find its interface or the key that the user must change."""

import inspect
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import torch
from torch import nn

from bench.networks.adapter import Interface, tensors_in
from bench.networks.architectures.programs import is_opaque

_USUAL_SIDES = (28, 32, 64, 96, 128, 224, 256, 299, 384)
_SHAPE_ONLY = ("View", "Reshape", "Squeeze", "Unsqueeze", "Select", "Slice", "Clone", "Alias", "ToCopy")
_POOLING = ("Mean", "AdaptiveAvgPool", "AvgPool", "AdaptiveMaxPool", "MaxPool", "Amax", "Permute", "AsStrided")
_ACTIVATIONS_AND_NORMS = re.compile("Relu|Gelu|Silu|Hardswish|Hardtanh|Mish|Elu|(Layer|Batch|Group)Norm")
_FEWEST_FEATURES = 16
_LACK_OF_MEMORY = re.compile("memory|alloc|find an engine|cuDNN algorithm|buffer size", re.IGNORECASE)
_EXPLAINED_HEADS = ("ForImageClassification", "ForSemanticSegmentation")
_WAY_OUT = "docs/how-to/own-model.md shows how to wrap a network so that it takes images alone and returns scores."


def probe(
    network: nn.Module,
    size: tuple[int, int],
    field: str | int | None,
    outputs: str | None,
    classes: int | None,
    device: torch.device,
) -> Interface:
    """Call the network on noise to find its interface. `field`, `outputs` and `classes` are the user's, if given."""
    trial = _Trial(network, device)
    interface = replace(_input(trial, size), opaque=is_opaque(network))
    count, result, in_place = interface.batch or 2, trial.result, trial.changed_its_input
    field, scores = _scores(result, field, count, classes, size)
    grid, classes_last, rows = None, False, scores.reshape(count, -1)
    if not _is_a_row_for_each(scores, count):
        classes_last = scores.ndim == 4 and _is_like(scores.shape[1:3], size) and not _is_like(scores.shape[2:], size)
        maps = scores.movedim(-1, 1) if classes_last else scores
        grid = maps.shape[-2], maps.shape[-1]
        rows = maps.reshape(count, -1, grid[0] * grid[1]).transpose(1, 2).flatten(0, 1)
    probabilities = _are_probabilities(rows, scores) if outputs is None else outputs == "probabilities"
    sigmoids = probabilities and rows.shape[1] > 1 and not _sum_to_one(rows)
    alone = scores if interface.batch else tensors_in(trial.without_a_graph(trial.images(interface, 1, size)))[field]
    return replace(
        interface,
        field=field,
        reshaped=scores.ndim != 2 or alone.ndim != 2,
        single=rows.shape[1] == 1,
        probabilities=probabilities,
        in_place=in_place,
        grid=grid,
        classes_last=classes_last,
        sigmoids=sigmoids,
        width=rows.shape[1],
        like_features=not probabilities and _are_like_features(rows, scores, grid is not None),
        are_whole=bool((rows == rows.round()).all()),
    )


def kind_of_gradient(network: Callable[[torch.Tensor], torch.Tensor], images: torch.Tensor) -> str:
    """Return "usable", "flat" as behind a rounding, or "blocked" as behind no_grad, detach or NumPy."""
    try:
        with torch.enable_grad():
            scores = network(images.requires_grad_()).flatten()
            weights = torch.linspace(1, 2, len(scores)).to(scores)
            return "usable" if torch.autograd.grad((scores * weights).sum(), images)[0].any() else "flat"
    except RuntimeError as error:
        return "usable" if _LACK_OF_MEMORY.search(str(error)) else "blocked"  # the method will say what is lacking


@dataclass
class _Trial:
    """Calls a network on noise."""

    network: nn.Module
    device: torch.device
    result: Any = None  # of the latest call, with autograd's graph if the network allows one
    changed_its_input: bool = False

    def images(self, interface: Interface, count: int, size: tuple[int, int]) -> torch.Tensor:
        noise = torch.randn(count, 1 if interface.grey else 3, *size, generator=torch.Generator().manual_seed(0))
        return noise.to(self.device, torch.float32)

    def run(self, interface: Interface, count: int, size: tuple[int, int]) -> Any:
        images = self.images(interface, count, size).requires_grad_()
        try:
            with torch.enable_grad():
                self.result = self.network(given := images.clone())
        except RuntimeError:  # such as .numpy() of its input, or a lack of memory
            self.result = None
        if self.result is None:  # only now, when the error has let go of the graph
            self.result = self.without_a_graph(given := images.detach().clone())
        self.changed_its_input = given._version > 0
        return self.result

    def without_a_graph(self, images: torch.Tensor) -> Any:
        with torch.no_grad():
            return self.network(images)

    def error(self, interface: Interface, size: tuple[int, int]) -> Exception | None:
        try:
            result = self.run(interface, count := interface.batch or 2, size)
        except Exception as error:  # the user's network may raise anything
            return error
        if torch.is_tensor(result) and result.ndim == 2 and len(result) > count and len(result) % count == 0:
            return ValueError(f"{count} images give {len(result)} rows of outputs, as with view(-1, size)")
        return None

    def takes_channels_last(self, size: tuple[int, int]) -> bool:
        try:
            self.without_a_graph(self.images(Interface(), 2, size).permute(0, 2, 3, 1).contiguous())
        except Exception:
            return False
        return True


def _input(trial: _Trial, size: tuple[int, int]) -> Interface:
    network = trial.network
    batches = [network.fixed_batch] if getattr(network, "fixed_batch", None) else [None, 1]
    interfaces = [Interface(grey, batch) for batch in batches for grey in (False, True)]  # type: ignore[arg-type]
    errors = []
    for interface in interfaces:
        if (error := trial.error(interface, size)) is None:
            return interface
        if isinstance(error, torch.OutOfMemoryError):
            raise error
        errors.append(error)
    # What is wrong with a grey network's input is not its channels.
    telling = next((one for one in errors if "channels" not in str(one)), errors[0])
    cause = f"{type(telling).__name__}: {str(telling).strip().rpartition(chr(10))[2][:200]}"
    remedy = _remedy(trial, interfaces[:2], size, cause)
    raise ValueError(f"The network fails on images of {size[0]}×{size[1]} ({cause}). {remedy}") from telling


def _remedy(trial: _Trial, interfaces: list[Interface], size: tuple[int, int], cause: str) -> str:
    network = trial.network
    takes_text = getattr(network, "main_input_name", None) == "input_ids" and hasattr(network, "text_model")
    if takes_text or re.search(r"required (positional|keyword)|missing value|input_ids|'NoneType'", cause):
        remedy = "Wrap it so that it takes images alone: docs/how-to/own-model.md shows how."
        return f"It wants more than an image, as CLIP wants a text. {remedy}"
    if getattr(network, "is_function", False):
        return (
            f"The function was given {network.form}. If it wants what a module would get, pass as_tensors=True. "
            "Otherwise give the images in the form and size that it takes, with no more than three channels."
        )
    if trial.takes_channels_last(size):
        return (
            "It takes its channels last, and a module is given (B, 3, H, W). "
            "Wrap it in a module that calls it on images.permute(0, 2, 3, 1)."
        )
    for side in _USUAL_SIDES:
        if any(trial.error(interface, (side, side)) is None for interface in interfaces):
            return f"It runs at {side}×{side}: if that is its size, set model.size={side}."
    first = next((layer for layer in network.modules() if isinstance(layer, nn.Conv2d)), None)
    if "channel" in cause.lower() or (first and first.in_channels not in (1, 3)):
        wanted = f"{first.in_channels} channels" if first else "other channels"
        return f"It takes {wanted}, and a game has three, or one. Wrap it so that it adds the others itself."
    if re.search("shape|size|dimension", cause, re.IGNORECASE):
        return "If it was made for another size, set model.size=N, or model.size=[H,W]."
    return "It is called with one float32 tensor (B, 3, H, W)."


def _scores(
    result: Any, field: str | int | None, count: int, classes: int | None, size: tuple[int, int]
) -> tuple[str | int | None, torch.Tensor]:
    tensors = tensors_in(result)
    rows = {key: tensor for key, tensor in tensors.items() if _is_a_row_for_each(tensor, count)}
    fitting = [key for key, tensor in rows.items() if tensor.numel() == count * (classes or 0)]
    usual = [key for key in ("logits", "out")[: 1 if rows else 2] if key in tensors]
    if not rows or field in tensors.keys() - rows.keys() - {None}:  # a score for each place, as in segmentation
        rows |= {key: tensor for key, tensor in tensors.items() if _is_a_map_for_each(tensor, count, size)}
    chosen = [field] if field is not None else [key for key in usual if key in rows][:1] or fitting or list(rows)
    if len(chosen) == 1 and chosen[0] in rows:
        return chosen[0], rows[chosen[0]]
    found = ", ".join(f"{'a tensor' if key is None else key} {tuple(tensor.shape)}" for key, tensor in tensors.items())
    returns = f"For {count} images the network returns {found or type(result).__name__}."
    if tensors and not any(tensor.is_floating_point() for tensor in tensors.values()):
        raise ValueError(
            f"{returns} Those are whole numbers, such as class numbers, and no scores. "
            "Let it return the logits or probabilities before any argmax or threshold."
        )
    if rows and None not in rows:
        raise ValueError(f"{returns} Say which holds the class scores, as in model.output={next(iter(rows))}.")
    raise ValueError(
        f"{returns} It must return one tensor of shape (B, classes) or (B, classes, H, W); change model.network."
    )


def _is_a_row_for_each(tensor: torch.Tensor, count: int) -> bool:
    if not tensor.is_floating_point() or (count > 1 and tensor.shape[:1] != (count,)):
        return False
    return sum(length > 1 for length in tensor.shape[count > 1 :]) <= 1


def _is_a_map_for_each(tensor: torch.Tensor, count: int, size: tuple[int, int]) -> bool:
    """Tell whether it is (B, classes, h, w), (B, h, w, classes) as in Keras, or (B, H, W) for one class."""
    shape = tensor.shape
    is_map = shape[1:] == size or (len(shape) == 4 and (min(shape[2:]) > 1 or _is_like(shape[1:3], size)))
    return tensor.is_floating_point() and is_map and len(tensor) == count


def _is_like(sides: Sequence[int], size: tuple[int, int]) -> bool:
    """Tell whether these sides have about the image's proportions."""
    return min(sides) > 1 and 0.85 < sides[0] * size[1] / (sides[1] * size[0]) < 1.15


def _sum_to_one(rows: torch.Tensor) -> bool:
    return bool(((rows.float().sum(1) - 1).abs() <= max(1e-3, 2 * torch.finfo(rows.dtype).eps)).all())


def _are_probabilities(rows: torch.Tensor, scores: torch.Tensor) -> bool:
    """Tell whether the rows sum to 1, or come out of a sigmoid."""
    if not ((scores >= 0) & (scores <= 1)).all():
        return False
    if rows.shape[1] > 1 and _sum_to_one(rows):
        return True
    step = _last_step(scores, _SHAPE_ONLY)
    return step is None or step.startswith("Sigmoid")  # where it cannot be seen, the range has to do


def _are_like_features(rows: torch.Tensor, scores: torch.Tensor, are_maps: bool) -> bool:
    """Tell whether maps or many outputs come from an activation or a norm. SqueezeNet's thousand classes do too."""
    if not are_maps and (rows.shape[1] < _FEWEST_FEATURES or rows.shape[1] == 1000):
        return False
    step = _last_step(scores, _SHAPE_ONLY + _POOLING)
    return bool((rows >= 0).all()) if step is None else bool(_ACTIVATIONS_AND_NORMS.search(step))


def _last_step(scores: torch.Tensor, passed_over: tuple[str, ...]) -> str | None:
    """Name the operation that made the scores, or return None if that cannot be seen."""
    step: Any = scores.grad_fn
    while step is not None and type(step).__name__.startswith(passed_over):
        step = step.next_functions[0][0]
    return None if step is None or type(step).__name__ == "CppFunction" else type(step).__name__


def refuse_other_kinds(network: nn.Module) -> None:
    """Refuse a library's network whose outputs are no scores of classes, unless a subclass has its own `forward`."""
    owner = next(base for base in type(network).__mro__ if "forward" in vars(base))
    library, name = owner.__module__, type(network).__name__
    if library.startswith("transformers.models.") and not any(head in owner.__name__ for head in _EXPLAINED_HEADS):
        if "input_ids" in inspect.signature(network.forward).parameters:
            raise ValueError(f"{name} wants more than an image: it takes a text too. {_WAY_OUT}")
        _, _, task = owner.__name__.rpartition("For")
        what = f"a network for {task}" if task != owner.__name__ else "a network with no head of classes"
        raise ValueError(
            f"{name} is {what}, and is no image classifier, detector or semantic segmentation network. {_WAY_OUT} "
            "To explain one of its outputs as it is, name that in model.output."
        )
    if library.startswith(("torchvision.models.video", "torchvision.models.optical_flow")):
        raise ValueError(f"{name} takes several frames, and a game has one image. {_WAY_OUT}")
    if library.startswith("timm.") and getattr(network, "num_classes", None) == 0:
        raise ValueError(
            f"{name} was made with num_classes=0, so it returns features, and no scores of classes. Add its head, or "
            "set model.kind=regression to explain one feature."
        )

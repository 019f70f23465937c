"""Refuse, by its name, a kind of network whose outputs are no scores of classes."""

import inspect

from torch import nn

_EXPLAINED_HEADS = ("ForImageClassification", "ForSemanticSegmentation")
_WAY_OUT = "docs/how-to/own-model.md shows how to wrap a network so that it takes images alone and returns scores."


def refuse_other_kinds(network: nn.Module) -> None:
    """A user's subclass with a `forward` of its own is taken on trust."""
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

"""Which of torchvision's published weights a network may have, and what input those were trained on."""

from typing import Any


def torchvision_weights_of(network: Any) -> list[Any]:
    """Return the published weights that a network of torchvision may have: its own, or those of its very shape."""
    from torchvision import models

    if own := getattr(network, "published_weights", None):
        return [models.get_weight(own)]
    package = models.segmentation if ".segmentation." in type(network).__module__ else models
    published = (weights for name in models.list_models(package) for weights in models.get_model_weights(name))
    count = sum(parameter.numel() for parameter in network.parameters())
    return [weights for weights in published if weights.meta["num_params"] == count]


def input_of_weights(weights: Any) -> dict[str, Any]:
    """Return what a transform of torchvision does, as timm would write it."""
    transforms = weights.transforms()
    crop, resize = getattr(transforms, "crop_size", None), transforms.resize_size
    side = (crop or resize)[0]
    own = {"input_size": (3, side, side), "mean": tuple(transforms.mean), "std": tuple(transforms.std)}
    return own | {"crop_pct": side / resize[0]} if crop else own


def agreed_input(network: Any) -> dict[str, Any]:
    """Return the part of the input on which all of the network's possible weights agree."""
    inputs = [input_of_weights(weights) for weights in torchvision_weights_of(network)]
    first = inputs[0] if inputs else {}
    return {key: value for key, value in first.items() if all(other.get(key) == value for other in inputs)}

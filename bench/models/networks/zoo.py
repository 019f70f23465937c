"""Classifiers of torchvision and timm by name. Both carry their preprocessing in `pretrained_cfg`."""

from typing import Any

from torch import nn
from torchvision.models import get_model, get_model_weights


def torchvision_classifier(name: str, version: str = "DEFAULT") -> nn.Module:
    weights = get_model_weights(name)[version]
    # These two convert their input when pretrained; GoogLeNet's file also holds its training heads.
    options = {"transform_input": True, "init_weights": False} if name in ("inception_v3", "googlenet") else {}
    network, transforms = get_model(name, **options), weights.transforms()
    side = transforms.crop_size[0]
    network.pretrained_cfg = {"input_size": (3, side, side), "mean": transforms.mean, "std": transforms.std}
    return network


def timm_classifier(name: str, options: dict[str, Any] | None = None) -> nn.Module:
    import timm

    if not timm.is_model(name):
        raise ValueError(f"timm has no model {name!r}")
    return timm.create_model(name, **(options or {}))

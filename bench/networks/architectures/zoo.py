"""Networks of torchvision and timm by name.

Each classifier has its preprocessing in `pretrained_cfg`, and its `upgrade_state` does what its library does to a
published file. That takes the only patches of a library that we make, each for the length of one call: torchvision
builds the architecture of published weights only as it downloads them, and both libraries bring an older file up to
date only inside the call that loads it strictly, which a fine-tuned head would fail.
"""

import warnings
from collections.abc import Callable
from functools import partial
from types import SimpleNamespace
from typing import Any
from unittest.mock import patch

from torch import nn
from torchvision.models import get_model, get_model_weights

from bench.networks.published_weights import input_of_weights
from bench.networks.weights.checkpoints import State


def torchvision_classifier(name: str, version: str = "DEFAULT") -> nn.Module:
    network, weights = _as_torchvision_loads(name, version, {})[0], torchvision_weights(name, version)
    names = weights.meta["categories"]
    own = {"label_names": names, "num_classes": len(names), "stated_by": "torchvision's weights"}
    network.pretrained_cfg, network.published_weights = input_of_weights(weights) | own, str(weights)
    network.upgrade_state = partial(_upgraded, partial(_as_torchvision_loads, name, version))
    return network


def torchvision_detector(name: str, version: str = "DEFAULT", classes: int | None = None) -> nn.Module:
    """Build a detector with no weights. `classes` counts the outputs of a fine-tuned one, with its background."""
    if classes is not None:
        return get_model(name, weights=None, weights_backbone=None, num_classes=classes)
    network = _as_torchvision_loads(name, version, {})[0]
    network.names = torchvision_weights(name, version).meta["categories"]
    return network


def timm_classifier(name: str, options: dict[str, Any] | None = None) -> nn.Module:
    import timm

    if not timm.is_model(name):
        raise ValueError(f"timm has no model {name!r}")
    network = timm.create_model(name, **(options or {}))
    network.upgrade_state = partial(_upgraded, partial(_as_timm_loads, name, options or {}, network.num_classes))
    return network


def torchvision_weights(name: str, version: str) -> Any:
    published = get_model_weights(name).__members__
    if version not in published:
        raise ValueError(f"torchvision has no {version!r} weights for {name}; choose from {', '.join(published)}")
    return published[version]


def _as_torchvision_loads(name: str, version: str, state: State) -> tuple[Any, State]:
    """Build the network for these weights, which decide parts such as a ViT's size or Inception's input transform."""
    weights = torchvision_weights(name, version)
    options = {"aux_logits": True} if name == "googlenet" else {}  # its file holds the heads that trained it
    with patch.object(weights, "get_state_dict", return_value=state), warnings.catch_warnings(action="ignore"):
        return _short_of_loading(partial(get_model, name, weights=weights, **options))


def _as_timm_loads(name: str, options: dict[str, Any], classes: int, state: State) -> tuple[Any, State]:
    import timm

    # Stated of another number of classes, timm would drop the head.
    source = {"state_dict": state, "num_classes": classes}
    return _short_of_loading(
        partial(timm.create_model, name, **options | {"pretrained": True, "pretrained_cfg_overlay": source})
    )


def _short_of_loading(build: Callable[[], nn.Module]) -> tuple[Any, State]:
    """Run a library's loader up to its last step. Returns its network, and the state that it would have loaded."""
    states = []

    def note(_: nn.Module, state: State, *__: Any, **___: Any) -> SimpleNamespace:
        states.append(state)
        return SimpleNamespace(missing_keys=[], unexpected_keys=[])

    with patch.object(nn.Module, "load_state_dict", note):
        return build(), states[-1]


def _upgraded(loader: Callable[[State], tuple[Any, State]], state: State) -> State:
    return loader(state)[1]


def give_full_tail(detector: Any) -> None:
    """Make an SSDLite as torchvision does when it is asked for a pretrained backbone, as in fine-tuning.

    The one for COCO's weights, or for none, has half the channels in its last blocks.
    """
    from torchvision.models import mobilenet_v3_large
    from torchvision.models.detection import ssdlite

    norm = partial(nn.BatchNorm2d, eps=0.001, momentum=0.03)
    backbone = ssdlite._mobilenet_extractor(mobilenet_v3_large(norm_layer=norm), 6, norm)
    channels = ssdlite.det_utils.retrieve_out_channels(backbone, (320, 320))
    anchors, classes = (
        detector.anchor_generator.num_anchors_per_location(),
        detector.head.classification_head.num_columns,
    )
    detector.backbone, detector.head = backbone, ssdlite.SSDLiteHead(channels, anchors, classes, norm)

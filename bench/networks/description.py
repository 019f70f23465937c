"""What a network's library says of it: how it wants its input, and what its outputs mean."""

from contextlib import suppress
from typing import Any, NamedTuple

KINDS = ("single_label", "multi_label", "regression", "segmentation")
IMAGENET = {"size": (224, 224), "mean": (0.485, 0.456, 0.406), "std": (0.229, 0.224, 0.225)}
_PROBLEMS = {"single_label_classification": KINDS[0], "multi_label_classification": KINDS[1], "regression": KINDS[2]}


class Told(NamedTuple):
    value: Any
    source: str


# By the key of the model's config that overrides each: size, mean, std, classes, kind, output and cam_layer.
Description = dict[str, Told]


def describe(network: Any) -> Description:
    from bench.networks.wrappers import unwrapped

    network = unwrapped(network)
    libraries = {base.__module__.partition(".")[0] for base in type(network).__mro__}
    told: Description = {}
    if "torchvision" in libraries:
        told = _from("torchvision's usual", mean=IMAGENET["mean"], std=IMAGENET["std"])
        told |= _from("the network's own", size=getattr(network, "image_size", None))
    if "ultralytics" in libraries:
        return _of_ultralytics(network)
    if hasattr(network, "config"):  # a user's wrapper may pass it on
        told |= _of_config(network.config, type(network).__name__)
    if "transformers" in libraries and not hasattr(network, "image_processor"):
        _attach_processor(network)
    own = getattr(network, "pretrained_cfg", None)
    own = own or getattr(getattr(network, "config", None), "pretrained_cfg", None) or {}  # transformers' TimmWrapper
    source = own.get("told_by") or ("its processor" if hasattr(network, "image_processor") else "its pretrained_cfg")
    size = tuple(own["input_size"][-2:]) if "input_size" in own else None
    told |= _from(source, size=size, mean=own.get("mean"), std=own.get("std"), classes=own.get("label_names"))
    return told | _layer_for_gradcam(network)


def _layer_for_gradcam(network: Any) -> Description:
    """In transformers' spelling. `cam_layer.py` finds it in any other network."""
    layers = network.named_modules() if hasattr(network, "named_modules") else ()
    norms = [
        name for name, layer in layers if name.endswith(".layernorm_before") and type(layer).__name__ == "LayerNorm"
    ]
    return _from("the last block's first norm", cam_layer=norms[-1] if norms else None)


def _of_config(config: Any, class_name: str) -> Description:
    labels, side = getattr(config, "id2label", None) or {}, getattr(config, "image_size", None)
    names = [str(labels[index]) for index in sorted(labels)]
    kind = KINDS[3] if "Segmentation" in class_name else _PROBLEMS.get(getattr(config, "problem_type", None) or "")
    size, is_named = side if isinstance(side, int | list | tuple) else None, names and names[0] != "LABEL_0"
    return _from("its config", size=size, classes=names if is_named else None, kind=kind)


def _attach_processor(network: Any) -> None:
    from bench.networks.architectures.pretrained import describe_input, saved_processor

    if (processor := saved_processor(network)) is not None:
        with suppress(ValueError, KeyError, TypeError):  # one that wants more than an image
            describe_input(network, processor)


def _of_ultralytics(network: Any) -> Description:
    """Its classifiers take plain pixels, and return probabilities and then logits."""
    trained, names = getattr(network, "args", None) or {}, getattr(network, "names", None) or {}
    size = (trained if isinstance(trained, dict) else vars(trained)).get("imgsz")
    listed = [str(names[key]) for key in sorted(names)] if isinstance(names, dict) else list(names)
    is_named = listed and listed != list(map(str, range(len(listed))))
    steps = getattr(getattr(network, "transforms", None), "transforms", ())
    mean, std = next(((step.mean, step.std) for step in steps if hasattr(step, "std")), (0, 1))
    plain = {
        key: value.tolist() if hasattr(value, "tolist") else value for key, value in (("mean", mean), ("std", std))
    }
    return _from("ultralytics", size=size, classes=listed if is_named else None, output=1, **plain)


def _from(source: str, **values: Any) -> Description:
    return {key: Told(value, source) for key, value in values.items() if value is not None}

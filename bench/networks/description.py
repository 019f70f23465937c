"""What a network's library says of it: how it wants its input sized, cropped and scaled, and what its outputs mean."""

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from PIL import Image

from bench.networks.published_weights import agreed_input

KINDS = ("single_label", "multi_label", "regression", "segmentation")
IMAGENET = {"size": (224, 224), "mean": (0.485, 0.456, 0.406), "std": (0.229, 0.224, 0.225)}
_PROBLEMS = {"single_label_classification": KINDS[0], "multi_label_classification": KINDS[1], "regression": KINDS[2]}
_TORCHVISIONS_SHARE = 224 / 256
_RAMP_SHAPE = (256, 512)  # wide, so that a crop to a square shows


class Stated(NamedTuple):
    """A setting's value, and who stated it, in words for the log."""

    value: Any
    source: str


# By the key of the model's config that overrides each: size, mean, std, classes, kind and output.
# "usual size", "usual mean" and "usual std" are a library's, for a network that may have been trained with others.
Description = dict[str, Stated]


def describe(network: Any, trusts_the_library: bool = False) -> Description:
    """Collect the settings that the network's checkpoint or library states, each with its source.

    What a library lists for its published weights does not count for another head, unless one `trusts_the_library`.
    """
    from bench.networks.wrappers import unwrapped

    network = unwrapped(network)
    libraries = {base.__module__.partition(".")[0] for base in type(network).__mro__}
    if "ultralytics" in libraries:
        return _of_ultralytics(network)
    stated = _of_torchvision(network) if library_of_forward(network) == "torchvision" else {}
    if hasattr(network, "config"):  # a user's wrapper may pass it on
        stated |= _of_config(network.config, type(network).__name__)
    if "transformers" in libraries and not hasattr(network, "image_processor"):
        _attach_processor(network)
    own = getattr(network, "pretrained_cfg", None)
    own = own or getattr(getattr(network, "config", None), "pretrained_cfg", None) or {}  # transformers' TimmWrapper
    source = own.get("stated_by") or ("its processor" if hasattr(network, "image_processor") else "its pretrained_cfg")
    size = tuple(own["input_size"][-2:]) if "input_size" in own else None
    stated |= _from(source, size=size, mean=own.get("mean"), std=own.get("std"), classes=own.get("label_names"))
    trained = getattr(network, "training_arguments", {})
    if not trusts_the_library and _has_a_new_head(network, own):
        unsure = [key for key in _of_the_first_weights(own) if key in stated and key not in trained]
        stated = {f"usual {key}" if key in unsure else key: one for key, one in stated.items()}
    if "timm" in libraries:  # a transformer is built for one size
        stated |= _from("the network's own", size=getattr(getattr(network, "patch_embed", None), "img_size", None))
    elif "torchvision" in libraries:
        stated |= _from("the network's own", size=getattr(network, "image_size", None))
    return stated | _from("its checkpoint", **{key: trained.get(key) for key in IMAGENET})


def library_of_forward(network: Any) -> str:
    """Name the package that computes the network. A subclass with a `forward` of its own may prepare its input."""
    owner = next((base for base in type(network).__mro__ if "forward" in vars(base)), type(network))
    return owner.__module__.partition(".")[0]


def _of_torchvision(network: Any) -> Description:
    if not (agreed := agreed_input(network)):
        return _from("torchvision", **{f"usual {key}": value for key, value in IMAGENET.items()})
    size = agreed["input_size"][1:] if "input_size" in agreed else None
    return _from("torchvision's weights", size=size, mean=agreed.get("mean"), std=agreed.get("std"))


def _has_a_new_head(network: Any, published: dict[str, Any]) -> bool:
    """Tell whether it has other classes than the weights that `published` describes, and so was trained anew."""
    if not published.get("num_classes") or not hasattr(network, "pretrained_cfg"):
        return False
    head = network.get_classifier() if hasattr(network, "get_classifier") else network
    head = head[0] if isinstance(head, tuple) else head  # a distilled network has two
    layers = head.modules() if hasattr(head, "modules") else ()
    widths = [getattr(layer, "out_features", getattr(layer, "out_channels", None)) for layer in layers]
    return next(filter(None, reversed(widths)), published["num_classes"]) != published["num_classes"]


def _of_the_first_weights(own: dict[str, Any]) -> list[str]:
    """Return the keys that only repeat the library's list of weights. The user has set any other."""
    if "stated_by" in own or own.get("source"):  # torchvision's, or those of a repository
        return list(IMAGENET)
    from timm.models import get_pretrained_cfg

    name = ".".join(filter(None, (own.get("architecture"), own.get("tag"))))
    listed = get_pretrained_cfg(name)
    is_listed = {
        key: np.array_equal(own.get(key, ()), getattr(listed, key, ())) for key in ("input_size", "mean", "std")
    }
    return ["size"] * is_listed["input_size"] + ["mean", "std"] * (is_listed["mean"] and is_listed["std"])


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
    """Describe a classifier of ultralytics, which takes plain pixels, and returns probabilities and then logits."""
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
    return {key: Stated(value, source) for key, value in values.items() if value is not None}


class Crop(NamedTuple):
    """The centre crop that is made before the network sees an image."""

    share: float  # of each side, or of the shorter one if it `keeps_proportions`
    keeps_proportions: bool = True  # or else the image is squashed first
    is_known: bool = True  # or else the library crops, but `share` is only its most usual one

    def window(self, shape: tuple[int, ...], size: tuple[int, int]) -> tuple[slice, slice]:
        """The rows and columns that are kept of an image of this shape, for an input of this size."""
        scale = min(shape[0] / size[0], shape[1] / size[1])
        whole = [side * scale for side in size] if self.keeps_proportions else shape[:2]
        kept = [max(1, round(side * self.share)) for side in whole]
        top, left = ((side - part) // 2 for side, part in zip(shape[:2], kept, strict=True))
        return slice(top, top + kept[0]), slice(left, left + kept[1])

    def __str__(self) -> str:
        if not self.is_known:
            return "a window in the middle, whose size depends on the weights"
        if self.keeps_proportions:
            return f"a window in the middle, over {self.share:.0%} of the shorter side"
        return f"the middle {self.share:.0%} of each side"


def crop_of(network: Any) -> Crop | None:
    """Return the crop that the network's library makes. None if it makes none, or if there is no library."""
    if hasattr(network, "image_processor"):
        return _crop_of_processor(network.image_processor)
    stated = getattr(network, "pretrained_cfg", None) or getattr(
        getattr(network, "config", None), "pretrained_cfg", None
    )
    if share := getattr(network, "training_arguments", {}).get("crop_pct"):
        stated = (stated or {}) | {"crop_pct": share}
    if stated and "crop_pct" in stated:  # as timm writes it
        share, mode = min(stated["crop_pct"], 1), stated.get("crop_mode", "center")
        return Crop(share, mode == "center") if mode == "center" or (mode == "squash" and share < 1) else None
    library = type(network).__module__
    if library.startswith("torchvision.models.") and not library.startswith("torchvision.models.segmentation"):
        share = agreed_input(network).get("crop_pct")
        return Crop(share or _TORCHVISIONS_SHARE, is_known=share is not None)
    return Crop(1) if library.startswith("ultralytics.") else None


def _crop_of_processor(processor: Any) -> Crop | None:
    """Measure the crop by how much of a ramp from black to white comes through, which works for any processor."""

    def processed(levels: np.ndarray) -> np.ndarray:
        picture = Image.fromarray(np.broadcast_to(levels * 255, _RAMP_SHAPE).round().astype(np.uint8)).convert("RGB")
        return np.asarray(processor(picture, return_tensors="pt")["pixel_values"][0, 0], float)

    def share_of(line: np.ndarray) -> float:
        return round(float(np.polyfit(np.arange(len(line)), line, 1)[0] * len(line) / contrast), 3)

    contrast = np.median(processed(np.ones(1)) - processed(np.zeros(1)))
    rows, columns = ((np.arange(side) + 0.5) / side for side in _RAMP_SHAPE)
    down, across = share_of(processed(rows[:, None]).mean(1)), share_of(processed(columns).mean(0))
    if across > 0.99 or min(down, across) <= 0:  # the second is a processor that pads
        return None
    return Crop(min(down, 1), keeps_proportions=abs(down - across) > 0.02)

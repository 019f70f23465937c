"""Networks of the hub, or of a folder saved like one, loaded by transformers or timm."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import torch
from PIL import Image
from torch import nn

from bench.networks.hub import CONFIG, Snapshot, find, folder_with_processor
from datasets.notices import some

_NO_CODE = {"local_files_only": True, "trust_remote_code": False}


def classifier(name: str, revision: str | None = None) -> nn.Module:
    snapshot = find(name, revision)
    if snapshot.is_timms:
        return _by_timm(snapshot)
    if any(name.endswith("ForSemanticSegmentation") for name in snapshot.read(CONFIG).get("architectures") or ()):
        return by_transformers(snapshot, "AutoModelForSemanticSegmentation", "segmentation network")
    return by_transformers(snapshot, "AutoModelForImageClassification", "image classifier")


def detector(name: str, revision: str | None = None) -> nn.Module:
    return by_transformers(find(name, revision), "AutoModelForObjectDetection", "object detector")


def backbone(name: str, revision: str | None = None) -> nn.Module:
    return by_transformers(find(name, revision), "AutoModel", "backbone")


def describe_input(network: Any, processor: Any) -> None:
    """Give the network a `pretrained_cfg` as timm's have, by watching its processor, which works for any of them."""
    black, white, red = (processed(processor, (64, 64), colour) for colour in ("black", "white", "red"))
    zero, one, reddened = (picture.flatten(1).median(1).values.double() for picture in (black, white, red))
    is_flipped = len(zero) == 3 and bool(reddened[0] == zero[0])
    std = 1 / (one - zero)
    mean, std = (values.flip(0) if is_flipped else values for values in (-zero * std, std))
    rounded = {key: [float(f"{value:.6g}") for value in values] for key, values in (("mean", mean), ("std", std))}
    has_one_size = processed(processor, (128, 128)).shape == black.shape  # or it leaves each image its own
    size = {"input_size": tuple(black.shape)} if has_one_size else {}
    network.pretrained_cfg, network.image_processor = size | rounded, processor
    if is_flipped:
        network.register_forward_pre_hook(_to_blue_green_red)


def processed(processor: Any, shape: tuple[int, int], colour: str = "black") -> torch.Tensor:
    """Return the (C, H, W) tensor that the processor makes of a plain image of this shape."""
    unpadded = {"do_pad": False} if getattr(processor, "do_pad", False) else {}
    return processor(Image.new("RGB", shape[::-1], colour), return_tensors="pt", **unpadded)["pixel_values"][0]


def saved_processor(network: Any) -> Any:
    """Load the image processor that was saved beside a network's files, if there is one."""
    from transformers import AutoImageProcessor

    with suppress(OSError, ValueError), _quietly():
        if network.name_or_path and (folder := folder_with_processor(network.name_or_path)):
            return AutoImageProcessor.from_pretrained(folder, **_NO_CODE)
    return None


def find_processor(network: Any) -> Any:
    """Return a network's saved image processor, or else the default one of its architecture."""
    from transformers.models.auto.image_processing_auto import IMAGE_PROCESSOR_MAPPING

    return saved_processor(network) or next(filter(None, IMAGE_PROCESSOR_MAPPING[type(network.config)].values()))()


def _by_timm(snapshot: Snapshot) -> nn.Module:
    import timm

    if not timm.is_model(architecture := snapshot.read(CONFIG)["architecture"]):
        raise ValueError(f"{snapshot.name} is a {architecture}, which timm {timm.__version__} lacks. Upgrade timm.")
    with _as_damage(snapshot):
        network = timm.create_model(f"local-dir:{snapshot.folder}", pretrained=True)
    if not network.num_classes:
        raise ValueError(f"{snapshot.name} is a backbone with no classes, and so no image classifier")
    return network


def by_transformers(snapshot: Snapshot, auto_class: str, kind: str) -> nn.Module:
    import transformers

    config, loader = snapshot.read(CONFIG), getattr(transformers, auto_class)
    if (model_type := config.get("model_type")) not in transformers.CONFIG_MAPPING and "auto_map" in config:
        raise ValueError(f"{snapshot.name} needs code of its own, and code from a hub is never run")
    if model_type not in transformers.CONFIG_MAPPING:
        raise ValueError(f"{snapshot.name} is no model that transformers {transformers.__version__} knows")
    if transformers.CONFIG_MAPPING[model_type] not in loader._model_mapping:
        raise ValueError(f"{snapshot.name} is a {some(config.get('architectures') or [model_type])}, and no {kind}")
    with _as_damage(snapshot), _quietly():
        network, report = loader.from_pretrained(
            snapshot.folder, dtype=torch.float32, attn_implementation=None, output_loading_info=True, **_NO_CODE
        )
        if snapshot.processor_file:
            describe_input(network, transformers.AutoImageProcessor.from_pretrained(snapshot.folder, **_NO_CODE))
    if missing := sorted(key for key in report["missing_keys"] if not key.startswith("pooler.")):
        raise ValueError(f"{snapshot.name} is no trained {kind}: its weights lack {some(missing, 2)}")
    return network


def _to_blue_green_red(_: nn.Module, inputs: tuple[Any, ...]) -> tuple[Any, ...]:
    """Flip what the harness passes. What a processor has made is passed by keyword, and is flipped already."""
    return (inputs[0].flip(1), *inputs[1:]) if inputs else inputs


@contextmanager
def _as_damage(snapshot: Snapshot) -> Iterator[None]:
    try:
        yield
    except (ImportError, MemoryError):
        raise
    except Exception as error:  # the libraries meet a bad setting or a cut file in many ways
        cause = " ".join(f"{type(error).__name__}: {error}".split())[:200].rstrip(".")
        raise snapshot.damaged(f"its library cannot load it ({cause})") from error


@contextmanager
def _quietly() -> Iterator[None]:
    """Silence transformers, which draws a bar for a second's work and prints a table of what we check ourselves."""
    from transformers.utils import logging

    verbosity, had_bars = logging.get_verbosity(), logging.is_progress_bar_enabled()
    logging.set_verbosity_error()
    logging.disable_progress_bar()
    try:
        yield
    finally:
        logging.set_verbosity(verbosity)
        if had_bars:
            logging.enable_progress_bar()

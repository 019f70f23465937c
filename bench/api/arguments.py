"""The arguments that `bench.attribute` and `bench.evaluate` share, as the config and the parts of a run."""

import contextlib
import logging
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import torch
from PIL import Image

from bench.api.functions import Functions, by_name, guide_spec, method_spec, score_spec
from bench.api.networks import OfArrays, as_network, own_copy
from bench.api.normalisation import LOOKED_AT, Normalisation
from bench.api.samples import Deferred, entries_of, named_images
from bench.api.torch_data import Inputs, from_columns
from bench.base import commands
from bench.base.files import fingerprint
from bench.base.schema import Config, Spec
from bench.base.targets import IN_MEMORY
from bench.config.compose import config_from_values
from bench.config.settings import MASK_KEYS
from bench.networks.architectures.detectors import library_of
from bench.networks.architectures.pretrained import describe_input
from bench.networks.description import IMAGENET, describe
from bench.networks.wrappers import unwrapped
from bench.run.job import InMemory, Job
from datasets import notices
from datasets.masks import MaskReading
from datasets.pictures import ImageReading
from datasets.sample import Entry, height_and_width

AnyModel = torch.nn.Module | Callable[..., Any] | str
AnyImage = np.ndarray | torch.Tensor | Image.Image | str | Path
_NAME = "evaluation"
_LARGE_SIDE = 640  # few classifiers were trained on more
_MODEL_KEYS = {"size", "mean", "std", "classes", "target", "cam_layer", "randomise", "output", "output_kind", "weights"}
_MODEL_KEYS |= {"box", "long_side", "good", "kind", "region", "value", "crop", "min_rise"}
_DATASET_KEYS = (*MASK_KEYS, "white", "bands")
log = logging.getLogger(__name__)


class _Default:
    def __repr__(self) -> str:
        return "DEFAULT"


DEFAULT: Any = _Default()  # leaves a config key as it is. None cannot, since it is a value of some keys


def prepare(
    model: Any,
    images: Any,
    masks: Any,
    labels: Any,
    methods: Functions,
    normalised: bool | None,
    settings: dict[str, Any],
) -> Job:
    """Return the job that the arguments amount to."""
    if not logging.getLogger("bench").hasHandlers():
        commands.show_messages()
    images, masks, labels, class_names = from_columns(images, masks, labels)
    model, given = _unwrapped(model), InMemory()
    settings = {key: value for key, value in settings.items() if value is not DEFAULT}
    config = _config(model, images, masks, methods, settings, given)
    if _is_folder(images) and labels is not None:
        raise ValueError("A folder's labels are its class folders, or its labels.csv")
    named = {} if _is_folder(images) else named_images(images)
    at_hand = _at_hand(named)
    mean, std = _mean_and_std(config, model)
    normalisation = Normalisation.of(at_hand, mean, std, normalised, config["dataset"].get("white"))
    if not _is_folder(images):
        given.entries = _entries(config, Inputs(named, masks, labels, class_names), normalisation)
    if not isinstance(model, str):
        measured = given.entries or []
        if len(at_hand) < len(named):
            measured = measured[:LOOKED_AT]
        given.network = _network(config, model, next(iter(at_hand), None), measured, normalisation)
    return Job(config, given)


def _at_hand(images: dict[str, Any]) -> list[Any]:
    """Return the images by which scale and size are judged: all that are in memory, or a dataset's first few."""
    values = list(images.values())
    if not values or not isinstance(values[0], Deferred):
        return values
    read = []
    for image in values[:LOOKED_AT]:
        with contextlib.suppress(Exception):  # the run will report it
            read.append(image.read())
    return read


def _config(
    model: Any, images: Any, masks: Any, methods: Functions, settings: dict[str, Any], given: InMemory
) -> Config:
    """Return the config. It describes each function among the methods, scores and guide, and `given` receives those."""
    named = {name: one.lower() if isinstance(one, str) else one for name, one in by_name(methods, "methods").items()}
    if not named:
        raise ValueError("methods is empty")
    scores = by_name(settings.pop("extra_scores", ()), "extra_scores")
    given.methods = {name: one for name, one in named.items() if not isinstance(one, str)}
    given.scores = {name: one for name, one in scores.items() if not isinstance(one, str)}
    given.guide = settings.pop("guide") if callable(settings.get("guide")) else None
    built_in = [method for method in named.values() if isinstance(method, str)]
    if scores:
        settings["extra_scores"] = [score for score in scores.values() if isinstance(score, str)]
    config = config_from_values(_values(model, images, masks, built_in, settings))
    chosen = {}
    for name, method in named.items():
        if not isinstance(method, str):
            chosen[name] = method_spec(name, method)
        elif method in config["methods"]:
            if isinstance(methods, Mapping) and name != method:
                chosen[name] = config["methods"][method] | {"name": name}
            else:
                chosen[method] = config["methods"][method]
        else:  # a file of several methods, or of one under another key
            chosen |= {key: spec for key, spec in config["methods"].items() if key not in built_in}
    _give_guides(chosen, config["guide"], config["guide"] if given.guide is None else guide_spec(given.guide))
    config["scores"] |= {name: score_spec(name, function) for name, function in given.scores.items()}
    return config | {"methods": chosen, "extra_scores": list(config["scores"])}


def _values(model: Any, images: Any, masks: Any, methods: list[str], settings: dict[str, Any]) -> dict[str, Any]:
    """Return the arguments by their config keys."""
    values: dict[str, Any] = {"name": _NAME, "title": "From Python", "dataset": "folder", "assets": "stand_in"}
    values["methods"] = methods or ["bpt"]  # a config must have one
    if isinstance(model, str):
        values["model"] = model
    else:
        values |= {"model": "custom" if library_of(model) is None else "detector", "model.network._target_": IN_MEMORY}
    if _is_folder(images):
        values["dataset.root"] = images
        if masks is not None:
            values["dataset.mask_folder"] = os.path.abspath(masks)
    values |= {_config_key(keyword): value for keyword, value in settings.items()}
    if np.ndim(values.get("model.region", ())) > 1:
        raise ValueError('Give each image\'s region as its mask, with region="truth"')
    if values.get("workers", 1) not in (1, None):
        raise ValueError("Objects in memory cannot be shared with workers; for workers, use the command")
    return values | {"workers": 1}


def _config_key(keyword: str) -> str:
    if keyword in _MODEL_KEYS:
        return f"model.{keyword}"
    return f"dataset.{keyword}" if keyword in _DATASET_KEYS else keyword


def _give_guides(methods: dict[str, Spec], configured: Spec, wanted: Spec) -> None:
    """Give the call's guide to each guided method that has not chosen another, as bpt_sam has."""
    for spec in methods.values():
        if "guide" in (spec.get("inputs") or ()) and spec.get("guide", configured) == configured:
            spec["guide"] = wanted


def _unwrapped(model: Any) -> Any:
    """Return our own copy of the network, which ultralytics' YOLO or a pipeline of transformers may hold."""
    model = unwrapped(model)
    is_wrapper = type(model).__module__.startswith(("ultralytics.models.", "transformers.pipelines."))
    network = model.model if is_wrapper and isinstance(getattr(model, "model", None), torch.nn.Module) else model
    is_network = isinstance(network, torch.nn.Module | torch.export.ExportedProgram)
    if not (is_network or type(network).__name__ == "InferenceSession"):
        return model
    network = own_copy(network)
    if is_wrapper and (processor := getattr(model, "image_processor", None)) is not None:
        describe_input(network, processor)
    return network


def _mean_and_std(config: Config, model: Any) -> tuple[Any, Any]:
    known = IMAGENET | {key: told.value for key, told in describe(model).items()}
    mean, std = (known[key] if config["model"].get(key) is None else config["model"][key] for key in ("mean", "std"))
    return mean, std


def _entries(config: Config, inputs: Inputs, normalisation: Normalisation) -> list[Entry]:
    """Return the samples, and make them take the place of the config's dataset."""
    told = config["dataset"]
    pictures, names = ImageReading(told["white"], told["bands"]), told["mask_classes"] or ()
    reading = MaskReading(told["mask_kind"] or "auto", told["mask_object"], told["mask_void"], names, pictures.page)
    entries = entries_of(*inputs[:3], reading, normalisation, pictures, inputs.class_names)
    is_in_memory = not isinstance(next(iter(inputs.images.values())), str | Path | bytes | Deferred)
    if is_in_memory:  # a bad file costs only its own sample
        with notices.silenced():  # the run will say how they are read
            entries[0].load()  # a mistake in the form of the inputs is raised, rather than recorded for each sample
    config["dataset"] = {"_target_": IN_MEMORY, "name_in_memory": "images", "about": {"name": "images"}}
    return entries


def _network(
    config: Config, model: Any, first: Any, entries: list[Entry] | None, normalisation: Normalisation
) -> torch.nn.Module:
    """Return the model as a module. The config gets its size and device, and a name that only sorts its results."""
    spec = config["model"]
    if spec.get("size", 0) is None and entries and "size" not in describe(model):
        spec["size"] = _common_size(entries)
        if spec["size"]:
            log.info("The size is set to that of the images.")
        if spec["size"] and max(spec["size"]) > _LARGE_SIDE and library_of(model) is None:
            remedy = "If it was trained on smaller ones, give their size, as in size=224."
            log.warning(
                "The network does not say what size it wants, so it gets %d×%d pixels. %s", *spec["size"], remedy
            )
    if isinstance(model, torch.nn.Module):
        network = model
        device = next((parameter.device for parameter in model.parameters()), torch.device("cpu"))
        config["device"] = str(device) if config["device"] == "auto" and device.type == "cuda" else config["device"]
    elif callable(model):
        if config["device"] == "auto":  # a function cannot be moved, so it gets its input where the user's is
            config["device"] = str(first.device).replace("mps:0", "mps") if torch.is_tensor(first) else "cpu"
        network = as_network(model, first, height_and_width(spec["size"] or 224), config["device"], normalisation)
        if isinstance(network, OfArrays):
            log.info("The function is given %s.", network.form)
            spec["mean"], spec["std"] = 0, 1
    else:
        raise ValueError(f"model must be an nn.Module, a function or a config's name, not {type(model).__name__}")
    layers = [(name, type(layer).__name__) for name, layer in network.named_modules()]  # GradCAM and LRP see these
    spec["network"] = {"_target_": IN_MEMORY, "name_in_memory": f"model {fingerprint(layers)}"}
    spec["about"] = {"name": getattr(model, "__name__", type(model).__name__).strip("<>")}
    return network


def _common_size(entries: list[Entry]) -> list[int] | None:
    shapes = set()
    with notices.silenced():
        for entry in entries:
            with contextlib.suppress(Exception):  # the run will report it
                shapes.add(entry.load().image.shape[:2])
    return list(shapes.pop()) if len(shapes) == 1 else None


def _is_folder(images: Any) -> bool:
    if isinstance(images, str | Path) and not Path(images).is_dir():
        raise FileNotFoundError(f"images: {images} is not a folder. Files go in a list.")
    return isinstance(images, str | Path)

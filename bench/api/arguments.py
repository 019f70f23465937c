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
from bench.api.networks import Function, own_copy
from bench.api.normalisation import LOOKED_AT, Normalisation, Scale, float_arrays
from bench.api.samples import Deferred, entries_of, named_images
from bench.api.torch_data import Inputs, from_columns, normalisation_of
from bench.base import commands
from bench.base.environment import CONF
from bench.base.files import fingerprint
from bench.base.schema import Config, Spec
from bench.base.targets import IN_MEMORY
from bench.config.compose import config_from_values
from bench.config.settings import MASK_KEYS
from bench.games.classifier import Classifier
from bench.games.model import build_model
from bench.networks.architectures.detectors import library_of
from bench.networks.architectures.pretrained import describe_input
from bench.networks.description import describe
from bench.networks.wrappers import unwrapped
from bench.run.job import InMemory, Job
from datasets import notices
from datasets.masks import MaskReading
from datasets.pictures import ImageReading
from datasets.sample import Entry

AnyModel = torch.nn.Module | Callable[..., Any] | str
AnyImage = np.ndarray | torch.Tensor | Image.Image | str | Path
_NAME = "evaluation"
_LARGEST_OWN_SIDE = 256  # a larger picture is more likely a photo than a network's input
_MODEL_KEYS = {"size", "mean", "std", "classes", "target", "cam_layer", "randomise", "output", "output_kind", "weights"}
_MODEL_KEYS |= {"box", "long_side", "good", "kind", "region", "value", "crop", "min_rise", "weights_key"}
_DATASET_KEYS = (*MASK_KEYS, "split", "white", "bands")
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
    as_tensors: bool,
    settings: dict[str, Any],
) -> Job:
    """Return the job that the arguments amount to."""
    if not logging.getLogger("bench").hasHandlers():
        commands.show_messages()
    of_the_transform = normalisation_of(images)
    images, masks, labels, class_names = from_columns(images, masks, labels)
    model, given = _unwrapped(model), InMemory()
    settings = {key: value for key, value in settings.items() if value is not DEFAULT}
    config = _config(model, images, masks, methods, settings, given)
    if _is_folder(images) and labels is not None:
        raise ValueError("A folder's labels are its class folders, or its labels.csv")
    named = {} if _is_folder(images) else named_images(images)
    at_hand = _at_hand(named)
    scale = _known_scale(config, model, of_the_transform) if any(True for _ in float_arrays(at_hand)) else None
    normalisation = Normalisation.of(at_hand, scale, normalised, ImageReading(config["dataset"].get("white")).ends)
    if normalisation.applied and "mean" in config["model"]:  # so that the images reach the network as they are
        config["model"] |= {"mean": normalisation.applied.mean, "std": normalisation.applied.std}
    if not _is_folder(images):
        given.entries = _entries(config, Inputs(named, masks, labels, class_names), normalisation)
    first = next(iter(at_hand), None)
    if not isinstance(model, str):
        given.network = _network(config, model, first, normalisation, as_tensors)
    if config["model"].get("size", 0) is None and "mean" in config["model"]:
        is_plain_tensor = _is_float_tensor(first) and normalisation.white == 1
        is_prepared = bool(normalisation.applied or (is_plain_tensor and scale and scale.changes_nothing))
        is_all_read = bool(named) and len(at_hand) == len(named)
        config["model"]["size"] = _own_size(config, given, is_prepared, is_all_read)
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
    named = {name: _as_its_file(one) for name, one in by_name(methods, "methods").items()}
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


def _as_its_file(method: Any) -> Any:
    """A built-in method may be named as it is shown, such as GradCAM."""
    is_built_in = isinstance(method, str) and (CONF / "methods" / f"{method.lower()}.yaml").exists()
    return method.lower() if is_built_in else method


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


def _known_scale(config: Config, model: Any, of_the_transform: Scale | None) -> Scale | None:
    """Return the mean and deviation of the dataset's transform, or those that the user gave, or else the network's."""
    given = {key: config["model"][key] for key in ("mean", "std") if config["model"].get(key) is not None}
    if of_the_transform:
        if not all(np.allclose(value, getattr(of_the_transform, key), atol=1e-3) for key, value in given.items()):
            raise ValueError("The model's mean and std are not those of the dataset's Normalize. Change either.")
        return of_the_transform
    if len(given) == 2:
        return Scale(given["mean"], given["std"], is_the_users=True)
    if isinstance(model, str):
        built = build_model(config)
        stated = built.description if isinstance(built, Classifier) else {}
    else:
        stated = describe(model)
    known = {key: one.value for key, one in stated.items()} | given
    return Scale(known["mean"], known["std"]) if {"mean", "std"} <= known.keys() else None


def _entries(config: Config, inputs: Inputs, normalisation: Normalisation) -> list[Entry]:
    """Return the samples, and make them take the place of the config's dataset."""
    told = config["dataset"]
    if told["split"] is not None:
        raise ValueError("split chooses among a folder's images. Of others, give only those of the split.")
    pictures, names = ImageReading(told["white"], told["bands"]), told["mask_classes"] or ()
    reading = MaskReading(
        told["mask_kind"] or "auto",
        told["mask_object"],
        told["mask_void"],
        names,
        pictures.page,
        drawn_on=told["mask_drawn_on"],
    )
    entries = entries_of(*inputs[:3], reading, normalisation, pictures, inputs.class_names)
    is_in_memory = not isinstance(next(iter(inputs.images.values())), str | Path | bytes | Deferred)
    if is_in_memory:  # a bad file costs only its own sample
        with notices.silenced():  # the run will say how they are read
            entries[0].load()  # a mistake in the form of the inputs is raised, rather than recorded for each sample
    config["dataset"] = {"_target_": IN_MEMORY, "name_in_memory": "images", "about": {"name": "images"}}
    return entries


def _network(config: Config, model: Any, first: Any, normalisation: Normalisation, as_tensors: bool) -> torch.nn.Module:
    """Return the model as a module. The config gets its device, and a name that only sorts its results."""
    spec = config["model"]
    if isinstance(model, torch.nn.Module):
        network = model
        device = next((parameter.device for parameter in model.parameters()), torch.device("cpu"))
        config["device"] = str(device) if config["device"] == "auto" and device.type == "cuda" else config["device"]
    elif callable(model):
        if config["device"] == "auto":  # a function cannot be moved, so it gets its input where the user's is
            config["device"] = str(first.device).replace("mps:0", "mps") if torch.is_tensor(first) else "cpu"
        is_normalised = as_tensors or spec["mean"] is not None or spec["std"] is not None
        if as_tensors:
            first = torch.zeros(3, 8, 8, dtype=first.dtype if _is_float_tensor(first) else torch.float32)
        network = function = Function(model, first, normalisation.black, normalisation.white, is_normalised)
        if not is_normalised and not function.takes_what_a_module_would:  # of which the scale must be told
            spec["mean"], spec["std"] = 0, 1
        log.info("The function is given %s.", function.form)
    else:
        raise ValueError(f"model must be an nn.Module, a function or a config's name, not {type(model).__name__}")
    layers = [(name, type(layer).__name__) for name, layer in network.named_modules()]  # GradCAM and LRP see these
    spec["network"] = {"_target_": IN_MEMORY, "name_in_memory": f"model {fingerprint(layers)}"}
    spec["about"] = {"name": getattr(model, "__name__", type(model).__name__).strip("<>")}
    return network


def _own_size(config: Config, given: InMemory, is_prepared: bool, is_all_read: bool) -> list[int] | None:
    """Return the images' size where the network is to get that. None leaves it to the network's library."""
    if not is_prepared and (given.network is None or "size" in describe(given.network)):
        return None
    shapes = set()
    with notices.silenced():  # the run will say how they are read
        entries = Job(config | {"grid": None}, given).entries if given.entries is None else given.entries
        for entry in entries if is_all_read else entries[:LOOKED_AT]:
            with contextlib.suppress(Exception):  # the run will report it
                shapes.add(entry.load().image.shape[:2])
    if len(shapes) > 1 and is_prepared:
        raise ValueError("The images are prepared for the network, but differ in size. Resize them, or give size=.")
    if len(shapes) != 1:
        return None
    shape = shapes.pop()
    prepares_them_itself = isinstance(given.network, Function) and not given.network.takes_what_a_module_would
    is_like_a_photo = max(shape) > _LARGEST_OWN_SIDE or "usual size" in describe(given.network)
    return list(shape) if is_prepared or prepares_them_itself or not is_like_a_photo else None


def _is_float_tensor(image: Any) -> bool:
    return torch.is_tensor(image) and image.is_floating_point()


def _is_folder(images: Any) -> bool:
    """Tell whether the images are what `dataset.root` takes: a folder, or YOLO's file of settings."""
    if not isinstance(images, str | Path):
        return False
    if not (Path(images).is_dir() or (Path(images).suffix.lower() in (".yaml", ".yml") and Path(images).is_file())):
        raise FileNotFoundError(f"images: {images} is neither a folder nor a dataset's YAML file. Images go in a list.")
    return True

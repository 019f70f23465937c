"""`bench.evaluate`: the command's run, from objects in memory."""

import contextlib
import logging
import os
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import torch

from bench._identity.result import IN_MEMORY
from bench.api._deferred import Deferred
from bench.api.functions import Functions, _guide_spec, _method_spec, _score_spec, by_name
from bench.api.networks import OfArrays, as_network, own_copy
from bench.api.rows import Inputs, from_columns
from bench.api.samples import _LOOKED_AT, Normalisation, entries_of, named_images
from bench.base import commands
from bench.base.files import fingerprint
from bench.base.schema import Config, Spec
from bench.config._from_values import config_from_values
from bench.config.settings import MASK_KEYS
from bench.networks._wrappers import unwrapped
from bench.networks.architectures.detectors import library_of
from bench.networks.architectures.pretrained import describe_input
from bench.networks.caller import apart_from_the_caller
from bench.networks.description import IMAGENET, describe
from bench.results._notes import warn_about
from bench.results.score_files import score_frame
from bench.results.stored import section_of
from bench.run._parts import InMemory, Parts
from bench.run._publish import publish
from bench.run.job import Job
from bench.run.loop import _fill_the_store, list_failures
from datasets import notices
from datasets.masks import MaskReading
from datasets.pictures import ImageReading
from datasets.sample import Entry, height_and_width

Methods = Functions
_NAME = "evaluation"
_MODEL_KEYS = {"size", "mean", "std", "classes", "target", "cam_layer", "randomise", "output", "output_kind", "weights"}
_MODEL_KEYS |= {"box", "long_side", "good", "kind", "region", "value", "crop"}
_DATASET_KEYS = (*MASK_KEYS, "white", "bands")
log = logging.getLogger(__name__)


def evaluate(
    model: Any,
    images: Any,
    masks: Any = None,
    labels: Any = None,
    *,
    methods: Methods = ("bpt", "aa", "lime", "gradcam"),
    budgets: Sequence[int] | int = (100, 500, 1000),
    out: str | Path | None = None,
    normalised: bool | None = None,
    **settings: Any,
) -> pd.DataFrame:
    """Explain `images` with each method, and return the scores, with the columns of scores.csv.

    model      a classifier or detector, which is left as it is; a function of a batch of images; or a config's name
    images     arrays, tensors, PIL images or paths, in a batch, a list or a dict by name; a folder; a Dataset of torch
               or of Hugging Face; or a DataLoader
    masks      the ground truth of each image, if there is any
    labels     the class of each image. One that the model gets wrong is skipped, unless target= says otherwise
    methods    names of methods and functions of a game, in a list or in a dict by the names to show
    out        a folder for the results and the report, from which the same call resumes
    normalised whether float images are normalised already. Unset, they are if any has a negative value
    settings   any config key, as seed=1 or **{"methods.bpt.batch_size": 4}. The model's and dataset's need no prefix.
               extra_scores takes functions too, as methods does, and guide takes a function of the image
    """
    if not logging.getLogger("bench").hasHandlers():
        commands.show_messages()
    with apart_from_the_caller(), contextlib.ExitStack() as stack:
        folder, given = out or stack.enter_context(tempfile.TemporaryDirectory()), InMemory()
        images, masks, labels, class_names = from_columns(images, masks, labels)
        model = _unwrapped(model)
        settings = {"out": folder, "figures": bool(out), "budgets": budgets} | settings
        config = _config(model, images, masks, methods, settings, given)
        if _is_folder(images) and labels is not None:
            raise ValueError("A folder's labels are its class folders, or its labels.csv")
        named = {} if _is_folder(images) else named_images(images)
        white, at_hand = config["dataset"].get("white"), _at_hand(named)
        normalisation = Normalisation.of(at_hand, *_mean_and_std(config, model), normalised, white)
        if not _is_folder(images):
            given.entries = _entries(config, Inputs(named, masks, labels, class_names), normalisation)
        if not isinstance(model, str):
            measured = (given.entries or [])[: None if len(at_hand) == len(named) else _LOOKED_AT]
            given.network = _network(config, model, next(iter(at_hand), None), measured, normalisation)
        if out:
            _say_what_has_no_version(config)
        job = Job(config, Parts.of(config, given))
        failures, record = _fill_the_store(job)
        list_failures(failures)
        section = section_of(job.store, record)
        if out:
            publish(job.store.folder, [record], quietly=True)
        else:
            warn_about([section])
        return score_frame([section])


def _at_hand(images: dict[str, Any]) -> list[Any]:
    """All that are in memory, or else the first few of a dataset, by which the others' scale and size are judged."""
    values = list(images.values())
    if not values or not isinstance(values[0], Deferred):
        return values
    read = []
    for image in values[:_LOOKED_AT]:
        with contextlib.suppress(Exception):  # the run will report it
            read.append(image.read())
    return read


def _config(model: Any, images: Any, masks: Any, methods: Methods, settings: dict[str, Any], given: InMemory) -> Config:
    """It describes each function among the methods, scores and guide, and `given` receives the function itself."""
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
            chosen[name] = _method_spec(name, method)
        elif method in config["methods"]:
            is_renamed = isinstance(methods, Mapping) and name != method
            chosen[name if is_renamed else method] = config["methods"][method] | ({"name": name} if is_renamed else {})
        else:  # a file of several methods, or of one under another key
            chosen |= {key: spec for key, spec in config["methods"].items() if key not in built_in}
    _give_guides(chosen, config["guide"], config["guide"] if given.guide is None else _guide_spec(given.guide))
    config["scores"] |= {name: _score_spec(name, function) for name, function in given.scores.items()}
    return config | {"methods": chosen, "extra_scores": list(config["scores"])}


def _values(model: Any, images: Any, masks: Any, methods: list[str], settings: dict[str, Any]) -> dict[str, Any]:
    """By their config keys."""
    values: dict[str, Any] = {"name": _NAME, "title": "From Python", "dataset": "folder", "assets": "stand_in"}
    values["methods"] = methods or ["bpt"]  # a config must have one
    if isinstance(model, str):
        values["model"] = model
    else:
        values |= {"model": "custom" if library_of(model) is None else "detector", "model.network._target_": IN_MEMORY}
    if _is_folder(images):
        values |= {"dataset.root": images} | ({} if masks is None else {"dataset.mask_folder": os.path.abspath(masks)})
    for key, value in settings.items():
        values[f"model.{key}" if key in _MODEL_KEYS else f"dataset.{key}" if key in _DATASET_KEYS else key] = value
    if np.ndim(values.get("model.region", ())) > 1:
        raise ValueError('Give each image\'s region as its mask, with region="truth"')
    if values.get("workers", 1) not in (1, None):
        raise ValueError("Objects in memory cannot be shared with workers; for workers, use the command")
    return values | {"workers": 1}


def _give_guides(methods: dict[str, Spec], configured: Spec, wanted: Spec) -> None:
    """The call's guide goes to each guided method that has not chosen another, as bpt_sam has."""
    for spec in methods.values():
        if "guide" in (spec.get("inputs") or ()) and spec.get("guide", configured) == configured:
            spec["guide"] = wanted


def _unwrapped(model: Any) -> Any:
    """Our own copy of the network, which ultralytics' YOLO or a pipeline of transformers may hold."""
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
    """The samples, which then take the place of the config's dataset."""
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
    """The config gets its size, its device and a name that only sorts results: their reuse rests on its outputs."""
    spec = config["model"]
    if spec.get("size", 0) is None and entries and "size" not in describe(model):
        spec["size"] = _common_size(entries)
        if spec["size"]:
            log.info("The size is set to that of the images.")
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


def _say_what_has_no_version(config: Config) -> None:
    specs = [*config["methods"].values(), *config["scores"].values()]
    if names := [spec["name"] for spec in specs if "name_in_memory" in spec and spec["version"] is None]:
        remedy = "To reuse a function's results until you say otherwise, give it a version: my_function.version = 1"
        log.info("Computed anew in each call: %s. %s", ", ".join(names), remedy)


def _is_folder(images: Any) -> bool:
    if isinstance(images, str | Path) and not Path(images).is_dir():
        raise FileNotFoundError(f"images: {images} is not a folder. Files go in a list.")
    return isinstance(images, str | Path)

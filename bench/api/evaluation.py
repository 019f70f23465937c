"""`bench.evaluate`: the command's run, from objects in memory."""

import contextlib
import inspect
import io
import logging
import os
import tempfile
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bench.api.live import Shelf
from bench.api.loaded import load
from bench.api.samples import Normalisation, entries_of, named_images
from bench.base import commands
from bench.base.schema import Config, Spec
from bench.config.compose import load_config
from bench.config.overrides import quote
from bench.config.settings import MASK_KEYS
from bench.report.write import report_run
from bench.run.loop import compute, list_failures
from bench.run.method import Method
from datasets import notices
from datasets.masks import MaskReading
from datasets.sample import Entry, height_and_width

Methods = Sequence[str | Callable[..., Any]] | Mapping[str, str | Callable[..., Any]]
_NAME = "evaluation"
_MODEL_KEYS = {"size", "mean", "std", "classes", "target", "cam_layer", "randomise", "output", "output_kind", "weights"}
_MODEL_KEYS |= {"box", "long_side", "good"}
_DATASET_KEYS = (*MASK_KEYS, "white")
_IMAGENET = {"mean": (0.485, 0.456, 0.406), "std": (0.229, 0.224, 0.225)}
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
    **settings: Any,
) -> pd.DataFrame:
    """Explain `images` with each method, and return the scores, with the columns of scores.csv.

    model      a classifier or detector, which is left as it is; a function of a batch of images; or a config's name
    images     arrays, tensors, PIL images or paths, in a batch, a list or a dict by name; or a dataset's folder
    masks      the ground truth of each image, if there is any
    labels     the class of each image. One that the model gets wrong is skipped, unless target= says otherwise
    methods    names of methods and functions of a game, in a list or in a dict by the names to show
    out        a folder for the results and the report, from which the same call resumes
    settings   any config key, as seed=1 or **{"methods.bpt.batch_size": 4}. The model's and dataset's need no prefix
    """
    if not logging.getLogger("bench").hasHandlers():
        commands.show_messages()
    with contextlib.ExitStack() as stack:
        folder = out or stack.enter_context(tempfile.TemporaryDirectory())
        shelf = Shelf()
        config = _config(
            model, images, masks, methods, budgets, {"out": folder, "figures": bool(out)} | settings, shelf
        )
        entries = None if _is_folder(images) else _put_images(config, model, images, masks, labels, shelf)
        if entries is None and labels is not None:
            raise ValueError("A folder's labels are its class folders, or its labels.csv")
        if not isinstance(model, str):
            _put_model(config, model, images, entries, shelf)
        with shelf.opened():
            failures = compute(config)
        list_failures(failures)
        if out:
            with contextlib.redirect_stdout(io.StringIO()):
                report_run(config)
        return _asked_for(load(folder, experiment=config["name"]).scores, config)


def _config(
    model: Any, images: Any, masks: Any, methods: Methods, budgets: Any, settings: dict[str, Any], shelf: Shelf
) -> Config:
    named = _named_methods(methods)
    built_in = [method for method in named.values() if isinstance(method, str)]
    values: dict[str, Any] = {"name": _NAME, "title": "From Python", "dataset": "folder", "budgets": budgets}
    values |= {"model": model} if isinstance(model, str) else {"model": _kind(model), "model.network._target_": "unset"}
    values |= {"methods": built_in or ["bpt"], "assets": "stand_in"}
    if _is_folder(images):
        values |= {"dataset.root": images} | ({} if masks is None else {"dataset.mask_folder": os.path.abspath(masks)})
    for key, value in settings.items():
        values[f"model.{key}" if key in _MODEL_KEYS else f"dataset.{key}" if key in _DATASET_KEYS else key] = value
    if values.get("workers", 1) not in (1, None):
        raise ValueError("Objects in memory cannot be shared with workers; for workers, use the command")
    config = load_config([f"{key}={_in_grammar(key, value)}" for key, value in (values | {"workers": 1}).items()])
    chosen = {}
    for name, method in named.items():
        if not isinstance(method, str):
            chosen[name] = _method_spec(name, method, shelf)
        elif method in config["methods"]:
            chosen[name] = config["methods"][method] | ({} if name == method else {"name": name})
        else:  # a file of several methods, or of one under another key
            chosen |= {key: spec for key, spec in config["methods"].items() if key not in built_in}
    config["methods"] = chosen
    return config


def _kind(model: Any) -> str:
    from bench.networks.architectures.detectors import detector_in

    return "custom" if detector_in(model) is None else "detector"


def _named_methods(methods: Methods) -> dict[str, Any]:
    if isinstance(methods, Mapping):
        return {str(name): method.lower() if isinstance(method, str) else method for name, method in methods.items()}
    named: dict[str, Any] = {}
    for method in [methods] if isinstance(methods, str) or callable(methods) else methods:
        method = method.lower() if isinstance(method, str) else method
        plain = getattr(method, "func", method)
        name = method if isinstance(method, str) else getattr(plain, "__name__", type(plain).__name__).strip("<>")
        if name in named:
            raise ValueError(
                f"Two methods are named {name!r}. Name them apart, as in methods={{'One': f, 'Other': g}}."
            )
        named[name] = method
    if not named:
        raise ValueError("methods is empty")
    return named


def _method_spec(name: str, function: Callable[..., Any], shelf: Shelf) -> Spec:
    if not callable(function):
        raise ValueError(f"A method must be a name or a function of the game, not {function!r}")
    parameters = inspect.signature(function).parameters
    unbound = parameters.keys() - getattr(function, "keywords", {}).keys()
    inputs = [one for one in ("budget", "budgets", "seed") if one in unbound]
    own = {"name": name, "inputs": inputs, "signed": getattr(function, "signed", True), "_partial_": False}
    return shelf.put_by_identity(partial(function), function) | own  # Hydra fails on a bare function with no module


def _put_images(config: Config, model: Any, images: Any, masks: Any, labels: Any, shelf: Shelf) -> list[Entry]:
    told, known = config["dataset"], _IMAGENET | getattr(model, "pretrained_cfg", {})
    reading = MaskReading(
        told["mask_kind"] or "auto", told["mask_object"], told["mask_void"], told["mask_classes"] or ()
    )
    mean, std = (known[key] if config["model"].get(key) is None else config["model"][key] for key in ("mean", "std"))
    entries = entries_of(named_images(images), masks, labels, reading, Normalisation(mean, std))
    with notices.silenced():  # the run will say how they are read
        entries[0].load()  # a mistake in the form of the inputs is raised, rather than recorded for each sample
    config["dataset"] = shelf.put(entries, "images") | {"about": {"name": "images"}}
    return entries


def _put_model(config: Config, model: Any, images: Any, entries: list[Entry] | None, shelf: Shelf) -> None:
    import torch

    from bench.api.networks import OfArrays, as_network, own_copy
    from bench.networks.architectures.detectors import detector_in

    spec, first = config["model"], next(iter(named_images(images).values())) if entries else None
    knows_its_size = hasattr(model, "pretrained_cfg") or hasattr(getattr(model, "config", None), "image_size")
    if (detector := detector_in(model)) is not None:
        model = detector
    elif spec["size"] is None and entries and not knows_its_size:
        with notices.silenced():
            shapes = {entry.load().image.shape[:2] for entry in entries}
        spec["size"] = list(shapes.pop()) if len(shapes) == 1 else None
    if isinstance(model, torch.nn.Module | torch.export.ExportedProgram):
        spec["network"] = shelf.put_by_identity(own_copy(model), model)
        device = next((parameter.device for parameter in model.parameters()), torch.device("cpu"))
        config["device"] = str(device) if config["device"] == "auto" and device.type == "cuda" else config["device"]
    elif callable(model):
        if config["device"] == "auto":  # a function cannot be moved, so it gets its input where the user's is
            config["device"] = str(first.device).replace("mps:0", "mps") if torch.is_tensor(first) else "cpu"
        network = as_network(model, first, height_and_width(spec["size"] or 224), config["device"])
        if isinstance(network, OfArrays):
            log.info("The function is given NumPy batches of the images as they are, with no normalisation.")
            spec["mean"], spec["std"] = 0, 1
        form = [value for key, value in vars(network).items() if key in ("_dtype", "_first", "_grey", "_white")]
        spec["network"] = shelf.put_by_identity(network, model, f" {form}")
    else:
        raise ValueError(f"model must be an nn.Module, a function or a config's name, not {type(model).__name__}")
    spec["about"] = {"name": getattr(model, "__name__", type(model).__name__).strip("<>")}


def _asked_for(scores: pd.DataFrame, config: Config) -> pd.DataFrame:
    """The folder may also hold the methods and budgets of earlier calls."""
    names = [method.name for method in Method.all_of(config)]
    wanted = scores.method.isin(names) & (scores.budget.isna() | scores.budget.isin(config["budgets"]))
    return scores[wanted].reset_index(drop=True)


def _is_folder(images: Any) -> bool:
    if isinstance(images, str | Path) and not Path(images).is_dir():
        raise FileNotFoundError(f"images: {images} is not a folder. Files go in a list.")
    return isinstance(images, str | Path)


def _in_grammar(key: str, value: Any) -> str:
    if key in ("out", "data_root", "plugins", "published") or key.endswith((".root", ".weights", ".good", "folder")):
        return "null" if value is None else str(value)  # taken literally
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple | range):
        return f"[{','.join(_in_grammar('', item) for item in value)}]"
    if value is None or isinstance(value, bool | int | float | np.generic):
        return "null" if value is None else str(value)
    return quote(str(value))

"""Checks on a resolved config, and what follows from it."""

import os
import re
from pathlib import Path
from typing import Any, cast

from bench.base.files import safe_name
from bench.base.messages import suggest
from bench.base.schema import Config, Spec, name_of
from bench.config.fills import checked_fill
from bench.config.specs import choose_guides, chosen_methods, chosen_scores
from methods.limits import MAX_BUDGET

MASK_KEYS = ("mask_folder", "mask_suffix", "mask_kind", "mask_object", "mask_void", "mask_classes", "mask_drawn_on")
EXTRA_SCORES = ("pointing",)  # those that every result holds; conf/scores/ has all
MUST_EXTEND_OURS = "A primary config must extend the built-in one: defaults: [config, _self_]"
_CHOICES = {
    "engine": ("auto", "torch", "openvino"),
    "precision": ("float32", "bfloat16", "float16"),
    "assets": ("paper", "open", "stand_in"),
    "figures": (True, False),
    "shuffle": (True, False),
}


def checked(config: Config) -> Config:
    values = cast(dict[str, Any], config)
    if missing := sorted((Config.__required_keys__ | {"guide", "guides"}) - {"methods", *values}):
        raise ValueError(f"The config lacks {', '.join(missing)}. {MUST_EXTEND_OURS}")
    values.pop("ideal_classifier", None)  # the ideal model has its copy
    config["plugins"] = os.path.abspath(config["plugins"])
    budgets = config["budgets"] if isinstance(config["budgets"], list) else [config["budgets"]]
    if not budgets:
        raise ValueError("budgets is empty")
    config["budgets"] = sorted({whole_number("Each of budgets", budget, 1, MAX_BUDGET) for budget in budgets})
    whole_number("seed", config["seed"], 0, 2**32 - 1)
    whole_number("curve_points", config["curve_points"], 2, 10_001)
    whole_number("offset", config["offset"], 0, 10**9)
    if (only := values.get("only")) is not None:
        config["only"] = [str(name) for name in (only if isinstance(only, list) else [only])]
    for key in ("limit", "workers", "batch_size"):
        if values[key] is not None:
            whole_number(key, values[key], 1, 10**9)
    if config["overlap"] is not None:
        whole_number("overlap", config["overlap"], 1, 1024)
    _check_scoring(config)
    for key, choices in _CHOICES.items():
        if values[key] not in choices:
            raise ValueError(f"{key} must be one of {', '.join(map(str, choices))}, not {values[key]!r}")
    check_device(config["device"])
    config["scores"] = chosen_scores(config)
    config["extra_scores"] = list(config["scores"])
    if config["grid"] is not None:
        whole_number("grid", config["grid"], 2, 8)
    whole_number("grid_deals", config["grid_deals"], 1, 100)
    if config["grid_truth"] not in ("tile", "object"):
        raise ValueError(f"grid_truth must be tile or object, not {config['grid_truth']!r}")
    if config["data_root"] is not None and not Path(config["data_root"]).is_dir():
        raise FileNotFoundError(f"data_root: {config['data_root']} is not a folder")
    for key in ("published", "against"):
        if values[key] and not Path(values[key]).exists():
            raise FileNotFoundError(f"{key}: {values[key]} does not exist")
    shard(config)
    config["methods"] = chosen_methods(values.get("methods", {}))  # methods=[] leaves no such key
    choose_guides(values)
    if (reference := config["reference"]) is not None:
        names = {key: name_of(key, spec) for key, spec in config["methods"].items()}
        config["reference"] = method_named(str(reference), names)
    for group, spec in _sides(config).items():
        if "_target_" not in spec:
            raise ValueError(f"The {group}'s config has no _target_")
        about = spec.setdefault("about", {})
        about["name"] = str(about.get("name", spec["_target_"].rpartition(".")[2]))
    config["name"] = str(config["name"])
    config["out"] = config["out"] or str(default_folder(config))
    return config


def shard(config: Config) -> tuple[int, int]:
    found = re.fullmatch(r"(\d+)/(\d+)", str(config["shard"]))
    if not found or int(found[1]) >= int(found[2]):
        raise ValueError(f"shard must be i/n with i from 0 to n − 1, as in 0/4, not {config['shard']!r}")
    return int(found[1]), int(found[2])


def method_named(reference: str, names: dict[str, str]) -> str:
    """`names` are by the methods' keys. Either will do, in any case."""
    for key, name in names.items():
        if reference.casefold() in (key.casefold(), name.casefold()):
            return name
    choices = list(names.values())
    raise ValueError(
        f"reference: there is no method {reference!r}.{suggest(reference, choices)} Choose from {', '.join(choices)}."
    )


def stand_ins(config: Config) -> list[str]:
    """Which of the dataset and the model stand in for the paper's."""
    return [group for group, spec in _sides(config).items() if spec["about"].get("stand_in")]


def has_open_model(config: Config) -> bool:
    """Whether a network of the hub takes the place of the paper's."""
    return bool(config["model"]["about"].get("open"))


def substitutes(config: Config) -> dict[str, bool]:
    """The two, as result sets and stored extras hold them."""
    return {"stand_in": bool(stand_ins(config)), "open_model": has_open_model(config)}


def dataset_name(config: Config) -> str:
    about = config["dataset"]["about"]
    name = about["name"] + (f"-{Path(str(about['detail'])).name}" if about.get("detail") else "")
    if not config["grid"]:
        return name
    return f"{name}-grid{config['grid']}" + ("-objects" if grid_truth(config) else "")


def grid_truth(config: Config) -> dict[str, str]:
    """That key and its value, where a mosaic's ground truth is its objects and not its tiles."""
    return {"grid_truth": "object"} if config["grid"] and config["grid_truth"] == "object" else {}


def default_folder(config: Config) -> Path:
    if config.get("responses"):  # their analysis uses neither the dataset nor the model
        return Path("outputs", safe_name(config["name"])).absolute()
    parts = [config["name"], dataset_name(config), config["model"]["about"]["name"]]
    if config["protocol"]["name"] == "authors":
        parts.append("authors")
    if stand_ins(config):
        parts.append("stand-in")
    return Path("outputs", "_".join(safe_name(str(part)) for part in parts)).absolute()


def _check_scoring(config: Config) -> None:
    config["replacement"] = checked_fill("replacement", config["replacement"])
    if config["score_replacement"] is not None:
        config["score_replacement"] = checked_fill("score_replacement", config["score_replacement"])
    if config["curves"] not in ("quantiles", "around_ties"):
        raise ValueError(f"curves must be quantiles or around_ties, not {config['curves']!r}")


def check_device(name: str) -> None:
    if not re.fullmatch(r"auto|cpu|mps|cuda(:\d+)?", str(name)):
        raise ValueError(f"device must be auto, cpu, cuda, cuda:N or mps, not {name!r}")


def _sides(config: Config) -> dict[str, Spec]:
    return {"dataset": config["dataset"], "model": config["model"]}


def whole_number(name: str, value: Any, least: int, most: int) -> int:
    if isinstance(value, bool) or not isinstance(value, int) or not least <= value <= most:
        raise ValueError(f"{name} must be a whole number from {least} to {most:,}, not {value!r}")
    return value

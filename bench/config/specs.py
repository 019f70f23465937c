"""The specs of a run's methods, their guides and its extra scores, completed and checked."""

import re
from pathlib import Path
from typing import Any

import yaml
from omegaconf import OmegaConf

from bench.base.environment import CONF
from bench.base.messages import suggest
from bench.base.schema import RunConfig, Spec, name_of
from datasets.textfiles import read_text

INPUTS = ("game", "image", "truth", "ignored", "scores", "seed", "explain")  # that a score may ask for
_OTHER_COLUMNS = (  # of a run's table
    "auc_plus auc_minus max_iou au_iou seconds model_calls experiment sample group method budget label status reason "
    "engine store case key target empty full source negated stand_in open_model engine_used run variant_of"
)
_ADAPTERS = {
    "captum": "methods.captum_adapter.captum_attribution",
    "pytorch_grad_cam": "methods.grad_cam_adapter.class_activation_map",
}


def chosen_methods(composed: dict[str, Any]) -> dict[str, Spec]:
    """An experiment may tune a method that was not chosen, which leaves an entry with no target."""
    entries = {str(key): _unwrapped(spec) for key, spec in composed.items()}
    methods = {key: checked_method(key, spec) for key, spec in entries.items() if _is_chosen(key, spec)}
    if not methods:
        raise ValueError("No method is chosen. For example: 'methods=[bpt,aa]'")
    return _named_apart(methods)


def checked_method(key: str, spec: Spec) -> Spec:
    """A map of absolute values is one of sizes."""
    if not isinstance(spec.get("absolute", False), bool):
        raise ValueError(f"methods.{key}.absolute must be true or false, not {spec['absolute']!r}")
    if not isinstance(spec.get("signed"), bool | None):
        raise ValueError(f"methods.{key}.signed must be true or false, not {spec['signed']!r}")
    return _with_an_adapter(spec | {"signed": False} if spec.get("absolute") else spec)


def _with_an_adapter(spec: Spec) -> Spec:
    """A `_target_` may be a class of Captum or pytorch-grad-cam. It then runs through that library's adapter."""
    library = str(spec["_target_"]).partition(".")[0]
    if library not in _ADAPTERS:
        return spec
    # A CAM is a size, and so is not negated where the image lowers ν.
    signs = {"signed": False} if library == "pytorch_grad_cam" or spec.get("channels", "sum") != "sum" else {}
    return signs | spec | {"_target_": _ADAPTERS[library], "algorithm": spec["_target_"]}


def runs_a_library(spec: Spec) -> bool:
    return spec.get("_target_") in _ADAPTERS.values()


def _unwrapped(spec: Any) -> Any:
    """+methods@methods.copy=mine puts a file's top-level key below `copy`, beside the overrides of the copy."""
    if not isinstance(spec, dict) or "_target_" in spec:
        return spec
    inner = [key for key, value in spec.items() if isinstance(value, dict) and "_target_" in value]
    if len(inner) != 1:
        return spec
    return spec[inner[0]] | {key: value for key, value in spec.items() if key != inner[0]}


def _named_apart(methods: dict[str, Spec]) -> dict[str, Spec]:
    """A second copy of a method goes by its key."""
    names = set()
    for key, spec in methods.items():
        if spec.get("name") in names:
            spec["name"] = key
        names.add(spec.get("name") or key)
    return methods


def _is_chosen(key: str, spec: Any) -> bool:
    if not isinstance(spec, dict):
        raise ValueError(f"A method's YAML file must have one top-level key with its settings below it; found {key!r}")
    if "name" in spec and "_target_" not in spec:
        raise ValueError(f"The method {key} needs a _target_: the function to call, as module.function")
    return "_target_" in spec


def choose_guides(config: dict[str, Any]) -> None:
    """Give each guided method its guide's spec in place of the name. Its own key `guide` goes before the run's."""
    guides = config.pop("guides")
    config["guide"] = _guide_spec(config["guide"], guides, "guide")
    for key, method in config["methods"].items():
        if isinstance(method.get("inputs"), list) and "guide" in method["inputs"]:
            method["guide"] = _guide_spec(method.get("guide") or config["guide"], guides, f"methods.{key}.guide")


def _guide_spec(chosen: Any, guides: dict[str, Spec], config_key: str) -> Spec:
    """`chosen` is a key of `guides`, the dotted path of a function, or a config of its own."""
    if isinstance(chosen, str) and chosen in guides:
        chosen, config_key = guides[chosen], f"guides.{chosen}"
    elif isinstance(chosen, str) and "." in chosen and all(part.isidentifier() for part in chosen.split(".")):
        chosen = {"_target_": chosen}
    elif not isinstance(chosen, dict):
        choices = f"Choose from {', '.join(guides)}, or name a function of the image, as in my_guides.depth."
        raise ValueError(f"{config_key}: there is no guide {chosen!r}.{suggest(str(chosen), list(guides))} {choices}")
    if not isinstance(chosen, dict) or "_target_" not in chosen:
        raise ValueError(f"{config_key} needs a _target_: the function to call, as module.function")
    return chosen


def chosen_scores(config: RunConfig) -> dict[str, Spec]:
    """Return the scores that `extra_scores` names: each one's file, with what the config says of it on top."""
    names, composed = config["extra_scores"], config["scores"]
    own, built_in = (
        {path.stem: path for path in sorted(Path(folder, "scores").glob("[!.]*.y*ml"))}
        for folder in (config["plugins"], CONF)
    )
    files = own | built_in
    known = [*(key for key, spec in composed.items() if "_target_" in spec), *files]
    choices = f"extra_scores must be a list of: {', '.join(dict.fromkeys(known))}."
    if not isinstance(names, list):
        raise ValueError(choices)
    for name in names:
        if name not in known:
            raise ValueError(f"{choices}{suggest(str(name), known)} Your own go in scores/NAME.yaml.")
        if name in own and own[name] != files[name]:
            raise ValueError(f"{own[name]} has the name of a built-in score. Rename it.")
    scores = {}
    for name in names:
        spec = composed.get(name, {})
        if name in built_in or "_target_" not in spec:
            spec = _read_score(files[name]) | spec
        scores[name] = checked_score(name, spec)
    return scores


def _read_score(path: Path) -> Spec:
    """Its settings stand at the top, or below one key as a method's do."""
    try:
        content: Any = OmegaConf.to_container(OmegaConf.create(read_text(path)), resolve=True)
    except (yaml.YAMLError, AssertionError) as error:
        raise ValueError(f"{path} is not valid YAML: {error}") from None
    for spec in (content, *content.values()) if isinstance(content, dict) else ():
        if isinstance(spec, dict) and "_target_" in spec:
            return spec
    raise ValueError(f"{path} needs a _target_: the function to call, as module.function")


def checked_score(key: str, spec: Spec) -> Spec:
    if key in _OTHER_COLUMNS.split() or not re.fullmatch(r"[A-Za-z][\w-]*", key):
        raise ValueError(f"A score cannot be called {key!r}; rename its file")
    inputs = spec.get("inputs") or []
    if not isinstance(inputs, list) or not all(name in INPUTS for name in inputs):
        raise ValueError(f"scores.{key}.inputs must be a list of {', '.join(INPUTS)}, not {inputs!r}")
    if spec.get("better") not in ("higher", "lower"):
        raise ValueError(f"The score {key} must say which way is good: `better: higher` or `better: lower`")
    limits = spec.get("value_range", [0, 1])
    if not (isinstance(limits, list) and len(limits) == 2 and all(isinstance(limit, int | float) for limit in limits)):
        raise ValueError(f"scores.{key}.value_range must be its least and its greatest value, as in [0, 1]")
    return spec | {"name": name_of(key, spec), "inputs": inputs}

"""The configs of the scores that `extra_scores` names: built in, or in the user's scores/ folder."""

import re
from pathlib import Path
from typing import Any

import yaml
from omegaconf import OmegaConf

from bench.base.environment import CONF
from bench.base.messages import suggest
from bench.base.schema import RunConfig, Spec
from datasets.textfiles import read_text

INPUTS = ("game", "image", "truth", "scores", "seed", "explain")
_TAKEN = (  # the other columns of a run's table
    "auc_plus auc_minus max_iou au_iou seconds model_calls experiment sample group method budget label status reason "
    "engine store case key target empty full source negated stand_in open_model engine_used run variant_of"
)


def chosen_scores(config: RunConfig) -> dict[str, Spec]:
    names, composed = config["extra_scores"], config.get("scores", {})
    own, built_in = (
        {path.stem: path for path in sorted(Path(folder, "scores").glob("[!.]*.y*ml"))}
        for folder in (config["plugins"], CONF)
    )
    files = own | built_in  # a user's primary config may compose none of ours
    known = [*(key for key, spec in composed.items() if "_target_" in spec), *files]
    choices = f"extra_scores must be a list of: {', '.join(dict.fromkeys(known))}."
    if not isinstance(names, list):
        raise ValueError(choices)
    for name in names:
        if name not in known:
            raise ValueError(f"{choices}{suggest(str(name), known)} Your own go in scores/NAME.yaml.")
        if name in own and own[name] != files[name]:
            raise ValueError(f"{own[name]} has the name of a built-in score. Rename it.")
    given = {name: composed.get(name, {}) for name in names}
    return {
        name: checked_score(name, spec if "_target_" in spec else _read(files[name]) | spec)
        for name, spec in given.items()
    }


def _read(path: Path) -> Spec:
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
    if key in _TAKEN.split() or not re.fullmatch(r"[A-Za-z][\w-]*", key):
        raise ValueError(f"A score cannot be called {key!r}; rename its file")
    inputs = spec.get("inputs") or []
    if not isinstance(inputs, list) or not all(name in INPUTS for name in inputs):
        raise ValueError(f"scores.{key}.inputs must be a list of {', '.join(INPUTS)}, not {inputs!r}")
    if spec.get("better") not in ("higher", "lower"):
        raise ValueError(f"The score {key} must say which way is good: `better: higher` or `better: lower`")
    limits = spec.get("value_range", [0, 1])
    if not (isinstance(limits, list) and len(limits) == 2 and all(isinstance(limit, int | float) for limit in limits)):
        raise ValueError(f"scores.{key}.value_range must be its least and its greatest value, as in [0, 1]")
    return spec | {"name": str(spec.get("name") or key), "inputs": inputs}

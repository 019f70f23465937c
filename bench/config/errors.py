"""Hydra's errors as a sentence that names the mistake."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import yaml
from hydra import compose
from hydra.core.global_hydra import GlobalHydra
from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from bench.base.environment import CONF
from bench.base.messages import suggest

_LAUNCHERS = {"joblib": "hydra-joblib-launcher", "submitit": "hydra-submitit-launcher"}
_GRAMMAR = """A list is written 'key=[a,b]', and text with unusual characters "key='text'"."""
ONE_SWEEPER = "Only Hydra's basic sweeper is supported: a job gives a table of scores, not one number to optimise."


@contextmanager
def plain_errors(overrides: list[str]) -> Iterator[None]:
    try:
        yield
    except MissingConfigException as error:
        raise ValueError(_missing_config(error)) from None
    except OverrideParseException as error:
        raise ValueError(f"Cannot read {error.override!r}. {_GRAMMAR}") from None
    except yaml.YAMLError as error:
        raise ValueError(f"A config is not valid YAML: {' '.join(str(error).split())}") from None
    except (HydraException, OmegaConfBaseException) as error:
        if unknown := re.match(r"Could not override '([^']+)'", str(error)):
            raise ValueError(unknown_key(unknown[1], overrides)) from None
        raise ValueError(" ".join(str(error).partition("full_key")[0].split()) or repr(error.__cause__)) from None


def _missing_config(error: MissingConfigException) -> str:
    group, _, name = (error.missing_cfg_file or "").rpartition("/")
    if group == "hydra/sweeper":
        return f"hydra/sweeper={name} cannot be used. {ONE_SWEEPER}"
    for launcher, package in _LAUNCHERS.items():
        if group == "hydra/launcher" and name.startswith(launcher):
            return f"The {launcher} launcher is not installed. Add it with: pip install {package}"
    if not group:
        return f"There is no config {name!r}. Name the folder that holds it with --config-dir."
    hydra = GlobalHydra.instance()
    options = hydra.config_loader().get_group_options(group) if hydra.is_initialized() else []
    choices = f" Choose from {', '.join(options)}." if options else ""
    return f"{group}: there is no {name!r}.{suggest(name, options)}{choices}"


def unknown_key(key: str, overrides: list[str]) -> str:
    group = key.partition(".")[0]
    choices = [one for one in overrides if "." not in one.partition("=")[0] and not one.startswith(f"{key}=")]
    try:
        known = _keys(OmegaConf.to_container(compose("config", choices, return_hydra_config=group == "hydra")))
    except (HydraException, AssertionError):
        known = _keys(yaml.safe_load((CONF / "config.yaml").read_text(encoding="utf-8")))
    if group == key:
        return f"Unknown key {key!r}.{suggest(key, [*known, 'experiment'])} See --help."
    siblings = [name for name in known if name.rpartition(".")[0] == key.rpartition(".")[0]]
    listed = f" It has {', '.join(siblings)}." if siblings else ""
    example = ", as in dataset=folder dataset.root=DIR" if group == "dataset" else ""
    depend = f" The keys depend on the choice of {group}{example}." if group != "hydra" else ""
    return f"Unknown key {key!r}.{listed}{depend} To add one, write +{key}=…"


def _keys(tree: Any, prefix: str = "") -> list[str]:
    keys = []
    for name, value in tree.items() if isinstance(tree, dict) else ():
        keys += [f"{prefix}{name}", *_keys(value, f"{prefix}{name}.")]
    return keys

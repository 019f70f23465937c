"""From command-line overrides to a checked, resolved config of plain values."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path
from typing import Any, cast

import yaml
from hydra import compose, initialize_config_dir
from hydra.core.global_hydra import GlobalHydra
from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from bench.cli import suggest
from bench.environment import CONF
from bench.models.game import Runtime
from bench.plugins import make_importable, register_configs
from bench.settings import Config, checked
from bench.targets import build

_PATH_KEY = re.compile(
    r"\+{0,2}(out|data_root|published|plugins|responses|results|image|[\w.]+\.(root|images|weights|folder))"
)
_LAUNCHERS = {"joblib": "hydra-joblib-launcher", "submitit": "hydra-submitit-launcher"}


def _if_equal(one: Any, other: Any, then: Any, otherwise: Any) -> Any:
    return then if one == other else otherwise


def _name_if_holds(folder: str | None, part: str, otherwise: str) -> str:
    return Path(folder).name if folder and Path(folder, part).exists() else otherwise


OmegaConf.register_new_resolver("if_equal", _if_equal, replace=True)
OmegaConf.register_new_resolver("name_if_holds", _name_if_holds, replace=True)


def load_config(arguments: list[str]) -> Config:
    return compose_config(prepare_overrides(arguments))


def compose_config(overrides: list[str]) -> Config:
    GlobalHydra.instance().clear()
    with initialize_config_dir(str(CONF), version_base="1.3"), plain_errors(overrides):
        return resolve(compose("config", overrides))


def resolve(composed: DictConfig) -> Config:
    config = checked(cast(Config, OmegaConf.to_container(composed, resolve=True, throw_on_missing=True)))
    make_importable(config["plugins"])
    return config


def build_model(config: Config) -> Any:
    return build(config["model"], runtime=Runtime(**{field.name: config[field.name] for field in fields(Runtime)}))


def prepare_overrides(arguments: list[str], sweeping: bool = False) -> list[str]:
    """Take paths literally, choose the paper's assets if there is a data root, and add the user's configs."""
    pairs = [("data_root", os.environ.get("BENCH_DATA") or "null"), ("plugins", os.environ.get("BENCH_PLUGINS") or ".")]
    for argument in arguments:
        key, equals, value = argument.partition("=")
        if not equals and not key.startswith("~"):
            raise ValueError(f"{argument!r} is not of the form key=value. See --help.")
        pairs.append((key, value))
    values = dict(pairs)
    values.setdefault("assets", "stand_in" if values["data_root"] in ("", "null") else "paper")
    register_configs(Path(_path(values["plugins"])))
    overrides = []
    for key, value in values.items():
        if _PATH_KEY.fullmatch(key):
            several = sweeping and key != "out" and not os.path.exists(_path(value))
            paths = value.split(",") if several else [value]
            value = "null" if value in ("", "null") else ",".join(quote(_path(path)) for path in paths)
        overrides.append(key if key.startswith("~") and not value else f"{key}={value}")
    return overrides


def quote(text: str) -> str:
    """As a literal string in Hydra's grammar, with no interpolation."""
    text = re.sub(r"(\\*)\$\{", r"\1\1\\${", text)
    return "'" + re.sub(r"(\\*)('|$)", lambda found: found[1] * 2 + ("\\'" if found[2] else ""), text) + "'"


@contextmanager
def plain_errors(overrides: list[str]) -> Iterator[None]:
    """Hydra's errors as a sentence that names the mistake."""
    try:
        yield
    except MissingConfigException as error:
        group, _, name = (error.missing_cfg_file or "").rpartition("/")
        for launcher, package in _LAUNCHERS.items():
            if group == "hydra/launcher" and name.startswith(launcher):
                raise ValueError(
                    f"The {launcher} launcher is not installed. Add it with: pip install {package}"
                ) from None
        options = GlobalHydra.instance().config_loader().get_group_options(group)
        raise ValueError(
            f"{group}: there is no {name!r}.{suggest(name, options)} Choose from {', '.join(options)}."
        ) from None
    except OverrideParseException as error:
        raise ValueError(f"Cannot read {error.override!r}. A list is written [a,b], in quotes for the shell.") from None
    except (HydraException, OmegaConfBaseException) as error:
        if unknown := re.match(r"Could not override '([^']+)'", str(error)):
            raise ValueError(_unknown_key(unknown[1], overrides)) from None
        if "Ambiguous value" in str(error) or "Sweep parameters" in str(error):
            raise ValueError("Several values need brackets, as in 'budgets=[100,500]', or -m for a sweep.") from None
        raise ValueError(" ".join(str(error).partition("full_key")[0].split()) or repr(error.__cause__)) from None


def _unknown_key(key: str, overrides: list[str]) -> str:
    group = key.partition(".")[0]
    choices = [override for override in overrides if "." not in override.partition("=")[0]]
    try:
        known = _keys(OmegaConf.to_container(compose("config", [c for c in choices if not c.startswith(f"{key}=")])))
    except (HydraException, AssertionError):
        known = _keys(yaml.safe_load((CONF / "config.yaml").read_text(encoding="utf-8")))
    if group == key:
        return f"Unknown key {key!r}.{suggest(key, [*known, 'experiment'])} See --help."
    siblings = [name for name in known if name.rpartition(".")[0] == key.rpartition(".")[0]]
    listed = f" It has {', '.join(siblings)}." if siblings else ""
    example = ", as in dataset=folder dataset.root=DIR" * (group == "dataset")
    return f"Unknown key {key!r}.{listed} The keys depend on the choice of {group}{example}. To add one, write +{key}=…"


def _keys(tree: Any, prefix: str = "") -> list[str]:
    items = tree.items() if isinstance(tree, dict) else ()
    return [key for name, value in items for key in (prefix + name, *_keys(value, f"{prefix}{name}."))]


def _path(value: str) -> str:
    quoted = len(value) > 1 and value[0] == value[-1] and value[0] in "'\""
    return os.path.abspath(Path(value[1:-1] if quoted else value).expanduser())

"""A config from Python values. Only the names of config files go through Hydra's grammar for command lines."""

from collections.abc import Mapping
from typing import Any

from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import ConfigAttributeError, ConfigKeyError

from bench.base.environment import CONF
from bench.base.schema import Config
from bench.config.compose import Draft
from bench.config.errors import plain_errors, unknown_key
from bench.config.overrides import (
    KEY_OF_EVERY_METHOD,
    absolute_path,
    is_path,
    key_of,
    prepare_overrides,
    without_interpolation,
)
from bench.config.search import Search

_CHOOSE_FILES = ("data_root", "plugins", "hydra")  # as the keys of config groups do


def config_from_values(values: Mapping[str, Any]) -> Config:
    """`values` are by their config keys, as in {"model": "lite0", "model.size": 64}."""
    choices = {key: value for key, value in values.items() if _chooses_files(key)}
    draft = Draft.compose(prepare_overrides([_as_override(*choice) for choice in choices.items()]), Search())
    with draft.search.started(), plain_errors(draft.overrides):
        for key, value in values.items():
            if key not in choices:
                _set(draft.composed, key, value, draft.overrides)
    return draft.config


def _chooses_files(key: str) -> bool:
    name = key_of(key).partition("@")[0]
    return key.startswith("~") or name.partition(".")[0] in _CHOOSE_FILES or "/" in name or (CONF / name).is_dir()


def _as_override(key: str, names: Any) -> str:
    if isinstance(names, list | tuple):
        return f"{key}=[{','.join(names)}]"
    return f"{key}={'null' if names is None else names}"


def _set(composed: DictConfig, key: str, value: Any, overrides: list[str]) -> None:
    """As on a command line, + before a key adds it."""
    value = _plain(value, key)
    try:
        OmegaConf.update(
            composed, key_of(key), value, force_add=key.startswith("+") or bool(KEY_OF_EVERY_METHOD.fullmatch(key))
        )
    except (ConfigAttributeError, ConfigKeyError):
        raise ValueError(unknown_key(key, overrides)) from None


def _plain(value: Any, key: str = "") -> Any:
    """As YAML could hold it. Text stays text, whatever characters it has."""
    if hasattr(value, "tolist"):  # an array, a tensor, or one of NumPy's numbers
        value = value.tolist()
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    if isinstance(value, Mapping):
        return {name: _plain(item) for name, item in value.items()}
    if value is None or isinstance(value, bool | int | float):
        return value
    text = str(value)
    return without_interpolation(absolute_path(text) if text and is_path(key, text) else text)

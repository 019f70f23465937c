"""Have Hydra merge the files that the overrides choose, and set the overrides' values.

Merging is slow, and calls from Python and the jobs of a sweep mostly differ only in values. So each merge is kept,
by the choices and the content of every file, and the values are set in a copy of it.
"""

import copy
import os
import re
from functools import lru_cache
from pathlib import Path
from typing import Any

from hydra import compose
from hydra.core.config_store import ConfigStore
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override
from hydra.errors import ConfigCompositionException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import ConfigAttributeError, ConfigKeyError

from bench.base.environment import CONF
from bench.config.command_line import key_of, without_interpolation
from bench.config.resolvers import register_resolvers
from bench.config.search import Search, users_files

# A resolver, as in ${oc.env:NAME}, may read anything. Those in conf/ that act in a merge read only the choices.
_READS_THE_OUTSIDE = re.compile(rb"\$\{.*:|env_copy")

register_resolvers()


def merged(overrides: list[str], search: Search) -> DictConfig:
    """Return what `hydra.compose` does, with Hydra's own settings. Only while Hydra is started."""
    choices = tuple(override for override in overrides if chooses_files(override))
    users = tuple((str(path), path.read_bytes()) for path in users_files(search.plugins).values())
    texts = [*map(os.fsencode, choices), *(content.replace(b"\0", b"") for _, content in users)]  # UTF-16 has zeros
    reads_the_outside = any(map(_READS_THE_OUTSIDE.search, texts))
    deletes = any(override.startswith("~") for override in overrides)  # which acts in turn with the values
    if reads_the_outside or deletes or _has_other_sources(search, overrides):
        return compose(search.name, overrides, return_hydra_config=True)
    composed = copy.deepcopy(_kept_merge(search.name, choices, users, _content_of_conf()))
    parsed = OverridesParser.create().parse_overrides(overrides)
    for override in parsed:
        if override.input_line not in choices:
            _apply(override, composed)
    _record(parsed, composed)
    return composed


def chooses_files(override: str) -> bool:
    """Return whether an override, or its key, is for Hydra itself: a config group's, a deletion, or a setting."""
    key = key_of(override)
    return override.startswith("~") or bool(re.search(r"^hydra\.|[@/]", key)) or (CONF / key).is_dir()


def set_value(composed: DictConfig, key: str, value: Any, may_be_new: bool) -> None:
    try:
        OmegaConf.update(composed, key, value, force_add=may_be_new)
    except (ConfigAttributeError, ConfigKeyError):
        raise ConfigCompositionException(f"Could not override '{key}'") from None


@lru_cache(maxsize=64)
def _kept_merge(name: str, choices: tuple[str, ...], *content_of_the_files: object) -> DictConfig:
    return compose(name, list(choices), return_hydra_config=True)


def _content_of_conf() -> tuple[tuple[str, bytes], ...]:
    paths = (Path(folder, name) for folder, _, names in os.walk(CONF, followlinks=True) for name in names)
    return tuple((str(path), path.read_bytes()) for path in paths if path.suffix == ".yaml" and path.is_file())


def _has_other_sources(search: Search, overrides: list[str]) -> bool:
    """Return whether Hydra may find configs, or config groups, beyond conf/ and the user's plug-ins."""
    stored = [name for name in ConfigStore.instance().list("") if name != "hydra" and not name.startswith("_")]
    return bool(search.first != CONF or search.config_dir or stored or "hydra.searchpath" in map(key_of, overrides))


def _apply(override: Override, composed: DictConfig) -> None:
    key, value = override.key_or_group, override.value()
    if override.is_add() and not isinstance(value, dict | list) and OmegaConf.select(composed, key) is not None:
        raise ValueError(f"{key} is there already. Leave the + out: {str(override.input_line)[1:]}")
    set_value(composed, key, value, may_be_new=override.is_add() or override.is_force_add())


def _record(overrides: list[Override], composed: DictConfig) -> None:
    """Bring up to date what Hydra's settings say of the command, for ${hydra:…} and RUN/.hydra."""
    settings, of_the_task = composed.hydra, [override for override in overrides if not override.is_hydra_override()]
    naming = settings.job.config.override_dirname
    named = sorted(str(one.input_line) for one in of_the_task if one.key_or_group not in naming.exclude_keys)
    settings.job.override_dirname = naming.item_sep.join(named).replace("=", naming.kv_sep)
    settings.overrides.task = [override.input_line for override in of_the_task]
    settings.runtime.cwd = without_interpolation(os.getcwd())

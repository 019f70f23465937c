"""From command-line overrides to a checked, resolved config of plain values."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, cast

from hydra.conf import HydraConf
from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig, OmegaConf, open_dict, read_write

from bench.base.schema import Config
from bench.config.errors import plain_errors
from bench.config.flags import Flags
from bench.config.overrides import key_of, photos_in, prepare_overrides, quote
from bench.config.plugins import make_importable
from bench.config.search import Search
from bench.config.settings import checked

# Ours, and Hydra's own for a primary config that does not extend ours.
_UNSET_FOLDERS = ("${out}", "outputs/${now:%Y-%m-%d}/${now:%H-%M-%S}", "multirun/${now:%Y-%m-%d}/${now:%H-%M-%S}")

_OWN_CHOICES = {"model", "dataset"}


def _if(holds: bool, then: Any, otherwise: Any) -> Any:
    chosen = then if holds else otherwise
    return OmegaConf.create(chosen) if isinstance(chosen, list | dict) else chosen  # or --resolve cannot store it


def _if_dataset(name: str, then: str, otherwise: str, *, _root_: DictConfig) -> str:
    """In a defaults list, where the root holds the choices made so far."""
    return then if "dataset" in _root_ and _root_.dataset == name else otherwise


def _if_real(then: str, otherwise: str, *, _root_: DictConfig) -> str:
    return otherwise if _root_.samples == "built_in" else then


def _name_if_holds(folder: str | None, part: str, otherwise: str) -> str:
    return Path(folder).name if folder and Path(folder, part).exists() else otherwise


OmegaConf.register_new_resolver("if", _if, replace=True)
OmegaConf.register_new_resolver("if_dataset", _if_dataset, replace=True)
OmegaConf.register_new_resolver("if_real", _if_real, replace=True)
OmegaConf.register_new_resolver("last_part", lambda name: Path(str(name)).name, replace=True)
OmegaConf.register_new_resolver("name_if_holds", _name_if_holds, replace=True)


@dataclass
class Draft:
    """A config as Hydra will compose it, looked at before anything is run or written."""

    overrides: list[str]
    search: Search
    composed: DictConfig  # with Hydra's own settings
    sweeping: bool = False

    @classmethod
    def compose(cls, overrides: list[str], search: Search, sweeping: bool = False) -> "Draft":
        with search.started(), plain_errors(overrides):
            composed = search.compose(overrides)
            if "task" not in composed:
                raise ValueError(f"The config {search.name} must extend the built-in one: defaults: [config, _self_]")
            given = set(map(key_of, overrides))
            if composed.data_root is not None and composed.assets == "stand_in" and "assets" not in given:
                overrides = [*overrides, "assets=paper"]  # a config file set the data root
                composed = search.compose(overrides)
            if composed.data_root is not None and composed.assets == "open" and "samples" not in given:
                overrides = [*overrides, f"samples={photos_in(composed.data_root)}"]
                composed = search.compose(overrides)
            if "experiment" not in given and _OWN_CHOICES & given and "own_study" not in given:
                overrides = [*overrides, "+own_study=true"]
                with open_dict(composed):
                    composed.own_study = True
            if composed.hydra.job.chdir and "plugins" not in given:
                overrides = [*overrides, f"plugins={quote(os.path.abspath(composed.plugins))}"]
        return cls(overrides, search, composed, sweeping)

    @property
    def hydra(self) -> HydraConf:
        return self.composed.hydra

    @cached_property
    def named_folder(self) -> str | None:
        """By `out`, or by Hydra's key for it."""
        key = "sweep" if self.sweeping else "run"
        raw = cast(Any, OmegaConf.to_container(self.composed))
        with self._as_in_a_job():
            names = [] if "hydra:runtime.output_dir" in str(raw["out"]) else [self.composed.out]
            names += [self.composed.hydra[key].dir] if raw["hydra"][key]["dir"] not in _UNSET_FOLDERS else []
        folders = [os.path.abspath(os.path.expanduser(str(name))) for name in names if name]
        if len(set(folders)) > 1:
            raise ValueError(f"out and hydra.{key}.dir name two folders, {folders[0]} and {folders[1]}; give one")
        return folders[0] if folders else None

    @cached_property
    def config(self) -> Config:
        folder = self.named_folder
        with self._as_in_a_job():
            return resolve(self.composed, out=folder)

    @contextmanager
    def _as_in_a_job(self) -> Iterator[None]:
        """For ${hydra:…}, with something in the place of what only a running job knows."""
        theirs, settings = HydraConfig.instance().cfg, self.composed.hydra
        with read_write(settings), open_dict(settings):
            settings.runtime.output_dir, settings.job.num, settings.job.id = os.getcwd(), 0, "0"
        try:
            HydraConfig.instance().set_config(self.composed)
            with plain_errors(self.overrides):
                yield
        finally:
            HydraConfig.instance().cfg = theirs


def load_config(arguments: list[str]) -> Config:
    """`arguments` are overrides, and the flags that say where configs are."""
    flags = Flags.parse(arguments)
    if flags.inspection or flags.multirun:
        raise ValueError("--cfg, --info and --multirun go with python -m bench itself")
    search = Search.of(flags)
    return Draft.compose(prepare_overrides(flags.overrides, search=search), search).config


def resolve(composed: DictConfig, **changes: Any) -> Config:
    values = {str(key): _plain(composed[key]) for key in composed if key != "hydra"}
    config = checked(cast(Config, values | changes))
    make_importable(config["plugins"])
    return config


def _plain(value: Any) -> Any:
    return OmegaConf.to_container(value, resolve=True, throw_on_missing=True) if OmegaConf.is_config(value) else value

"""From a command line, or from Python values, to a checked config of plain values."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, cast

from hydra.conf import HydraConf
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf, open_dict, read_write

from bench.base.environment import CONF
from bench.base.schema import Config
from bench.config.command_line import (
    KEY_OF_EVERY_METHOD,
    Flags,
    absolute_path,
    is_path,
    key_of,
    prepare_overrides,
    without_interpolation,
)
from bench.config.errors import plain_errors
from bench.config.merging import chooses_files, merged, set_value
from bench.config.search import Search, make_importable
from bench.config.settings import MUST_EXTEND_OURS, checked
from bench.config.sweeps import refuse_several_values, value_of

# Ours, and Hydra's own for a config that a run saved.
_UNSET_FOLDERS = ("${out}", "outputs/${now:%Y-%m-%d}/${now:%H-%M-%S}", "multirun/${now:%Y-%m-%d}/${now:%H-%M-%S}")


def load_config(arguments: list[str]) -> Config:
    """Return the config of one run. `arguments` are overrides, and the flags that say where configs are."""
    flags = Flags.parse(arguments)
    if flags.inspection or flags.multirun:
        raise ValueError("--cfg, --info and --multirun go with python -m bench itself")
    search = Search.of(flags)
    overrides = prepare_overrides([*search.presets, *flags.overrides])
    refuse_several_values(overrides)
    draft = Draft.compose(overrides, search)
    if not flags.run:
        _refuse_a_sweep(draft)
    return draft.config()


def config_from_values(values: Mapping[str, Any]) -> Config:
    """`values` are by their config keys, as in {"model": "lite0", "model.size": 64}.

    Only those that decide which files are read go through Hydra's grammar for command lines.
    """
    choices = {key: value for key, value in values.items() if chooses_files(key) or key in ("data_root", "plugins")}
    flags = Flags([_as_override(key, value) for key, value in choices.items()])
    search = Search.of(flags)
    overrides = prepare_overrides([*search.presets, *flags.overrides])
    refuse_several_values(overrides)
    draft = Draft.compose([*_scores_to_read(list(values)), *overrides], search)
    _refuse_a_sweep(draft)
    with search.started(), plain_errors(draft.overrides):
        for key, value in values.items():
            if key not in choices:
                may_be_new = key.startswith("+") or bool(KEY_OF_EVERY_METHOD.fullmatch(key))
                set_value(draft.composed, key_of(key), _as_yaml_value(value, key), may_be_new)
    return draft.config()


@dataclass
class Draft:
    """One job's composed config, before anything is run or written."""

    overrides: list[str]  # those given, and those that they imply
    search: Search
    composed: DictConfig  # with Hydra's own settings

    @classmethod
    def compose(cls, overrides: list[str], search: Search) -> "Draft":
        if not search.repeats_a_run:
            overrides = [*overrides, *_implied_by(overrides)]
        with search.started(), plain_errors(overrides):
            composed = merged(overrides, search)
            if "task" not in composed:
                raise ValueError(f"The config {search.name} has no task. {MUST_EXTEND_OURS}")
            # Which files to read depends on the data root, so one that a file sets is known too late for one pass.
            chosen = composed.hydra.runtime.choices
            if "assets" in chosen and (late := _assets_for(composed.data_root, chosen.assets, overrides)):
                overrides = [*overrides, *late]
                composed = merged(overrides, search)
        return cls(overrides, search, composed)

    @property
    def hydra(self) -> HydraConf:
        return self.composed.hydra

    @property
    def asks_for_a_sweep(self) -> bool:
        return self.hydra.mode == RunMode.MULTIRUN

    def config(self, sweeping: bool = False) -> Config:
        with self.as_in_a_job():
            return resolve(self.composed, out=self.named_folder(sweeping))

    def named_folder(self, sweeping: bool) -> str | None:
        """Return the folder that `out` names, or Hydra's key for it. Only while `as_in_a_job`."""
        key = "sweep" if sweeping else "run"
        hydras_is_set = _unresolved(self.composed.hydra[key], "dir") not in _UNSET_FOLDERS
        ours_is_set = "hydra:runtime.output_dir" not in str(_unresolved(self.composed, "out"))
        names = [ours_is_set and self.composed.out, hydras_is_set and self.composed.hydra[key].dir]
        folders = [os.path.abspath(os.path.expanduser(str(name))) for name in names if name]
        if len(set(folders)) > 1:
            raise ValueError(f"out and hydra.{key}.dir name two folders, {folders[0]} and {folders[1]}; give one")
        return folders[0] if folders else None

    def settle_in(self, out: str) -> dict[str, str]:
        """Fix the folders, so that the job finds the same ones wherever it starts. Return them by their keys."""
        folders = {"out": out} | ({"plugins": os.path.abspath(self.composed.plugins)} if self.hydra.job.chdir else {})
        for key, folder in folders.items():
            self.composed[key] = without_interpolation(folder)
        return folders

    def set_hydra(self, values: Mapping[str, Any]) -> None:
        """Change Hydra's own settings, by their keys below `hydra`."""
        with read_write(self.composed.hydra), open_dict(self.composed.hydra):
            for key, value in values.items():
                OmegaConf.update(self.composed.hydra, key, value, merge=False)

    @contextmanager
    def as_in_a_job(self) -> Iterator[None]:
        """For ${hydra:…}, with something in the place of what only a running job knows."""
        self.set_hydra({"runtime.output_dir": without_interpolation(os.getcwd()), "job.num": 0, "job.id": "0"})
        theirs = HydraConfig.instance().cfg
        HydraConfig.instance().set_config(self.composed)
        try:
            with plain_errors(self.overrides):
                yield
        finally:
            HydraConfig.instance().cfg = theirs


def resolve(composed: DictConfig, **changes: Any) -> Config:
    """Return the composed config as plain values, checked."""
    values = {str(key): _resolved(composed[key]) for key in composed if key != "hydra"}
    config = checked(cast(Config, values | changes))
    make_importable(config["plugins"])
    return config


def overrides_in(settings: HydraConf, kind: Literal["task", "hydra"]) -> list[str]:
    """Return the overrides that Hydra has on record, with any ${…} in them as it was typed."""
    return _unresolved(cast(DictConfig, settings.overrides), kind)


def _implied_by(overrides: list[str]) -> list[str]:
    given = {key_of(override): override for override in overrides}
    implied = [] if "scores" in given else _scores_to_read(overrides)
    if given.keys() & {"model", "dataset"} and not given.keys() & {"experiment", "own_study"}:
        implied.append("+own_study=true")
        if not given.keys() & {"protocol", "published"}:
            implied.append("protocol=study")
    if "data_root" in given:
        assets = value_of(given["assets"]) if "assets" in given else "stand_in"
        implied += _assets_for(value_of(given["data_root"]), assets, overrides)
    return implied


def _scores_to_read(overrides: list[str]) -> list[str]:
    """A built-in score's file must be in the config before one of its keys can be overridden."""
    named = {key.split(".")[1] for key in map(key_of, overrides) if key.startswith("scores.")}
    built_in = sorted(name for name in named if (CONF / "scores" / f"{name}.yaml").exists())
    return [f"scores=[{','.join(built_in)}]"] if built_in else []


def _assets_for(data_root: str | None, assets: str, overrides: list[str]) -> list[str]:
    """Return the overrides that choose real data where there is a data root, unless the user has chosen."""
    given = set(map(key_of, overrides))
    if data_root and assets == "stand_in" and "assets" not in given:
        return ["assets=paper"]
    if data_root and assets == "open" and "samples" not in given:
        return [f"samples={_photos_in(Path(data_root))}"]
    return []


def _photos_in(data_root: Path) -> str:
    """ImageNet-S, unless DUTS is there and ImageNet's own images, which need a registration, are not."""

    def holds(name: str) -> bool:
        return (data_root / name).is_dir() or any(data_root.glob(f"*/{name}/"))

    has_imagenet = holds("ILSVRC2012_img_val") or holds("validation")
    return "duts" if holds("DUTS-TR-Image") and not has_imagenet else "imagenet_s"


def _refuse_a_sweep(draft: Draft) -> None:
    if draft.asks_for_a_sweep:
        experiment = draft.hydra.runtime.choices.get("experiment")
        raise ValueError(
            "The config asks for a sweep, and this takes the config of one run. "
            f"For the sweep, type: python -m bench -m experiment={experiment}, with your other settings. "
            "For one run with nothing swept, set hydra.mode=RUN."
        )


def _as_override(key: str, names: Any) -> str:
    if isinstance(names, list | tuple):
        return f"{key}=[{','.join(names)}]"
    return f"{key}={'null' if names is None else names}"


def _as_yaml_value(value: Any, key: str = "") -> Any:
    """Text stays text, whatever characters it has."""
    if hasattr(value, "tolist"):  # an array, a tensor, or one of NumPy's numbers
        value = value.tolist()
    if isinstance(value, list | tuple | range):
        return [_as_yaml_value(item) for item in value]
    if isinstance(value, Mapping):
        return {name: _as_yaml_value(item) for name, item in value.items()}
    if value is None or isinstance(value, bool | int | float):
        return value
    text = str(value)
    return without_interpolation(absolute_path(text) if text and is_path(key, text) else text)


def _resolved(value: Any) -> Any:
    return OmegaConf.to_container(value, resolve=True, throw_on_missing=True) if OmegaConf.is_config(value) else value


def _unresolved(node: DictConfig, key: str) -> Any:
    return cast(dict[str, Any], OmegaConf.to_container(OmegaConf.masked_copy(node, key))).get(key)

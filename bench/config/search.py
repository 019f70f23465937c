"""Where configs are found: in conf/, in the user's folder of plug-ins, and in the folders that flags name."""

import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

import yaml
from hydra import initialize_config_dir
from hydra.core.config_search_path import ConfigSearchPath
from hydra.core.global_hydra import GlobalHydra
from hydra.core.object_type import ObjectType
from hydra.core.plugins import Plugins
from hydra.plugins.config_source import ConfigResult, ConfigSource
from hydra.plugins.search_path_plugin import SearchPathPlugin
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from bench.base.environment import CONF
from bench.config.command_line import Flags, absolute_path
from datasets.textfiles import decode

_USERS_GROUPS = ("methods", "model", "dataset", "experiment", "launcher")
_KEYS_NAMED_LIKE_FOLDERS = ("out", "results", "responses", "figures", "published", "plugins", "data_root")


@dataclass(frozen=True)
class Search:
    name: str  # of the primary config
    first: Path  # --config-path, or conf/
    config_dir: Path | None
    plugins: Path
    presets: tuple[str, ...]  # the overrides that the environment and --config-dir stand for

    @classmethod
    def of(cls, flags: Flags) -> "Search":
        first, config_dir = Path(flags.config_path or CONF), Path(flags.config_dir) if flags.config_dir else None
        presets = {"data_root": os.getenv("BENCH_DATA"), "plugins": os.getenv("BENCH_PLUGINS") or flags.config_dir}
        if _is_of_a_run(first):  # which is repeated as it was
            presets = {}
        overrides = tuple(f"{key}={value}" for key, value in presets.items() if value)
        named = [one.removeprefix("plugins=") for one in (*overrides, *flags.overrides) if one.startswith("plugins=")]
        plugins = Path(absolute_path(named[-1] if named else "."))
        if not plugins.is_dir():
            raise FileNotFoundError(f"plugins: {plugins} is not a folder")
        return cls(flags.config_name or "config", first, config_dir, plugins, overrides)

    @property
    def repeats_a_run(self) -> bool:
        """Whether the primary config is one that a run saved. It is whole, and leaves no file to choose."""
        return _is_of_a_run(self.first)

    @contextmanager
    def started(self) -> Iterator[None]:
        """Start Hydra with these sources. A program's own Hydra is put back afterwards."""
        Plugins.instance().register(_FurtherSources)
        Plugins.instance().register(_UsersFolder)
        Plugins.instance().register(_TakenNames)
        theirs = GlobalHydra.instance().hydra
        GlobalHydra.instance().clear()
        _FurtherSources.sources = self._further_sources()
        _FurtherSources.first = [str(folder) for folder in (self.plugins, self.config_dir) if _taken_names(folder)]
        try:
            with initialize_config_dir(str(self.first), "bench", version_base="1.3"):
                yield
        finally:
            _FurtherSources.sources, _FurtherSources.first = [], []
            GlobalHydra.instance().clear()
            if theirs:
                GlobalHydra.instance().initialize(theirs)

    def _further_sources(self) -> list[tuple[str, str]]:
        """Return each one's provider and address, in the order in which Hydra tries them."""
        sources = [] if self.first == CONF else [("bench", f"file://{CONF}")]
        if self.config_dir:
            hides_a_key = any((self.config_dir / key).is_dir() for key in _KEYS_NAMED_LIKE_FOLDERS)
            sources.append(("config-dir", f"{'bench' if hides_a_key else 'file'}://{self.config_dir}"))
        if self.plugins != self.config_dir and users_files(self.plugins):
            sources.append(("plugins", f"bench://{self.plugins}"))
        return sources


def users_files(folder: Path, with_primary_configs: bool = False) -> dict[str, Path]:
    """Return the configs in a user's folder by Hydra's names for them, such as methods/mine."""
    if folder.resolve() == CONF:
        return {}
    groups = [*_USERS_GROUPS, ""] if with_primary_configs else _USERS_GROUPS
    return {
        Path(group, path.stem).as_posix(): path
        for group in groups
        for path in sorted((folder / group).glob("[!.]*.y*ml"))
    }


def _taken_names(folder: Path | None) -> dict[str, Path]:
    """Return a user's configs that have the name of a built-in one, and differ from it."""
    if folder is None:
        return {}
    files = (path for group in CONF.iterdir() for path in (folder / group.name).glob("[!.]*.y*ml"))
    ours = {path: CONF / path.parent.name / f"{path.stem}.yaml" for path in files}
    differing = (path for path, own in ours.items() if own.is_file() and own.read_bytes() != path.read_bytes())
    return {f"{path.parent.name}/{path.stem}": path for path in differing}


def make_importable(folder: str) -> None:
    if folder not in sys.path:
        sys.path.append(folder)


def _is_of_a_run(folder: Path) -> bool:
    return (folder / "overrides.yaml").exists() and (folder / "hydra.yaml").exists()


class _FurtherSources(SearchPathPlugin):
    sources: ClassVar[list[tuple[str, str]]] = []
    first: ClassVar[list[str]] = []  # the folders that have a file under a built-in name

    def manipulate_search_path(self, search_path: ConfigSearchPath) -> None:
        for folder in self.first:
            search_path.prepend("taken names", f"taken://{folder}")
        for provider, address in self.sources:
            search_path.append(provider, address)


class _UsersFolder(ConfigSource):
    """As a file:// source, any folder in it, such as out/, would count as a config group and hide the key `out`.

    It reads its files at once, so that a job which waits in a cluster's queue gets them as they were at its launch.
    """

    def __init__(self, provider: str, path: str) -> None:
        super().__init__(provider, path)
        self._files = users_files(Path(self.path), with_primary_configs=provider == "config-dir")
        self._contents = {name: file.read_bytes() for name, file in self._files.items()}

    @staticmethod
    def scheme() -> str:
        return "bench"

    def available(self) -> bool:
        return True

    def is_group(self, config_path: str) -> bool:
        return config_path in ("", *_USERS_GROUPS)

    def is_config(self, config_path: str) -> bool:
        return config_path.removesuffix(".yaml") in self._files

    def load_config(self, config_path: str) -> ConfigResult:
        name = config_path.removesuffix(".yaml")
        text = decode(self._contents[name], self._files[name])
        try:
            content = OmegaConf.create(text)
        except (yaml.YAMLError, OmegaConfBaseException, AssertionError) as error:
            raise ValueError(f"{self._files[name]} is not valid YAML: {' '.join(str(error).split())}") from None
        if not OmegaConf.is_dict(content):
            raise ValueError(f"{self._files[name]} must hold keys with their values, not a list")
        package = re.search(r"^#\s*@package\s+(\S+)", text, re.MULTILINE)
        return ConfigResult(self.provider, self.full_path(), content, {"package": package[1] if package else None})

    def list(self, config_path: str, results_filter: ObjectType | None) -> list[str]:
        """Only configs, since conf/ has each of the groups."""
        places = (name.rpartition("/") for name in self._files if results_filter != ObjectType.GROUP)
        return sorted(name for group, _, name in places if group == config_path)


class _TakenNames(ConfigSource):
    """It stands before conf/, and refuses a name that could mean a built-in file or the user's, once that is used."""

    def __init__(self, provider: str, path: str) -> None:
        super().__init__(provider, path)
        self._files = _taken_names(Path(self.path))

    @staticmethod
    def scheme() -> str:
        return "taken"

    def available(self) -> bool:
        return True

    def is_group(self, config_path: str) -> bool:
        return False

    def is_config(self, config_path: str) -> bool:
        return config_path.removesuffix(".yaml") in self._files

    def load_config(self, config_path: str) -> ConfigResult:
        raise ValueError(f"{self._files[config_path.removesuffix('.yaml')]} has a built-in config's name. Rename it.")

    def list(self, config_path: str, results_filter: ObjectType | None) -> list[str]:
        return []

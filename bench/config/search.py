"""Where Hydra looks for configs, the same when we compose one and when Hydra runs it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

from hydra import compose, initialize_config_dir
from hydra.core.config_search_path import ConfigSearchPath
from hydra.core.global_hydra import GlobalHydra
from hydra.core.plugins import Plugins
from hydra.plugins.search_path_plugin import SearchPathPlugin
from omegaconf import DictConfig

from bench.base.environment import CONF
from bench.config.flags import Flags


@dataclass(frozen=True)
class Search:
    name: str = "config"  # of the primary config
    first: str = str(CONF)
    extra: str | None = None

    @classmethod
    def of(cls, flags: Flags) -> "Search":
        return cls(flags.config_name or "config", flags.config_path or str(CONF), flags.config_dir)

    @contextmanager
    def installed(self) -> Iterator[None]:
        """For a Hydra that starts within it. A program's own Hydra is put back afterwards."""
        Plugins.instance().register(_FurtherFolders)
        theirs = GlobalHydra.instance().hydra
        GlobalHydra.instance().clear()
        extra = [self.extra] if self.extra and not hides_a_key(Path(self.extra)) else []
        _FurtherFolders.folders = [folder for folder in (str(CONF), *extra) if folder != self.first]
        try:
            yield
        finally:
            _FurtherFolders.folders = []
            GlobalHydra.instance().hydra = theirs

    @contextmanager
    def started(self) -> Iterator[None]:
        with self.installed(), initialize_config_dir(self.first, "bench", version_base="1.3"):
            yield

    def compose(self, overrides: list[str]) -> DictConfig:
        """With Hydra's own settings. Only while `started`."""
        return compose(self.name, overrides, return_hydra_config=True)


def hides_a_key(folder: Path) -> bool:
    """On the search path, a folder such as out/ would count as a config group, and `out=` would then fail."""
    keys = ("out", "results", "responses", "figures", "published", "plugins", "data_root")
    return any((folder / key).is_dir() for key in keys)


class _FurtherFolders(SearchPathPlugin):
    folders: ClassVar[list[str]] = []

    def manipulate_search_path(self, search_path: ConfigSearchPath) -> None:
        for folder in self.folders:
            search_path.append("bench", f"file://{folder}")

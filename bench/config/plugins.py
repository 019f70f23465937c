"""The user's own folder of configs and modules.

It is not put on Hydra's search path: any folder in it, such as results/ or figures/, would then
count as a config group and hide the key of that name.
"""

import logging
import re
import sys
from pathlib import Path

import yaml
from hydra.core.config_store import ConfigStore
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from bench.base.environment import CONF
from datasets.textfiles import read_text

_GROUPS = ("methods", "model", "dataset", "experiment", "launcher")
log = logging.getLogger(__name__)


def register_configs(folder: Path | None = None, config_dir: Path | None = None) -> None:
    """In place of those registered before. A `config_dir` may also hold primary configs."""
    if folder and not folder.is_dir():
        raise FileNotFoundError(f"plugins: {folder} is not a folder")
    for group in _GROUPS:
        ConfigStore.instance().repo.pop(group, None)
    for source in dict.fromkeys(filter(None, (folder, config_dir))):
        if source.resolve() == CONF:
            continue
        groups = [*_GROUPS, ""] if source == config_dir else list(_GROUPS)
        for group in groups:
            for path in sorted((source / group).glob("[!.]*.y*ml")):
                _register(path, group)


def _register(path: Path, group: str) -> None:
    if (CONF / group / f"{path.stem}.yaml").exists():
        log.warning("%s is ignored, because a built-in config has that name. Rename it.", path)
        return
    text = read_text(path)
    package = re.search(r"^#\s*@package\s+(\S+)", text, re.MULTILINE)
    try:
        content = OmegaConf.create(text)
    except (yaml.YAMLError, OmegaConfBaseException, AssertionError) as error:
        log.warning("%s is ignored, because it is not valid YAML: %s", path, error)
        return
    if isinstance(content, DictConfig):
        ConfigStore.instance().store(path.stem, content, group or None, package[1] if package else None)


def make_importable(folder: str) -> None:
    if folder not in sys.path:
        sys.path.append(folder)

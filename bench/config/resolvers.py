"""The functions that the files in conf/ call, as in ${if:…}."""

from pathlib import Path
from typing import Any

from omegaconf import DictConfig, OmegaConf


def register_resolvers() -> None:
    """Make them known to OmegaConf, which whoever reads a file of conf/ must do first."""
    OmegaConf.register_new_resolver("if", _if, replace=True)
    OmegaConf.register_new_resolver("if_dataset", _if_dataset, replace=True)
    OmegaConf.register_new_resolver("if_real", _if_real, replace=True)
    OmegaConf.register_new_resolver("if_same", lambda one, other, then: then if one == other else None, replace=True)
    OmegaConf.register_new_resolver("last_part", lambda name: Path(str(name)).name, replace=True)
    OmegaConf.register_new_resolver("name_if_holds", _name_if_holds, replace=True)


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

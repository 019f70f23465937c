"""Hand a command line to Hydra."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import hydra
from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig

from bench.base.environment import variables
from bench.base.files import write_file
from bench.base.shim import swapped
from bench.cli.logs import logging_restored
from bench.config.search import Search

PROGRAM = "shapbpt-bench"  # the installed command, which is python -m bench


def launch(search: Search, arguments: list[str], task: Callable[[DictConfig], Any] | None = None) -> None:
    """Hydra reads sys.argv, and raises its errors only under HYDRA_FULL_ERROR; otherwise it prints them and exits."""

    def job(composed: DictConfig) -> None:
        if task:
            task(composed)

    command_line = swapped(sys, "argv", [PROGRAM, *arguments])
    try:
        with search.installed(), logging_restored(), command_line, variables(HYDRA_FULL_ERROR="1"):
            hydra.main(search.first, search.name, version_base="1.3")(job)()
    except SystemExit as stop:  # how it ends after its help
        if stop.code:
            raise


def copy_hydra_files(out: Path) -> None:
    """RUN/.hydra is the latest command's, where Hydra's users look for it."""
    settings = HydraConfig.get()
    if settings.output_subdir is not None:
        for path in Path(settings.runtime.output_dir, settings.output_subdir).glob("*.yaml"):
            write_file(out / ".hydra" / path.name, path.read_bytes())

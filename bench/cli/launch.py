"""Hand a command line to Hydra, to run it in its folder or to show its config."""

import io
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, suppress
from datetime import datetime
from pathlib import Path
from typing import Any

import hydra
import yaml
from hydra._internal.hydra import Hydra
from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig

from bench.base.environment import variables
from bench.base.files import write_file
from bench.base.shim import swapped
from bench.cli.logs import logging_restored
from bench.config.compose import Draft
from bench.config.errors import plain_errors
from bench.config.flags import Flags
from bench.config.overrides import FOLDER_KEYS, key_of, quote
from bench.config.search import Search

PROGRAM = "shapbpt-bench"  # the installed command, which is python -m bench


def launch(search: Search, arguments: list[str], task: Callable[[DictConfig], Any] | None = None) -> None:
    """Hydra reads sys.argv, and raises its errors only under HYDRA_FULL_ERROR; otherwise it prints them and exits."""

    def job(composed: DictConfig) -> None:
        try:
            if task:
                task(composed)
        except Exception:
            after_an_error.enter_context(_without_hydras_line())
            raise

    after_an_error = ExitStack()
    command_line = swapped(sys, "argv", [PROGRAM, *arguments])
    mode_by_flag = ExitStack()  # it closes on first use, so a Hydra app inside the job chooses its own mode
    mode_by_flag.enter_context(swapped(Hydra, "get_mode", lambda *_, **__: mode_by_flag.close()))
    try:
        with mode_by_flag, search.installed(), logging_restored(), command_line, variables(HYDRA_FULL_ERROR="1"):
            hydra.main(search.first, search.name, version_base="1.3")(job)()
    except SystemExit as stop:  # how it ends after its help
        if stop.code:
            raise
    finally:
        after_an_error.close()


@contextmanager
def _without_hydras_line() -> Iterator[None]:
    """Before it raises a job's error, Hydra prints the job's overrides. The command's own message is enough."""
    try:
        with redirect_stderr(printed := io.StringIO()):
            yield
    finally:
        lines = printed.getvalue().splitlines(keepends=True)
        sys.stderr.writelines(line for line in lines if not line.startswith("Error executing job with overrides"))


def copy_hydra_files(out: Path) -> None:
    """RUN/.hydra is the latest command's, where Hydra's users look for it."""
    settings = HydraConfig.get()
    if settings.output_subdir is not None:
        for path in Path(settings.runtime.output_dir, settings.output_subdir).glob("*.yaml"):
            write_file(out / ".hydra" / path.name, path.read_bytes())


def into_folder(overrides: list[str], out: str) -> list[str]:
    others = [override for override in overrides if key_of(override) not in ("out", *FOLDER_KEYS)]
    return [*others, *(f"{key}={quote(out)}" for key in ("out", *FOLDER_KEYS))]


def command_folder(out: str) -> Path:
    return Path(out, "logs", datetime.now().strftime("%Y-%m-%d_%H-%M-%S_%f"))


def show(draft: Draft, flags: Flags, folder: Callable[[], str]) -> int:
    if flags.cfg == "checked" and not flags.package:
        print(yaml.safe_dump(draft.config | {"out": folder()}, sort_keys=False, allow_unicode=True))
        return 0
    overrides = draft.overrides
    with suppress(ValueError, OSError):  # a config with a mistake is the one most worth a look
        overrides = into_folder(overrides, folder())
    with plain_errors(overrides):
        launch(draft.search, [*flags.inspection, *overrides])
    return 0

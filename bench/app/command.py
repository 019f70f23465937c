"""What a command line asks for: a run, a sweep, or a look at the config."""

import shlex
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from pathlib import Path

import yaml
from hydra.types import RunMode
from omegaconf import DictConfig

from bench.app.completion import complete
from bench.app.errors import plain_errors
from bench.app.flags import Flags
from bench.app.launch import copy_hydra_files, launch
from bench.app.logs import job_logging, note_in_log
from bench.app.overrides import FOLDER_KEYS, key_of, prepare_overrides, quote
from bench.app.search import Search
from bench.config import Draft, resolve
from bench.targets import build


def execute(flags: Flags) -> int:
    search = Search.of(flags)
    if flags.shell_completion:
        return complete(search, flags.overrides)
    if flags.hydra_help or flags.version:
        launch(search, ["--version" if flags.version else "--hydra-help"])
        return 0
    if flags.multirun or "hydra.mode=MULTIRUN" in flags.overrides:
        return _sweep(flags)
    try:
        draft = Draft.compose(prepare_overrides(flags.overrides, search=search), search)
    except ValueError:
        if flags.run or not _is_sweep_by_config(flags, search):
            raise
        return _sweep(flags)
    if draft.hydra.mode == RunMode.MULTIRUN and not flags.run:
        return _sweep(flags)
    return show(draft, flags, lambda: draft.config["out"]) if flags.inspection else _run(draft)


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


def into_folder(overrides: list[str], out: str) -> list[str]:
    others = [override for override in overrides if key_of(override) not in ("out", *FOLDER_KEYS)]
    return [*others, *(f"{key}={quote(out)}" for key in ("out", *FOLDER_KEYS))]


def command_folder(out: str) -> Path:
    return Path(out, "logs", datetime.now().strftime("%Y-%m-%d_%H-%M-%S_%f"))


def _run(draft: Draft) -> int:
    out, statuses = draft.config["out"], []

    def task(composed: DictConfig) -> None:
        with job_logging():
            note_in_log(f"Overrides: {shlex.join(draft.overrides)}")
            copy_hydra_files(Path(out))
            try:
                config = resolve(composed)
                statuses.append(build(config["task"], config=config))
            except Exception as error:
                note_in_log("The run stopped", error)
                raise

    own_folder = f"hydra.run.dir={quote(str(command_folder(out)))}"
    launch(draft.search, [*into_folder(draft.overrides, out), own_folder, "hydra.mode=RUN"], task)
    return statuses[0]


def _is_sweep_by_config(flags: Flags, search: Search) -> bool:
    """A config may set hydra.mode, and then its overrides may list values with no -m."""
    plain = [override for override in flags.overrides if not set(",(") & set(override)]
    with suppress(ValueError):
        return Draft.compose(prepare_overrides(plain, search=search), search).hydra.mode == RunMode.MULTIRUN
    return False


def _sweep(flags: Flags) -> int:
    from bench.sweep import run_sweep

    return run_sweep(flags)

"""What a command line asks for: a run, a sweep, or a look at the config."""

import shlex
from contextlib import suppress
from pathlib import Path

from hydra.types import RunMode
from omegaconf import DictConfig

from bench.base.targets import build
from bench.cli.completion import complete
from bench.cli.launch import command_folder, copy_hydra_files, into_folder, launch, show
from bench.cli.logs import job_logging, note_in_log
from bench.cli.sweep import run_sweep
from bench.config.compose import Draft, resolve
from bench.config.flags import Flags
from bench.config.overrides import prepare_overrides, quote
from bench.config.search import Search


def execute(flags: Flags) -> int:
    search = Search.of(flags)
    if flags.shell_completion:
        return complete(search, flags.overrides)
    if flags.hydra_help or flags.version:
        launch(search, ["--version" if flags.version else "--hydra-help"])
        return 0
    if flags.multirun or "hydra.mode=MULTIRUN" in flags.overrides:
        return run_sweep(flags)
    try:
        draft = Draft.compose(prepare_overrides(flags.overrides, search=search), search)
    except ValueError:
        if flags.run or not _is_sweep_by_config(flags, search):
            raise
        return run_sweep(flags)
    if draft.hydra.mode == RunMode.MULTIRUN and not flags.run:
        return run_sweep(flags)
    return show(draft, flags, lambda: draft.config["out"]) if flags.inspection else _run(draft)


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
    launch(draft.search, [*into_folder(draft.overrides, out), own_folder], task)
    return statuses[0]


def _is_sweep_by_config(flags: Flags, search: Search) -> bool:
    """A config may set hydra.mode, and then its overrides may list values with no -m."""
    plain = [override for override in flags.overrides if not set(",(") & set(override)]
    with suppress(ValueError):
        return Draft.compose(prepare_overrides(plain, search=search), search).hydra.mode == RunMode.MULTIRUN
    return False

"""python -m bench: compose the config, and run its task, which is `bench.run.pipeline.run` for most experiments."""

from pathlib import Path

from hydra.core.utils import run_job
from hydra.types import RunMode
from omegaconf import DictConfig

from bench.base.targets import build
from bench.cli.job import Callbacks, command_folder, copy_hydra_files, job_config, job_logging, logging_restored
from bench.cli.show import complete, describe_hydra, show_config
from bench.cli.sweep import run_sweep
from bench.config.command_line import Flags, prepare_overrides, without_interpolation
from bench.config.compose import Draft
from bench.config.search import Search
from bench.config.sweeps import jobs_of, refuse_several_values
from bench.results.ownership import check_folder


def execute(arguments: list[str]) -> int:
    """Do what the command line asks for: a run, a sweep, or a look at the config. Return the exit status."""
    flags = Flags.parse(arguments)
    if flags.shell_completion:
        return complete(flags)
    search = Search.of(flags)
    if flags.hydra_help or flags.version:
        return describe_hydra(flags, search)
    overrides = prepare_overrides([*search.presets, *flags.overrides], sweeping=flags.multirun)
    draft = Draft.compose(jobs_of(overrides, search)[0], search)  # the only job, unless this is a sweep
    if flags.multirun or (draft.asks_for_a_sweep and not flags.run):
        return run_sweep(flags, draft)
    refuse_several_values(overrides)
    return show_config(draft, flags, lambda: draft.config()["out"]) if flags.inspection else _run(draft)


def _run(draft: Draft) -> int:
    """Run the task as a job of Hydra's, which sets up its log and saves its config."""
    out = draft.config()["out"]  # so a mistake in the config is found before anything is written
    check_folder(Path(out))
    draft.settle_in(out)
    draft.set_hydra({"mode": RunMode.RUN, "run.dir": without_interpolation(str(command_folder(out)))})
    errors = []

    def task(composed: DictConfig) -> int:
        try:
            with job_logging():
                copy_hydra_files(Path(out))
                config = job_config(composed)
                return build(config["task"], config=config)
        except Exception as error:
            errors.append(error)  # Hydra would give it back only with a message of its own
            raise

    callbacks, run = Callbacks(draft.composed), {"config": draft.composed, "config_name": draft.search.name}
    with draft.search.started(), logging_restored():
        callbacks.notify("on_run_start", **run)
        job = run_job(task, draft.composed, "hydra.run.dir", None, callbacks.context())
        callbacks.notify("on_run_end", **run, job_return=job)
    if errors:
        raise errors[0]
    return job.return_value

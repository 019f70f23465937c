"""A sweep: every job is checked, Hydra's launcher runs them into one store, and one report covers them."""

import json
import logging
import multiprocessing
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

from filelock import FileLock, Timeout
from hydra.core.hydra_config import HydraConfig
from hydra.core.plugins import Plugins
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from bench.base import progress
from bench.base.files import safe_name, write_file, write_json
from bench.base.messages import describe
from bench.base.schema import Config, stand_in_suffix
from bench.base.targets import build
from bench.cli.job import Callbacks, command_folder, copy_hydra_files, job_config, job_logging, logging_restored
from bench.cli.show import show_config
from bench.config.command_line import Flags, key_of, prepare_overrides, with_values, without_interpolation
from bench.config.compose import Draft, overrides_in
from bench.config.errors import ONE_SWEEPER
from bench.config.search import Search
from bench.config.settings import stand_ins
from bench.config.sweeps import jobs_of, swept_keys, swept_values
from bench.networks.caller import apart_from_the_caller
from bench.results.ownership import check_folder
from bench.results.store import Store

# Jobs that differ only in these add to the same results; any other swept key starts a result set of its own.
_ADDITIVE = ("experiment", "budgets", "shard", "methods", "limit")
_LOCK = ".lock"  # in the sweep's folder of logs. The command holds it for as long as it lives
_POLL_SECONDS = 0.2
log = logging.getLogger(__name__)


def run_sweep(flags: Flags, first: Draft) -> int:
    """`first` is the first job that the command line names. Its config may sweep further keys."""
    plan = _Plan.of(flags, first)
    if flags.inspection:
        return _show(plan, flags)
    sweep = plan.check()
    from bench.run.pipeline import list_failures, publish

    out, count = sweep.out, len(sweep.jobs)
    check_folder(Path(out))
    store, logs = Store(Path(out)), command_folder(out)
    log.info("%d jobs, into %s. Their logs are in %s.", count, out, logs.relative_to(out))
    if sweep.has_a_stand_in:
        log.info("STAND-IN: this is no reproduction of the paper. For its assets, set data_root=DIR.")
    failures = []
    logs.mkdir(parents=True)
    with FileLock(logs / _LOCK), _progress_over(logs, count):
        try:
            _launch(sweep, plan.swept, logs)
        except (Exception, SystemExit) as error:
            failures.append(f"the launcher failed: {describe(error)}")
    for number in range(count):
        outcome = _outcome(logs, number)
        lines = json.loads(outcome.read_bytes()) if outcome.exists() else [f"it died or has not finished; see {logs}"]
        failures += [f"{plan.name(number)}: {line}" for line in lines]
    records = (store.job(path.read_text(encoding="utf-8")) for path in logs.glob("*/record"))
    if own := list({record["id"]: record for record in records if record}.values()):
        publish(Path(out), own)
    return list_failures(failures)


@dataclass
class _Plan:
    swept: list[str]  # the keys
    jobs: list[list[str]]  # the overrides of each
    search: Search

    @classmethod
    def of(cls, flags: Flags, first: Draft) -> "_Plan":
        sweeper, search = first.hydra.sweeper, first.search
        if not sweeper._target_.endswith(".BasicSweeper"):
            raise ValueError(f"The sweeper {sweeper._target_.rpartition('.')[2]} cannot be used. {ONE_SWEEPER}")
        overrides = [f"{key}={values}" for key, values in (sweeper.params or {}).items()]
        overrides += prepare_overrides([*search.presets, *flags.overrides], sweeping=True)
        return cls(swept_keys(overrides), jobs_of(overrides, search), search)

    def check(self) -> "_Checked":
        """Compose and check each job, so that a mistake in any stops the sweep before it starts."""
        first = Draft.compose(self.jobs[0], self.search)
        jobs, names, has_a_stand_in = [], [], False
        for number, overrides in enumerate(self.jobs):
            draft = Draft.compose(overrides, self.search) if number else first
            if draft.hydra.sweeper.params != first.hydra.sweeper.params:
                raise ValueError(
                    f"The config of {self.name(number)} sweeps other keys than that of the first job. "
                    "Give each a command of its own."
                )
            config = draft.config(sweeping=True)
            jobs.append(overrides_in(draft.hydra, "task"))
            names.append(safe_name(config["name"]))
            has_a_stand_in |= bool(stand_ins(config))
        default = Path("outputs", f"sweep_{'+'.join(dict.fromkeys(names))}{stand_in_suffix(has_a_stand_in)}")
        with first.as_in_a_job():
            out = first.named_folder(sweeping=True) or str(default.absolute())
        return _Checked(first, jobs, out, has_a_stand_in)

    def name(self, number: int) -> str:
        own = (override for override in self.jobs[number] if key_of(override) in self.swept)
        return " ".join([f"job {number}", *own])


class _Checked(NamedTuple):
    first: Draft
    jobs: list[list[str]]  # with the overrides that they imply, and without those of Hydra's own settings
    out: str
    has_a_stand_in: bool


def _launch(sweep: _Checked, swept: list[str], logs: Path) -> None:
    """Hand the jobs to the launcher, as a sweeper does. It takes Hydra's own settings from the first one's config."""
    first = sweep.first
    folders = first.settle_in(sweep.out)
    jobs = [with_values(overrides, folders) for overrides in sweep.jobs]
    for_hydra = overrides_in(first.hydra, "hydra")
    for_hydra = with_values(for_hydra, {"hydra.mode": "MULTIRUN", "hydra.sweep.dir": str(logs)})
    first.set_hydra({"mode": RunMode.MULTIRUN, "sweep.dir": without_interpolation(str(logs))})
    first.set_hydra({"overrides.hydra": for_hydra})
    if not first.hydra.verbose and first.hydra.hydra_logging.get("root"):
        first.set_hydra({"hydra_logging.root.level": "WARNING"})  # or it lists each job's overrides
    OmegaConf.save(first.composed, logs / "multirun.yaml")

    telling = [key for key in swept if key not in _ADDITIVE]
    task = partial(_run_job, telling=telling, logs=logs, launcher_pid=os.getpid())
    callbacks, arguments = Callbacks(first.composed), {"config": first.composed, "config_name": first.search.name}
    at_once = first.hydra.sweeper.max_batch_size or len(jobs)
    with first.search.started(), logging_restored():
        callbacks.notify("on_multirun_start", **arguments)
        launcher = Plugins.instance().instantiate_launcher(callbacks.context(), task, first.composed)
        for start in range(0, len(jobs), at_once):
            launcher.launch(jobs[start : start + at_once], initial_job_idx=start)
        callbacks.notify("on_multirun_end", **arguments)


def _run_job(composed: DictConfig, telling: Sequence[str], logs: Path, launcher_pid: int) -> None:
    """Runs wherever the launcher puts it. It leaves its failures in a file, so that the other jobs go on.

    `telling` are the swept keys that tell its results from those of the other jobs.
    """
    _allow_child_processes()
    settings, is_in_the_command = HydraConfig.get(), launcher_pid == os.getpid()
    is_on_a_cluster = "Slurm" in settings.launcher._target_  # where a job is meant to outlive its command
    try:
        with job_logging(only_warnings_shown=True), ExitStack() as stack:
            stack.enter_context(progress.nested(shown=is_in_the_command and os.isatty(2)))
            if not is_in_the_command and not is_on_a_cluster:
                stack.enter_context(_ending_with_the_command(logs / _LOCK))
            swept = swept_values(overrides_in(settings, "task"), telling)
            failures = _compute(job_config(composed), swept, logs, settings.job.num)
    except Exception as error:
        failures = [describe(error)]
    write_json(_outcome(logs, settings.job.num), failures)


def _compute(config: Config, swept: dict[str, str], logs: Path, number: int) -> list[str]:
    """Do one job's work, and return its failures."""
    from bench.run.job import Job
    from bench.run.pipeline import fill_the_store, gives_scores

    copy_hydra_files(Path(config["out"]))
    if not gives_scores(config):  # it has no scores to share, and would overwrite its like
        own = Path(config["out"], f"{safe_name(config['name'])}_{number}")
        return ["it failed; see its log"] if build(config["task"], config=config | {"out": str(own)}) else []
    with apart_from_the_caller():
        failures, record = fill_the_store(Job(config), swept, logs.name)
    write_file(_outcome(logs, number).with_name("record"), record["id"])
    return failures


def _show(plan: _Plan, flags: Flags) -> int:
    """Each job's config, as a YAML document. What Hydra says of itself is the same for all."""
    is_per_job, folder = flags.cfg in ("checked", "job", "all"), cache(lambda: plan.check().out)
    for number, overrides in enumerate(plan.jobs if is_per_job else plan.jobs[:1]):
        if is_per_job:
            print(f"--- # {plan.name(number)}", flush=True)
        show_config(Draft.compose(overrides, plan.search), flags, folder)
    return 0


def _outcome(logs: Path, number: int) -> Path:
    return logs / str(number) / "outcome.json"


@contextmanager
def _progress_over(logs: Path, count: int) -> Iterator[None]:
    """Counted by their outcomes, which works wherever the jobs run."""
    stop = threading.Event()

    def watch() -> None:
        with progress.bar(total=count, desc="Jobs", unit="job", smoothing=0) as bar:
            while True:
                is_last_look = stop.wait(0.5)
                bar.update(sum(1 for _ in logs.glob("*/outcome.json")) - bar.n)
                if is_last_look:
                    return

    with _watching(watch, stop):
        yield


@contextmanager
def _ending_with_the_command(lock: Path) -> Iterator[None]:
    """In a launcher's worker, which would otherwise go on after the command was killed."""
    is_done = threading.Event()

    def watch() -> None:
        while not is_done.wait(_POLL_SECONDS):
            with suppress(Timeout), FileLock(lock, timeout=0):
                os._exit(1)

    with _watching(watch, is_done):
        yield


@contextmanager
def _watching(watch: Callable[[], None], stop: threading.Event) -> Iterator[None]:
    """Run `watch` in a thread until the block ends. It must return once `stop` is set."""
    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        stop.set()
        watcher.join()


def _allow_child_processes() -> None:
    """joblib's workers make their own way of starting processes the default, and a DataLoader's fail with it."""
    if (multiprocessing.get_start_method(allow_none=True) or "").startswith("loky"):
        multiprocessing.set_start_method(None, force=True)

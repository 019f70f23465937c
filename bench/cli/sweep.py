"""Hydra multirun: the jobs share one store, and one report covers them."""

import json
import logging
import multiprocessing
import os
import shlex
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from filelock import FileLock, Timeout
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from omegaconf import DictConfig

from bench.base import progress
from bench.base.files import safe_name, write_file, write_json
from bench.base.messages import describe
from bench.base.schema import stand_in_suffix
from bench.base.targets import build
from bench.cli.launch import command_folder, copy_hydra_files, into_folder, launch, show
from bench.cli.logs import job_logging, note_in_log
from bench.config.compose import Draft, resolve
from bench.config.errors import ONE_SWEEPER, plain_errors
from bench.config.flags import Flags
from bench.config.overrides import expand, prepare_overrides, quote
from bench.config.search import Search
from bench.config.settings import stand_ins
from bench.networks.caller import apart_from_the_caller
from bench.results.store import Store

# Jobs that differ only in these add to the same results; any other swept key starts a result set of its own.
_ADDITIVE = ("experiment", "budgets", "shard", "methods", "limit")
_LOCK = ".lock"  # in the sweep's folder of logs. The command holds it for as long as it lives
_POLL_SECONDS = 0.2
log = logging.getLogger(__name__)


@dataclass
class _Plan:
    """The jobs that the sweeper will launch, so that a mistake in any stops the sweep before it starts."""

    overrides: list[str]
    swept: list[str]
    jobs: list[Draft]

    @classmethod
    def of(cls, flags: Flags) -> "_Plan":
        search = Search.of(flags)
        overrides = prepare_overrides(flags.overrides, sweeping=True, search=search)
        with search.started(), plain_errors(overrides):
            one_job = expand(overrides)[1][0]
        first = Draft.compose(one_job, search)
        overrides += first.overrides[len(one_job) :]
        sweeper = first.hydra.sweeper
        if not sweeper._target_.endswith(".BasicSweeper"):
            raise ValueError(f"The sweeper {sweeper._target_.rpartition('.')[2]} cannot be used. {ONE_SWEEPER}")
        from_config = [f"{key}={value}" for key, value in (sweeper.params or {}).items()]
        with search.started(), plain_errors(overrides):
            swept, jobs = expand([*from_config, *overrides])
        if any(key.startswith("hydra") for key in swept):
            raise ValueError("Hydra's own settings cannot be swept")
        return cls(overrides, swept, [Draft.compose(job, search, sweeping=True) for job in jobs])

    def folder(self) -> str:
        configs = [job.config for job in self.jobs]
        names = "+".join(dict.fromkeys(safe_name(config["name"]) for config in configs))
        default = Path("outputs", f"sweep_{names}" + stand_in_suffix(any(map(stand_ins, configs)))).absolute()
        return self.jobs[0].named_folder or str(default)

    def name(self, number: int) -> str:
        own = (item for item in self.jobs[number].overrides if item.partition("=")[0] in self.swept)
        return " ".join([f"job {number}", *own])


def run_sweep(flags: Flags) -> int:
    plan = _Plan.of(flags)
    if flags.inspection:
        return _show(plan, flags)
    from bench.run.pipeline import list_failures
    from bench.run.publish import publish

    out, count = plan.folder(), len(plan.jobs)
    store, logs = Store(Path(out)), command_folder(out)
    log.info("%d jobs, into %s. Their logs are in %s.", count, out, logs.relative_to(out))
    if any(stand_ins(job.config) for job in plan.jobs):
        log.info("STAND-IN: this is no reproduction of the paper. For its assets, set data_root=DIR.")
    telling = [key for key in plan.swept if key.lstrip("+") not in _ADDITIVE]
    overrides = [*into_folder(plan.overrides, out), f"hydra.sweep.dir={quote(str(logs))}"]
    if not plan.jobs[0].hydra.verbose:
        overrides.append("++hydra.hydra_logging.root.level=WARNING")  # or it lists each job's overrides
    failures = []
    logs.mkdir(parents=True)
    with FileLock(logs / _LOCK), _progress_over(logs, count):
        try:
            task = partial(run_job, telling=telling, outcomes=logs, launcher_pid=os.getpid())
            launch(plan.jobs[0].search, ["--multirun", *overrides], task)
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


def run_job(
    composed: DictConfig, telling: Sequence[str] = (), outcomes: Path | None = None, launcher_pid: int | None = None
) -> None:
    """Runs wherever the launcher puts it. It leaves its failures in a file, so that the other jobs go on.

    `telling` are the swept keys that tell its results from those of the other jobs.
    """
    from bench.run.job import Job
    from bench.run.pipeline import fill_the_store, gives_scores

    _allow_child_processes()
    job = HydraConfig.get()
    has_the_terminal = launcher_pid == os.getpid() and os.isatty(2)
    outcome = _outcome(outcomes, job.job.num) if outcomes else Path(job.runtime.output_dir, "outcome.json")
    with job_logging(only_warnings_shown=True), progress.nested(shown=has_the_terminal), ExitStack() as stack:
        is_on_a_cluster = "Slurm" in job.launcher._target_  # where a job is meant to outlive its command
        if outcomes and launcher_pid != os.getpid() and not is_on_a_cluster:
            stack.enter_context(_ending_with_the_command(outcomes / _LOCK))
        note_in_log(f"Overrides: {shlex.join(job.overrides.task)}")
        try:
            config = resolve(composed)
            copy_hydra_files(Path(config["out"]))
            if gives_scores(config):
                parsed = OverridesParser.create().parse_overrides(sorted(job.overrides.task))
                swept = {one.key_or_group: str(one.value()) for one in parsed if one.get_key_element() in telling}
                with apart_from_the_caller():
                    failures, record = fill_the_store(Job(config), swept, outcomes.name if outcomes else None)
                write_file(outcome.with_name("record"), record["id"])
            else:  # it has no scores to share, and would overwrite its like
                own = Path(config["out"], f"{safe_name(config['name'])}_{job.job.num}")
                status = build(config["task"], config=config | {"out": str(own)})
                failures = ["it failed; see its log"] if status else []
        except Exception as error:
            note_in_log("The job stopped", error)
            failures = [describe(error)]
    write_json(outcome, failures)


def _show(plan: _Plan, flags: Flags) -> int:
    """Each job's config, as a YAML document. What Hydra says of itself is the same for all."""
    is_per_job = flags.cfg in ("checked", "job", "all")
    for number, job in enumerate(plan.jobs if is_per_job else plan.jobs[:1]):
        if is_per_job:
            print(f"--- # {plan.name(number)}", flush=True)
        show(job, flags, plan.folder)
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

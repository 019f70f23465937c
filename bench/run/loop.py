"""The run loop."""

import logging
from contextlib import suppress
from time import perf_counter

import numpy as np
from tqdm import tqdm

from bench.base import progress
from bench.base.environment import cores
from bench.base.targets import locate
from bench.config.settings import Config, dataset_name, stand_ins
from bench.games.network_model import NetworkModel
from bench.networks.runtime import LIGHT_SECONDS
from bench.run.computing import Advance, Computer, Work
from bench.run.extra_scores import Score, score_stored
from bench.run.job import Case, Job
from bench.run.record import record_job
from bench.run.schedulers.in_processes import can_start_workers, compute_in_parallel
from bench.run.set_up_check import check_set_up

_WORTH_WORKERS_SECONDS = 15  # less work than this is done before they have started
_MOST_LIGHT_WORKERS = 8  # each holds torch and the methods' libraries, about 1 GB
_BAR = "{desc} {percentage:3.0f}%|{bar}| {elapsed} gone, {remaining} left{postfix}"
log = logging.getLogger(__name__)


def run(config: Config) -> int:
    """Compute what is missing, then report. Returns the exit status."""
    from bench.report.write import report_run

    failures = compute(config)
    report_run(config)
    return list_failures(failures)


def gives_scores(config: Config) -> bool:
    """Whether its task is this loop, and not one of its own such as E8's."""
    return locate(config["task"]["_target_"]) is run


def compute(config: Config, variant: str = "") -> list[str]:
    """Fill the store, and return a line for each failure. `variant` tells apart the jobs of a sweep."""
    job = Job(config)
    log.info(
        "%s: %s on %s, into %s", config["name"], config["model"]["about"]["name"], dataset_name(config), config["out"]
    )
    if parts := stand_ins(config):
        log.info(
            "STAND-IN %s: this is no reproduction of the paper. For its assets, set data_root=DIR.", " and ".join(parts)
        )
    if not job.entries:
        raise ValueError("The dataset has no samples")
    _ = job.model_key  # fetches or trains the weights before any bar is drawn
    cases = list(progress.bar(job.cases(), desc="Choosing samples", unit=" samples", delay=2, leave=False))
    kept = [case for case in cases if case.status == "kept"]
    work = [(case, missing) for case in kept if (missing := job.missing(case))]
    if work and not job.model.cheap:
        job.prepare()
    record_job(job, cases, variant)
    wanted = sum(len(case.results) for case in kept)
    owed = sum(len(budgets) for _, missing in work for budgets in missing.values())
    skipped = sum(case.status == "skipped" for case in cases)
    log.info("%d samples kept, %d skipped. %d results stored, %d to compute.", len(kept), skipped, wanted - owed, owed)
    check_set_up(job, cases)
    scores = Score.all_of(config)
    if work:
        _ = [score.function for score in scores]  # a config that does not fit its function stops the run here
        _work_through(job, work)
    failures = [f"{case.id}: {case.reason}" for case in cases if case.status == "failed"]
    for case, _ in work:
        for name, key in case.results.items():
            facts = job.store.facts("results", key)
            if facts and facts["status"] == "failed":
                failures.append(f"{case.id}, {name}: {facts['reason']}")
    failures += score_stored(job, scores, kept)
    if cases and not kept and not failures and config["shard"] == "0/1":
        failures.append(f"Every sample was skipped. The first, {cases[0].id}, because {cases[0].reason}.")
    return failures


def list_failures(failures: list[str]) -> int:
    if failures:
        log.error("\n%d failed; the same command retries them:\n  %s", len(failures), "\n  ".join(failures))
    return int(bool(failures))


def _work_through(job: Job, work: Work) -> None:
    for method in job.methods:
        if any(method.name in missing for _, missing in work):
            method.load()  # a config that does not fit its function stops the run here
    points = job.config["curve_points"]
    calls = {
        case.id: sum(
            method.expected_calls(missing[method.name], points) for method in job.methods if method.name in missing
        )
        for case, missing in work
    }
    computer, asked = Computer(job, work[0][0]), job.config["workers"]
    accelerators = [] if job.model.cheap else _accelerators(job)[: asked or len(work)]
    workers = min(asked or max(1, len(accelerators)), len(work))
    per_call = 0.0 if job.model.cheap else _seconds_per_call(computer, work[0][0], workers)
    seconds = sum(calls.values()) * per_call / max(1, len(accelerators))
    is_light = not (accelerators or asked or computer.plan) and 0 < per_call < LIGHT_SECONDS and can_start_workers()
    if job.model.cheap or is_light:  # the methods' own work dominates, so time a whole sample
        started, (first, missing) = perf_counter(), work[0]
        job.compute(first, missing)
        work, first_calls = work[1:], calls.pop(first.id)
        seconds = (perf_counter() - started) * sum(calls.values()) / first_calls
        if not asked and seconds > _WORTH_WORKERS_SECONDS:
            workers = min(cores(), len(work), cores() if job.model.cheap else _MOST_LIGHT_WORKERS)
        seconds /= workers
    if not work:
        return
    for case, _ in work if job.model.cheap and workers > 1 else ():
        with suppress(Exception):  # recorded when the sample's turn comes
            job.set_up(case)  # which spares each worker the loading of a classifier
    if len(accelerators) > 1:
        log.info("The samples are shared among %s.", ", ".join(accelerators))
    log.info("Estimated time: %s", tqdm.format_interval(seconds))
    with progress.bar(total=sum(calls.values()), desc=job.config["name"], bar_format=_BAR, smoothing=0) as bar:
        advance = _advancing(bar, calls)
        if workers == 1:
            computer.compute(work, advance)
        else:
            for case in compute_in_parallel(job.config, work, workers, accelerators):
                advance(case, None)


def _accelerators(job: Job) -> list[str]:
    """`device=cuda` means every GPU."""
    device = job.device["device"]
    if device == "cuda" and isinstance(job.model, NetworkModel) and can_start_workers():
        from bench.networks.devices import like_gpus

        gpus = like_gpus()
        if job.config["device"] == "cuda":
            return gpus
        if len(gpus) > 1:
            log.info("This machine has %d such GPUs. device=cuda uses them all.", len(gpus))
    return [job.config["device"]] * (device != "cpu")


def _advancing(bar: tqdm, calls: dict[str, int]) -> Advance:
    """`calls` are those expected of each case, which the real ones need not match."""
    left = dict(calls)

    def advance(case: Case, spent: int | None) -> None:
        if spent is None:
            step = left.pop(case.id)
        else:
            step = min(spent, left[case.id])
            left[case.id] -= step
        bar.set_postfix_str(f"{len(calls) - len(left)}/{len(calls)} samples", refresh=False)
        bar.update(step)

    return advance


def _seconds_per_call(computer: Computer, case: Case, workers: int) -> float:
    if workers == 1 and computer.plan:
        return computer.plan.seconds_per_call
    with suppress(Exception):  # recorded when the sample's turn comes
        game = computer.job.game(case)
        masks = np.ones((game.batch_size, *game.image.shape[:2]), bool)
        game(masks)
        started = perf_counter()
        game(masks)
        return (perf_counter() - started) / len(masks)
    return 0.0

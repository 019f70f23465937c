"""The run loop."""

import logging
from collections.abc import Iterator
from contextlib import suppress
from time import perf_counter

import numpy as np
from tqdm import tqdm

from bench import progress
from bench.environment import cores
from bench.extra_scores import Score, score_stored
from bench.job import Case, Job, Missing
from bench.models.game import Game
from bench.record import record_job
from bench.reproduction.check import check_set_up
from bench.settings import Config, dataset_name, stand_ins
from bench.workers import compute_in_parallel

Work = list[tuple[Case, Missing]]
_WORTH_WORKERS_SECONDS = 15  # less work than this is done before they have started
_BAR = "{desc} {percentage:3.0f}%|{bar}| {elapsed} gone, {remaining} left{postfix}"
log = logging.getLogger(__name__)


def run(config: Config) -> int:
    """Compute what is missing, then report. Returns the exit status."""
    from bench.report.write import report_run

    failures = compute(config)
    report_run(config)
    return list_failures(failures)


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
    workers = min(job.config["workers"] or (cores() if job.model.cheap else 1), len(work))
    total = sum(calls.values())
    if job.model.cheap:  # the methods' own work dominates, so time a whole sample
        started, (first, missing) = perf_counter(), work[0]
        job.compute(first, missing)
        work, total = work[1:], total - calls[first.id]
        seconds = (perf_counter() - started) * total / calls[first.id]
        workers = workers if job.config["workers"] or seconds > _WORTH_WORKERS_SECONDS else 1
        seconds /= workers
        for case, _ in work if workers > 1 else ():
            with suppress(Exception):  # recorded when the sample's turn comes
                job.set_up(case)  # which spares each worker the loading of a classifier
    else:
        seconds = total * _seconds_per_call(job, work[0][0])
    if not work:
        return
    log.info("Estimated time: %s", tqdm.format_interval(seconds))
    with progress.bar(total=total, desc=job.config["name"], bar_format=_BAR, smoothing=0) as bar:
        done = 0
        finished = compute_in_parallel(job.config, work, workers) if workers > 1 else _in_turn(job, work, calls, bar)
        for count, case in enumerate(finished, 1):
            done += calls[case.id]
            bar.set_postfix_str(f"{count}/{len(work)} samples", refresh=False)
            bar.update(done - bar.n)


def _in_turn(job: Job, work: Work, calls: dict[str, int], bar: tqdm) -> Iterator[Case]:
    for case, missing in work:

        def advance(game: Game, start: int = bar.n, most: int = calls[case.id]) -> None:
            bar.update(start + min(game.calls, most) - bar.n)

        job.compute(case, missing, advance)
        yield case


def _seconds_per_call(job: Job, case: Case) -> float:
    with suppress(Exception):  # recorded when the sample's turn comes
        game = job.game(case)
        masks = np.ones((game.batch_size, *game.image.shape[:2]), bool)
        game(masks[:1])
        started = perf_counter()
        game(masks)
        return (perf_counter() - started) / len(masks)
    return 0.0

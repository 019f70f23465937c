"""The run loop."""

import logging
from collections import Counter

from tqdm import tqdm

from bench.base import progress
from bench.base.schema import Config, JobRecord
from bench.base.targets import locate
from bench.config.settings import dataset_name, has_open_model, stand_ins
from bench.networks.caller import apart_from_the_caller
from bench.run._helper_process import examine_in_a_helper, score_in_a_helper
from bench.run.extra_scores import Score, score_stored
from bench.run.job import Case, Job
from bench.run.record import record_job
from bench.run.schedulers.choice import Choice, _gpus_to_share, _mention_other_gpus, choose
from bench.run.schedulers.interface import Work
from bench.run.set_up_check import check_set_up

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
    return compute_and_record(config, variant)[0]


@apart_from_the_caller()
def compute_and_record(config: Config, variant: str = "") -> tuple[list[str], JobRecord]:
    job = Job(config)
    model = config["model"]["about"]["name"]
    log.info("%s: %s on %s, into %s", config["name"], model, dataset_name(config), config["out"])
    if has_open_model(config):
        log.info("OPEN MODEL: these are not the paper's weights, so the report gives no verdict of reproduction.")
    if parts := " and ".join(stand_ins(config)):
        log.info("STAND-IN %s: this is no reproduction of the paper. For its assets, set data_root=DIR.", parts)
    if not job.entries:
        raise ValueError("The dataset has no samples")
    has_several_gpus = bool(_gpus_to_share(job))
    cases = examine_in_a_helper(job) if has_several_gpus else job._cases_with_a_bar()
    kept = [case for case in cases if case.status == "kept"]
    work = [(case, missing) for case in kept if (missing := job.missing(case))]
    if work and not job.model.cheap:
        job.prepare()
        _mention_other_gpus(job)
    record = record_job(job, cases, variant)
    wanted = sum(len(case.results) for case in kept)
    owed = sum(len(budgets) for _, missing in work for budgets in missing.values())
    skipped = sum(case.status == "skipped" for case in cases)
    log.info("%d samples kept, %d skipped. %d results stored, %d to compute.", len(kept), skipped, wanted - owed, owed)
    _explain_reuse(job, kept, work)
    check_set_up(job, cases)
    scores = Score.all_of(config)
    if work:
        _check_functions(job, work, scores)
        _follow(job, choose(job, work))
    failures = [f"{case.id}: {case.reason}" for case in cases if case.status == "failed"]
    for case, _ in work:
        for name, key in case.results.items():
            facts = job.store.facts("results", key)
            if facts and facts["status"] == "failed":
                failures.append(f"{case.id}, {name}: {facts['reason']}")
    failures += score_in_a_helper(job, kept) if has_several_gpus and scores else score_stored(job, scores, kept)
    if cases and not kept and not failures and config["shard"] == "0/1":
        failures.append(f"Every sample was skipped. The first, {cases[0].id}, because {cases[0].reason}.")
    return failures, record


def list_failures(failures: list[str]) -> int:
    if failures:
        log.error("\n%d failed; the same command retries them:\n  %s", len(failures), "\n  ".join(failures))
    return int(bool(failures))


def _explain_reuse(job: Job, kept: list[Case], work: Work) -> None:
    if job.examiner.changed:
        log.info("The model no longer does what was stored for %d samples, so they start anew.", job.examiner.changed)
    owed = sum((Counter({name: len(budgets) for name, budgets in missing.items()}) for _, missing in work), Counter())
    reused = [method for method in job.methods if owed[method.name] < len(kept) * len(method.budgets)]
    names = [one.name + (f" (version {one.spec.get('version')})" * one.is_in_memory) for one in reused]
    if names:
        why = "is made of the same files and libraries" if job.examiner.is_sealed else "still gives its stored outputs"
        log.info("Reusing %s: the samples and settings are the same, and the model %s.", ", ".join(names), why)


def _check_functions(job: Job, work: Work, scores: list[Score]) -> None:
    """A config that does not fit its function stops the run here."""
    _ = [score.function for score in scores]
    for method in job.methods:
        if any(method.name in missing for _, missing in work):
            method.load()


def _follow(job: Job, choice: Choice) -> None:
    """With a bar over the calls that are expected of each case, which the real ones need not match."""
    log.info("%s", choice.why)
    left = {case.id: job.expected_calls(missing) for case, missing in choice.work}
    count, calls = len(left), sum(left.values())
    if choice.seconds_per_call:
        log.info("Estimated time: %s", tqdm.format_interval(calls * choice.seconds_per_call))

    def advance(case: Case, spent: int | None) -> None:
        if spent is None:
            step = left.pop(case.id)
        else:
            step = min(spent, left[case.id])
            left[case.id] -= step
        bar.set_postfix_str(f"{count - len(left)}/{count} samples", refresh=False)
        bar.update(step)

    with progress.bar(total=calls, desc=job.config["name"], bar_format=_BAR, smoothing=0) as bar:
        choice.scheduler.compute(choice.work, advance)

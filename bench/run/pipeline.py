"""The run loop."""

import logging
from collections import Counter
from pathlib import Path

from tqdm import tqdm

from bench.base import progress
from bench.base.processes import WorkerDied
from bench.base.schema import Config, JobRecord, label
from bench.base.targets import locate
from bench.config.settings import dataset_name, has_open_model, stand_ins
from bench.games.network_model import NetworkModel
from bench.networks.caller import apart_from_the_caller
from bench.results.keys import Scoring, slot
from bench.results.paper import shown_name
from bench.run import quarantine
from bench.run.extra_scores import score_stored
from bench.run.helper_process import examine_in_a_helper, score_in_a_helper
from bench.run.job import Case, Job
from bench.run.publish import publish
from bench.run.record import record_job
from bench.run.schedulers.choice import Choice, choose, gpus_to_share, mention_other_gpus
from bench.run.schedulers.interface import Work
from bench.run.set_up_check import check_set_up

_BAR = "{desc} {percentage:3.0f}%|{bar}| {elapsed} gone, {remaining} left{postfix}"
log = logging.getLogger(__name__)


def run(config: Config) -> int:
    """Compute what is missing, then write scores.csv and the report. Returns the exit status."""
    failures, record = compute_and_record(config)
    publish(Path(config["out"]), [record])
    return list_failures(failures)


def gives_scores(config: Config) -> bool:
    """Return whether the config's task is this loop, and not one of its own such as E8's."""
    return locate(config["task"]["_target_"]) is run


def compute(config: Config, swept: dict[str, str] | None = None) -> list[str]:
    """Compute what is missing and write scores.csv, with no report. Returns a line for each failure."""
    failures, record = compute_and_record(config, swept)
    publish(Path(config["out"]), [record], with_report=False)
    return failures


def compute_and_record(config: Config, swept: dict[str, str] | None = None) -> tuple[list[str], JobRecord]:
    """Fill the store, and write nothing else. `swept` tells the jobs of a sweep apart."""
    with apart_from_the_caller():
        return fill_the_store(Job(config), swept)


def fill_the_store(
    job: Job, swept: dict[str, str] | None = None, command: str | None = None
) -> tuple[list[str], JobRecord]:
    """Compute all that the job lacks, for a command or `bench.evaluate`. Return its failures and its record."""
    _announce(job.config)
    if not job.entries:
        raise ValueError("The dataset has no samples")
    _check_fills(job)
    if job._crashes.look():
        quarantine.read_suspect_samples(job)
    has_several_gpus = bool(gpus_to_share(job))
    cases = examine_in_a_helper(job) if has_several_gpus else job._cases_with_a_bar()
    kept = [case for case in cases if case.status == "kept"]
    work = _work_on(job, kept)
    if work and not job.model.cheap:
        job.prepare()
        mention_other_gpus(job)
    if work:
        _check_functions(job, work)
    record = record_job(job, cases, swept or {}, command)
    _say_what_is_left(job, cases, work)
    check_set_up(job, cases)
    _compute(job, work)
    failures = [f"{case.id}: {case.reason}" for case in cases if case.status == "failed"]
    failures += _failed_results(job, work)
    if job._parts.scores or Scoring.of(job.config).changes:
        failures += score_in_a_helper(job, kept) if has_several_gpus else score_stored(job, job._parts.scores, kept)
    if cases and not kept and not failures and job.config["shard"] == "0/1":
        failures.append(f"Every sample was skipped. The first, {cases[0].id}, because {cases[0].reason}.")
    return failures, record


def list_failures(failures: list[str]) -> int:
    if failures:
        log.error("\n%d failed; the same command retries them:\n  %s", len(failures), "\n  ".join(failures))
    return int(bool(failures))


def _announce(config: Config) -> None:
    model = config["model"]["about"]["name"]
    log.info("%s: %s on %s, into %s", shown_name(config), model, dataset_name(config), config["out"])
    if has_open_model(config):
        log.info("OPEN MODEL: these are not the paper's weights, so the report gives no verdict of reproduction.")
    if parts := " and ".join(stand_ins(config)):
        log.info("STAND-IN %s: this is no reproduction of the paper. For its assets, set data_root=DIR.", parts)


def _check_fills(job: Job) -> None:
    if Scoring.of(job.config).replacement and isinstance(job.model, NetworkModel) and not job.model.takes_replacement:
        raise ValueError("This model hides pixels in a way of its own, so it takes no score_replacement")


def _work_on(job: Job, kept: list[Case]) -> Work:
    work = [(case, job.missing(case)) for case in kept]
    return [(case, missing) for case, missing in work if missing]


def _check_functions(job: Job, work: Work) -> None:
    """Stop the run if a config does not fit its function, or a budget does not fit in memory."""
    _ = [score.function for score in job._parts.scores]
    height, width = job.store.arrays("cases", work[0][0].key)["image"].shape[:2]
    for method in job.methods:
        if any(method.name in missing for _, missing in work):
            method.check_before_the_run(height * width)
            if "file" in method.spec["inputs"] and (crop := getattr(job.model, "crop_left_out", None)):
                log.warning(
                    "%s's maps are stretched over the whole image, but the network's library crops each image to %s. "
                    "If they were made that way, set model.crop=library, or they will lie in the wrong place.",
                    method.name,
                    crop,
                )


def _say_what_is_left(job: Job, cases: list[Case], work: Work) -> None:
    statuses, to_compute = Counter(case.status for case in cases), Counter[str]()
    for _, missing in work:
        to_compute.update({name: len(budgets) for name, budgets in missing.items()})
    stored = sum(len(case.results) for case in cases) - to_compute.total()
    samples = f"{statuses['kept']} samples kept, {statuses['skipped']} skipped."
    log.info("%s %d results stored, %d to compute.", samples, stored, to_compute.total())
    if job.case_finder.changed:
        changed = "The model or the ground truth is no longer what was stored for %d samples, so they start anew."
        log.info(changed, job.case_finder.changed)
    reused = [method for method in job.methods if to_compute[method.name] < statuses["kept"] * len(method.budgets)]
    names = [f"{one.name} (version {one.spec.get('version')})" if one.is_in_memory else one.name for one in reused]
    if names:
        trusts_hashes = job.case_finder.trusts_hashes
        why = "is made of the same files and libraries" if trusts_hashes else "still gives its stored outputs"
        log.info("Reusing %s: the samples and settings are the same, and the model %s.", ", ".join(names), why)


def _compute(job: Job, work: Work) -> None:
    """Do the work. If a worker dies, go on without what the workers were doing, and then do that apart."""
    ordinary, suspect = quarantine.split(job, work)
    while ordinary:
        try:
            _follow(job, choose(job, ordinary))
            break
        except WorkerDied:
            if not job._crashes.look():  # it died as it started
                raise
            ordinary, suspect = quarantine.split(job, _work_on(job, [case for case, _ in work]))
    if suspect:
        quarantine.compute_suspect_work(job, suspect)


def _failed_results(job: Job, work: Work) -> list[str]:
    failures = []
    for case, missing in work:
        for name, budgets in missing.items():
            for budget in budgets:
                stored = job.store.read("results", case.results[slot(name, budget)])
                if stored and stored["status"] == "failed":
                    failures.append(f"{case.id}, {label(name, budget)}: {stored['reason']}")
    return failures


def _follow(job: Job, choice: Choice) -> None:
    """Run the scheduler under a progress bar. The bar counts expected calls, which the real ones need not match."""
    log.info("%s", choice.why)
    left = {case.id: job.expected_calls(missing) for case, missing in choice.work}
    count, calls = len(left), sum(left.values())
    if choice.seconds_per_call:
        estimate = tqdm.format_interval(calls * choice.seconds_per_call)
        if job.device.get("device", "cpu") == "cpu":
            log.info("Estimated time: %s", estimate)
        else:
            log.info("Estimated time: at least %s. On a GPU, the methods' own work can outlast the model's.", estimate)

    def advance(case: Case, spent: int | None) -> None:
        if spent is None:
            step = left.pop(case.id)
        else:
            step = min(spent, left[case.id])
            left[case.id] -= step
        bar.set_postfix_str(f"{count - len(left)}/{count} samples", refresh=False)
        bar.update(step)

    with progress.bar(total=calls, desc=shown_name(job.config), bar_format=_BAR, smoothing=0) as bar:
        choice.scheduler.compute(choice.work, advance)

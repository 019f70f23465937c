"""A run, from top to bottom: select the samples, and then make the game, explain, score and store for each."""

import logging
from collections import Counter
from pathlib import Path

from bench.base.schema import Config, JobRecord, SetUp
from bench.base.targets import locate
from bench.config.settings import dataset_name, has_open_model, stand_ins
from bench.games.network_model import NetworkModel
from bench.networks.caller import apart_from_the_caller
from bench.results.fingerprints import recognise
from bench.results.keys import Scoring
from bench.results.migrations import results_to_carry_over
from bench.results.notes import warn_about, why_skipped
from bench.results.ownership import check_folder
from bench.results.paper import has_papers_model, published, shown_name
from bench.results.score_files import folder_lock, write_scores
from bench.results.store import Store
from bench.results.stored import result_sets_of_command
from bench.results.their_rows import rows_for_run
from bench.run.isolation import Isolation
from bench.run.job import Job
from bench.run.record import record_job
from bench.run.reuse import choose_revisions
from bench.run.samples import Case, Selection, select, trusts_hashes
from bench.run.signals import ending_on_signals
from bench.run.tasks import DrawCurves, all_maps, further_scores, missing
from bench.run.workers import Task, gpus_to_share, work_through, work_through_maps

log = logging.getLogger(__name__)


def run(config: Config) -> int:
    """Compute what is missing, then write scores.csv and the report. Returns the exit status."""
    failures, record = fill_the_store(Job(config))
    publish(Path(config["out"]), [record])
    return list_failures(failures)


def compute(config: Config, swept: dict[str, str] | None = None) -> list[str]:
    """Compute what is missing and write scores.csv, with no report. Returns a line for each failure."""
    failures, record = fill_the_store(Job(config), swept)
    publish(Path(config["out"]), [record], with_report=False)
    return failures


def fill_the_store(
    job: Job, swept: dict[str, str] | None = None, command: str | None = None
) -> tuple[list[str], JobRecord]:
    """Compute all that the store lacks. Return a line for each failure, and the job's record.

    In a sweep, `command` is what its jobs share, and `swept` has the values that tell this job from the others.
    """
    check_folder(job.store.folder)
    _announce(job)
    # A process keeps memory on every GPU that it has used, so where workers will need them, this one uses none.
    leaves_the_gpus_free = bool(gpus_to_share(job))
    with ending_on_signals(), apart_from_the_caller(), Isolation(job) as isolation:
        selection = select(job, isolation, in_a_worker=leaves_the_gpus_free)
        _check_scores(job)
        choose_revisions(job, isolation, selection, command)

        maps = all_maps(job, selection.kept)
        maps_to_make = missing(job, maps)
        if maps_to_make and not job.model.cheap:
            job.device = isolation.worker.call(Job.prepare) if leaves_the_gpus_free else job.prepare()
        _check_methods(job, maps_to_make)

        record = record_job(job, selection, maps, swept or {}, command)
        if job.store.copy_results(results_to_carry_over(record, job.earlier_jobs)):
            maps_to_make = missing(job, maps_to_make)
        _say_what_is_left(job, selection, maps_to_make)
        _check_set_up(job, selection.cases)

        work_through_maps(job, isolation, maps_to_make, shown_name(job.config))
        scores_to_give = missing(job, further_scores(job, maps))
        work_through(job, isolation, scores_to_give, "Scoring")
        isolation.forget(case.id for case in (*selection.cases, *selection.common))
    _say_what_new_curves_cost(job, scores_to_give)
    return _failures(job, selection, [*maps_to_make, *scores_to_give]), record


def publish(out: Path, jobs: list[JobRecord], *, with_report: bool = True, quietly: bool = False) -> None:
    """Write the files of these `jobs`, and not of the folder's latest, which may be another command's."""
    with folder_lock(out):
        result_sets = result_sets_of_command(Store(out), jobs)
        write_scores(out, result_sets)
        warn_about(result_sets)
        if not with_report:
            return
        from bench.report.write import compare_with_authors, print_report, write_pages

        compare_with_authors(result_sets)
        state = write_pages(out, result_sets, [], figures=jobs[0]["config"]["figures"], only_if_changed=True)
    if not quietly:
        print_report(out, state)


def gives_scores(config: Config) -> bool:
    """Return whether the config's task is this pipeline, and not one of its own such as E8's."""
    return locate(config["task"]["_target_"]) is run


def list_failures(failures: list[str]) -> int:
    if failures:
        log.error("\n%d failed; the same command retries them:\n  %s", len(failures), "\n  ".join(failures))
    return int(bool(failures))


def _check_scores(job: Job) -> None:
    """Stop the run if a score's config does not fit its function, or its fill does not fit the model."""
    _ = [score.function for score in job.scores]
    if Scoring.of(job.config).replacement and isinstance(job.model, NetworkModel) and not job.model.takes_replacement:
        raise ValueError("This model hides pixels in a way of its own, so it takes no score_replacement")


def _check_methods(job: Job, tasks: list[Task]) -> None:
    """Stop the run if a method's config does not fit its function, or its budget does not fit in memory."""
    for name, case in {task.method: task.case for task in reversed(tasks)}.items():
        method, image = job.method_named(name), job.store.arrays("cases", case.key)["image"]
        method.check_before_the_run(image[..., 0].size)


def _check_set_up(job: Job, cases: list[Case]) -> None:
    """Say before the long work whether the run has the paper's network, and starts where the authors' did."""
    config = job.config
    if shown_name(config) not in published() and not has_open_model(config) and not config["published"]:
        return
    examined = (case for case in cases if case.status != "failed")
    ours = {
        case.id: SetUp.of(job.store.read("cases", case.key)) if case.status == "kept" else case.reason
        for case in examined
    }
    network = recognise(config, {name: set_up for name, set_up in ours.items() if isinstance(set_up, SetUp)})
    if network and network.is_the_papers:
        log.info("%s", network.sentence)
    elif has_open_model(config):
        log.info("OPEN MODEL: these are not the paper's weights, so the report gives no verdict of reproduction.")
    elif network and has_papers_model(config) and not stand_ins(config):
        log.warning("%s The report gives no verdict of reproduction.", network.sentence)
    if (theirs := rows_for_run(config, network)) is None:
        return
    from bench.report.analysis.reproduction.set_up import compare_set_up

    comparison = compare_set_up(ours, theirs, config["name"], config)
    if comparison.differs:
        log.warning("\n%s\nThe run goes on; Ctrl-C stops it.\n", comparison.table("", config["name"]).text())
    else:
        log.info("Against %s: %s", theirs.path.name, comparison.conclusion)


def _failures(job: Job, selection: Selection, tasks: list[Task]) -> list[str]:
    failures = [f"{case.id}: {case.reason}" for case in selection.cases if case.status == "failed"]
    failures += [line for task in tasks for line in task.failures(job)]
    if selection.cases and not selection.kept and not failures and job.config["shard"] == "0/1":
        first = selection.cases[0]
        failures.append(f"Every sample was skipped. The first, {first.id}, because {first.reason}.")
    return failures


def _announce(job: Job) -> None:
    config = job.config
    model = config["model"]["about"]["name"]
    log.info("%s: %s on %s, into %s", shown_name(config), model, dataset_name(config), config["out"])
    if parts := " and ".join(stand_ins(config)):
        log.info("STAND-IN %s: this is no reproduction of the paper. For its assets, set data_root=DIR.", parts)


def _say_what_is_left(job: Job, selection: Selection, tasks: list[Task]) -> None:
    statuses, to_compute = Counter(case.status for case in selection.cases), Counter[str]()
    for task in tasks:
        to_compute[task.method] += len(task.keys)
    asked = {method.name: statuses["kept"] * len(method.budgets) for method in job.methods}
    samples = f"{statuses['kept']} samples kept, {statuses['skipped']} skipped."
    log.info(
        "%s %d results stored, %d to compute.", samples, sum(asked.values()) - to_compute.total(), to_compute.total()
    )
    for line in why_skipped({case.id: case.reason for case in selection.cases if case.status == "skipped"}):
        log.warning("%s", line)
    if changed := sum(case.has_changed for case in selection.cases):
        log.info(
            "The model or the ground truth is no longer what was stored for %d samples, so they start anew.", changed
        )
    if reused := [method.name for method in job.methods if to_compute[method.name] < asked[method.name]]:
        is_hashed = trusts_hashes(job.config)
        why = "is made of the same files and libraries" if is_hashed else "still gives its stored outputs"
        log.info("Reusing %s: the samples and settings are the same, and the model %s.", ", ".join(reused), why)


def _say_what_new_curves_cost(job: Job, tasks: list[Task]) -> None:
    keys = (key for task in tasks if isinstance(task, DrawCurves) for key in task.keys.values())
    results = filter(None, (job.store.read("results", key) for key in keys))
    if calls := [result["curve_calls"] for result in results if "curve_calls" in result]:
        log.info("Scored %d stored maps anew, with %d calls for their curves.", len(calls), sum(calls))

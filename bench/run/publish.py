"""Write what a command has computed: its scores.csv, and then its report."""

from pathlib import Path

from bench.base.schema import JobRecord
from bench.results.notes import warn_about
from bench.results.score_files import folder_lock, write_scores
from bench.results.store import Store
from bench.results.stored import result_sets_of_command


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

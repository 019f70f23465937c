"""Write what a command has computed: its scores.csv, and then its report."""

from pathlib import Path

from bench.base.schema import JobRecord
from bench.results._notes import warn_about
from bench.results.score_files import _folder_lock, _write_scores
from bench.results.store import Store
from bench.results.stored import _result_sets_of_command


def publish(out: Path, jobs: list[JobRecord], *, with_report: bool = True, quietly: bool = False) -> None:
    """Write the files of these `jobs`, and not of the folder's latest, which may be another command's."""
    with _folder_lock(out):
        result_sets = _result_sets_of_command(Store(out), jobs)
        _write_scores(out, result_sets)
        warn_about(result_sets)
        if not with_report:
            return
        from bench.report.write import _compare_with_authors, _print_report, _write_pages

        _compare_with_authors(result_sets)
        state = _write_pages(out, result_sets, [], figures=jobs[0]["config"]["figures"], only_if_changed=True)
    if not quietly:
        _print_report(out, state)

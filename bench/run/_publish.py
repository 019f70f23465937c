"""Write what a command has computed: its scores.csv, and then its report."""

from pathlib import Path

from bench.base.schema import JobRecord
from bench.results._notes import warn_about
from bench.results.score_files import _folder_lock, _write_scores
from bench.results.store import Store
from bench.results.stored import _sections_of_command


def publish(out: Path, jobs: list[JobRecord], *, with_report: bool = True, quietly: bool = False) -> None:
    """`jobs` are the command's own. The latest in the folder may be another command's."""
    with _folder_lock(out):
        sections = _sections_of_command(Store(out), jobs)
        _write_scores(out, sections)
        warn_about(sections)
        if not with_report:
            return
        from bench.report.write import _compare_with_authors, _print_report, _write_pages

        _compare_with_authors(sections)
        state = _write_pages(out, sections, [], figures=jobs[0]["config"]["figures"], only_if_changed=True)
    if not quietly:
        _print_report(out, state)

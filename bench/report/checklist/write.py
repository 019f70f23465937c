"""Write the reviewer's page, with its figures and tables under the paper's numbers."""

from collections import Counter
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path

from bench.base import progress
from bench.base.files import write_file, write_json
from bench.base.processes import side_by_side
from bench.report.analysis.reproduction.tables import as_statistics
from bench.report.analysis.statistics import analyse
from bench.report.analysis.study import analyse_study
from bench.report.checklist.findings import Finder, Finding, Findings
from bench.report.checklist.items import Evidence, Item, items
from bench.report.checklist.status import MEANINGS, Status
from bench.report.figures.style import Picture, distinct_colours, styled
from bench.report.page import render
from bench.report.write import print_report, record_files
from bench.results.score_files import folder_lock, write_scores
from bench.results.table import Table

_HEADER = ["Item", "Caption", "Status", "The paper's value", "Here", "Note"]
_ORDER_OF_SCORES = "Four values in a row are for AUC+, AUC−, max-IoU and AU-IoU, and seven are for E1 to E7."


@dataclass
class Row:
    """One figure or table of the paper, as the page shows it."""

    item: Item
    status: Status
    papers_value: str
    values: list[str]
    notes: list[str]
    pictures: list[Picture] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    pages: dict[str, Path] = field(default_factory=dict)  # by their names in figures/

    @property
    def is_shown(self) -> bool:
        return bool(self.pictures or self.tables or self.pages)


def write_checklist(out: Path, evidence: Evidence, figures: bool = True) -> None:
    """Write the files, and print each item's status."""
    finder = Finder(evidence, cache(analyse))
    result_sets = [*evidence.ours.values(), *evidence.theirs.values()]
    with styled(), distinct_colours(method for results in result_sets for method in results.methods.method):
        findings = [finder.of(item) for item in items()]
        rows = [_row(item, found, evidence) for item, found in zip(items(), findings, strict=True)]
        _add_exhibits(rows, findings, figures)
    counts = Counter(row.status for row in rows)
    tally = "; ".join(f"{counts[status]} {status}" for status in MEANINGS if counts[status]).replace(
        "differs", "differ"
    )
    summary = f"Of the paper's {len(rows)} figures and tables: {tally}."
    statuses = Table(
        "", summary, ["Item", "From", "Status"], [[row.item.number, _parts(row), row.status] for row in rows]
    )
    page = render(
        "paper.html", rows=rows, summary=summary, evidence=evidence, meanings=MEANINGS, order=_ORDER_OF_SCORES
    )
    with folder_lock(out):
        write_scores(out, list(evidence.ours.values()))
        written = [out / "report.html", out / "stats.json", *_checklist(rows, summary).save(out / "tables")]
        write_file(written[0], page)
        write_json(written[1], {"experiments": _statistics(finder)})
        for row in rows:
            written += [path for picture in row.pictures for path in picture.save(out / "figures")]
            written += [path for table in row.tables for path in table.save(out / "tables")]
            for name, source in row.pages.items():
                written.append(out / "figures" / name)
                write_file(written[-1], source.read_bytes())
        state = record_files(out, written, figures, statuses.text())
    print_report(out, state)


def _row(item: Item, findings: Findings, evidence: Evidence) -> Row:
    found = sorted(findings.found, key=lambda finding: list(Status).index(finding.standing.status))
    status = found[0].standing.status if found else Status.NOT_RUN
    values = [f"{_source(finding)}{finding.value}" for finding in found if finding.value]
    notes = [finding.standing.note for finding in found] + [item.remark] * bool(found)
    is_of_one_part = len(item.parts) == 1
    if not found and (not is_of_one_part or item.parts[0] in (*evidence.ours, "E8")):
        notes.append(findings.lacking)
    if failed := [part for part in item.parts if part in evidence.failures]:
        notes.append(f"Failed, as listed below: {', '.join(failed)}.")
    if not found and is_of_one_part and item.parts[0] in evidence.left_out:
        notes.append(f"Left out: {evidence.left_out[item.parts[0]]}")
    if is_of_one_part and not status.is_a_verdict:
        notes.append(evidence.needs.get(item.parts[0], ""))
    return Row(item, status, findings.papers_value, values, list(filter(None, notes)))


def _source(finding: Finding) -> str:
    words = {Status.REDRAWN: "From their file. ", Status.SUBSTITUTE: "Not comparable. "}
    return words.get(finding.standing.status, "")


def _add_exhibits(rows: list[Row], findings: list[Findings], figures: bool) -> None:
    drawings = []
    for row, own in zip(rows, findings, strict=True):
        for finding in own.found:
            name = f"{row.item.file_name}_{{}}{'_authors' * (finding.standing.status == Status.REDRAWN)}"
            row.tables += [replace(table, name=name.format(table.name)) for table in finding.tables if table]
            if finding.file:
                row.pages[name.format(finding.file.name)] = finding.file
            drawings += [(row, name, draw) for draw in finding.drawings if figures]
    drawn = side_by_side([draw for _, _, draw in drawings])
    shown = progress.bar(drawn, total=len(drawings), desc="Drawing figures", delay=5, leave=False)
    for (row, name, _), picture in zip(drawings, shown, strict=True):
        if picture:
            row.pictures.append(replace(picture, name=name.format(picture.name)))


def _parts(row: Row) -> str:
    parts = row.item.parts
    return f"{parts[0]} to {parts[-1]}" if len(parts) > 1 else "".join(parts) or "–"


def _checklist(rows: list[Row], summary: str) -> Table:
    cells = [
        [row.item.number, row.item.caption, row.status, row.papers_value, ". ".join(row.values), " ".join(row.notes)]
        for row in rows
    ]
    return Table(
        "checklist", summary, _HEADER, [[str(cell) or "–" for cell in row] for row in cells], [_ORDER_OF_SCORES]
    )


def _statistics(finder: Finder) -> dict[str, object]:
    """Of our runs, as in a run's own stats.json."""
    found: dict[str, object] = {
        results.name: finder.statistics(results) | {"reproduction": as_statistics(results.reproduction)}
        for results in finder.evidence.ours.values()
    }
    return found | ({"E8": analyse_study(finder.evidence.answers)} if finder.evidence.answers else {})

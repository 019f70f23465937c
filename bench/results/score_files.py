"""Write result sets to scores.csv and its manifest, and read them from such a file, ours or the authors'."""

import logging
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
from filelock import FileLock

from bench.base.schema import label
from bench.results import authors_files
from bench.results.manifest import Description, descriptions_in, manifest_beside, write_manifest
from bench.results.migrations import upgraded_scores
from bench.results.ownership import REPORT_STATE, write_tables
from bench.results.result_set import ResultSet
from bench.results.scores_table import Columns, as_text, cells_as_written, parsed, typed
from bench.results.store import Store
from datasets.textfiles import NoHeader, Row, read_table, tables_in

_FILES = ("scores.csv", "skipped.csv", "failures.csv")
_EXPECTED = "method, sample (or image) and a score such as auc_plus (or aucI_clipr)"
log = logging.getLogger(__name__)


def score_frame(result_sets: list[ResultSet]) -> pd.DataFrame:
    """Return the table of scores that holds these result sets."""
    parts = [results.rows.astype(object).assign(**results.description.cells) for results in result_sets]
    return typed(pd.concat(parts), _columns_of(result_sets))


def folder_lock(out: Path) -> FileLock:
    """Return the lock for a report. Hold it while reading the store too, so that the last writer has seen the most."""
    out.mkdir(parents=True, exist_ok=True)
    return FileLock(out / ".report.lock")


def write_scores(out: Path, result_sets: list[ResultSet]) -> None:
    """Write scores.csv, its manifest, and the lists of what was skipped and what failed."""
    if not result_sets:
        return
    scores = score_frame(result_sets)
    setting = [*(["run"] if any(scores.run) else []), *_columns_of(result_sets).swept]
    skipped = [
        results.description.cells | {"sample": sample, "reason": reason}
        for results in result_sets
        for sample, reason in results.description.skipped.items()
    ]
    tables = (
        scores,
        pd.DataFrame(skipped, columns=["experiment", "sample", "reason", *setting], dtype=object),
        scores.loc[scores.status == "failed", ["experiment", "sample", "method", "budget", "reason", *setting]],
    )
    write_tables(out, {name: as_text(table) for name, table in zip(_FILES, tables, strict=True)})
    write_manifest(out, [results.description for results in result_sets])


def read_result_sets(path: Path) -> list[ResultSet]:
    """Return the result sets in a file of per-image scores, with what the manifest beside it says of them."""
    rows = cells_as_written(path) or read_table(path, authors_files.is_header, _EXPECTED)
    if not rows:
        raise ValueError(f"{path} has a header but no rows")
    manifest, undescribed = manifest_beside(path), Description("", file=path.name)
    if authors_files.has_their_layout(rows[0]):
        rows, set_ups, is_authors = authors_files.translated(path, rows)
        undescribed = replace(undescribed, set_ups=set_ups, is_authors=is_authors)
    if "group" not in rows[0]:
        rows, manifest = upgraded_scores(rows, manifest, _stored_groups(path))
    descriptions = descriptions_in(manifest, path)
    table, columns = _table(path, rows, descriptions)
    return _split(table, columns, descriptions, undescribed)


def read_folder(folder: Path) -> dict[Path, list[ResultSet]]:
    """Read the files of results that lie directly in a folder, but not a run's or a report's own scores.csv."""
    if (folder / "store").is_dir():
        return {}
    found = {}
    for path in tables_in(folder):
        if not (path.name in _FILES and (folder / REPORT_STATE).exists()):
            try:
                found[path] = read_result_sets(path)
            except NoHeader:
                log.warning("%s holds no per-image scores, and is passed over.", path)
    return found


def _columns_of(result_sets: list[ResultSet]) -> Columns:
    return Columns.of_all([results.description.columns for results in result_sets])


def _stored_groups(path: Path) -> dict[str, str | None]:
    """Return each sample's group, if the file is still in its run's folder."""
    jobs = Store(path.parent).jobs() if path.name == "scores.csv" and (path.parent / "store").is_dir() else []
    return {case["id"]: case["group"] for job in reversed(jobs) for case in job["cases"]}


def _table(path: Path, rows: list[Row], descriptions: list[Description]) -> tuple[pd.DataFrame, Columns]:
    described = Columns.of_all([description.columns for description in descriptions])
    # The header of a file that was saved anew is read in lower case.
    spelt = {re.sub(r"\s+", "_", name.lower()): name for name in described.types if name not in rows[0]}
    header = [spelt.get(name, name) for name in rows[0]]
    columns = Columns.of_all([Columns.of_header(header), described])
    columns = Columns(*([name for name in names if name in header] for names in (columns.extra_scores, columns.swept)))
    experiments = {description.experiment for description in descriptions}
    experiment = experiments.pop() if len(experiments) == 1 else authors_files.experiment_in_name(path) or path.stem
    found: dict[tuple[Any, ...], dict[str, Any]] = {}
    for number, cells in enumerate(rows, 1):
        row = parsed(dict(zip(header, cells.values(), strict=True)), columns, f"{path}, data row {number}")
        row["experiment"] = row.get("experiment") or experiment
        place = tuple(row.get(name) for name in (*columns.setting, "sample", "method", "budget"))
        if found.setdefault(place, row) is not row:
            twice = f"{label(row['method'], row['budget'])} on {row['sample']}"
            remedy = "If it is a sweep's, keep its manifest.json beside it, or its columns in their order."
            raise ValueError(f"{path} has two rows for {twice}. {remedy}")
    return typed(found.values(), columns), columns


def _split(
    table: pd.DataFrame, columns: Columns, descriptions: list[Description], undescribed: Description
) -> list[ResultSet]:
    """Return a result set for each setting in the table, and for each in the manifest that never had a row."""
    parts = dict(iter(table.groupby(columns.setting, sort=False)))
    result_sets = []
    for description in descriptions:
        setting = tuple(description.cells.get(name, "") for name in columns.setting)
        if setting in parts or description.samples == {}:
            result_sets.append(ResultSet.of(parts.pop(setting, table[:0]), description))
    for (experiment, run, *_), rows in parts.items():
        siblings = table[(table.experiment == experiment) & (table.run == run)]
        settings = {key: rows[key].iloc[0] for key in columns.swept if any(siblings[key])}
        scores = [score for score in columns.extra_scores if rows[score].notna().any()]
        notes = [f"{score} is not shown: no manifest.json beside the file says which way is good." for score in scores]
        description = replace(undescribed, experiment=experiment, run=run, settings=settings, notes=notes)
        result_sets.append(ResultSet.of(rows, replace(description, scores={score: {} for score in scores})))
    return result_sets

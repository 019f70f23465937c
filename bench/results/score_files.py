"""The files with a row for each sample."""

import math
from pathlib import Path

import pandas as pd
from filelock import FileLock

from bench.base.files import write_file
from bench.results import marks
from bench.results.manifest import write_manifest
from bench.results.result_set import NUMBERS, ResultSet
from bench.results.table import to_csv


def sample_files(result_sets: list[ResultSet]) -> dict[str, str]:
    """Return the texts of scores.csv, skipped.csv and failures.csv, by their names."""
    columns, keys, marks = _number_columns(result_sets), _swept_keys(result_sets), _marks_column(result_sets)
    scores, failures = [], []
    for results in result_sets:
        settings = [results.settings.get(key, "") for key in keys]
        for row in results.rows.to_dict("records"):
            which = [results.name, row["sample"], row["method"], str(row["budget"] or "")]
            numbers = [_exact(row.get(name, math.nan), name) for name in columns]
            scores.append([*which, row["status"], *numbers, *settings, *(row[name] for name in marks)])
            if row["status"] == "failed":
                failures.append([*which, row["reason"] if isinstance(row["reason"], str) else ""])
    skipped = [[results.name, case["id"], case["reason"] or ""] for results in result_sets for case in results.skipped]
    header = ["experiment", "sample", "method", "budget"]
    return {
        "scores.csv": to_csv([*header, "status", *columns, *keys, *marks], scores),
        "skipped.csv": to_csv(["experiment", "sample", "reason"], skipped),
        "failures.csv": to_csv([*header, "reason"], failures),
    }


def score_frame(result_sets: list[ResultSet]) -> pd.DataFrame:
    """Return the rows of scores.csv, with numbers as numbers."""
    columns = [
        "experiment",
        "sample",
        "method",
        "budget",
        "status",
        *_number_columns(result_sets),
        *_swept_keys(result_sets),
    ]
    columns += _marks_column(result_sets)
    parts = [results.rows.assign(**{"experiment": results.name} | results.settings) for results in result_sets]
    table = pd.concat(parts, ignore_index=True)
    return table.assign(budget=table.budget.where(table.budget > 0))[columns]


def folder_lock(out: Path) -> FileLock:
    """Return the lock for a report. Hold it while reading the store too, so that the last writer has seen the most."""
    out.mkdir(parents=True, exist_ok=True)
    return FileLock(out / ".report.lock")


def write_scores(out: Path, result_sets: list[ResultSet]) -> None:
    """Write the files of `sample_files`, and the manifest that describes them."""
    if result_sets:
        for name, content in sample_files(result_sets).items():
            write_file(out / name, content)
    write_manifest(out, result_sets)


def _marks_column(result_sets: list[ResultSet]) -> list[str]:
    return [marks.COLUMN] if any(results._marked for results in result_sets) else []


def _number_columns(result_sets: list[ResultSet]) -> list[str]:
    return [*NUMBERS, *sorted({score for results in result_sets for score in results._extra_scores})]


def _swept_keys(result_sets: list[ResultSet]) -> list[str]:
    return list(dict.fromkeys(key for results in result_sets for key in results.settings))


def _exact(value: float, column: str) -> str:
    if math.isnan(value):
        return ""
    return str(int(value)) if column == "model_calls" else repr(value)

"""The files with a row for each sample."""

import math
from pathlib import Path

import pandas as pd
from filelock import FileLock

from bench.base.files import write_file
from bench.results import _marks
from bench.results.manifest import write_manifest
from bench.results.section import NUMBERS, Section
from bench.results.table import to_csv


def sample_files(sections: list[Section]) -> dict[str, str]:
    """scores.csv, and beside it the skipped samples and the failures, each with its reason."""
    columns, keys, marks = _number_columns(sections), _swept_keys(sections), _marks_column(sections)
    scores, failures = [], []
    for section in sections:
        settings = [section.settings.get(key, "") for key in keys]
        for row in section.rows.to_dict("records"):
            which = [section.name, row["sample"], row["method"], str(row["budget"] or "")]
            numbers = [_exact(row.get(name, math.nan), name) for name in columns]
            scores.append([*which, row["status"], *numbers, *settings, *(row[name] for name in marks)])
            if row["status"] == "failed":
                failures.append([*which, row["reason"] if isinstance(row["reason"], str) else ""])
    skipped = [[section.name, case["id"], case["reason"] or ""] for section in sections for case in section.skipped]
    header = ["experiment", "sample", "method", "budget"]
    return {
        "scores.csv": to_csv([*header, "status", *columns, *keys, *marks], scores),
        "skipped.csv": to_csv(["experiment", "sample", "reason"], skipped),
        "failures.csv": to_csv([*header, "reason"], failures),
    }


def score_frame(sections: list[Section]) -> pd.DataFrame:
    """scores.csv, with numbers as numbers."""
    columns = ["experiment", "sample", "method", "budget", "status", *_number_columns(sections), *_swept_keys(sections)]
    columns += _marks_column(sections)
    parts = [section.rows.assign(**{"experiment": section.name} | section.settings) for section in sections]
    table = pd.concat(parts, ignore_index=True)
    return table.assign(budget=table.budget.where(table.budget > 0))[columns]


def _folder_lock(out: Path) -> FileLock:
    """Hold it while reading the store too, so that the last command to write has seen the most."""
    out.mkdir(parents=True, exist_ok=True)
    return FileLock(out / ".report.lock")


def _write_scores(out: Path, sections: list[Section]) -> None:
    """The files of `sample_files`, and the manifest that describes them."""
    for name, content in sample_files(sections).items() if sections else ():
        write_file(out / name, content)
    write_manifest(out, sections)


def _marks_column(sections: list[Section]) -> list[str]:
    return [_marks.COLUMN] if any(section._marked for section in sections) else []


def _number_columns(sections: list[Section]) -> list[str]:
    return [*NUMBERS, *sorted({score for section in sections for score in section.config.get("extra_scores", ())})]


def _swept_keys(sections: list[Section]) -> list[str]:
    return list(dict.fromkeys(key for section in sections for key in section.settings))


def _exact(value: float, column: str) -> str:
    return "" if value != value else str(int(value)) if column == "model_calls" else repr(value)

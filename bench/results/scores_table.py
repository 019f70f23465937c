"""The table of scores, which is scores.csv: its columns, their types, and how it is written and read.

It has a row for each setting, sample, method and budget. docs/reference/scores.md explains the columns.
"""

import csv
import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bench.base.schema import SCORES
from bench.results.table import to_csv
from datasets.textfiles import Row, guard, read_count, read_number

NUMBERS = (*SCORES, "seconds", "model_calls")
_STATUSES = ("ok", "unsupported", "failed")

# An absent text is empty. An absent count or flag is pandas' NA.
_TEXT, _NUMBER, _COUNT, _FLAG = "object", "float64", "Int64", "boolean"
_RESULT = {
    "experiment": _TEXT,
    "sample": _TEXT,
    "method": _TEXT,
    "budget": _COUNT,
    "status": _TEXT,
    **dict.fromkeys(SCORES, _NUMBER),
    "seconds": _NUMBER,
    "model_calls": _COUNT,
}
_CIRCUMSTANCES = {
    "group": _TEXT,
    "source": _TEXT,
    "negated": _FLAG,
    "stand_in": _FLAG,
    "open_model": _FLAG,
    "engine_used": _TEXT,
    "run": _TEXT,
}
_FLAGS = {"true": True, "1": True, "false": False, "0": False}


@dataclass(frozen=True)
class Columns:
    """One table's columns. Its extra scores and swept keys stand between fixed ones, so its header tells them."""

    extra_scores: Sequence[str] = ()
    swept: Sequence[str] = ()

    @classmethod
    def of_header(cls, header: Sequence[str]) -> "Columns":
        return cls(_between(header, "model_calls", "group"), _between(header, "run", "reason"))

    @classmethod
    def of_all(cls, several: Sequence["Columns"]) -> "Columns":
        extra_scores = sorted({score for one in several for score in one.extra_scores})
        return cls(extra_scores, list(dict.fromkeys(key for one in several for key in one.swept)))

    @property
    def types(self) -> dict[str, str]:
        extra_scores, swept = dict.fromkeys(self.extra_scores, _NUMBER), dict.fromkeys(self.swept, _TEXT)
        return _RESULT | extra_scores | _CIRCUMSTANCES | swept | {"reason": _TEXT}

    @property
    def setting(self) -> list[str]:
        """The columns that tell one result set's rows from another's."""
        return ["experiment", "run", *self.swept]

    def for_swept_key(self, key: str) -> str:
        """Return the column of a swept key: its own name, unless this table or a report's has such a column."""
        return f"config.{key}" if key in (*self.types, "label", "n") else key


def typed(rows: pd.DataFrame | Iterable[Mapping[str, Any]], columns: Columns) -> pd.DataFrame:
    """Return the table of these rows. What they lack is left empty, and what is no column is left out."""
    given, types = pd.DataFrame(rows, dtype=object), columns.types
    values = given.reindex(columns=list(types)).to_numpy(object, copy=True)
    values[pd.isna(values)] = None
    cells = dict(zip(types, values.T, strict=True))
    is_not_ok = cells["status"] != "ok"
    for name in (*NUMBERS, *columns.extra_scores, "negated", "engine_used"):
        cells[name][is_not_ok] = None
    cells["budget"][cells["budget"] == 0] = None
    for name in (name for name, kind in types.items() if kind == _TEXT):
        cells[name][pd.isna(cells[name])] = ""
    cells["group"] = np.where(cells["group"] != "", cells["group"], cells["sample"])
    cells["source"] = np.where(cells["source"] != "", cells["source"], cells["group"])
    return pd.DataFrame({name: pd.Series(cells[name], dtype=kind) for name, kind in types.items()})


def as_text(table: pd.DataFrame) -> str:
    """Return the table as CSV, with every digit of its numbers."""
    cells = table.to_numpy(object, copy=True)
    cells[pd.isna(cells)] = ""
    return to_csv(list(table), ([str(cell) for cell in row] for row in cells))


def cells_as_written(path: Path) -> list[Row] | None:
    """Return the exact text of each cell, or None if the file is not laid out as `as_text` leaves it."""
    with suppress(OSError, UnicodeDecodeError, csv.Error), path.open(encoding="utf-8-sig", newline="") as file:
        lines = csv.reader(file)
        header = next(lines, [])
        if header[: len(_RESULT)] == list(_RESULT) and len(set(header)) == len(header):
            rows, status = list(lines), header.index("status")
            if all(len(row) == len(header) and row[status] in _STATUSES for row in rows):
                return [dict(zip(header, map(_unguarded, row), strict=True)) for row in rows]
    return None


def parsed(cells: Row, columns: Columns, where: str) -> dict[str, Any]:
    """Return the values in one row's cells. `where` names the row in an error."""
    status = cells.get("status", "ok").lower()
    if not cells["sample"] or not cells["method"] or status not in _STATUSES:
        raise ValueError(f"{where} needs a sample, a method, and a status of ok, unsupported or failed")
    row: dict[str, Any] = {"status": status, "budget": _budget(cells["budget"], where)}
    for name, kind in columns.types.items():
        if name in row or name not in cells:
            continue
        if kind == _TEXT:
            row[name] = cells[name]
        elif kind == _FLAG:
            row[name] = _FLAGS.get(cells[name].lower())  # a spreadsheet may have translated it
        elif status == "ok" and kind == _COUNT:
            row[name] = round(read_count(cells[name], f"{where}, {name}"), 0)
        elif status == "ok":
            row[name] = read_number(cells[name].strip(), f"{where}, {name}")
    return row


def _budget(text: str, where: str) -> int | None:
    budget = read_count(text, f"{where}, budget")
    if math.isnan(budget):
        return None
    if budget < 1 or not budget.is_integer():
        raise ValueError(f"{where}: the budget {text!r} is not a positive whole number")
    return int(budget)


def _between(header: Sequence[str], before: str, after: str) -> list[str]:
    if before not in header or after not in header:
        return []
    fixed = Columns().types
    return [name for name in header[header.index(before) : header.index(after)] if name and name not in fixed]


def _unguarded(text: str) -> str:
    return text[1:] if text and guard(text[1:]) == text else text

"""The marks on a method whose scores are not to be compared with the others'."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Final, TypedDict

from bench.results.table import Table

COLUMN: Final = "marked_for"  # of scores.csv, which has it only if some row is marked
_SIGN = "†"
BUDGET = "spends more calls than its budget"
TRUTH = "reads the ground truth"
RANDOM = "draws random numbers without taking seed"
_SEPARATOR = "; "
FREE_CALLS = 2  # ν(∅) and ν(N), which the paper does not charge to the budget


class MarkedRow(TypedDict):
    method: str
    label: str
    marked_for: str


def marks_of(row: Mapping[str, Any]) -> str:
    """Return a row's marks as one text: those that its run noted, and the one that follows from its calls."""
    marks = [row[COLUMN]] if row.get(COLUMN) else []
    if row["budget"] and (row.get("model_calls") or 0) > row["budget"] + FREE_CALLS:
        marks.append(BUDGET)
    return joined(marks)


def joined(texts: Iterable[str]) -> str:
    """Merge texts into one, where each may hold several marks already."""
    return _SEPARATOR.join(sorted({mark for text in texts for mark in text.split(_SEPARATOR)}))


def sentences(rows: Iterable[MarkedRow]) -> list[str]:
    """Return a sentence for each marked method among these rows, which have been through `marks_of`."""
    marks_by_method: dict[str, set[str]] = {}
    for row in rows:
        if row[COLUMN]:
            marks_by_method.setdefault(row["method"], set()).update(row[COLUMN].split(_SEPARATOR))
    return [
        f"{method} {' and '.join(sorted(marks))}, so it cannot be compared fairly with the other methods."
        for method, marks in marks_by_method.items()
    ]


def warn(rows: Iterable[MarkedRow]) -> None:
    for sentence in sentences(rows):
        logging.getLogger(__name__).warning("%s", sentence)


def notes(rows: Iterable[MarkedRow]) -> list[str]:
    return [f"{_SIGN} {sentence}" for sentence in sentences(rows)]


def mark(table: Table, rows: Sequence[MarkedRow]) -> Table:
    """Put the sign on each cell of `table` that names the method or label of one of these marked rows, and say why."""
    names = {name for row in rows for name in (row["method"], row["label"])}
    found = {cell for cells in (table.header, *table.rows) for cell in cells} & names

    def signed(cells: list[str]) -> list[str]:
        return [f"{cell} {_SIGN}" if cell in found else cell for cell in cells]

    table.header = signed(table.header)
    table.rows = [signed(cells) for cells in table.rows]
    shown = {row["method"] for row in rows if found & {row["method"], row["label"]}}
    table.notes = list(dict.fromkeys([*table.notes, *notes(row for row in rows if row["method"] in shown)]))
    return table

"""The authors' per-image files, which have columns and names of their own, in the terms of our table."""

import logging
import math
import re
from pathlib import Path
from typing import NamedTuple

from bench.results.scores_table import NUMBERS, SCORES
from datasets.textfiles import Row, read_number

SET_UP = ("target", "empty", "full")  # the explained class, ν(∅) and ν(N)
_OUR_COLUMNS = {
    "auci_clipr": "auc_plus",
    "aucd_clipr": "auc_minus",
    "auc_iou": "au_iou",
    "time_exp": "seconds",
    "image": "sample",
    "pred_cls": "target",
    "f_0": "empty",
    "f_s": "full",
}
_OUR_METHODS = {"ShapGradE": "GradShap", "Partition": "AA", "aIDG": "IDG", "aGradExpl": "GradExpl"}
_ATTRIBUTE = "intrested_class_lbl"  # their spelling; E5 has a row for each attribute of a face
_EXPERIMENTS = {"a_type": "E6", _ATTRIBUTE: "E5", "object_count": "E4"}  # by a column that only its file has
log = logging.getLogger(__name__)


class Translated(NamedTuple):
    rows: list[Row]
    set_ups: dict[str, list[float]]  # by sample
    is_authors: bool  # and not a user's, that is only laid out in a like way


def is_header(names: set[str]) -> bool:
    """Return whether these are the columns of per-image scores, under their names or ours."""
    ours = {_OUR_COLUMNS.get(name, name) for name in names}
    return "method" in ours and bool(ours & {"sample", "img_no"}) and bool(ours & set(SCORES))


def has_their_layout(cells: Row) -> bool:
    lacking = {"sample", "budget", *NUMBERS} - cells.keys()
    return bool(lacking & {"sample", "budget", *(_OUR_COLUMNS.get(name) for name in cells)})


def translated(path: Path, table: list[Row]) -> Translated:
    rows, set_ups = [], dict[str, list[float]]()
    for number, theirs in enumerate(table, 1):
        where = f"{path}, data row {number}"
        cells = {_OUR_COLUMNS.get(name, name): text for name, text in theirs.items()}
        cells |= _sample_and_group(cells, where) | _method_and_budget(cells)
        if experiment := next((name for column, name in _EXPERIMENTS.items() if column in cells), None):
            cells.setdefault("experiment", experiment)
        known = set_ups.get(cells["sample"], [math.nan] * len(SET_UP))
        values = zip(known, _set_up(cells, where), strict=True)
        set_ups[cells["sample"]] = [new if math.isnan(first) else first for first, new in values]
        rows.append(cells)
    return Translated(rows, set_ups, "auci_clipr" in table[0])


def experiment_in_name(path: Path) -> str | None:
    if "converg" in path.stem.lower():  # its name has E2 in it too
        return "convergence"
    named = re.search(r"(?<![A-Z0-9])E[1-7](?![0-9])", path.stem.upper())
    return named[0] if named else None


def sample_key(name: str) -> str:
    """Return what their name of a sample and ours have in common, whatever the extension or the leading zeros."""
    if rotated := re.fullmatch(r"(.+)_(\d+)_r(0|90|180|270)", name):  # they number E6's 4 · file + rotation
        name = f"{rotated[1]}_{4 * int(rotated[2]) + int(rotated[3]) // 90}"
    name = re.sub(r"\.(jpe?g|png)(?![a-z])|(?<=\d)[.,]0+(?!\d)", "", name.casefold())
    return re.sub(r"(?<!\d)0+(?=\d)", "", name)


def _set_up(cells: Row, where: str) -> list[float]:
    """Read the class, ν(∅) and ν(N). No score depends on them, so a cell that is no number only gets a warning."""
    numbers = dict.fromkeys(SET_UP, math.nan)
    for name in SET_UP:
        if name in cells and not (name == "target" and _ATTRIBUTE in cells):
            try:
                numbers[name] = read_number(cells[name], where)
            except ValueError as error:
                log.warning("%s, so its set-up is not compared", error)
    return list(numbers.values())


def _sample_and_group(cells: Row, where: str) -> Row:
    if "sample" not in cells:  # E6 numbers its samples 4 · file + rotation
        number, defect = int(read_number(cells["img_no"], where)), cells.get("a_type", "")
        return {"sample": f"{defect}_{number}", "group": f"{defect}_{number // 4}"}
    if _ATTRIBUTE in cells:
        return {"sample": f"{cells['sample']}_{cells[_ATTRIBUTE]}", "group": cells["sample"]}
    return {}


def _method_and_budget(cells: Row) -> Row:
    """They have no column for the budget, and write BPT-100."""
    method, budget = cells["method"], cells.get("budget", "")
    if "budget" not in cells and (named := re.fullmatch(r"(.+)-(\d+)", method)):
        method, budget = named.groups()
    return {"method": _OUR_METHODS.get(method, method), "budget": budget}

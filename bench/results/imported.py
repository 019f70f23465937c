"""Result sets from a per-image CSV: our scores.csv, or the authors' files with their own column names."""

import logging
import math
import re
from pathlib import Path
from typing import Literal, cast

from bench.base.schema import ResultRow, label
from bench.config.settings import substitutes
from bench.results import marks
from bench.results.manifest import manifest_beside
from bench.results.paper import shown_name
from bench.results.result_set import NUMBERS, SCORES, SET_UP, ResultSet, extra_scores_of, frame
from bench.results.store import Store
from bench.results.stored import load_result_sets
from datasets.textfiles import NoHeader, Row, read_count, read_number, read_table, tables_in

_THEIR_COLUMNS = {
    "auci_clipr": "auc_plus",
    "aucd_clipr": "auc_minus",
    "auc_iou": "au_iou",
    "time_exp": "seconds",
    "image": "sample",
    "pred_cls": "target",
    "f_0": "empty",
    "f_s": "full",
}
_THEIR_METHODS = {"ShapGradE": "GradShap", "Partition": "AA"}
_ATTRIBUTE = "intrested_class_lbl"  # their spelling; E5 has a row for each attribute of a face
_EXPECTED = "method, sample (or image) and a score such as auc_plus (or aucI_clipr)"


def read_result_sets(path: Path) -> list[ResultSet]:
    table = read_table(path, _is_header, _EXPECTED)
    if not table:
        raise ValueError(f"{path} has a header but no rows")
    origin: Literal["authors", "csv"] = "authors" if "auci_clipr" in table[0] else "csv"
    manifest = manifest_beside(path)
    # Only the manifest says what a further column is, and whether higher is better.
    known = extra_scores_of(manifest["config"]) if manifest else {}
    extra_scores = {key: spec for key, spec in known.items() if key.lower() in table[0]}
    by_experiment: dict[str, dict[tuple[str, str, int], ResultRow]] = {}
    for number, cells in enumerate(table, 1):
        where = f"{path}, data row {number}"
        row = _row({_THEIR_COLUMNS.get(name, name): text for name, text in cells.items()}, where)
        if row["status"] == "ok":
            row["extra_scores"] = {key: read_number(cells[key.lower()], f"{where}, {key}") for key in extra_scores}
        rows = by_experiment.setdefault(cells.get("experiment") or _experiment_of(path, cells), {})
        if rows.setdefault((row["sample"], row["method"], row["budget"]), row) is not row:
            raise ValueError(f"{path} has two rows for {row['label']} on {row['sample']}")
    # A scores.csv still in its run folder: that knows the stand-ins and the source images.
    runs = {run.name: run for run in load_result_sets([Store(path.parent)])} if path.name == "scores.csv" else {}
    result_sets = []
    for name, rows in by_experiment.items():
        results = ResultSet(name, name, frame(list(rows.values()), extra_scores), origin, source=path.name)
        results._given_scores = extra_scores
        if run := runs.get(name):
            results.stand_in, results.open_model = run.stand_in, run.open_model
            groups = dict(zip(run.rows["sample"], run.rows.group, strict=True))
            results.rows["group"] = [groups.get(sample, sample) for sample in results.rows["sample"]]
        elif manifest and shown_name(manifest["config"]) == name:
            results.stand_in, results.open_model = substitutes(manifest["config"]).values()
            results.given_specs = manifest["methods"]
        result_sets.append(results)
    return result_sets


def read_folder(folder: Path) -> list[ResultSet]:
    """Read the files of results that lie directly in a folder, but not a run's or a report's own scores.csv."""
    if (folder / "store").is_dir():
        return []
    result_sets = []
    for path in tables_in(folder):
        is_ours = path.name in ("scores.csv", "skipped.csv", "failures.csv") and (folder / ".report.json").exists()
        if not is_ours:
            try:
                result_sets += read_result_sets(path)
            except NoHeader:
                logging.getLogger(__name__).warning("%s holds no per-image scores, and is passed over.", path)
    return result_sets


def experiment_in_name(path: Path) -> str | None:
    if "converg" in path.stem.lower():  # its name has E2 in it too
        return "convergence"
    named = re.search(r"(?<![A-Z0-9])E[1-7](?![0-9])", path.stem.upper())
    return named[0] if named else None


def _is_header(names: set[str]) -> bool:
    ours = {_THEIR_COLUMNS.get(name, name) for name in names}
    return "method" in ours and bool(ours & {"sample", "img_no"}) and bool(ours & set(SCORES))


def _experiment_of(path: Path, cells: Row) -> str:
    """Tell the experiment. The authors' files do not name it, but three have columns of their own."""
    own_columns = {"a_type": "E6", _ATTRIBUTE: "E5", "object_count": "E4"}
    by_column = next((experiment for column, experiment in own_columns.items() if column in cells), None)
    return by_column or experiment_in_name(path) or path.stem


def _set_up(cells: Row, where: str) -> dict[str, float]:
    """Read the class, ν(∅) and ν(N). No score depends on them, so a cell that is no number only gets a warning."""
    numbers = {}
    for name in SET_UP:
        if name in cells and not (name == "target" and _ATTRIBUTE in cells):
            try:
                numbers[name] = read_number(cells[name], where)
            except ValueError as error:
                logging.getLogger(__name__).warning("%s, so its set-up is not compared", error)
    return numbers


def _row(cells: Row, where: str) -> ResultRow:
    sample, group = _sample_and_group(cells, where)
    status = cells.get("status", "ok").lower()
    method, budget = _method_and_budget(cells, where)
    if not sample or not method or status not in ("ok", "unsupported", "failed"):
        raise ValueError(f"{where} needs a sample, a method, and a status of ok, unsupported or failed")
    numbers = {}
    for name in NUMBERS:
        if name in cells and status == "ok":
            read = read_count if name == "model_calls" else read_number
            numbers[name] = read(cells[name], f"{where}, {name}")
    which = {"sample": sample, "group": group, "method": method, "budget": budget, "label": label(method, budget)}
    outcome = {"status": status, marks.COLUMN: cells.get(marks.COLUMN)}
    return cast(ResultRow, numbers | _set_up(cells, where) | which | outcome)


def _sample_and_group(cells: Row, where: str) -> tuple[str, str]:
    """Return the row's sample, and the source image that it was made from."""
    if "sample" not in cells:  # E6 numbers its samples 4 · file + rotation
        number, defect = int(read_number(cells["img_no"], where)), cells.get("a_type", "")
        return f"{defect}_{number}", f"{defect}_{number // 4}"
    if _ATTRIBUTE in cells:
        return f"{cells['sample']}_{cells[_ATTRIBUTE]}", cells["sample"]
    return cells["sample"], re.sub(r"_r(0|90|180|270)$", "", cells["sample"])


def _method_and_budget(cells: Row, where: str) -> tuple[str, int]:
    """Return our name of the row's method, and its budget or 0. With no such column, a name like BPT-100 tells."""
    method, budget = cells["method"], read_count(cells.get("budget", ""), f"{where}, budget")
    if "budget" not in cells and (named := re.fullmatch(r"(.+)-(\d+)", method)):
        method, budget = named[1], int(named[2])
    if not (math.isnan(budget) or (budget >= 1 and float(budget).is_integer())):
        written = cells.get("budget", cells["method"])
        raise ValueError(f"{where}: the budget {written!r} is not a positive whole number")
    return _THEIR_METHODS.get(method, method), 0 if math.isnan(budget) else int(budget)

"""Gather what the reviewer's page is made from: the parts' runs, and the authors' files."""

import json
import logging
import os
import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypedDict, cast

from bench.base.files import write_json
from bench.base.messages import describe
from bench.base.schema import Config
from bench.cli.paper_parts import SCORED
from bench.report.analysis.reproduction.scores import REDRAWN, Reproduction
from bench.report.checklist.items import Evidence
from bench.results.result_set import ResultSet
from bench.results.score_files import read_result_sets
from bench.results.store import Hierarchies, Store
from bench.results.stored import find_stores, load_result_sets
from bench.results.their_rows import TheirRows, rows_at
from datasets.textfiles import tables_in

_RUNS = ".runs.json"  # each part's latest run, so that parts may be run one at a time
log = logging.getLogger(__name__)


class _Run(TypedDict):
    folder: str | None  # from the page's folder. None if the part could not run at all
    failures: list[str]


@contextmanager
def going_on_after_a_failure(evidence: Evidence, part: str) -> Iterator[None]:
    try:
        yield
    except (ValueError, OSError, ImportError) as error:
        evidence.fail(part, describe(error))
        log.error("%s: %s", part, describe(error))


def run_parts(configs: dict[str, Config], out: Path) -> None:
    """Compute what these parts lack, and note in `out` how each went."""
    from bench.run import hierarchy
    from bench.run.pipeline import compute

    for part, config in configs.items():
        if len(configs) > 1 and Path(config["published"] or "").is_file():  # it is the file of one part only
            config["published"] = None
        trial, folder = Evidence(), None
        with going_on_after_a_failure(trial, part):
            if part == "hierarchy":
                hierarchy.compute(config)
            else:
                trial.failures[part] = compute(config)
            folder = config["out"]
        _note_run(out, part, folder, trial.failures.get(part, []))


def read_runs(evidence: Evidence, out: Path, named: list[Path]) -> list[Store]:
    """Take the runs that are `named`, and for the other parts those noted in `out`. Returns their stores."""
    stores = [store for path in named if path.is_dir() for store in find_stores(path)]
    tables = [table for path in named for table in (path.rglob("scores.csv") if path.is_dir() else [path])]
    files = [results for table in tables if not find_stores(table.parent) for results in read_result_sets(table)]
    for results in (one for one in (*load_result_sets(stores), *files) if one.experiment in SCORED):
        if evidence.ours.setdefault(results.experiment, results) is not results:
            raise ValueError(f"results= holds several runs of {results.experiment}. Name one.")
        for row in results.rows[results.rows.status == "failed"].itertuples():
            evidence.fail(results.experiment, f"{row.sample}, {row.label}: {row.reason}")
    if named and not evidence.ours and not any(store.read("extras", "hierarchy") for store in stores):
        raise ValueError(f"results= holds no run of the paper's experiments, which are {', '.join(SCORED)}")
    for part, run in _runs(out).items():
        if part in (*evidence.ours, *evidence.left_out):
            continue
        evidence.failures |= {part: run["failures"]} if run["failures"] else {}
        folder = (out / run["folder"]).resolve() if run["folder"] else None
        if folder and part == "E8" and (folder / "questionnaire.html").is_file():
            evidence.questionnaire = folder / "questionnaire.html"
        elif folder and (folder / "store").is_dir():
            stores.append(Store(folder))
            evidence.ours |= {one.experiment: one for one in load_result_sets(stores[-1:]) if one.experiment == part}
    evidence.ours = {part: evidence.ours[part] for part in SCORED if part in evidence.ours}
    for store in stores[::-1]:
        if stored := store.read("extras", "hierarchy"):
            evidence.hierarchies = cast(Hierarchies, stored), store.arrays("extras", "hierarchy")
    return stores


def read_the_authors_rows(evidence: Evidence, published: Path | None, parts: Collection[str] = SCORED) -> None:
    """Take their rows of these parts from a file or folder, and compare each of our runs with them."""
    for part in SCORED:
        rows = None
        with going_on_after_a_failure(evidence, part):
            if published and part in parts and (rows := _rows_of(part, published)):
                evidence.theirs[part] = _as_the_authors(rows)
        if results := evidence.ours.get(part):
            results.reproduction = Reproduction(results, rows) if rows or published else Reproduction.of(results)


def build_the_questionnaire(evidence: Evidence, config: Config, out: Path) -> None:
    """Build E8's questionnaire from the run of E1, if there is one. It starts none."""
    from bench.study.task import write_questionnaire

    if not ((maps := evidence.ours.get("E1")) and maps.drawn):
        return
    methods, images = config["study"]["methods"], config["study"]["images"]
    try:
        evidence.questionnaire, _ = write_questionnaire(maps, methods, images, config["seed"], Path(config["out"]))
    except ValueError as error:  # the overrides left too few images or methods
        evidence.questionnaire, evidence.left_out["E8"] = None, f"{describe(error)}."
        log.warning("E8's questionnaire is left out: %s", describe(error))
    _note_run(out, "E8", config["out"] if evidence.questionnaire else None, [])


def read_the_answers(evidence: Evidence, responses: Path | None, published: Path | None) -> None:
    """Read the answers of a user study: the user's, or else the authors'."""
    from bench.study.task import key_folders, read_responses

    sheets = tables_in(published) if published and published.is_dir() else []
    if path := responses or next((one for one in sheets if re.search(r"E8|HumanStudy", one.name, re.IGNORECASE)), None):
        built_in = evidence.questionnaire.parent if evidence.questionnaire else path
        with going_on_after_a_failure(evidence, "E8"):
            evidence.answers = read_responses(path, key_folders(built_in, path))


def _rows_of(part: str, published: Path) -> TheirRows | None:
    rows = rows_at(published, part)
    return rows if rows and (published.is_dir() or rows.experiment == part) else None


def _as_the_authors(rows: TheirRows) -> ResultSet:
    results = rows.results
    results.chosen_title = f"{results.experiment} (the authors' rows)"
    results.reproduction = Reproduction.of(results)
    if not (results.reproduction and results.reproduction.obstacle == REDRAWN):
        raise ValueError(f"{rows.path} does not have the authors' columns")
    return results


def _runs(out: Path) -> dict[str, _Run]:
    return json.loads((out / _RUNS).read_bytes()) if (out / _RUNS).is_file() else {}


def _note_run(out: Path, part: str, folder: str | None, failures: list[str]) -> None:
    run: _Run = {"folder": os.path.relpath(folder, out) if folder else None, "failures": failures}
    write_json(out / _RUNS, _runs(out) | {part: run})

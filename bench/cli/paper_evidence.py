"""Gather what the reviewer's page is made from: the parts' runs, and the authors' files."""

import json
import logging
import os
import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import cast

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

_RUNS = ".runs.json"  # the folder of each part's latest run, so that parts may be run one at a time
log = logging.getLogger(__name__)


@contextmanager
def going_on_after_a_failure(evidence: Evidence, part: str) -> Iterator[None]:
    try:
        yield
    except (ValueError, OSError, ImportError) as error:
        evidence.fail(part, describe(error))
        log.error("%s: %s", part, describe(error))


def run_parts(evidence: Evidence, configs: dict[str, Config], out: Path) -> None:
    """Compute what these parts lack, and note their folders in `out`."""
    from bench.run import hierarchy
    from bench.run.pipeline import compute

    out.mkdir(parents=True, exist_ok=True)
    for part, config in configs.items():
        if len(configs) > 1 and Path(config["published"] or "").is_file():  # it is the file of one part only
            config["published"] = None
        folders = {name: folder for name, folder in _folders(out).items() if name != part}
        with going_on_after_a_failure(evidence, part):
            if part == "hierarchy":
                hierarchy.compute(config)
            else:
                for line in compute(config):
                    evidence.fail(part, line)
            folders[part] = os.path.relpath(config["out"], out)
        write_json(out / _RUNS, folders)


def read_runs(evidence: Evidence, out: Path, named: list[Path]) -> list[Store]:
    """Take the runs that are `named`, and for the other parts those noted in `out`. Returns their stores."""
    stores = [store for path in named if path.is_dir() for store in find_stores(path)]
    tables = [table for path in named for table in (path.rglob("scores.csv") if path.is_dir() else [path])]
    files = [results for table in tables if not find_stores(table.parent) for results in read_result_sets(table)]
    for results in (*load_result_sets(stores), *files):
        if results.experiment in evidence.ours:
            raise ValueError(f"results= holds several runs of {results.experiment}. Name one.")
        if results.experiment in SCORED:
            evidence.ours[results.experiment] = results
    for part, folder in _folders(out).items():
        if part not in evidence.ours and (out / folder / "store").is_dir():
            stores.append(Store((out / folder).resolve()))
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
            results.reproduction = Reproduction(results, rows) if rows else Reproduction.of(results)


def read_the_study(evidence: Evidence, config: Config | None, responses: Path | None, published: Path | None) -> None:
    """Build the questionnaire if E8's `config` is given, and read the answers: the user's, or else the authors'."""
    from bench.study.task import key_folders, read_responses, write_questionnaire

    if config and (maps := evidence.ours.get("E1")) and maps.drawn:
        study = config["study"]
        try:
            evidence.questionnaire, _ = write_questionnaire(
                maps, study["methods"], study["images"], config["seed"], Path(config["out"])
            )
        except ValueError as error:  # the overrides left too few images or methods
            evidence.left_out["E8"] = describe(error)
            log.warning("E8's questionnaire is left out: %s", describe(error))
    sheets = tables_in(published) if published and published.is_dir() else []
    if path := responses or next((one for one in sheets if re.search(r"E8|HumanStudy", one.name, re.IGNORECASE)), None):
        with going_on_after_a_failure(evidence, "E8"):
            evidence.answers = read_responses(path, key_folders(Path(config["out"] if config else "."), path))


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


def _folders(out: Path) -> dict[str, str]:
    return json.loads((out / _RUNS).read_bytes()) if (out / _RUNS).is_file() else {}

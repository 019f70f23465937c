"""Whether the files that a reader sees are still those that their run wrote. No model runs here."""

import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from bench.base.files import file_hash
from bench.base.schema import label
from bench.results.manifest import edited_rows, rounding_of, row_checks
from bench.results.ownership import REPORT_STATE
from bench.results.result_set import ResultSet
from bench.results.scores_table import NUMBERS
from bench.results.store import Store
from bench.results.stored import load_result_sets, result_set_of

_PLACE = ["sample", "method", "budget"]


def against_the_manifest(results: ResultSet) -> Iterator[str]:
    """Yield a line for each row that was changed, added or removed since the manifest was written."""
    if (samples := results.description.recorded_samples) is None:
        return
    for sample, name in edited_rows(results.rows, samples):
        yield f"{sample}, {name}: its scores are not those that manifest.json describes"
    present = row_checks(results.rows)
    for sample, record in samples.items():
        for name in sorted(record["rows"].keys() - present.get(sample, {}).keys()):
            yield f"{sample}, {name}: the run scored it, but the table has no such row"


def against_the_stores(result_sets: list[ResultSet], stores: list[Store]) -> Iterator[str]:
    """Yield a line for each number that no stored result has. The table may be that of any command in the folder."""
    of_each_job = (result_set_of(store, job) for store in stores for job in store.jobs())
    stored = pd.concat(results.ok for results in (*load_result_sets(stores), *of_each_job))
    by_place = dict(iter(stored.groupby(_PLACE)))
    for results in result_sets:
        columns = [name for name in (*NUMBERS, *results.description.scores) if name in results.ok]
        tolerance = rounding_of(results.ok) + 1e-6
        for row in results.ok.to_dict("records"):
            name = f"{row['sample']}, {label(row['method'], row['budget'])}"
            if (candidates := by_place.get(tuple(row[key] for key in _PLACE))) is None:
                yield f"{name}: the store has no such result"
                continue
            for column, values in zip(columns, candidates.reindex(columns=columns).to_numpy(float).T, strict=True):
                if not np.isclose(values, row[column], rtol=0, atol=tolerance, equal_nan=True).any():
                    yield f"{name}, {column}: {row[column]} in the table, {values[0]} in the store"


def edited_report_files(folder: Path) -> list[str]:
    """Return the page, tables and figures that have changed since they were drawn."""
    state = folder / REPORT_STATE
    files = json.loads(state.read_bytes()).get("files", {}) if state.is_file() else {}
    hashes = {name: known for name, known in files.items() if isinstance(known, str)}  # earlier releases noted sizes
    return [name for name, known in hashes.items() if (folder / name).is_file() and file_hash(folder / name) != known]

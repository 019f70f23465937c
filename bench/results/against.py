"""`against=FILE`: the rows of another run's scores.csv, checked and paired with a job's samples."""

import logging
from pathlib import Path
from typing import Any

import pandas as pd

from bench.base.files import file_hash
from bench.base.schema import Borrowed, JobRecord, SampleRecord
from bench.results.keys import CaseIdentity, Setting
from bench.results.manifest import edited_rows, manifest_beside
from bench.results.paper import shown_name
from bench.results.result_set import ResultSet
from bench.results.score_files import read_result_sets, score_frame
from bench.results.scores_table import SCORES
from datasets.notices import some

# The times are not among them, since they are of another machine.
_KEPT = ("sample", "method", "budget", "status", *SCORES, "model_calls", "negated", "reason")
log = logging.getLogger(__name__)


def read_with_samples(path: Path) -> tuple[ResultSet, dict[str, SampleRecord]]:
    """Return a file's one result set and its manifest's record of each sample, or refuse the file."""
    result_sets = read_result_sets(path)
    if len(result_sets) > 1:
        raise ValueError(
            f"{path} holds several settings ({some(one.name for one in result_sets)}); give that of one run"
        )
    results, samples = result_sets[0], result_sets[0].description.samples
    if samples is None:
        config = manifest_beside(path).get("config")
        if config and shown_name(config) != results.experiment:
            raise ValueError(
                f"{path} has rows of {results.name}, but the manifest.json beside it is of {shown_name(config)}. "
                "Keep each scores.csv in a folder with its own manifest.json."
            )
        raise ValueError(
            f"The setting of {path} cannot be checked: no manifest.json beside it is its own. "
            "Run python -m bench.report on its run's folder, and keep scores.csv and manifest.json together."
        )
    if strangers := set(results.rows["sample"]) - samples.keys():
        raise ValueError(f"{path} has samples that the manifest.json beside it lacks: {some(sorted(strangers))}")
    return results, samples


def borrow(path: Path, job: JobRecord) -> Borrowed:
    path = path / "scores.csv" if path.is_dir() else path
    results, samples = read_with_samples(path)
    refusal, remedy = f"against: {path} is of another setting", "Match it, or run its methods yourself."
    if found := Setting.of_manifest(job).differences(Setting.of_manifest(results.description.provenance[0])):
        raise ValueError(f"{refusal}: {some(found)}. {remedy}")
    _check_rows(path, results, samples)
    kept, listed = [case for case in job["cases"] if case["status"] == "kept"], set(results.rows["sample"])
    shared = {case["id"]: case for case in kept if case["id"] in listed}
    for name, case in shared.items():
        if difference := CaseIdentity.of_record(case).difference(CaseIdentity.of_manifest(samples[name])):
            raise ValueError(f"{refusal}: it has the sample {name}, but {difference}. {remedy}")
    if not shared and kept and job["config"]["shard"] == "0/1":
        theirs = results.config
        raise ValueError(
            f"against: {path} has none of this run's samples. It has {some(sorted(listed), 3)}, from "
            f"the dataset {theirs['dataset']['about']['name']} with offset={theirs['offset']}."
        )
    log.info("Pairing %d of the %d samples with the rows of %s.", len(shared), len(kept), path)
    rows: list[Any] = [
        {key: row[key] for key in _KEPT if pd.notna(row[key])} | {"case": shared[row["sample"]]["key"]}
        for row in score_frame([results]).to_dict("records")
        if row["sample"] in shared
    ]
    source = f"{path.parent.name}/{path.name}"
    return {"source": source, "hash": file_hash(path), "rows": rows, "methods": results.specs}


def _check_rows(path: Path, results: ResultSet, samples: dict[str, SampleRecord]) -> None:
    """Refuse a row that the manifest's run did not give. Rows may have been sorted, removed or rounded."""
    if not all("rows" in sample for sample in samples.values()):
        remedy = "Run python -m bench.report on its run's folder to add it."
        raise ValueError(f"The manifest beside {path} has no record of its rows, so they cannot be checked. {remedy}")
    if edited := edited_rows(results.rows, samples):
        sample, name = edited[0]
        raise ValueError(
            f"The row of {name} on {sample} in {path} is not the one that the manifest.json beside it "
            "describes. Keep each scores.csv, unedited, in a folder with its own manifest.json."
        )

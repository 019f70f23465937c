"""The manifest of a scores.csv: enough to tell, with no store, whether other rows may be paired with its own."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any, cast

import pandas as pd

from bench.base.schema import CaseRecord, Manifest, SampleRecord, ScoresManifest
from bench.results.keys import slot
from bench.results.migrations import upgraded_manifest
from bench.results.result_set import SCORES, ResultSet
from bench.results.store import Store

_WEIGHTS = (0.13, 0.19, 0.29, 0.39)  # of a row's four scores. They differ, so that swapped columns show


def write_manifest(out: Path, result_sets: list[ResultSet]) -> None:
    """Describe the rows if they are of one run in one setting. Otherwise stop any manifest vouching for them."""
    earlier = _read(out)
    if not earlier and (out / "manifest.json").exists() and not (out / "store").is_dir():
        return  # it is another program's
    if len(result_sets) == 1 and result_sets[0].jobs:
        Store(out).write_manifest(_manifest_of(result_sets[0]))
    elif "samples" in earlier:
        del earlier["samples"]
        Store(out).write_manifest(cast(Manifest, earlier))


def manifest_beside(scores: Path) -> ScoresManifest | None:
    """Return the manifest of a file of scores. Where the folder has a scores.csv, it is that file's alone."""
    own, manifest = scores.with_name("scores.csv"), _read(scores.parent)
    is_whole = {"samples", "methods", "config", "model"} <= manifest.keys()
    return cast(ScoresManifest, manifest) if is_whole and (scores == own or not own.exists()) else None


def sample_record(case: CaseRecord) -> SampleRecord:
    spot_check = case.get("spot_check")
    return {"digest": case["digest"], "values": spot_check["values"] if spot_check else [], "truth": case.get("truth")}


def row_checks(rows: pd.DataFrame) -> dict[str, dict[str, float]]:
    """Return a number for each scored row, by its sample and `slot`. Unlike a hash, it survives a spreadsheet."""
    checks: dict[str, dict[str, float]] = {}
    scored = rows[rows.status == "ok"]
    means = scored[list(SCORES)].fillna(0).to_numpy() @ _WEIGHTS
    for sample, method, budget, mean in zip(scored["sample"], scored.method, scored.budget, means, strict=True):
        checks.setdefault(sample, {})[slot(method, budget)] = round(float(mean), 7)
    return checks


def _manifest_of(results: ResultSet) -> ScoresManifest:
    newest, scored = cast(dict[str, Any], results.jobs[0]), set(results.rows["sample"])
    own = {key: value for key, value in newest.items() if key in Manifest.__annotations__}
    methods = {name: results.specs[name] for name in results.rows.method.unique() if name in results.specs}
    checks, cases = row_checks(results.rows), results._cases
    samples = {name: sample_record(cases[name]) | {"rows": checks.get(name, {})} for name in cases if name in scored}
    return cast(ScoresManifest, own | {"methods": methods, "samples": samples})


def _read(folder: Path) -> dict[str, Any]:
    """Return the folder's manifest, or nothing if it is another program's."""
    with suppress(OSError, ValueError, KeyError, TypeError, RecursionError):
        content = json.loads((folder / "manifest.json").read_bytes())
        if isinstance(content, dict) and {"format_version", "data_hash"} <= content.keys():
            return upgraded_manifest(content)
    return {}

"""The manifest of a scores.csv: enough to tell, with no store, whether other rows may be paired with its own."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any, cast

import numpy as np

from bench.base.schema import CaseRecord, Manifest, SampleRecord, ScoresManifest
from bench.config.settings import _grid_truth
from bench.results.section import Section
from bench.results.store import Store

# Far above what another processor's rounding does to a detector, and far below what another model does.
_OF_SPREAD = 0.01


def write_manifest(out: Path, sections: list[Section]) -> None:
    """Only rows of one run in one setting can have one. Any other manifest there stops vouching for the rows."""
    earlier = _read(out)
    if not earlier and (out / "manifest.json").exists() and not (out / "store").is_dir():
        return  # it is another program's
    if len(sections) == 1 and sections[0].jobs:
        Store(out).write_manifest(_manifest_of(sections[0]))
    elif "samples" in earlier:
        del earlier["samples"]
        Store(out).write_manifest(cast(Manifest, earlier))


def manifest_beside(scores: Path) -> ScoresManifest | None:
    """It is of the folder's scores.csv, and so of a file with another name only where there is none."""
    own, manifest = scores.with_name("scores.csv"), _read(scores.parent)
    is_whole = {"samples", "methods", "config", "model"} <= manifest.keys()
    return cast(ScoresManifest, manifest) if is_whole and (scores == own or not own.exists()) else None


def sample_record(case: CaseRecord) -> SampleRecord:
    witness = case.get("witness")
    return {"digest": case["digest"], "values": witness["values"] if witness else []}


def differences(ours: Manifest, theirs: Manifest) -> list[str]:
    """What parts two settings. The samples are compared apart, by their content."""
    one, other = _setting(ours), _setting(theirs)
    found = [
        f"{key} is {one.get(key)} here, and {other.get(key)} there"
        for key in one | other
        if one.get(key) != other.get(key)
    ]
    here, there = (manifest["config"]["model"]["about"]["name"] for manifest in (ours, theirs))
    if here != there and any(text.startswith("model.") for text in found):  # names say more than hashes do
        found.insert(0, f"the model is {here} here, and {there} there")
    if not found and len({manifest["model_key"] for manifest in (ours, theirs) if "model_key" in manifest}) > 1:
        return ["the code of the game or of the scores differs"]
    return found


def sample_difference(ours: SampleRecord, theirs: SampleRecord) -> str | None:
    if ours["digest"] != theirs["digest"]:
        return "its image, label or ground truth differs"
    one, other = ours["values"], theirs["values"]
    if one and len(one) == len(other) and np.abs(np.subtract(one, other)).max() > _OF_SPREAD * np.ptp(one):
        return "the model gives other outputs on it"
    return None


def _manifest_of(section: Section) -> ScoresManifest:
    newest, scored = cast(dict[str, Any], section.jobs[0]), set(section.rows["sample"])
    cases = (case for job in reversed(section.jobs) for case in job["cases"] if case["id"] in scored)
    own = {key: value for key, value in newest.items() if key in Manifest.__annotations__}
    methods = {name: section.specs[name] for name in section.rows.method.unique() if name in section.specs}
    samples = {case["id"]: sample_record(case) for case in cases}
    return cast(ScoresManifest, own | {"methods": methods, "samples": samples})


def _setting(manifest: Manifest) -> dict[str, Any]:
    config = manifest["config"]
    own = {"curve_points": config["curve_points"], "seed": config["seed"], "protocol": config["protocol"]["name"]}
    return own | {"grid": config.get("grid")} | _grid_truth(config) | _flat(manifest["model"], "model")


def _flat(value: Any, key: str) -> dict[str, Any]:
    if isinstance(value, dict):
        return {path: leaf for name, part in value.items() for path, leaf in _flat(part, f"{key}.{name}").items()}
    # A target may have moved, and `model_key` covers it.
    return {} if key.endswith("._target_") else {key: list(value) if isinstance(value, tuple) else value}


def _read(folder: Path) -> dict[str, Any]:
    """Empty unless it is ours."""
    with suppress(OSError, ValueError):
        content = json.loads((folder / "manifest.json").read_bytes())
        if isinstance(content, dict) and {"format_version", "data_hash"} <= content.keys():
            return content
    return {}

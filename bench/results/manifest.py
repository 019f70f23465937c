"""The manifest.json beside a scores.csv: what a report must know of the rows, and is no fact of any one row."""

import json
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, cast

import numpy as np
import pandas as pd

from bench.base.files import write_json
from bench.base.schema import Config, GameDescription, Manifest, SampleRecord, Spec
from bench.results.keys import slot
from bench.results.migrations import upgraded_manifest
from bench.results.scores_table import SCORES, Columns
from bench.results.store import FORMAT_VERSION

_WEIGHTS = (0.13, 0.19, 0.29, 0.39)  # of a row's four scores. They differ, so that swapped columns show


@dataclass(frozen=True)
class Description:
    """What the manifest says of one result set. Of rows with no manifest, only the first three fields are known."""

    experiment: str
    run: str = ""  # tells apart several runs of one experiment
    settings: dict[str, str] = field(default_factory=dict)  # the value of each swept key
    provenance: list[Manifest] = field(default_factory=list)  # of each job, newest first
    methods: dict[str, Spec] = field(default_factory=dict)  # by name
    method_names: dict[str, str] = field(default_factory=dict)  # by config key
    borrowed: list[str] = field(default_factory=list)  # the methods whose rows come from `against=`
    scores: dict[str, Spec] = field(default_factory=dict)  # the extra ones, by column
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)  # the notes that are logged too
    games: list[GameDescription] = field(default_factory=list)
    dataset_size: int | None = None
    skipped: dict[str, str] = field(default_factory=dict)  # the reason for each sample
    samples: dict[str, SampleRecord] | None = None  # those that have rows
    # Each sample's class, ν(∅) and ν(N), where they may be compared with the paper's.
    set_ups: dict[str, list[float]] = field(default_factory=dict)
    file: str = ""  # where the rows came from, if no run is known
    is_authors: bool = False

    @property
    def name(self) -> str:
        """The name that a reader sees, as in "E2 seed=1"."""
        name = " ".join([self.experiment, *(f"{key}={value}" for key, value in self.settings.items())])
        return f"{name} in {self.run}" if self.run else name

    @property
    def config(self) -> Config:
        """The newest job's config, which is empty if no run is known."""
        return self.provenance[0]["config"] if self.provenance else cast(Config, {})

    @property
    def recorded_samples(self) -> dict[str, SampleRecord] | None:
        """Its samples, if they have the record by which an edited row shows. The first releases kept none."""
        return self.samples if self.samples and all("rows" in one for one in self.samples.values()) else None

    @property
    def columns(self) -> Columns:
        return Columns(sorted(self.scores), list(self.settings))

    @property
    def cells(self) -> dict[str, str]:
        """What all its rows hold in the table's `setting` columns."""
        return {"experiment": self.experiment, "run": self.run} | self.settings


def provenance_of(record: Any) -> Manifest:
    """Return the part of a job's record, or of a manifest, that says what ran and where."""
    return cast(Manifest, {key: value for key, value in record.items() if key in Manifest.__annotations__})


def manifest_of(descriptions: list[Description]) -> dict[str, Any]:
    """Return the content of a manifest, which opens with the provenance of the latest job."""
    jobs = [job for description in descriptions for job in description.provenance]
    latest: Any = max(jobs, key=lambda job: job["started"]) if jobs else {}
    return {"format_version": FORMAT_VERSION, **latest, "result_sets": [vars(one) for one in descriptions]}


def write_manifest(out: Path, descriptions: list[Description]) -> None:
    write_json(out / "manifest.json", manifest_of(descriptions))


def manifest_beside(scores: Path) -> dict[str, Any]:
    """Return a file's manifest, or nothing. Where the folder has a scores.csv, it is that file's alone."""
    own, path = scores.with_name("scores.csv"), scores.with_name("manifest.json")
    manifest = _read(path) if scores == own or not own.exists() else {}
    if manifest and manifest["format_version"] > FORMAT_VERSION:
        raise ValueError(f"{path} has a format that is newer than this program reads. Upgrade the program.")
    return manifest


def descriptions_in(manifest: dict[str, Any], scores: Path) -> list[Description]:
    try:
        return [Description(**fields) for fields in manifest.get("result_sets", ())]
    except TypeError:
        remedy = "Run python -m bench.report on its run's folder to write it again."
        raise ValueError(f"The manifest.json beside {scores} is damaged. {remedy}") from None


def row_checks(rows: pd.DataFrame) -> dict[str, dict[str, float]]:
    """Return a number for each scored row, by its sample and `slot`. Unlike a hash, it survives a spreadsheet."""
    checks: dict[str, dict[str, float]] = {}
    scored = rows[rows.status == "ok"]
    means, budgets = scored[list(SCORES)].fillna(0).to_numpy() @ _WEIGHTS, scored.budget.fillna(0)
    for sample, method, budget, mean in zip(scored["sample"], scored.method, budgets, means, strict=True):
        checks.setdefault(sample, {})[slot(method, budget)] = round(float(mean), 7)
    return checks


def edited_rows(rows: pd.DataFrame, samples: dict[str, SampleRecord]) -> list[tuple[str, str]]:
    """Return the sample and `slot` of each row that the manifest's run did not give. Rounding is no edit."""
    tolerance = rounding_of(rows) + 1e-6
    return [
        (sample, name)
        for sample, checks in row_checks(rows).items()
        for name, check in checks.items()
        if sample not in samples or abs(check - samples[sample]["rows"].get(name, np.inf)) > tolerance
    ]


def rounding_of(rows: pd.DataFrame) -> float:
    """Return how far the scores may have moved, if a spreadsheet has rounded them all."""
    scores = rows[list(SCORES)].fillna(0).to_numpy()
    decimals = next((digits for digits in range(2, 6) if np.array_equal(scores, scores.round(digits))), 6)
    return 0.5 * 10**-decimals


def _read(path: Path) -> dict[str, Any]:
    """Return a manifest, or nothing if it is missing or another program's."""
    with suppress(OSError, ValueError, KeyError, TypeError, RecursionError):
        content = json.loads(path.read_bytes())
        if isinstance(content, dict) and {"data_hash", "result_sets"} & content.keys():
            return upgraded_manifest(content)
    return {}

"""Run methods through one scene of the suite."""

import json
from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from bench.base import progress
from bench.base.schema import JobRecord, label
from bench.board.entry import COLUMNS
from bench.board.version import BUDGETS, MOST_SAMPLES, SCENES, VERSION, Dealt, difference_from_frozen, frozen
from bench.config.compose import load_config
from bench.games.scenes.drawing import built_in_photos
from bench.report.figures.tiles import Explained
from bench.results.keys import hash_of_arrays
from bench.results.result_set import ResultSet
from bench.results.stored import result_set_of
from bench.run.job import Job
from bench.run.pipeline import fill_the_store
from bench.run.samples import Case, kept_cases
from datasets.grid import mosaics
from datasets.sample import Entry

TILE = 128  # pixels


@dataclass
class Played:
    """One scene, with every method's results on it."""

    name: str
    job: Job
    record: JobRecord
    results: ResultSet
    dealt: Dealt
    failures: list[str]

    def scores_of(self, method: str) -> pd.DataFrame:
        rows = self.results.rows
        rows = rows[(rows.method == method) & rows["sample"].isin(self.dealt["samples"])]
        photo = rows["sample"].map({name: sample[0] for name, sample in self.dealt["samples"].items()})
        kept = rows[["sample", "budget", "status", "model_calls", "seconds", *SCENES[self.name].columns]]
        return kept.assign(scene=self.name, photo=photo).reindex(columns=COLUMNS)

    def tile_of(self, method: str) -> np.ndarray | None:
        """Draw the method's map of the sample that is shown."""
        shown = next((one for one in Explained.all_of(self.results) if one.name not in self.dealt["samples"]), None)
        if shown is None:
            return None
        has_a_budget = self.job.method_named(method).budgets != (None,)
        return shown.map_tile(label(method, BUDGETS[-1] if has_a_budget else None), TILE)


def job_of(scene: str, overrides: list[str], out: Path) -> Job:
    config = load_config([*SCENES[scene].overrides, *overrides, f"out={out / scene}"])
    if config["data_root"] is None:
        raise ValueError(
            "The suite needs the DUTS photos. Get them with python -m bench.data fetch dataset=duts data_root=DIR, "
            "and give the same data_root here."
        )
    return Job(config)


def play(scene: str, job: Job, only: Collection[str] | None = None) -> Played:
    """Run the job on the frozen samples, or `only` some of them. Any other seed than 0 deals samples of its own."""
    with progress.only_warnings(with_bars=True):
        dealt = deal(job) if job.config["seed"] else _take_the_frozen(scene, job, only)
        if only is None and not job.config["seed"]:
            job.entries = [*job.entries, shown_in(scene, job)]
        failures, record = fill_the_store(job)
    return Played(scene, job, record, result_set_of(job.store, record), dealt, failures)


def deal(job: Job) -> Dealt:
    """Choose the first samples that the scene keeps."""
    job.config["limit"] = MOST_SAMPLES
    return _described(job, kept_cases(job))


def _take_the_frozen(scene: str, job: Job, only: Collection[str] | None) -> Dealt:
    wanted = set(only or frozen()[scene]["samples"])
    job.entries = [entry for entry in job.entries if entry.id in wanted]
    for entry in job.entries:
        entry.load()  # so that a missing file stops the run with its name
    dealt = _described(job, kept_cases(job))
    lacking = sorted(wanted - dealt["samples"].keys())
    if difference := difference_from_frozen(scene, dealt) or (lacking and f"it does not keep {lacking[0]}"):
        raise ValueError(
            f"This is not version {VERSION} of the suite: in {scene}, {difference}. Fetch the photos again with "
            "python -m bench.data fetch dataset=duts, and install the versions in requirements.lock."
        )
    return dealt


def _described(job: Job, cases: list[Case]) -> Dealt:
    samples = {}
    for case in cases:
        arrays, stored = job.store.arrays("cases", case.key), job.store.read("cases", case.key)
        target = np.array(stored["target"] if stored else -1, np.int64)
        content = hash_of_arrays(arrays["image"], arrays.get("truth"), arrays.get("ignored"), target)
        samples[case.id] = [case.source or case.id, content]
    settings = job.setting.described() | {"budgets": job.config["budgets"]}
    return {"settings": json.loads(json.dumps(settings)), "samples": samples}


def shown_in(scene: str, job: Job) -> Entry:
    """Return a sample of the built-in photos, which unlike those of DUTS may be published."""
    samples = [replace(photo, label=name, antialias=True) for name, photo in built_in_photos().items()]
    if job.config["grid"]:
        tiles = mosaics([Entry(one.id, lambda one=one: one) for one in samples[:4]], truth="object")  # type: ignore[misc]
        samples = [tile.load() for tile in tiles]
    shown = next(sample for sample in samples if sample.label == SCENES[scene].shown)
    return Entry(shown.id, lambda: shown)

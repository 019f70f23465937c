"""The result store: one small file for each result, named by a hash of all that decides it.

    store/cases/ab/<key>.zip     a sample as one model sees it: kept or skipped, its image and ground truth
    store/results/ab/<key>.zip   one method and budget on one case: scores, map and curves
    store/scores/ab/<key>.zip    one extra score of one result
    store/extras/ab/<name>.zip   what an experiment without scores leaves for the report
    store/jobs/<id>.json         which cases and results a command asked for, and where it ran
    store/running/               an empty file for each piece of work under way, which a crash leaves behind

A .zip holds its fields in facts.json and its arrays as .npy, so `numpy.load` opens it. Files appear atomically and
carry checksums; a damaged one reads as absent, and is computed again.
"""

import io
import json
import logging
import zipfile
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, NotRequired, TypedDict, overload

import numpy as np

from bench.base.files import write_file, write_json
from bench.base.schema import (
    Arrays,
    CaseRecord,
    Config,
    JobRecord,
    Manifest,
    MethodRecord,
    SpotCheck,
    StoredCase,
    StoredResult,
    StoredScore,
)
from bench.results.migrations import upgraded_job

FORMAT_VERSION = 2
Kind = Literal["cases", "results", "scores", "extras"]
EXTRAS = ("hierarchy", "exact", "rankings")


class _Extra(TypedDict):
    key: NotRequired[str]  # the store adds it
    title: str
    stand_in: bool
    open_model: NotRequired[bool]


class Hierarchies(_Extra):
    """The outcome of `experiment=hierarchy`."""

    model: NotRequired[str]
    case: str
    depth: int
    marginals: dict[str, list[float]]  # the largest of each tree


class ExactErrors(_Extra):
    """The outcome of `experiment=exact`."""

    budgets: list[int]
    errors: dict[str, list[list[float]]]  # by method, sample and budget


class Ranking(TypedDict):
    participant: str
    image: str
    ranks: dict[str, int]  # by method


class StudyAnswers(_Extra):
    """The answers of the user study, E8."""

    source: str
    rankings: list[Ranking]


Extra = Hierarchies | ExactErrors | StudyAnswers


@dataclass(frozen=True)
class Store:
    folder: Path  # the run's

    def __post_init__(self) -> None:
        manifest = self.folder / "manifest.json"
        if manifest.exists():
            _read_versioned(manifest)

    def write_manifest(self, manifest: Manifest) -> None:
        write_json(self.folder / "manifest.json", {"format_version": FORMAT_VERSION, **manifest})

    def path(self, kind: Kind, key: str) -> Path:
        return self.folder / "store" / kind / key[:2] / f"{key}.zip"

    @overload
    def write(self, kind: Literal["cases"], key: str, fields: StoredCase, arrays: Arrays | None = None) -> None: ...
    @overload
    def write(self, kind: Literal["results"], key: str, fields: StoredResult, arrays: Arrays | None = None) -> None: ...
    @overload
    def write(self, kind: Literal["scores"], key: str, fields: StoredScore) -> None: ...
    @overload
    def write(self, kind: Literal["extras"], key: str, fields: Extra, arrays: Arrays | None = None) -> None: ...
    def write(self, kind: Kind, key: str, fields: Any, arrays: Arrays | None = None) -> None:
        content = io.BytesIO()
        with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            archive.writestr("facts.json", json.dumps(fields | {"key": key, "arrays": list(arrays or {})}))
            for name, array in (arrays or {}).items():
                # Floats that do not repeat, such as a gradient's, would take ten times as long to shrink by a tenth.
                values = array.ravel()
                is_noise = array.dtype.kind == "f" and np.count_nonzero(values[1:] != values[:-1]) > 0.9 * array.size
                archive.compression = zipfile.ZIP_STORED if is_noise else zipfile.ZIP_DEFLATED
                with archive.open(f"{name}.npy", "w") as member:
                    np.save(member, array, allow_pickle=False)
        write_file(self.path(kind, key), content.getvalue())

    @overload
    def read(self, kind: Literal["cases"], key: str) -> StoredCase | None: ...
    @overload
    def read(self, kind: Literal["results"], key: str) -> StoredResult | None: ...
    @overload
    def read(self, kind: Literal["scores"], key: str) -> StoredScore | None: ...
    @overload
    def read(self, kind: Literal["extras"], key: Literal["hierarchy"]) -> Hierarchies | None: ...
    @overload
    def read(self, kind: Literal["extras"], key: str) -> Extra | None: ...
    def read(self, kind: Kind, key: str) -> Any:
        """Return a file's fields without its arrays, or None if it is missing or damaged anywhere."""
        try:
            content = self.path(kind, key).read_bytes()
        except FileNotFoundError:
            return None
        try:
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                fields = json.loads(archive.read("facts.json"))
                for name in fields["arrays"]:
                    archive.read(f"{name}.npy")  # which checks its checksum
                return fields if fields["key"] == key else None
        except Exception:  # a flipped bit may name another decompressor, and each has errors of its own
            return None

    def arrays(self, kind: Kind, key: str) -> Arrays:
        with np.load(self.path(kind, key), allow_pickle=False) as archive:
            return {name: archive[name] for name in archive.files if name != "facts.json"}

    def copy_results(self, sources: Mapping[str, str]) -> int:
        """Give each of these keys that has no result a copy of the one under its source. Return how many got one."""
        copied = 0
        for key, source in sources.items():
            if not self.path("results", key).exists() and (fields := self.read("results", source)):
                self.write("results", key, fields, self.arrays("results", source))
                copied += 1
        return copied

    def write_job(self, job: JobRecord) -> None:
        write_json(self.folder / "store" / "jobs" / f"{job['id']}.json", {"format_version": FORMAT_VERSION, **job})

    def job(self, job_id: str) -> JobRecord | None:
        path = self.folder / "store" / "jobs" / f"{job_id}.json"
        return _read_job(path) if path.exists() else None

    def jobs(self) -> list[JobRecord]:
        """Return the records of all jobs, newest first."""
        jobs = (_read_job(path) for path in self.folder.glob("store/jobs/[!.]*.json"))
        return sorted(filter(None, jobs), key=lambda job: job["started"], reverse=True)


def _read_job(path: Path) -> JobRecord | None:
    """Return a job's record, or None if it is damaged. A flipped bit may leave it valid JSON, with a wrong name."""
    if (job := _read_versioned(path)) is None:
        return None
    with suppress(KeyError, TypeError, AttributeError):
        job = upgraded_job(job)
        parts: list[tuple[Any, Any]] = [(job, JobRecord), (job["config"], Config)]
        parts += [(method, MethodRecord) for method in job["methods"]]
        for case in (*job["cases"], *job["common"]):
            parts.append((case, CaseRecord))
            if case.get("spot_check"):
                parts.append((case["spot_check"], SpotCheck))
        if all(shape.__required_keys__ <= part.keys() for part, shape in parts):
            return job
    _warn_of_damage(path)
    return None


def _warn_of_damage(path: Path) -> None:
    logging.getLogger(__name__).warning("%s is damaged; running its command again restores it", path)


def _read_versioned(path: Path) -> Any:
    try:
        content = json.loads(path.read_bytes())
        version = int(content["format_version"])
    except (ValueError, KeyError, TypeError, RecursionError):
        _warn_of_damage(path)
        return None
    if version > FORMAT_VERSION:
        raise ValueError(
            f"{path} has format version {version}, newer than the {FORMAT_VERSION} that this program reads. "
            "Upgrade the program, or use another out= folder."
        )
    return content

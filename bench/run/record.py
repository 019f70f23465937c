"""The record of a job: what it asked for, and where it ran."""

import json
import os
import platform
import subprocess
import uuid
from contextlib import suppress
from dataclasses import asdict, replace
from datetime import UTC, datetime
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import cast

from bench.base.environment import SOURCE_ROOT, cores, processor
from bench.base.files import fingerprint
from bench.base.schema import CaseRecord, JobRecord, Manifest, MethodRecord, Provenance, Spec
from bench.base.user_code import are_unchanged
from bench.games.ideal import Ideal
from bench.games.network_model import NetworkModel
from bench.results.against import borrow
from bench.results.keys import MethodIdentity, Scoring, slot
from bench.run.guide import Guide
from bench.run.job import Job
from bench.run.method import Method
from bench.run.samples import Case, Selection
from bench.run.tasks import MakeMaps

_ASKED = ("name", "shard", "offset", "limit", "shuffle", "budgets", "methods")
_PACKAGES = (
    "shapbpt-bench numpy scipy numba scikit-image scikit-learn pillow opencv-python-headless torch torchvision timm "
    "captum shap lime grad-cam transformers openvino ultralytics-opencv-headless pycocotools hydra-core"
)


def record_job(
    job: Job, selection: Selection, maps: list[MakeMaps], swept: dict[str, str], command: str | None
) -> JobRecord:
    """Say what was asked for before computing it, so that even a killed run can be reported."""
    config, identity, scoring = job.config, job.setting.model, Scoring.of(job.config)
    results: dict[str, dict[str, str]] = {}  # the keys of each sample's, as this job's curves score them
    for task in maps:
        own = {slot(task.method, budget): scoring.key_of(key) for budget, key in task.keys.items()}
        results.setdefault(task.case.id, {}).update(own)
    scores = {score.key: score.identity for score in job.scores}
    asked = [config[key] for key in _ASKED]  # type: ignore[literal-required]
    # The same command again takes its record's place, unless that lists other results.
    job_id = fingerprint(asked, swept, job.setting.key, results, scores)
    manifest: Manifest = {
        "started": datetime.now(UTC).isoformat(timespec="microseconds"),
        "config": config,
        **provenance(job.device or _earlier_device(job, job_id)),
        "model": identity,
        "weights_hash": (identity.get("classifier") or identity).get("weights"),
        "data_hash": fingerprint([case.digest for case in selection.cases]),
        "model_key": job.setting.model_key,
    }
    network = job.model.helper if isinstance(job.model, Ideal) else job.model
    if isinstance(network, NetworkModel) and network.snapshot and network.snapshot.commit:
        manifest["revision"] = network.snapshot.commit
    if guides := {method.name: method.guide.identity for method in job.methods if method.guide}:
        manifest["guides"] = guides
    record: JobRecord = {
        **manifest,
        "id": job_id,
        "command": command or uuid.uuid4().hex,
        "swept": swept,
        "setting": job.setting.key,
        "methods": [_record_of_method(method) for method in job.methods],
        "scores": scores,
        "listed": [entry.id for entry in job.entries],
        "selected": selection.ids,
        "outdated": _outdated(job, selection),
        "cases": [_record_of_case(case, results.get(case.id, {})) for case in selection.cases],
        "common": [_record_of_case(case, {}) for case in selection.common],
        "notes": [],
    }
    if config["against"]:
        record["against"] = borrow(Path(config["against"]), record)
    job.store.write_job(record)
    job.store.write_manifest(manifest)
    return record


def _record_of_case(case: Case, results: dict[str, str]) -> CaseRecord:
    fields = {name: value for name, value in asdict(case).items() if name in CaseRecord.__annotations__}
    return cast(CaseRecord, fields | {"results": results})


def _record_of_method(method: Method) -> MethodRecord:
    return {
        "name": method.name,
        "identity": method.identity.digest,
        "revision": method.identity.revision,
        "packages": dict(method.identity.packages),
        "seed": method.seed,
        "budgets": list(method.budgets),
        "of": method.spec.get("variant_of"),
    }


def _outdated(job: Job, selection: Selection) -> list[str]:
    """Return the keys of earlier jobs' results on these samples, whose code or saved files have changed since."""
    samples = {case.id for case in (*selection.cases, *selection.common)}
    outdated: set[str] = set()
    for earlier in (earlier for earlier in job.earlier_jobs if earlier["setting"] == job.setting.key):
        for (key, spec), record in zip(earlier["config"]["methods"].items(), earlier["methods"], strict=True):
            # A method whose module or folder cannot be found from here gives no reason to doubt its results.
            with suppress(ImportError, OSError, ValueError, LookupError, TypeError):
                method = _as_it_is_today(key, spec, record, earlier)
                is_the_same = not method.identity.difference(MethodIdentity.of_record(record))
                for case in (case for case in earlier["cases"] if case["id"] in samples and case["results"]):
                    for budget in method.budgets:
                        listed = case["results"][slot(method.name, budget)]
                        if not (is_the_same and _has_the_same_files(job, method, case, budget, listed)):
                            outdated.add(listed)
    return sorted(outdated)


def _as_it_is_today(key: str, spec: Spec, record: MethodRecord, earlier: JobRecord) -> Method:
    """Rebuild an earlier job's method. Its guide is taken from the record, since asking it may load a network."""
    guide = None
    if recorded := earlier.get("guides", {}).get(record["name"]):
        guide = Guide(spec["guide"], "cpu")
        guide.identity = recorded
    method = Method.of(key, spec, earlier["config"], guide)
    method.identity = replace(method.identity, revision=record["revision"])
    return method


def _has_the_same_files(job: Job, method: Method, case: CaseRecord, budget: int | None, listed: str) -> bool:
    if "file" in method.spec["inputs"] or (method.guide and method.guide.is_saved):
        key = method.identity.key_of(case["key"] + case["revision"], budget, method.saved_files(case["id"]))
        if listed != Scoring.of(job.config).key_of(key):
            return False
    stored = None if method.is_built_in else job.store.read("results", listed)
    return stored is None or are_unchanged(stored.get("files", {}))


def _earlier_device(job: Job, job_id: str) -> dict[str, str]:
    """Return the device that did the work, for a rerun that loads no model."""
    earlier = job.store.job(job_id)
    hardware = earlier["hardware"] if earlier else {}
    return {key: str(hardware[key]) for key in ("device", "gpu") if key in hardware}


def provenance(device: dict[str, str] | None = None) -> Provenance:
    return {"commit": _commit(), "packages": _versions(), "hardware": _hardware() | (device or {})}


def _commit() -> str | None:
    """Return the commit of the clone, or of the git URL that the harness was installed from."""
    if (SOURCE_ROOT / ".git").exists():
        git = ["git", "--no-optional-locks", "-C", str(SOURCE_ROOT)]
        command = [*git, "describe", "--always", "--abbrev=40", "--dirty"]
        try:
            return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()
        except (OSError, subprocess.CalledProcessError):
            return None
    for distribution in metadata.distributions(name="shapbpt-bench"):
        return json.loads(distribution.read_text("direct_url.json") or "{}").get("vcs_info", {}).get("commit_id")
    return None


@cache
def _versions() -> dict[str, str]:
    found = {name: entry.version for name in _PACKAGES.split() for entry in metadata.distributions(name=name)}
    return {"python": platform.python_version()} | found


def _hardware() -> dict[str, str | int]:
    hardware: dict[str, str | int] = {
        "system": f"{platform.system()} {platform.machine()}",
        "processor": processor(),
        "cores": cores(),
    }
    if hasattr(os, "sysconf"):
        hardware["memory_gb"] = round(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30)
    return hardware

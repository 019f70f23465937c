"""The record of a job: what it asked for, and where it ran."""

import json
import os
import platform
import subprocess
import uuid
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import cast

from bench.base.environment import SOURCE_ROOT, cores, processor
from bench.base.files import fingerprint
from bench.base.schema import CaseRecord, JobRecord, Manifest, MethodRecord, Provenance, Spec
from bench.games.ideal import Ideal
from bench.games.network_model import NetworkModel
from bench.results.against import borrow
from bench.results.keys import Scoring, slot
from bench.run.guide import Guide
from bench.run.job import Case, Job
from bench.run.method import Method, check_inputs

_PACKAGES = (
    "shapbpt-bench numpy scipy numba scikit-image scikit-learn pillow opencv-python-headless torch torchvision timm "
    "captum shap lime grad-cam transformers openvino ultralytics-opencv-headless pycocotools hydra-core"
)


def record_job(job: Job, cases: list[Case], swept: dict[str, str], command: str | None = None) -> JobRecord:
    """Say what was asked for before computing it, so that even a killed run can be reported.

    `command` names the sweep that the job is part of, if there is one.
    """
    config, identity = job.config, job.model.identity()
    asked = [config["name"], config["shard"], config["limit"], config["shuffle"], config["budgets"], config["methods"]]
    if config.get("offset"):
        asked.append(config["offset"])
    setting = job._setting.key
    job_id = fingerprint(asked, swept, setting)
    manifest: Manifest = {
        "started": datetime.now(UTC).isoformat(timespec="microseconds"),
        "config": config,
        **provenance(job.device or _earlier_device(job, job_id)),
        "model": identity,
        "weights_hash": (identity.get("classifier") or identity).get("weights"),
        "data_hash": fingerprint([case.digest for case in cases]),
        "model_key": job.model_key,
    }
    network = job.model.helper if isinstance(job.model, Ideal) else job.model
    if isinstance(network, NetworkModel) and network.snapshot and network.snapshot.commit:
        manifest["revision"] = network.snapshot.commit
    if guides := {method.name: method._guide.identity for method in job.methods if method._guide}:
        manifest["guides"] = guides
    record: JobRecord = {
        **manifest,
        "id": job_id,
        "command": command or uuid.uuid4().hex,
        "swept": swept,
        "setting": setting,
        "methods": [_record_of(method) for method in job.methods],
        "scores": {score.key: score.identity for score in job._parts.scores},
        "listed": [entry.id for entry in job.entries],
        "selected": job._selected,
        "outdated": _outdated(job, [*cases, *job.common]),
        "cases": [_with_shown_results(case, Scoring.of(config)) for case in cases],
        "common": [_record_of_case(case) for case in job.common],
        "notes": [job.case_finder.warning] if job.case_finder.warning else [],
    }
    if against := config.get("against"):
        record["against"] = borrow(Path(against), record)
    job.store.write_job(record)
    job.store.write_manifest(manifest)
    return record


def _record_of_case(case: Case) -> CaseRecord:
    return cast(CaseRecord, asdict(case))


def _with_shown_results(case: Case, scoring: Scoring) -> CaseRecord:
    """Return the case's record, with the keys of its results as this job's curves score them."""
    return _record_of_case(case) | {"results": {name: scoring.key_of(key) for name, key in case.results.items()}}


def _record_of(method: Method) -> MethodRecord:
    return {
        "name": method.name,
        "identity": method.identity,
        "budgets": list(method.budgets),
        "of": method.spec.get("variant_of"),
        "packages": dict(method._identity.packages),
        "revision": 0,
    }


def _outdated(job: Job, cases: list[Case]) -> list[str]:
    """Return the keys that earlier jobs listed for these cases, and that their methods would not get today."""
    kept = {case.id: case for case in cases if case.status == "kept"}
    outdated: set[str] = set()
    methods: dict[str, Method] = {}  # shards have the same ones
    for earlier in job._jobs_of_its_setting:
        for key, spec in earlier["config"]["methods"].items():
            # A method whose module or folder cannot be found from here gives no reason to doubt its results.
            with suppress(ImportError, OSError, ValueError, LookupError, TypeError):
                asked = fingerprint(key, spec, earlier["config"]["budgets"], earlier.get("guides"))
                if asked not in methods:
                    methods[asked] = _as_it_is_today(key, spec, earlier)
                for record in earlier["cases"]:
                    if record["id"] in kept:
                        outdated.update(_changed_keys(job, methods[asked], kept[record["id"]], record))
    return sorted(outdated)


def _changed_keys(job: Job, method: Method, case: Case, earlier: CaseRecord) -> Iterator[str]:
    scoring = Scoring.of(job.config)
    for budget in method.budgets:
        listed = earlier["results"].get(slot(method.name, budget))
        if listed and listed != scoring.key_of(job._key_of(case, method, budget)):
            yield listed


def _as_it_is_today(key: str, spec: Spec, earlier: JobRecord) -> Method:
    """Rebuild an earlier job's method. Its guide is taken from the record, since asking it may load a network."""
    guide = None
    if recorded := earlier.get("guides", {}).get(str(spec.get("name") or key)):
        guide = Guide(spec["guide"], "cpu")
        guide.identity = recorded
    check_inputs(key, spec)
    return Method._of(key, spec, earlier["config"], guide)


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

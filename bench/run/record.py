"""The record of a job: what it asked for, and where it ran."""

import json
import os
import platform
import subprocess
from dataclasses import asdict
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import cast

from bench.base.environment import SOURCE_ROOT, cores, processor
from bench.base.files import fingerprint
from bench.base.schema import CaseRecord, JobRecord, Manifest, MethodRecord, Provenance
from bench.config.settings import MASK_KEYS, _grid_truth
from bench.games.ideal import Ideal
from bench.games.network_model import NetworkModel
from bench.results.against import borrow
from bench.run.extra_scores import Score
from bench.run.job import Case, Job

_PACKAGES = (
    "shapbpt-bench numpy scipy numba scikit-image scikit-learn pillow opencv-python-headless torch torchvision timm "
    "captum shap lime grad-cam transformers openvino ultralytics-opencv-headless pycocotools hydra-core"
)
# Unset, these leave a setting what it was before there were such keys.
_LATER_KEYS = (*MASK_KEYS, "white", "bands", "annotations", "image_folder", "side")


def record_job(job: Job, cases: list[Case], variant: str) -> JobRecord:
    """Say what was asked for before computing it, so that even a killed run can be reported."""
    config, identity = job.config, job.model.identity()
    asked = [config["name"], config["shard"], config["limit"], config["shuffle"], config["budgets"], config["methods"]]
    asked += [config["offset"]] if config.get("offset") else []
    # Jobs that share a setting may be reported together.
    protocol = {key: value for key, value in config["protocol"].items() if key != "owen_batch"}  # a method's own
    dataset = {key: value for key, value in config["dataset"].items() if value is not None or key not in _LATER_KEYS}
    dataset |= {"grid": config["grid"], **_grid_truth(config)} if config.get("grid") else {}
    setting = fingerprint(dataset, job.model_key, protocol, config["seed"], config["curve_points"])
    job_id = fingerprint(asked, variant, setting)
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
    methods: list[MethodRecord] = [
        {"name": one.name, "identity": one.identity, "budgets": list(one.budgets), "of": one.spec.get("variant_of")}
        for one in job.methods
    ]
    # Images in memory are named by position, so an earlier call's may have had the names of those that are left out.
    listed = cases if config.get("from_python") and config["limit"] else job.entries
    record: JobRecord = {
        **manifest,
        "id": job_id,
        "variant": variant,
        "setting": setting,
        "methods": methods,
        "scores": {score.key: score.identity for score in Score.all_of(config)},
        "listed": [one.id for one in listed],
        "cases": [cast(CaseRecord, asdict(case)) for case in cases],
        "common": [cast(CaseRecord, asdict(case)) for case in job.common],
        "notes": [job.examiner.warning] if job.examiner.warning else [],
    }
    if against := config.get("against"):
        record["against"] = borrow(Path(against), record)
    job.store.write_job(record)
    job.store.write_manifest(manifest)
    return record


def _earlier_device(job: Job, job_id: str) -> dict[str, str]:
    """A rerun that loads no model keeps the device that did the work."""
    earlier = job.store.job(job_id)
    hardware = earlier["hardware"] if earlier else {}
    return {key: str(hardware[key]) for key in ("device", "gpu") if key in hardware}


def provenance(device: dict[str, str] | None = None) -> Provenance:
    return {"commit": _commit(), "packages": _versions(), "hardware": _hardware() | (device or {})}


def _commit() -> str | None:
    """Of the clone, or of the git URL that it was installed from."""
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

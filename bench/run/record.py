"""The record of a job: what it asked for, and where it ran."""

from dataclasses import asdict
from datetime import UTC, datetime
from typing import cast

from bench.base.files import fingerprint, write_json
from bench.base.schema import CaseRecord, Manifest, MethodRecord
from bench.results.store import FORMAT_VERSION
from bench.run.extra_scores import Score
from bench.run.job import Case, Job
from bench.run.provenance import provenance

# Unset, these leave a setting what it was before there were such keys.
_LATER_KEYS = (
    "mask_folder",
    "mask_suffix",
    "mask_kind",
    "mask_object",
    "mask_void",
    "mask_classes",
    "white",
    "annotations",
    "image_folder",
)


def record_job(job: Job, cases: list[Case], variant: str) -> None:
    """Say what was asked for before computing it, so that even a killed run can be reported."""
    config, identity = job.config, job.model.identity()
    asked = [config["name"], config["shard"], config["limit"], config["shuffle"], config["budgets"], config["methods"]]
    # Jobs that share a setting may be reported together.
    protocol = {key: value for key, value in config["protocol"].items() if key != "owen_batch"}  # a method's own
    dataset = {key: value for key, value in config["dataset"].items() if value is not None or key not in _LATER_KEYS}
    dataset |= {"grid": config["grid"]} if config.get("grid") else {}
    setting = fingerprint(dataset, job.model_key, protocol, config["seed"], config["curve_points"])
    job_id = fingerprint(asked, variant, setting)
    manifest: Manifest = {
        "started": datetime.now(UTC).isoformat(timespec="microseconds"),
        "config": config,
        **provenance(job.device or _earlier_device(job, job_id)),
        "model": identity,
        "weights_hash": (identity.get("classifier") or identity).get("weights"),
        "data_hash": fingerprint([case.digest for case in cases]),
    }
    methods: list[MethodRecord] = [
        {
            "name": method.name,
            "identity": method.identity,
            "budgets": list(method.budgets),
            "of": method.spec.get("variant_of"),
        }
        for method in job.methods
    ]
    job.store.write_job(
        {
            **manifest,
            "id": job_id,
            "variant": variant,
            "setting": setting,
            "methods": methods,
            "scores": {score.key: score.identity for score in Score.all_of(config)},
            "listed": [entry.id for entry in job.entries],
            "cases": [cast(CaseRecord, asdict(case)) for case in cases],
        }
    )
    write_json(job.store.folder / "manifest.json", {"format_version": FORMAT_VERSION, **manifest})


def _earlier_device(job: Job, job_id: str) -> dict[str, str]:
    """A rerun that loads no model keeps the device that did the work."""
    earlier = job.store.job(job_id)
    hardware = earlier["hardware"] if earlier else {}
    return {key: str(hardware[key]) for key in ("device", "gpu") if key in hardware}

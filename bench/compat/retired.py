"""Released functions and classes that the harness no longer uses."""

from typing import Any

from bench._identity.result import CaseIdentity, Setting, may_share_a_table
from bench.base.schema import Config, JobRecord, Manifest, SampleRecord
from bench.cli.sweep import run_sweep
from bench.config.compose import Draft
from bench.config.flags import Flags
from bench.config.search import Search


def compose_config(overrides: list[str]) -> Config:
    return Draft.compose(overrides, Search()).config


def sweep(arguments: list[str]) -> int:
    return run_sweep(Flags.parse(arguments))


def contradict(one: JobRecord, other: JobRecord) -> bool:
    return not may_share_a_table(one, other | {"setting": one["setting"]})


def differences(ours: Manifest, theirs: Manifest) -> list[str]:
    return Setting.of_manifest(ours).differences(Setting.of_manifest(theirs))


def sample_difference(ours: SampleRecord, theirs: SampleRecord) -> str | None:
    return CaseIdentity.of_manifest(ours).difference(CaseIdentity.of_manifest(theirs))


Facts = dict[str, Any]
HYDRA_KEYS = ("_target_", "_partial_", "_args_", "_convert_", "_recursive_")
LIGHT_SECONDS = 5e-4

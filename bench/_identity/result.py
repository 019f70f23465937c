"""The identity of a result: a case of a setting, explained by a method at a budget.

Each part gives a key to store things under, and says in words how it differs from another.
"""

import hashlib
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from functools import cache
from importlib import metadata
from typing import Any

import numpy as np
import yaml

from bench._identity.behaviour import agree, agree_roughly, are_close
from bench._identity.code import Code
from bench.base.environment import CONF
from bench.base.files import fingerprint
from bench.base.schema import (
    CaseRecord,
    Config,
    JobRecord,
    Manifest,
    MethodRecord,
    SampleRecord,
    Spec,
    SpotCheck,
    StoredCase,
)
from bench.base.targets import code_hash, nested_specs
from bench.config._fills import NOISE
from bench.config.settings import MASK_KEYS, _grid_truth
from datasets._run_lengths import Instances
from datasets.sample import Sample

# Raise it with any change to a game or a score that moves results. A method has `version` in its config.
ALGORITHM_VERSION = 1
# Raise it with a correction to the games of a few samples. Each stored case is then examined again.
EXAMINATION_VERSION = 3
IN_MEMORY = "bench.api.live.take"  # the `_target_` that a config shows for an object that it cannot build
SHOWN_ONLY = ("name", "variant_of", "folder", "is_order", "is_control")  # keys of a method that decide no map
_MODELS_OWN = ("network", "source", "training", "classifier", "good_of")  # the model itself speaks for these
_OPTIONAL_DATASET_KEYS = (*MASK_KEYS, "white", "bands", "annotations", "image_folder", "side")
_NETWORK_LIBRARIES = ("torch", "torchvision", "timm", "transformers", "ultralytics-opencv-headless", "ultralytics")


@dataclass(frozen=True)
class Scoring:
    """How the insertion and deletion curves are drawn. By default, as in the paper: with the game's own fill."""

    replacement: str | None = None  # another fill
    curves: str = "quantiles"
    noise: int | None = None  # the seed of that fill, if it is noise

    @classmethod
    def of(cls, config: Config) -> "Scoring":
        fill = config.get("score_replacement") if config.get("score_replacement") != config["replacement"] else None
        return cls(fill, config.get("curves", "quantiles"), config["seed"] if fill == NOISE else None)

    @property
    def changes(self) -> list[dict[str, Any]]:
        """What it adds to a key, which by default is nothing."""
        return [] if self == Scoring() else [asdict(self)]

    def key_of(self, result: str) -> str:
        """Of the result that has the same map, scored in this way."""
        return fingerprint(result, *self.changes) if self.changes else result


@dataclass(frozen=True)
class Setting:
    """What all the rows of one table have in common: the data, the model, the protocol, the seed and the curves."""

    config: Config
    model: dict[str, Any]  # the model's own account of what decides its games
    model_key: str | None  # a hash of that, and of the code of the games and scores

    @classmethod
    def of(cls, config: Config, model: dict[str, Any]) -> "Setting":
        built = {key: value for key, value in config["model"].items() if key not in _MODELS_OWN}
        nested = [list(nested_specs(built))] if any(nested_specs(built)) else []
        return cls(config, model, fingerprint(ALGORITHM_VERSION, model, code_hash(built), *nested))

    @classmethod
    def of_manifest(cls, manifest: Manifest) -> "Setting":
        return cls(manifest["config"], manifest["model"], manifest.get("model_key"))

    @property
    def key(self) -> str:
        config = self.config
        protocol = {key: value for key, value in config["protocol"].items() if key != "owen_batch"}  # a method's own
        given = config["dataset"].items()
        dataset = {key: value for key, value in given if value is not None or key not in _OPTIONAL_DATASET_KEYS}
        if config.get("grid"):
            dataset |= {"grid": config["grid"], **_grid_truth(config)}
        return fingerprint(
            dataset, self.model_key, protocol, config["seed"], config["curve_points"], *Scoring.of(config).changes
        )

    def differences(self, other: "Setting") -> list[str]:
        """The data may lie elsewhere, so its samples are compared one by one, as cases."""
        here, there = self._described(), other._described()
        keys = [key for key in here | there if here.get(key) != there.get(key)]
        found = [f"{key} is {here.get(key)} here, and {there.get(key)} there" for key in keys]
        ours, theirs = (setting.config["model"]["about"]["name"] for setting in (self, other))
        if ours != theirs and any(key.startswith("model.") for key in keys):  # names say more than hashes do
            found.insert(0, f"the model is {ours} here, and {theirs} there")
        if not found and _known_to_differ(self.model_key, other.model_key):
            return ["the code of the game or of the scores differs"]
        return found

    def _described(self) -> dict[str, Any]:
        config = self.config
        own = {"curve_points": config["curve_points"], "seed": config["seed"], "protocol": config["protocol"]["name"]}
        scoring = Scoring.of(config)
        own |= {"score_replacement": scoring.replacement, "curves": scoring.curves}
        return own | {"grid": config.get("grid")} | _grid_truth(config) | _flat(self.model, "model")


@dataclass(frozen=True)
class CaseIdentity:
    """A sample as one model sees it. A part that its source did not record is None, and is not compared."""

    digest: str | None  # of the sample's name, image, label and masks
    status: str = "kept"
    truth: str | None = None  # a hash of the ground truth that its maps are scored against
    target: int | None = None
    ends: Sequence[float] | None = None  # ν(∅) and ν(N), as the model saw them when it chose the sample
    spot_check: SpotCheck | None = None
    values: Sequence[float] = ()  # the part of the spot check that a manifest has
    key: str | None = None

    @classmethod
    def of_stored(cls, digest: str, case: StoredCase) -> "CaseIdentity":
        set_up = case.get("set_up")
        ends = set_up[1:] if set_up else None
        return cls(digest, case["status"], case.get("truth_hash"), case.get("target"), ends, case.get("witness"))

    @classmethod
    def of_record(cls, case: CaseRecord) -> "CaseIdentity":
        spot_check = case.get("witness")
        values = spot_check["values"] if spot_check else ()
        return cls(
            case["digest"], case["status"], case.get("truth"), spot_check=spot_check, values=values, key=case["key"]
        )

    @classmethod
    def of_manifest(cls, sample: SampleRecord) -> "CaseIdentity":
        return cls(sample["digest"], truth=sample.get("truth"), values=sample["values"])

    def difference(self, other: "CaseIdentity") -> str | None:
        if self.digest != other.digest or _known_to_differ(self.truth, other.truth):
            return "its image, label or ground truth differs"
        if self.shows_another_model(other):
            return "the model gives other outputs on it"
        if None in (self.truth, other.truth) and _known_to_differ(self.key, other.key):
            return "it was stored as another case"
        return None

    def shows_another_model(self, other: "CaseIdentity") -> bool:
        """Both must be of the same sample."""
        if self.status != other.status or _known_to_differ(self.target, other.target):
            return True
        if self.ends and other.ends and not are_close(self.ends, other.ends):
            return True
        if self.spot_check and other.spot_check:
            return not agree(self.spot_check, other.spot_check)
        return _known_to_differ(self.key, other.key) or not agree_roughly(self.values, other.values)


@dataclass(frozen=True)
class MethodIdentity:
    """All that decides a method's map of a game, bar the budget and any saved files. Its shown name is no part."""

    digest: str  # of its settings, version, seed, guide and the user's code
    packages: Mapping[str, str] = field(default_factory=dict)  # the versions of those that make its map

    @classmethod
    def of(cls, spec: Spec, code: Code, seed: int, curve_points: int, guide: Spec | None) -> "MethodIdentity":
        deciding = {name: value for name, value in spec.items() if name not in SHOWN_ONLY}
        if (version := _built_in_versions().get(spec["_target_"])) not in (None, spec.get("version")):
            deciding["built-in version"] = version  # a correction reaches users' own YAML files too
        if is_absolute := deciding.pop("absolute", False):
            deciding["made absolute"] = is_absolute
        if guide is not None:
            deciding["guide"] = guide
        helpers = [code.helpers] if code.helpers else []
        return cls(fingerprint(deciding, seed, code_hash(spec), curve_points, *helpers), code.packages)

    @classmethod
    def of_record(cls, method: MethodRecord) -> "MethodIdentity":
        return cls(method["identity"], method.get("packages", {}))

    def difference(self, other: "MethodIdentity") -> str | None:
        if self.digest != other.digest:
            return "its settings or its code differ"
        for package, version in self.packages.items():
            if _known_to_differ(version, other.packages.get(package)):
                return f"{package} is {version} here, and {other.packages[package]} there"
        return None


@dataclass(frozen=True)
class ResultIdentity:
    case: str  # the key of the stored case, with its revision
    method: MethodIdentity
    budget: int | None
    saved_map: str | None = None  # the hash of the file that the method reads for this sample
    saved_guide: str | None = None  # and of those that its guide reads

    @property
    def key(self) -> str:
        packages = self.method.packages
        return fingerprint(self.key_for_any_packages, packages) if packages else self.key_for_any_packages

    @property
    def key_for_any_packages(self) -> str:
        key = fingerprint(self.case, self.method.digest, self.budget, self.saved_map)
        return fingerprint(key, self.saved_guide) if self.saved_guide else key


def score_identity(spec: Spec, code: Code, seed: int, scoring: Scoring) -> str:
    """A hash of all that decides an extra score of a map."""
    deciding = {name: value for name, value in spec.items() if name not in ("name", "about", "better", "value_range")}
    imported = [part for part in (code.helpers, code.packages) if part]
    changes = scoring.changes if {"game", "scores"} & set(spec["inputs"]) else []
    return fingerprint(deciding, seed if "seed" in spec["inputs"] else 0, code_hash(spec), *imported, *changes)


def slot(method: str, budget: int | None) -> str:
    """Where a case lists the key of this method's result at this budget. No two share one, whatever their names."""
    if budget:
        return f"{method}-{budget}"
    return f"{method}-none" if re.search(r"-(\d+|none)$", method) else method


def may_share_a_table(one: JobRecord, other: JobRecord) -> bool:
    """Whether two jobs had the same setting, and no sample that both examined shows that their models differed."""
    if one["setting"] != other["setting"]:
        return False
    ours, theirs = _examined(one), _examined(other)
    return not any(ours[digest].shows_another_model(theirs[digest]) for digest in ours.keys() & theirs.keys())


def truth_hash(truth: np.ndarray | None) -> str:
    return _hash_of_arrays([truth])


def examination_inputs(sample: Sample) -> str:
    """A hash of what examining a sample with a built-in model depends on, beside its digest and the model's key."""
    outlines = Instances.of(sample.instances).outlines
    objects = [(int(key), repr(outline.code), _hash_of_arrays(outline.grid or ())) for key, outline in outlines]
    names = [(str(key), name) for key, name in sample.class_names.items()]
    maps = _hash_of_arrays([sample.label_map, sample.tile])
    return fingerprint(
        EXAMINATION_VERSION, _network_libraries(), names, objects, maps, sample.is_tile, repr(sample.legend)
    )


def _known_to_differ(one: object, other: object) -> bool:
    return one is not None and other is not None and one != other


def _examined(job: JobRecord) -> dict[str | None, CaseIdentity]:
    cases = (*job["cases"], *job.get("common", ()))
    return {case["digest"]: CaseIdentity.of_record(case) for case in cases if case["key"]}


def _hash_of_arrays(arrays: Sequence[np.ndarray | None]) -> str:
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(b"none" if array is None else f"{array.dtype}{array.shape}".encode() + array.tobytes())
    return digest.hexdigest()[:32]


def _flat(value: Any, key: str) -> dict[str, Any]:
    if isinstance(value, dict):
        return {path: leaf for name, part in value.items() for path, leaf in _flat(part, f"{key}.{name}").items()}
    # A target may have moved, and `model_key` covers it.
    return {} if key.endswith("._target_") else {key: list(value) if isinstance(value, tuple) else value}


@cache
def _built_in_versions() -> dict[str, Any]:
    specs = (yaml.safe_load(path.read_bytes()) for path in (CONF / "methods").glob("*.yaml"))
    return {spec["_target_"]: spec["version"] for spec in specs if "version" in spec}


@cache
def _network_libraries() -> list[str]:
    return [entry.version for name in _NETWORK_LIBRARIES for entry in metadata.distributions(name=name)]

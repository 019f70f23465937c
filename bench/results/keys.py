"""Whether two results are the same. The run, the report, `against=` and `verify` all ask here.

A result is a case of a setting, explained by a method at a budget. Each part has a key, which is a hash of what decides
it, and says in words how it differs from another. A built-in part goes by its name and version, wherever its file lies.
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
from bench.base.targets import by_name, code_hash, is_all_ours, is_built_in, nested_specs, source_hash
from bench.config.fills import NOISE
from bench.config.specs import runs_a_library

# Raise it with any change to a game, or to one of the four scores, that moves results.
ALGORITHM_VERSION = 1
SHOWN_ONLY = ("name", "variant_of", "folder", "is_order", "is_control")  # keys of a method that decide no map
_SHOWN_OF_A_SCORE = ("name", "about", "better", "value_range")
_MODELS_OWN = ("network", "source", "training", "classifier", "good_of")  # the model itself speaks for these
# The package that makes the maps of each built-in method that is not ours alone.
_PACKAGES = {
    "captum_attribution": "captum",
    "class_activation_map": "grad-cam",
    "gradcam": "grad-cam",
    "gradexpl": "shap",
    "gradshap": "captum",
    "lime": "lime",
    "lime_over_masks": "lime",
    "lrp": "captum",
    "shap_partition": "shap",
}
# The adapters have no YAML file to hold their version.
_ADAPTER_VERSIONS = {"methods.captum_adapter.captum_attribution": 2, "methods.grad_cam_adapter.class_activation_map": 2}
# Another device or thread count rounds differently: by these shares of the values' spread, and of their size.
_OF_SPREAD, _OF_SIZE = 2e-5, 4e-6
# Rounding that moves the outputs also flips some ReLUs, and each flip moves the gradient by far more than rounding.
# With torch's second CPU convolution, ResNet50's gradient moved by up to 1.8 % on 25 images.
_OF_A_GRADIENT, _OF_A_GRADIENT_BY_OTHER_KERNELS = 0.01, 0.25
# Far above what another processor's rounding does to a detector, and far below what another model does.
_OF_SPREAD_BETWEEN_MACHINES = 0.01


@dataclass(frozen=True)
class Scoring:
    """How the insertion and deletion curves are drawn. By default, as in the paper: with the game's own fill."""

    replacement: str | None = None  # another fill
    curves: str = "quantiles"
    noise: int | None = None  # the seed of that fill, if it is noise

    @classmethod
    def of(cls, config: Config) -> "Scoring":
        fill = config["score_replacement"] if config["score_replacement"] != config["replacement"] else None
        return cls(fill, config["curves"], config["seed"] if fill == NOISE else None)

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
    def of(cls, config: Config, model: dict[str, Any], version: int = ALGORITHM_VERSION) -> "Setting":
        game = game_spec(config)
        nested = [by_name(list(nested_specs(game)))] if any(nested_specs(game)) else []
        return cls(config, model, fingerprint(version, by_name(model), code_hash(game), *nested))

    @classmethod
    def of_manifest(cls, manifest: Manifest) -> "Setting":
        return cls(manifest["config"], manifest["model"], manifest["model_key"])

    @property
    def key(self) -> str:
        config = self.config
        dataset = by_name({key: value for key, value in config["dataset"].items() if value is not None})
        curves = [config["curve_points"], *Scoring.of(config).changes]
        return fingerprint(dataset, self._mosaics, self.model_key, self._protocol, config["seed"], curves)

    def differences(self, other: "Setting") -> list[str]:
        """The data may lie elsewhere, so its samples are compared one by one, as cases."""
        here, there = self.described(), other.described()
        keys = [key for key in here | there if here.get(key) != there.get(key)]
        found = [f"{key} is {here.get(key)} here, and {there.get(key)} there" for key in keys]
        ours, theirs = (setting.config["model"]["about"]["name"] for setting in (self, other))
        if ours != theirs and any(key.startswith("model.") for key in keys):  # names say more than hashes do
            found.insert(0, f"the model is {ours} here, and {theirs} there")
        if not found and _known_to_differ(self.model_key, other.model_key):
            return ["the code of the game or of the scores differs"]
        return found

    @property
    def _mosaics(self) -> dict[str, Any]:
        return {"grid": self.config["grid"], "grid_truth": self.config["grid_truth"]} if self.config["grid"] else {}

    @property
    def _protocol(self) -> dict[str, Any]:
        """Its other keys reach a result through the model's or a method's config."""
        protocol = self.config["protocol"]
        return {"protocol": protocol["name"], "protocol.antialias": protocol.get("antialias", False)}

    def described(self) -> dict[str, Any]:
        config, scoring = self.config, Scoring.of(self.config)
        own = {"curve_points": config["curve_points"], "seed": config["seed"]} | self._protocol
        own |= {"score_replacement": scoring.replacement, "curves": scoring.curves}
        return own | self._mosaics | _flat(by_name(self.model), "model")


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
        return cls(digest, case["status"], case.get("truth_hash"), case.get("target"), ends, case.get("spot_check"))

    @classmethod
    def of_record(cls, case: CaseRecord) -> "CaseIdentity":
        spot_check = case["spot_check"]
        values = spot_check["values"] if spot_check else ()
        return cls(case["digest"], case["status"], case["truth"], spot_check=spot_check, values=values, key=case["key"])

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
        if self.status == "skipped":
            return False
        if self.ends and other.ends and not are_close(self.ends, other.ends):
            return True
        if self.spot_check and other.spot_check:
            return not spot_checks_agree(self.spot_check, other.spot_check)
        return _known_to_differ(self.key, other.key) or not _agree_roughly(self.values, other.values)


@dataclass(frozen=True)
class MethodIdentity:
    """All that decides a method's map of a game, bar the budget and any saved files. Its shown name is no part."""

    digest: str  # of its settings, version, seed and guide, and of the user's file that defines it
    packages: Mapping[str, str] = field(default_factory=dict)  # the versions of those that make its map
    revision: int = 0  # rises when the user's code gives other results under the same digest

    @classmethod
    def of(cls, spec: Spec, seed: int, curve_points: int, guide: Spec | None) -> "MethodIdentity":
        packages = _packages_behind(spec["_target_"])
        return cls(method_digest(_with_todays_version(spec), seed, curve_points, guide), packages)

    @classmethod
    def of_record(cls, method: MethodRecord) -> "MethodIdentity":
        return cls(method["identity"], method["packages"], method["revision"])

    def key_of(self, case: str, budget: int | None, saved_files: Sequence[str]) -> str:
        """Of its result on a case, which comes with its revision. `saved_files` are the hashes of those it reads."""
        return fingerprint(case, self.digest, self.packages, self.revision, budget, saved_files)

    def difference(self, other: "MethodIdentity") -> str | None:
        if (self.digest, self.revision) != (other.digest, other.revision):
            return "its settings or its code differ"
        for package, version in self.packages.items():
            if _known_to_differ(version, other.packages.get(package)):
                return f"{package} is {version} here, and {other.packages[package]} there"
        return None


def game_spec(config: Config) -> Spec:
    """Return the part of the model's config that the model's own account does not speak for."""
    return {key: value for key, value in config["model"].items() if key not in _MODELS_OWN}


def seed_of(spec: Spec, config: Config) -> int:
    """Return the seed of a method or score. Only ours are known to draw nothing unless they take one."""
    is_ours = is_all_ours({"_target_": spec["_target_"]}) and not runs_a_library(spec)
    return config["seed"] if "seed" in (spec.get("inputs") or ()) or not is_ours else 0


def method_digest(spec: Spec, seed: int, curve_points: int, guide: Spec | None) -> str:
    deciding = {key: value for key, value in spec.items() if key not in SHOWN_ONLY}
    if not deciding.get("absolute"):
        deciding.pop("absolute", None)
    if guide:
        deciding["guide"] = guide
    return fingerprint(by_name(deciding), seed, code_hash(spec), curve_points)


def score_digest(spec: Spec, seed: int, scoring: Scoring) -> str:
    """Return a hash of all that decides an extra score of a map."""
    deciding = {key: value for key, value in _with_todays_version(spec).items() if key not in _SHOWN_OF_A_SCORE}
    return fingerprint(by_name(deciding), seed, code_hash(spec), *scoring.changes)


def score_key(result: str, score_identity: str) -> str:
    return fingerprint(result, score_identity)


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


def hash_of_arrays(*arrays: np.ndarray | None) -> str:
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(b"none" if array is None else f"{array.dtype}{array.shape}".encode() + array.tobytes())
    return digest.hexdigest()[:32]


def are_close(one: Sequence[float], other: Sequence[float], of_size: float = _OF_SIZE) -> bool:
    """Whether two accounts of a model's outputs differ by no more than rounding."""
    if len(one) != len(other) or not len(one):
        return len(one) == len(other)
    return bool(np.abs(np.subtract(one, other)).max() <= _OF_SPREAD * np.ptp(one) + of_size * np.abs(one).max())


def spot_checks_agree(one: SpotCheck, other: SpotCheck) -> bool:
    outputs = one["values"], one["all_outputs"]
    has_same_kernels = any(outputs) and outputs == (other["values"], other["all_outputs"])  # to the last bit
    of_a_gradient = _OF_A_GRADIENT if has_same_kernels else _OF_A_GRADIENT_BY_OTHER_KERNELS
    rounding = max(one.get("rounding", 0), other.get("rounding", 0))
    return (
        (one["arithmetic"], one["files"]) == (other["arithmetic"], other["files"])
        and are_close(one["values"], other["values"], max(_OF_SIZE, rounding))
        and are_close(one["all_outputs"], other["all_outputs"], max(_OF_SPREAD, rounding))
        and are_close(one["slopes"], other["slopes"], of_a_gradient)
    )


def _agree_roughly(one: Sequence[float], other: Sequence[float]) -> bool:
    """Of ν alone, as a manifest has it. It is true where either is unknown."""
    if not len(one) or len(one) != len(other):
        return True
    return bool(np.abs(np.subtract(one, other)).max() <= _OF_SPREAD_BETWEEN_MACHINES * np.ptp(one))


def _known_to_differ(one: object, other: object) -> bool:
    return one is not None and other is not None and one != other


def _examined(job: JobRecord) -> dict[str | None, CaseIdentity]:
    return {case["digest"]: CaseIdentity.of_record(case) for case in (*job["cases"], *job["common"]) if case["key"]}


def _flat(value: Any, key: str) -> dict[str, Any]:
    if isinstance(value, dict):
        return {path: leaf for name, part in value.items() for path, leaf in _flat(part, f"{key}.{name}").items()}
    return {key: list(value) if isinstance(value, tuple) else value}


def _packages_behind(target: str) -> dict[str, str]:
    """Return the version of the installed package that makes a method's maps, if one does."""
    if is_built_in(target):
        names = [_PACKAGES[name]] if (name := target.rpartition(".")[2]) in _PACKAGES else []
    else:
        names = [] if source_hash(target) else metadata.packages_distributions().get(target.partition(".")[0], [])
    return {name: metadata.version(name) for name in names}


def is_outdated(spec: Spec) -> bool:
    """Whether a stored config names a built-in method or score that has been corrected since."""
    return _built_in_versions().get(spec["_target_"]) not in (None, spec.get("version"))


def _with_todays_version(spec: Spec) -> Spec:
    """Let the correction of a built-in method or score reach the user's own YAML files that name it too."""
    return spec | {"built-in version": _built_in_versions()[spec["_target_"]]} if is_outdated(spec) else spec


@cache
def _built_in_versions() -> dict[str, Any]:
    files = (path for group in ("methods", "scores") for path in (CONF / group).glob("*.yaml"))
    specs = (yaml.safe_load(path.read_bytes()) for path in files)
    return {spec["_target_"]: spec["version"] for spec in specs if "version" in spec} | _ADAPTER_VERSIONS

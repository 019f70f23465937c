"""Run each kind of game in several ways, and compare each way with the plainest: on the CPU, one method at a time."""

import importlib.util
import math
import tempfile
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, cast

import numpy as np
import torch

from bench.base import progress
from bench.base.environment import CONF
from bench.base.schema import Config
from bench.config.compose import load_config
from bench.doctor import inputs
from bench.doctor.inputs import SIDE
from bench.doctor.machine import Fault, NotChecked
from bench.networks.engines.runner import TOLERANCE
from bench.networks.guides import PatchFeatures, SamMasks
from bench.run.isolation import can_start_workers
from bench.run.job import Job
from bench.run.overlap.schedule import Plan
from bench.run.pipeline import fill_the_store
from bench.run.samples import Games, kept_cases

_INPUTS = "bench.doctor.inputs"
# `saved` reads files and computes nothing, and `attention` needs the transformer.
_METHODS = sorted({path.stem for path in (CONF / "methods").glob("*.yaml")} - {"saved", "attention"})
_CLASSIFIER = f"model=custom model.target=predicted model.network._target_={_INPUTS}"
_DETECTOR = f"model=detector model.long_side={SIDE} model.network._target_={_INPUTS}.detector"
_NEAREST_PATCH = f"model=dinov2 model.size={SIDE} ~model.source model.about.name=patches"
# These replace the networks of the hub, which `check_guides` tries by themselves.
OFFLINE_GUIDES = [
    *("~guides.dinov2", f"+guides.dinov2._target_={_INPUTS}.colour_guide"),
    *("~guides.sam", f"+guides.sam._target_={_INPUTS}.mask_guide"),
]
GAMES = {
    "classifier": f"{_CLASSIFIER}.classifier methods=[{','.join(_METHODS)}] {' '.join(OFFLINE_GUIDES)}",
    "transformer": f"{_CLASSIFIER}.transformer methods=[bpt,attention,gradcam,idg]",
    "segmentation": f"{_CLASSIFIER}.segmenter model.kind=segmentation methods=[bpt,gradcam]",
    "detector's class": f"{_DETECTOR} methods=[bpt,aa]",
    "detector's box": f"{_DETECTOR} model.box=0 methods=[bpt,aa]",
    "reconstruction": "model=small_vae_gan ~model.source model.network.width=2 methods=[bpt,aa]",
    "nearest patch": f"{_NEAREST_PATCH} ~model.network +model.network._target_={_INPUTS}.backbone methods=[bpt,aa]",
}
_GUIDES = (
    (inputs.backbone, partial(PatchFeatures, patches=4)),
    (inputs.sam, partial(SamMasks, points=2, min_quality=-math.inf, min_stability=-1)),
)
_IDEAL = f"model=ideal model.size={SIDE} methods=[bpt,aa]"
_COMMON = f"~dataset +dataset._target_={_INPUTS}.samples assets=stand_in data_root=null budgets=30 curve_points=5"
_IN_TURN = {"device": "cpu", "engine": "torch", "workers": 1, "overlap": 1}
_OVERLAP = 8
# Of a map's length as a vector, and of an AUC. Rounding can flip a ReLU, or the order of two pixels.
_MOST_MAP_DIFFERENCE, _MOST_AUC_DIFFERENCE = 0.01, 0.02


class _Result(NamedTuple):
    map: np.ndarray
    aucs: np.ndarray
    engine: str


@dataclass
class _Run:
    outputs: dict[str, np.ndarray] = field(default_factory=dict)  # ν on a few fixed masks, by sample
    results: dict[str, _Result] = field(default_factory=dict)  # by method and sample


@dataclass
class Trials:
    device: torch.device
    scratch: Path

    def check_game(self, game: str) -> str:
        ways: dict[str, dict[str, Any]] = {"overlapped on the CPU": {"overlap": _OVERLAP}}
        if self.device.type != "cpu":
            ways[f"in turn on {self.device}"] = {"device": str(self.device)}
            ways[f"overlapped on {self.device}"] = {"device": str(self.device), "overlap": _OVERLAP}
        config = self._config(GAMES[game])
        expected, differences = _run(config, "in turn on the CPU"), []
        for way, changes in ways.items():
            differences.append(_largest_difference(_run(config, way, **changes), expected, way))
        places = "on the CPU" if self.device.type == "cpu" else f"on {self.device} and the CPU"
        return (
            f"{len(config['methods'])} methods agree {_how_closely(max(differences))} {places}, in turn and overlapped"
        )

    def check_workers(self) -> str:
        """The ideal game has no network, so its other way to run is in processes."""
        if not can_start_workers():
            raise NotChecked("this program cannot start worker processes")
        config, way = self._config(_IDEAL), "in two processes"
        difference = _largest_difference(_run(config, way, workers=2), _run(config, "in turn"), way)
        return f"{len(config['methods'])} methods agree {_how_closely(difference)}, in turn and {way}"

    def check_openvino(self) -> str:
        if importlib.util.find_spec("openvino") is None:
            raise NotChecked("it is not installed. On a CPU it is faster than torch: pip install openvino")
        config, way = self._config(f"{_CLASSIFIER}.classifier methods=[bpt,rise]"), "by OpenVINO"
        found = _run(config, way, engine="openvino")
        if not all(result.engine.startswith("openvino") for result in found.results.values()):
            raise Fault("it fails or disagrees with torch, so runs fall back to torch. engine=torch spares the attempt")
        difference = _largest_difference(found, _run(config, "by torch"), way)
        return f"its maps agree with torch's {_how_closely(difference)}"

    def check_guides(self) -> str:
        image, differences = inputs.samples()[0].image, []
        for build, make_guide in _GUIDES:
            network, outputs = build().eval(), []
            for device in ("cpu", str(self.device)):
                guide = make_guide(device=device)
                guide.network = network  # in place of one from the hub
                outputs.append(guide(image).astype(float))
            expected, found = outputs
            if found.shape != expected.shape or not found.size:
                raise Fault(
                    f"{type(guide).__name__} gives {found.shape} on {self.device}, and {expected.shape} on the CPU"
                )
            # A pixel of a mask may fall on the other side of its threshold.
            differences.append(float(np.abs(found - expected).mean() / np.abs(expected).mean()))
            if differences[-1] > _MOST_MAP_DIFFERENCE:
                raise Fault(f"on {self.device}, the output of {type(guide).__name__} is off by {differences[-1]:.0%}")
        if self.device.type == "cpu":
            return "DINOv2 gives features, and SAM gives masks"
        return f"DINOv2's features and SAM's masks agree {_how_closely(max(differences))} on {self.device} and the CPU"

    def _config(self, overrides: str) -> Config:
        """The scratch folder stands in for the user's plug-ins, which are not the doctor's concern."""
        return load_config([*overrides.split(), *_COMMON.split(), f"plugins={self.scratch}", f"out={self.scratch}"])


def _run(config: Config, way: str, **changes: Any) -> _Run:
    """As a command would, into an empty folder. `way` is for the messages."""
    out = tempfile.mkdtemp(dir=config["out"])
    job = Job(cast(Config, {**config, **_IN_TURN, **changes, "out": out}))
    with progress.nested(shown=False):
        _, record = fill_the_store(job)
    if unkept := [case for case in record["cases"] if case["status"] != "kept"]:
        raise Fault(f"{way}, the sample {unkept[0]['id']} is {unkept[0]['status']}: {unkept[0]['reason']}")
    if "overlap" in changes and isinstance(reason := Plan.or_reason(job, Games(kept_cases(job)[0]).asked(job)), str):
        raise Fault(f"it cannot run {way}. {reason}")
    run = _Run()
    for case in record["cases"]:
        run.outputs[case["id"]] = np.array(case["spot_check"]["values"] if case["spot_check"] else [])
        for label, key in case["results"].items():
            run.results[f"{label} on {case['id']}"] = _stored_result(job, key, f"{way}, {label}")
    return run


def _stored_result(job: Job, key: str, name: str) -> _Result:
    stored = job.store.read("results", key)
    if stored is None or stored["status"] != "ok":
        raise Fault(f"{name} gives no map: {stored['reason'] if stored else 'nothing was stored'}")
    aucs = np.array([stored["auc_plus"], stored["auc_minus"]])
    return _Result(job.store.arrays("results", key)["map"], aucs, stored["engine"])


def _largest_difference(found: _Run, expected: _Run, way: str) -> float:
    """Between two maps, as a share of the expected one. Raises `Fault` at any that rounding cannot explain."""
    for sample, outputs in expected.outputs.items():
        if (share := _share(found.outputs[sample], outputs)) > TOLERANCE["float32"]:
            raise Fault(f"{way}, the network's outputs on {sample} are off by {share:.0e}")
    shares = {name: _share(found.results[name].map, result.map) for name, result in expected.results.items()}
    if wrong := [name for name, share in shares.items() if share > _MOST_MAP_DIFFERENCE]:
        worst = max(wrong, key=shares.__getitem__)
        raise Fault(f"{way}, {len(wrong)} of {len(shares)} maps differ, most of all {worst}, by {shares[worst]:.0%}")
    for name, result in expected.results.items():
        if (change := np.abs(found.results[name].aucs - result.aucs).max()) > _MOST_AUC_DIFFERENCE:
            raise Fault(f"{way}, an AUC of {name} is off by {change:.2g}")
    return max(shares.values())


def _share(found: np.ndarray, expected: np.ndarray) -> float:
    return float(np.linalg.norm(found - expected) / (np.linalg.norm(expected) or 1))


def _how_closely(share: float) -> str:
    return f"to {share:.0e}" if share else "exactly"

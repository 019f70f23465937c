"""What earlier releases stored, in today's terms. No other module knows of their formats.

Their files are upgraded as they are read, and are never rewritten.

    Format 1   Built-in parts were keyed by the paths of their files, and a method that broke a rule was only marked.
"""

import re
from typing import Any

from bench.base.schema import JobRecord, label
from bench.base.targets import is_all_ours, is_built_in, nested_specs
from bench.config.specs import runs_a_library
from bench.results.keys import CaseIdentity, MethodIdentity, Scoring, Setting, game_spec, method_digest, seed_of, slot

# How the `_target_`s of stored configs began, and how they begin today. The first that fits counts.
_MOVED = {
    "bench.api.live.call": "bench.api.live.take",
    "bench.exact.": "bench.run.exact.",
    "bench.hierarchy.": "bench.run.hierarchy.",
    "bench.models.networks.": "bench.networks.architectures.",
    "bench.models.weights.Trained": "bench.train.stand_in.Trained",
    "bench.models.weights.": "bench.networks.sources.",
    "bench.models.": "bench.games.",
    "bench.run.loop.run": "bench.run.pipeline.run",
    "bench.run.run": "bench.run.pipeline.run",
    "methods._captum.attribute": "methods.captum_adapter.captum_attribution",
    "methods._grad_cam.attribute": "methods.grad_cam_adapter.class_activation_map",
    "methods.kernelshap.over_masks": "methods.kernelshap.kernelshap_over_masks",
    "methods.lime.over_masks": "methods.lime.lime_over_masks",
}
# The keys that some configs of format 1 lack, with the values that their runs had in effect.
_LATER_KEYS: dict[str, Any] = {
    "against": None,
    "curves": "quantiles",
    "grid": None,
    "grid_deals": 1,
    "grid_truth": "tile",
    "leaderboard": False,
    "offset": 0,
    "overlap": None,
    "published": None,
    "reference": None,
    "score_replacement": None,
    "scores": {},
}
_FIRST_ALGORITHM_VERSION = 1
_NONE = MethodIdentity("")
_READ_THE_TRUTH = "reads the ground truth"  # among the marks in `marked_for`


def with_todays_targets(value: Any) -> Any:
    """Return a stored config, or any part of one, with each `_target_` where it lies today."""
    if isinstance(value, list):
        return [with_todays_targets(item) for item in value]
    if not isinstance(value, dict):
        return value
    upgraded = {key: with_todays_targets(item) for key, item in value.items()}
    target = str(value.get("_target_", ""))
    if old := next((old for old in _MOVED if target.startswith(old)), None):
        upgraded["_target_"] = _MOVED[old] + target.removeprefix(old)
    return upgraded


def upgraded_manifest(manifest: Any) -> Any:
    """Return the content of a manifest.json, or the same part of a job's record."""
    if manifest["format_version"] > 1:
        return manifest
    manifest = with_todays_targets(manifest)
    config = manifest["config"] = _LATER_KEYS | manifest["config"]
    game = game_spec(config)
    if all(is_built_in(spec["_target_"]) for spec in (game, *nested_specs(game))):
        manifest["model"] = _without_unset(manifest["model"])
        manifest["model_key"] = Setting.of(config, manifest["model"], _FIRST_ALGORITHM_VERSION).model_key
    elif is_built_in(game["_target_"]):  # its key had the hash of a file of the user's, which was not recorded
        manifest["model_key"] = None
    manifest.setdefault("model_key", None)
    return manifest


def upgraded_job(job: Any) -> Any:
    if job["format_version"] > 1:
        return job
    job = upgraded_manifest(job)
    if "command" not in job:
        _make_it_a_command(job)
    if job["model_key"]:
        job["setting"] = Setting.of_manifest(job).key
    job["swept"] = _swept(job.pop("variant"))
    job = {"common": [], "scores": {}, "notes": []} | job
    for case in (*job["cases"], *job["common"]):
        case["spot_check"] = case.pop("witness", None)
        case |= {"truth": None, "revision": "", "description": None} | case
    specs = {str(spec.get("name") or key): spec for key, spec in job["config"]["methods"].items()}
    for method in job["methods"]:
        method |= {"packages": job["packages"], "revision": 0} | method
        spec = specs[method["name"]]
        method["seed"] = job["config"]["seed"] if "seed" in (spec.get("inputs") or ()) else 0
        if is_all_ours(spec):
            _key_by_name(method, spec, job)
    return job


def upgraded_result(result: Any, budget: int | None) -> Any:
    """Return a stored result, or a row of a scores.csv, as failed if its method broke a rule that is enforced today."""
    if result["status"] != "ok":
        return result
    if _READ_THE_TRUTH in (result.get("marked_for") or ""):
        reason = "It read the ground truth"
    elif budget and (result.get("model_calls") or 0) > budget + 2:
        reason = f"It spent {result['model_calls']:.0f} calls on a budget of {budget}"
    else:
        return result
    return {"status": "failed", "reason": reason} | {key: result[key] for key in ("key",) if key in result}


def results_to_carry_over(job: JobRecord, earlier_jobs: list[Any]) -> dict[str, str]:
    """Return the keys that format 1 gave to results that this job asks for, by their keys today.

    They are the results of built-in methods that read no files, on cases whose records show that they are the same.
    """
    today = {case["id"]: case for case in job["cases"]}
    methods = {method["name"]: MethodIdentity.of_record(method) for method in job["methods"]}
    keys: dict[str, str] = {}
    for earlier in earlier_jobs:
        if earlier["format_version"] > 1 or earlier["setting"] != job["setting"] or Scoring.of(job["config"]).changes:
            continue
        same = [
            slot(one["name"], budget)
            for one in earlier["methods"]
            if one.get("may_carry_over")
            and not MethodIdentity.of_record(one).difference(methods.get(one["name"], _NONE))
            for budget in one["budgets"]
        ]
        for then in earlier["cases"]:
            now = today.get(then["id"])
            if now and not CaseIdentity.of_record(now).difference(CaseIdentity.of_record(then)):
                listed = (name for name in same if name in now["results"] and name in then["results"])
                keys |= {now["results"][name]: then["results"][name] for name in listed}
    return keys


def _without_unset(model: dict[str, Any]) -> dict[str, Any]:
    """A network's account of itself listed some settings that were not set."""
    if model.get("game") == "ideal":
        return model | {"classifier": model["classifier"] and _without_unset(model["classifier"])}
    return {key: value for key, value in model.items() if value is not None} if "network" in model else model


def _make_it_a_command(job: Any) -> None:
    """The first releases' jobs count as one command that selected every sample."""
    # They listed a result under its shown label, and of two methods with one label the later took the place.
    slots = {
        label(one["name"], budget): slot(one["name"], budget) for one in job["methods"] for budget in one["budgets"]
    }
    for case in job["cases"]:
        case["results"] = {slots.get(name, name): key for name, key in case["results"].items()}
    job |= {"command": "", "selected": job["listed"], "outdated": []}


def _swept(overrides: str) -> dict[str, str]:
    """Read the swept overrides, which were one text, as in seed=1 dataset.root='/my data' model.target=red fox."""
    pairs = re.findall(r"[+~]*([\w./@-]+)=('(?:\\.|[^'])*'|.*?)(?= [+~]*[\w./@-]+=|$)", overrides)
    return {key: re.sub(r"\\(.)", r"\1", value.strip("'")) for key, value in pairs}


def _key_by_name(method: Any, spec: Any, job: Any) -> None:
    """Give a built-in method the digest that it would have today, at the version that it had then."""
    config, guide = job["config"], job.get("guides", {}).get(method["name"])
    method["identity"] = method_digest(spec, seed_of(spec, config), config["curve_points"], guide)
    reads_files = "folder" in spec or "folder" in spec.get("guide", {})
    method["may_carry_over"] = not (reads_files or runs_a_library(spec))  # a library's class may have broken a rule

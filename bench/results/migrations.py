"""What earlier releases stored, in today's terms. No other module knows of their formats.

Their files are upgraded as they are read, and are never rewritten.

    Format 1   Built-in parts were keyed by the paths of their files, and a method that broke a rule was only marked.
               scores.csv had no column for a sample's group, and its `experiment` held a whole label, as in
               "E2 seed=0 in cats". So those facts are read back from the names here, and nowhere else.
"""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

from bench.base.schema import JobRecord, label, name_of
from bench.base.targets import is_all_ours, is_built_in, nested_specs, respelt
from bench.config.settings import substitutes
from bench.config.specs import runs_a_library
from bench.results.keys import CaseIdentity, MethodIdentity, Scoring, Setting, game_spec, method_digest, seed_of, slot
from bench.results.paper import shown_name
from datasets.textfiles import Row, read_count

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
# The first extra score, which once had no config.
_POINTING = {"_target_": "metrics.overlap.pointing", "name": "Pointing", "better": "higher", "inputs": ["truth"]}
_FIRST_ALGORITHM_VERSION = 1
_NONE = MethodIdentity("")
_READ_THE_TRUTH = "reads the ground truth"  # among the marks in `marked_for`
_COLUMNS = ["experiment", "sample", "method", "budget", "status"]
_COLUMNS += ["auc_plus", "auc_minus", "max_iou", "au_iou", "seconds", "model_calls"]
_TILE = re.compile(r"grid(\d+)-\d+-(.+)", re.DOTALL)
_ROTATION = re.compile(r"_r(0|90|180|270)$")
_RUN = re.compile(r"(.+?)(?: in (.+)| (#\d+))")
_KEY = r"[+~]*([\w./@-]+)="
_SETTING = re.compile(rf" {_KEY}('(?:\\.|[^'])*'|.*?)(?= [+~]*[\w./@-]+=|$)")
_DECIDE_THE_ASSETS = ("assets", "data_root", "dataset", "model", "setup")


def with_todays_targets(value: Any) -> Any:
    """Return a stored config, or any part of one, with each `_target_` where it lies today."""
    return respelt(value, _todays_target)


def upgraded_manifest(manifest: Any) -> Any:
    """Return the content of a manifest.json, or the same part of a job's record."""
    if manifest["format_version"] > 1:
        return manifest
    manifest = with_todays_targets(manifest)
    config = manifest["config"] = _LATER_KEYS | manifest["config"]
    config["scores"] = {key: config["scores"].get(key, _POINTING) for key in config.get("extra_scores", ())}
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
    tiles = _tile_groups(job["listed"]) if job["config"]["grid"] else {}
    for row in job["against"]["rows"] if "against" in job else ():
        row |= _failure_of_a_rule_breaker(row.get("marked_for"), row.get("model_calls"), row["budget"])
    for case in (*job["cases"], *job["common"]):
        case |= tiles.get(case["id"], {})
        case["spot_check"] = case.pop("witness", None)
        case |= {"truth": None, "revision": "", "description": None} | case
    specs = {name_of(key, spec): spec for key, spec in job["config"]["methods"].items()}
    for method in job["methods"]:
        method |= {"packages": job["packages"], "revision": 0} | method
        spec = specs[method["name"]]
        method["seed"] = job["config"]["seed"] if "seed" in (spec.get("inputs") or ()) else 0
        if is_all_ours(spec):
            _key_by_name(method, spec, job)
    return job


def with_its_assumptions(job: Any) -> Any:
    """Return a job's config, with what a classifier of format 1 took for its input where nobody said."""
    config = job["config"]
    if job["format_version"] > 1 or config["model"]["_target_"] != "bench.games.classifier.Classifier":
        return config
    assumed = {"size": 224, "mean": [0.485, 0.456, 0.406], "std": [0.229, 0.224, 0.225]}
    return config | {"model": config["model"] | {"assumed": assumed}}


def upgraded_result(result: Any, job: Any, budget: int | None) -> Any:
    """Return a stored result that this job lists."""
    if job.get("format_version") != 1:
        return result
    return result | _failure_of_a_rule_breaker(result.get("marked_for"), result.get("model_calls"), budget)


def upgraded_scores(rows: list[Row], manifest: Any, stored_groups: Mapping[str, str | None]) -> tuple[list[Row], Any]:
    """Return the cells of a scores.csv that has no `group`, and its manifest. It may also be a user's own file.

    `stored_groups` are those of the run's store, if it is at hand.
    """
    is_described = manifest.get("format_version") == 1
    rows = _under_todays_columns(rows, stored_groups)
    for row in rows if is_described or "marked_for" in rows[0] else ():
        calls, budget = (
            read_count(row.get(name, ""), f"{row['sample']}, {name}") for name in ("model_calls", "budget")
        )
        row |= _failure_of_a_rule_breaker(row.get("marked_for"), calls, budget)
    if is_described:
        manifest["result_sets"], rows = _described(manifest, shown_name(manifest["config"]), rows)
    return rows, manifest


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


def _todays_target(target: str) -> str:
    old = next((old for old in _MOVED if target.startswith(old)), None)
    return _MOVED[old] + target.removeprefix(old) if old else target


def _failure_of_a_rule_breaker(marks: str | None, calls: float | None, budget: float | None) -> dict[str, str]:
    if _READ_THE_TRUTH in (marks or ""):
        return {"status": "failed", "reason": "It read the ground truth"}
    if budget and calls and calls > budget + 2:
        return {"status": "failed", "reason": f"It spent {calls:.0f} calls on a budget of {budget:.0f}"}
    return {}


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
    pairs = _SETTING.findall(f" {overrides.strip()}")
    return {key: re.sub(r"\\(.)", r"\1", value.strip("'")) for key, value in pairs}


def _key_by_name(method: Any, spec: Any, job: Any) -> None:
    """Give a built-in method the digest that it would have today, at the version that it had then."""
    config, guide = job["config"], job.get("guides", {}).get(method["name"])
    method["identity"] = method_digest(spec, seed_of(spec, config), config["curve_points"], guide)
    reads_files = "folder" in spec or "folder" in spec.get("guide", {})
    method["may_carry_over"] = not (reads_files or runs_a_library(spec))  # a library's class may have broken a rule


def _under_todays_columns(rows: list[Row], stored_groups: Mapping[str, str | None]) -> list[Row]:
    """Return the cells under today's columns."""
    labels = {row["experiment"] for row in rows} if list(rows[0])[: len(_COLUMNS)] == _COLUMNS else set()
    settings = _settings(labels)
    keys = {key: "" for row in rows for key in settings.get(row.get("experiment", ""), ({}, {}))[1]}
    tiles = {
        name: _tile_groups(row["sample"] for row in rows if row.get("experiment") == name)
        for name in {row.get("experiment") for row in rows}
    }
    upgraded = []
    for row in rows:
        sample, (which, swept) = row["sample"], settings.get(row.get("experiment", ""), ({}, {}))
        image = stored_groups.get(sample) or _ROTATION.sub("", sample)
        today = {name: row[name] for name in _COLUMNS if name in row}
        today |= tiles[row.get("experiment")].get(sample, {"group": image, "source": image})
        today |= {"run": ""} | which | keys | swept | {"reason": ""}
        upgraded.append(today | {name: cell for name, cell in row.items() if name not in today})
    return upgraded


def _tile_groups(samples: Iterable[str]) -> dict[str, dict[str, str]]:
    """Return the group and the source of those samples that are tiles of mosaics."""
    tiles = sorted(filter(None, map(_TILE.fullmatch, set(samples))), key=lambda tile: int(tile[1]))
    found, first_mosaics = {}, dict[str, str]()
    for tile in tiles:
        source = _ROTATION.sub("", tile[2])
        found[tile[0]] = {"group": first_mosaics.setdefault(source, f"grid{tile[1]}"), "source": source}
    return found


def _described(manifest: dict[str, Any], experiment: str, rows: list[Row]) -> tuple[list[dict[str, Any]], list[Row]]:
    """Return today's `result_sets` of a manifest of `experiment`, and the upgraded rows with what it says of them.

    The manifest of a sweep was that of one job, so only its methods' and scores' configs hold for the others.
    """
    config, header = manifest["config"], list(rows[0])
    keys = header[header.index("run") + 1 : header.index("reason")]
    names = {key: name_of(key, spec) for key, spec in config["methods"].items()}
    common = {
        "experiment": experiment,
        "methods": manifest.get("methods") or {names[key]: spec for key, spec in config["methods"].items()},
        "method_names": names,
        "scores": config["scores"],
    }
    own = [row for row in rows if row.get("experiment", experiment) == experiment]
    settings = [{key: row[key] for key in keys if row[key]} for row in own] or [{}]
    settings = list({tuple(one.items()): one for one in settings}.values())
    if len(settings) == 1:
        job = {key: value for key, value in manifest.items() if key not in ("format_version", "methods", "samples")}
        common |= {"provenance": [job], "samples": manifest.get("samples")}
    if not any(key in _DECIDE_THE_ASSETS or key.startswith("model.network") for key in keys):
        flags = {name: str(is_used) for name, is_used in substitutes(config).items()}
        rows = [row | flags if row.get("experiment", experiment) == experiment else row for row in rows]
    return [common | {"settings": one} for one in settings], rows


def _settings(labels: set[str]) -> dict[str, tuple[Row, Row]]:
    """Return each label's experiment and run, and its swept values. A run was named only where two had one label."""
    runs = {name: found for name in labels if (found := _RUN.fullmatch(name))}
    stems = Counter(runs[name][1] if name in runs else name for name in labels)
    settings = {}
    for name in labels:
        stem, run = name, ""
        if name in runs and stems[runs[name][1]] > 1:
            stem, run = runs[name][1], runs[name][2] or runs[name][3]
        settings[name] = {"experiment": re.split(f" {_KEY}", stem)[0], "run": run}, _swept(stem)
    return settings

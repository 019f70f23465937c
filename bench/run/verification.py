"""python -m bench.verify: check a run's files, then run some of its samples again into an empty folder, and compare."""

import copy
import math
import os
import random
import tempfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from bench.base import progress
from bench.base.environment import cache_folder
from bench.base.files import file_hash
from bench.base.messages import count_in_words
from bench.base.schema import CaseRecord, JobRecord, label
from bench.results.audit import against_the_manifest, against_the_stores, edited_report_files
from bench.results.keys import CaseIdentity, MethodIdentity, Setting, is_outdated, score_key, slot
from bench.results.manifest import manifest_beside, rounding_of
from bench.results.migrations import with_its_assumptions
from bench.results.result_set import SCORES, ResultSet
from bench.results.score_files import read_result_sets
from bench.results.store import Store
from bench.results.stored import find_stores, load_result_sets
from bench.run.job import Job
from bench.run.pipeline import fill_the_store
from bench.run.record import provenance

# The chosen samples are all taken, in this process, and compared with nothing else.
_AS_A_CHECK = {"offset": 0, "shard": "0/1", "workers": 1} | dict.fromkeys(["only", "limit", "against", "published"])
_MOST_EDITS = 20


def verify(run: Path, samples: int, tolerance: float, options: dict[str, str | None]) -> int:
    tables = sorted(run.rglob("scores.csv")) if run.is_dir() else [run]
    result_sets, problems, rows = load_result_sets(find_stores(run)) if run.is_dir() else [], [], 0
    for path in tables:
        shown, stores = read_result_sets(path), find_stores(path.parent)
        problems += _edits(path, shown, stores)
        rows += sum(len(results.ok) for results in shown if stores or results.description.recorded_samples)
        if not stores or not run.is_dir():
            result_sets += [_with_a_job(results, path) for results in shown if len(results.ok)]
    if not (result_sets := [results for results in result_sets if len(results.ok)]):
        raise ValueError(f"{run} holds no finished results")
    checks = []
    for results in result_sets:
        names = list(results.ok["sample"].unique())
        chosen = random.Random(options["seed"]).sample(names, min(samples, len(names)))
        print(f"{results.title}: recomputing {', '.join(chosen)}")
        checks.append(check := _recompute(results, chosen, tolerance, options))
        problems += check.problems
        print(*_environment_changes(results.jobs[0], check.device) or ["The environment is the same."], sep="\n")
    print(*problems or [_verdict(rows, checks)], sep="\n")
    return int(bool(problems))


def _edits(path: Path, shown: list[ResultSet], stores: list[Store]) -> list[str]:
    """Return a line for each change to the table, or to the report beside it, since the run."""
    lines = list(against_the_stores(shown, stores)) if stores else []
    lines = lines or [line for results in shown for line in against_the_manifest(results)]
    if len(lines) > _MOST_EDITS:
        lines[_MOST_EDITS:] = [f"and {len(lines) - _MOST_EDITS} more"]
    files = [
        f"DIFFERS {path.parent / name}: it has changed since it was drawn" for name in edited_report_files(path.parent)
    ]
    return [f"DIFFERS {path}, {line}" for line in lines] + files


def _verdict(rows: int, checks: list["_Check"]) -> str:
    """Say what was checked, and no more."""
    scores = count_in_words(sum(len(check.differences) for check in checks), "score")
    table = f"The table's {count_in_words(rows, 'row')} agree with the store or, where there is none, the manifest"
    parts = [f"Verified: {scores} came out the same again", table if rows else "No other row could be checked"]
    if left_out := sorted({row["method"] for check in checks for row in check.rows.values()}):
        parts.append(f"Not computed again: {', '.join(left_out)}")
    return ". ".join(parts) + "."


def _with_a_job(results: ResultSet, path: Path) -> ResultSet:
    """Give rows that have no store the record of one job that would compute them all, from their manifest."""
    description = results.description
    if not description.provenance or not description.samples:
        raise ValueError(f"{path} cannot be verified: no manifest.json beside it has the config of {results.name}.")
    keys = [f"{row.sample}: {slot(row.method, row.budget)}" for row in results.rows.itertuples()]
    rows = results.rows.assign(key=keys)
    cases = [
        {"id": name, "digest": sample["digest"], "truth": sample.get("truth"), "results": _keys_of(rows, name)}
        for name, sample in description.samples.items()
    ]
    asked = {"methods": description.methods, "budgets": sorted(set(rows.budget.tolist()) - {0})}
    record: Any = dict(description.provenance[0], cases=cases, methods=[], config={**description.config, **asked})
    record["format_version"] = manifest_beside(path)["format_version"]
    return ResultSet(rows, description, [record])


def _keys_of(rows: pd.DataFrame, sample: str) -> dict[str, str]:
    return {slot(row.method, row.budget): row.key for row in rows[rows["sample"] == sample].itertuples()}


@dataclass
class _Check:
    """Recomputes the stored rows of some samples, job by job."""

    rows: dict[str, Any]  # not yet checked, by the keys of their results
    tolerance: float
    problems: list[str] = field(default_factory=list)
    differences: list[float] = field(default_factory=list)
    remarks: dict[str, str] = field(default_factory=dict)  # on each method that is no longer the one that ran
    device: dict[str, str] = field(default_factory=dict)

    def cases_in(self, record: JobRecord) -> dict[str, CaseRecord]:
        return {case["id"]: case for case in record["cases"] if self.rows.keys() & case["results"].values()}

    def job(self, job: Job, record: JobRecord) -> None:
        cases = self.cases_in(record)
        job.entries = [entry for entry in job.entries if entry.id in cases]
        for name in cases.keys() - {entry.id for entry in job.entries}:
            self.problems.append(f"DIFFERS {name}: it is no longer in the dataset")
        if not job.entries:
            return
        if found := job.setting.differences(Setting.of_manifest(record)):
            self.problems.append(f"DIFFERS: the model's weights or code have changed: {found[0]}")
            return
        self._take_the_methods_that_ran(job, record)
        for method in job.methods:
            method.budgets = tuple(budget for budget in method.budgets if self._is_wanted(cases, method.name, budget))
        job.methods = [method for method in job.methods if method.budgets]
        with progress.only_warnings(with_bars=False):
            _, again = fill_the_store(job)
        self.device = job.device
        for now in again["cases"]:
            if difference := _difference(cases[now["id"]], now):
                self.problems.append(f"DIFFERS {now['id']}: {difference}")
            else:
                self._compare_results(job, cases[now["id"]], now)

    def _is_wanted(self, cases: dict[str, CaseRecord], method: str, budget: int | None) -> bool:
        return any(case["results"].get(slot(method, budget)) in self.rows for case in cases.values())

    def _take_the_methods_that_ran(self, job: Job, record: JobRecord) -> None:
        recorded = {then["name"]: then for then in record["methods"]}  # a manifest has none
        for method in list(job.methods):
            then = recorded.get(method.name)
            has_changed = method.identity.digest != then["identity"] if then else is_outdated(method.spec)
            if method.is_built_in and has_changed:
                job.methods.remove(method)
                remedy = "The run's command recomputes it."
                self.remarks[method.name] = f"has been corrected since this run, and is not compared. {remedy}"
            elif then:
                method.seed = then["seed"]
                if difference := method.identity.difference(MethodIdentity(then["identity"], then["packages"])):
                    self.remarks[method.name] = f"is not the method that ran: {difference}."

    def _compare_results(self, job: Job, then: CaseRecord, now: CaseRecord) -> None:
        for method in job.methods:
            for budget in method.budgets:
                place, key = slot(method.name, budget), now["results"][slot(method.name, budget)]
                if (row := self.rows.pop(then["results"].get(place, ""), None)) is None:
                    continue
                name, result = f"{now['id']}, {label(method.name, budget)}", dict(job.store.read("results", key) or {})
                for score in SCORES:
                    self._compare(f"{name}, {score}", row[score], result.get(score), result.get("reason"))
                for extra in job.scores:
                    measured = job.store.read("scores", score_key(str(result.get("map_key", key)), extra.identity))
                    found: dict[str, Any] = dict(measured or result)
                    self._compare(f"{name}, {extra.key}", row[extra.key], found.get("value"), found.get("reason"))

    def _compare(self, name: str, stored: float, now: Any, reason: Any) -> None:
        """Note how far a stored score is from its value `now`. If that is None, `reason` may say why."""
        if math.isnan(stored):
            return
        self.differences.append(math.inf if now is None else abs(now - stored))
        if self.differences[-1] > self.tolerance:
            self.problems.append(
                f"DIFFERS {name}: stored {stored}, now {reason or 'undefined' if now is None else now}"
            )


def _recompute(results: ResultSet, samples: list[str], tolerance: float, options: dict[str, str | None]) -> _Check:
    chosen = results.ok[results.ok["sample"].isin(samples)].to_dict("records")
    rows = {row["key"] if isinstance(row["key"], str) else str(place): row for place, row in enumerate(chosen)}
    check = _Check(rows, tolerance + rounding_of(results.ok))  # a row of `against=` has no key, and so stays unchecked
    extra_scores = {"scores": results.jobs[0]["config"]["scores"]}  # which every row shows, whichever job made it
    for record in filter(check.cases_in, results.jobs):
        with tempfile.TemporaryDirectory() as scratch:
            config: Any = _as_it_ran(record, options) | _AS_A_CHECK | extra_scores | {"out": scratch}
            check.job(Job(config), record)
    largest = max(check.differences, default=0)
    print(f"{len(check.differences)} scores compared; the largest difference is {largest:.2g}.")
    for name, remark in sorted(check.remarks.items()):
        print(name, remark)
    if not check.differences and not check.problems:
        check.problems.append("Nothing could be compared.")
    return check


def _difference(then: CaseRecord, now: CaseRecord) -> str | None:
    """Say how a sample's inputs differ. The model's outputs are judged by the scores, with their own tolerance."""
    recorded = CaseIdentity(then["digest"], truth=then["truth"])
    if now["digest"] and (difference := recorded.difference(CaseIdentity(now["digest"], truth=now["truth"]))):
        return difference
    return None if now["status"] == "kept" else f"it is now {now['status']}: {now['reason']}"


def _as_it_ran(record: JobRecord, options: dict[str, str | None]) -> Any:
    """Return a job's config, with the very weights that it had, and with the data and a device that are at hand."""
    config: Any = with_its_assumptions(record)
    if data_root := options["data_root"]:
        config = _moved(config, config["data_root"] or config["dataset"].get("root"), data_root)
        config["data_root"] = os.path.abspath(data_root)
    if plugins := options["plugins"]:  # a project's folder may hold its weights and its data too
        config = _moved(config, config["plugins"], plugins, only_if_gone=True)
    config = copy.deepcopy(config) | {"plugins": os.path.abspath(plugins or config["plugins"] or ".")}
    if config["out"] is None:
        config = _with_roots(config, config["data_root"])
    model = config["model"]
    if "revision" in record and "network" in model:  # the hub may have a later one by now
        model["network"]["revision"] = model["source"]["revision"] = record["revision"]
    if model["about"].get("stand_in") and model.get("training") and not model.get("weights"):
        trained = cache_folder().glob("stand-ins/*.pt")  # a second training may round differently
        model["weights"] = next((str(path) for path in trained if file_hash(path) == record["weights_hash"]), None)
    return config | {"device": options["device"] or _device_here(config["device"])}


def _device_here(recorded: str) -> str:
    if recorded in ("auto", "cpu"):
        return recorded
    from bench.networks.devices import choose_device

    try:
        choose_device(recorded)
    except ValueError:
        print(f"The run used device={recorded}, which this machine lacks. Another device may round differently.")
        return "auto"
    return recorded


def _with_roots(value: Any, data_root: str | None) -> Any:
    """Return the config with each dataset's root set. Committed rows name no folder of their machine."""
    if not isinstance(value, dict):
        return value
    filled = {key: _with_roots(item, data_root) for key, item in value.items()}
    if filled.get("root", "") is None and "_target_" in filled and "about" in filled:
        if data_root is None:
            raise ValueError(f"These rows name no folder. Say where {filled['about']['name']} is with data_root=DIR.")
        filled["root"] = data_root
    return filled


def _moved(value: Any, old: str | None, new: str, only_if_gone: bool = False) -> Any:
    """Return the config with its paths under a new folder."""
    if isinstance(value, dict):
        return {key: _moved(item, old, new, only_if_gone) for key, item in value.items()}
    if (
        old
        and isinstance(value, str)
        and Path(value).is_relative_to(old)
        and not (only_if_gone and os.path.exists(value))
    ):
        return str(Path(new).absolute() / Path(value).relative_to(old))
    return value


def _environment_changes(record: JobRecord, device: dict[str, str]) -> list[str]:
    here = provenance(device if "device" in record["hardware"] or "gpu" in record["hardware"] else None)
    then, now = ({"commit": side["commit"]} | side["packages"] | side["hardware"] for side in (record, here))
    changed = [key for key in then | now if then.get(key) != now.get(key)]
    return [f"Environment: {key} was {then.get(key)}, is {now.get(key)}" for key in changed]

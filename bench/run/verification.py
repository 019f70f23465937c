"""python -m bench.verify: compute some of a run's samples again, and compare."""

import math
import random
import tempfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, cast

from bench.base.schema import CaseRecord, JobRecord
from bench.games.game import MaskingGame
from bench.games.model import Skip
from bench.results.keys import CaseIdentity, MethodIdentity, Setting, hash_of_arrays, slot
from bench.results.result_set import SCORES, ResultSet
from bench.results.stored import find_stores, load_result_sets
from bench.run import scoring
from bench.run.extra_scores import Rescoring, Score
from bench.run.job import Case, Job
from bench.run.method import Method
from bench.run.record import provenance
from datasets.sample import Sample


def verify(run: Path, samples: int, tolerance: float, options: dict[str, str | None]) -> int:
    result_sets = [results for results in load_result_sets(find_stores(run)) if len(results.ok)]
    if not result_sets:
        raise ValueError(f"{run} holds no finished results")
    problems = []
    for results in result_sets:
        names = list(results.ok["sample"].unique())
        chosen = random.Random(options["seed"]).sample(names, min(samples, len(names)))
        print(f"{results.title}: recomputing {', '.join(chosen)}")
        check = _recompute(results, chosen, tolerance, options)
        problems += check.problems
        print(*_environment_changes(results.jobs[0], check.device) or ["The environment is the same."], sep="\n")
    print(*problems or ["Verified."], sep="\n")
    return int(bool(problems))


@dataclass
class _Check:
    """Recomputes the stored rows of some samples, job by job."""

    rows: dict[tuple[str, str], Any]  # not yet checked, by sample and `slot`
    tolerance: float
    scores: list[Score]  # the extra ones
    problems: list[str] = field(default_factory=list)
    differences: list[float] = field(default_factory=list)
    corrected: set[str] = field(default_factory=set)
    changed: dict[str, str] = field(default_factory=dict)  # how a method differs from the one that ran
    device: dict[str, str] = field(default_factory=dict)

    def job(self, job: Job, record: JobRecord) -> None:
        recorded = {method["name"]: MethodIdentity.of_record(method) for method in record["methods"]}
        for case in record["cases"]:
            rows = self._take_rows_of(case)
            if not rows:
                continue
            entry = next((entry for entry in job.entries if entry.id == case["id"]), None)
            if entry is None:
                self.problems.append(f"DIFFERS {case['id']}: it is no longer in the dataset")
                continue
            if found := job._setting.differences(Setting.of_manifest(record)):
                self.problems.append(f"DIFFERS: the model's weights or code have changed: {found[0]}")
                return
            if (game := self._game(job, entry.load(), case)) is None:
                continue
            second_pass = Rescoring(job, Case(case["id"], job.entries.index(entry), "kept", digest=case["digest"]))
            second_pass.game = game
            second_pass.pictures = {"image": game.image}
            if game.sample.mask is not None:
                second_pass.pictures["truth"] = game.sample.mask
            for method in job.methods:
                if method.is_built_in and method.identity != recorded[method.name].digest:
                    self.corrected.add(method.name)
                    continue
                if difference := method._identity.difference(recorded[method.name]):
                    self.changed[method.name] = difference
                self._method(second_pass, method, rows)

    def _game(self, job: Job, sample: Sample, case: CaseRecord) -> MaskingGame | None:
        """Return the sample's game, or None if the sample is not the recorded one."""
        job.prepare()
        self.device, recorded = job.device, CaseIdentity(case["digest"], truth=case.get("truth"))
        try:
            game = job.model.game(sample)
            difference = recorded.difference(CaseIdentity(sample.digest(), truth=hash_of_arrays(game.sample.mask)))
        except Skip as reason:
            difference = recorded.difference(CaseIdentity(sample.digest())) or f"it is now skipped: {reason}"
        if difference:
            self.problems.append(f"DIFFERS {case['id']}: {difference}")
            return None
        return game

    def _take_rows_of(self, case: CaseRecord) -> dict[str, Any]:
        """Remove the rows that show this case's own results from `rows`, and return them by their `slot`."""
        taken = {}
        for name, key in case["results"].items():
            if self.rows.get((case["id"], name), {}).get("key") == key:
                taken[name] = self.rows.pop((case["id"], name))
        return taken

    def _method(self, second_pass: Rescoring, method: Method, rows: dict[str, Any]) -> None:
        budgets = [budget for budget in method.budgets if slot(method.name, budget) in rows]
        points = second_pass.job.config["curve_points"]
        for budget, first, maps in scoring.results(second_pass.game, method, budgets, points):
            row = rows[slot(method.name, budget)]
            outcome, arrays = second_pass.rescored(first, maps)
            reason = outcome.get("reason")
            for name in SCORES:
                self._compare(row, name, cast(float | None, outcome.get(name)), reason)
            for score in self.scores:
                if outcome["status"] != "ok":
                    self._compare(row, score.key, None, reason)
                elif not math.isnan(row[score.key]):
                    found = second_pass.measure(score, method, budget, outcome, arrays)
                    self._compare(row, score.key, found.get("value"), found.get("reason", "undefined"))

    def _compare(self, row: dict[str, Any], score: str, now: float | None, reason: str | None) -> None:
        """Note how far a stored score is from its value `now`. If that is None, `reason` says why."""
        if math.isnan(row[score]):
            return
        self.differences.append(math.inf if now is None else abs(now - row[score]))
        if self.differences[-1] > self.tolerance:
            change = f"stored {row[score]}, now {reason if now is None else now}"
            self.problems.append(f"DIFFERS {row['sample']}, {row['label']}, {score}: {change}")


def _recompute(results: ResultSet, samples: list[str], tolerance: float, options: dict[str, str | None]) -> _Check:
    chosen = results.ok[results.ok["sample"].isin(samples)].to_dict("records")
    rows = {(row["sample"], slot(row["method"], row["budget"])): row for row in chosen}
    check = _Check(rows, tolerance, Score.all_of(results.jobs[0]["config"]))
    for record in results.jobs:
        with tempfile.TemporaryDirectory() as scratch:
            config = _moved(record["config"], record["config"]["data_root"], options["data_root"])
            if "revision" in record and "network" in config["model"]:  # the hub may have a later one by now
                config["model"]["network"]["revision"] = config["model"]["source"]["revision"] = record["revision"]
            device = options["device"] or _device_here(config["device"])
            check.job(Job(config | {"out": scratch, "device": device}), record)
    print(
        f"{len(check.differences)} scores compared; the largest difference is {max(check.differences, default=0):.2g}."
    )
    for name in sorted(check.corrected):
        print(f"{name} has been corrected since this run, and is not compared. The run's command recomputes it.")
    for name, difference in check.changed.items():
        print(f"{name} is not the method that ran: {difference}.")
    if not check.differences and not check.problems:
        check.problems.append("Nothing could be compared.")
    return check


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


def _moved(value: Any, old: str | None, new: str | None) -> Any:
    """Return the config with its paths under a new data root."""
    if isinstance(value, dict):
        return {key: _moved(item, old, new) for key, item in value.items()}
    if old and new and isinstance(value, str) and Path(value).is_relative_to(old):
        return str(Path(new).absolute() / Path(value).relative_to(old))
    return value


def _environment_changes(record: JobRecord, device: dict[str, str]) -> list[str]:
    here = provenance(device if "device" in record["hardware"] or "gpu" in record["hardware"] else None)
    then, now = ({"commit": side["commit"]} | side["packages"] | side["hardware"] for side in (record, here))
    changed = [key for key in then | now if then.get(key) != now.get(key)]
    return [f"Environment: {key} was {then.get(key)}, is {now.get(key)}" for key in changed]

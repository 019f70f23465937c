"""python -m bench.verify: compute some of a run's samples again, and compare."""

import math
import random
import tempfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, cast

from bench._identity.result import CaseIdentity, MethodIdentity, Setting, slot, truth_hash
from bench.base.schema import CaseRecord, JobRecord
from bench.games.game import Game
from bench.games.model import Skip
from bench.results.section import SCORES, Section
from bench.results.stored import find_stores, load_sections
from bench.run.extra_scores import Score, _Rescoring
from bench.run.job import Case, Job
from bench.run.method import Method
from bench.run.record import provenance
from bench.run.scoring import results
from datasets.sample import Sample


def verify(run: Path, samples: int, tolerance: float, options: dict[str, str | None]) -> int:
    sections = [section for section in load_sections(find_stores(run)) if len(section.ok)]
    if not sections:
        raise ValueError(f"{run} holds no finished results")
    problems = []
    for section in sections:
        names = list(section.ok["sample"].unique())
        chosen = random.Random(options["seed"]).sample(names, min(samples, len(names)))
        print(f"{section.title}: recomputing {', '.join(chosen)}")
        check = _recompute(section, chosen, tolerance, options)
        problems += check.problems
        print(*_environment_changes(section.jobs[0], check.device) or ["The environment is the same."], sep="\n")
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
            labels = [
                name for name, key in case["results"].items() if self.rows.get((case["id"], name), {}).get("key") == key
            ]
            if not labels:
                continue
            rows = {name: self.rows.pop((case["id"], name)) for name in labels}
            entry = next((entry for entry in job.entries if entry.id == case["id"]), None)
            if entry is None:
                self.problems.append(f"DIFFERS {case['id']}: it is no longer in the dataset")
                continue
            if found := job._setting.differences(Setting.of_manifest(record)):
                self.problems.append(f"DIFFERS: the model's weights or code have changed: {found[0]}")
                return
            if (game := self._game(job, entry.load(), case)) is None:
                continue
            second_pass = _Rescoring(job, Case(case["id"], job.entries.index(entry), "kept", digest=case["digest"]))
            second_pass.game = game
            second_pass.pictures = {"image": game.image} | (
                {} if game.sample.mask is None else {"truth": game.sample.mask}
            )
            for method in job.methods:
                if method.is_built_in and method.identity != recorded[method.name].digest:
                    self.corrected.add(method.name)
                    continue
                if difference := method._identity.difference(recorded[method.name]):
                    self.changed[method.name] = difference
                self._method(second_pass, method, rows)

    def _game(self, job: Job, sample: Sample, case: CaseRecord) -> Game | None:
        """None if the sample is not the recorded one. The model's outputs are judged by the scores that they give."""
        job.prepare()
        self.device, recorded = job.device, CaseIdentity(case["digest"], truth=case.get("truth"))
        try:
            game = job.model.game(sample)
            difference = recorded.difference(CaseIdentity(sample.digest(), truth=truth_hash(game.sample.mask)))
        except Skip as reason:
            difference = recorded.difference(CaseIdentity(sample.digest())) or f"it is now skipped: {reason}"
        if difference:
            self.problems.append(f"DIFFERS {case['id']}: {difference}")
            return None
        return game

    def _method(self, second_pass: _Rescoring, method: Method, rows: dict[str, Any]) -> None:
        budgets = [budget for budget in method.budgets if slot(method.name, budget) in rows]
        for budget, first, maps in results(second_pass.game, method, budgets, second_pass.job.config["curve_points"]):
            facts, arrays = second_pass.rescored(first, maps)
            row, now = rows[slot(method.name, budget)], cast(dict[str, Any], facts).copy()
            extra = [score for score in self.scores if not math.isnan(row[score.key])]
            for one in extra if facts["status"] == "ok" else ():
                found = second_pass.measure(one, method, budget, facts, arrays)
                now.pop(one.key, None)
                now |= {one.key: found["value"]} if "value" in found else {"reason": found.get("reason", "undefined")}
            for score in (*(score for score in SCORES if not math.isnan(row[score])), *(one.key for one in extra)):
                self.differences.append(abs(now.get(score, math.inf) - row[score]))
                if self.differences[-1] > self.tolerance:
                    change = f"stored {row[score]}, now {now.get(score, now.get('reason'))}"
                    self.problems.append(f"DIFFERS {row['sample']}, {row['label']}, {score}: {change}")


def _recompute(section: Section, samples: list[str], tolerance: float, options: dict[str, str | None]) -> _Check:
    chosen = section.ok[section.ok["sample"].isin(samples)].to_dict("records")
    rows = {(row["sample"], slot(row["method"], row["budget"])): row for row in chosen}
    check = _Check(rows, tolerance, Score.all_of(section.jobs[0]["config"]))
    for record in section.jobs:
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
    """The config with its paths under a new data root."""
    if isinstance(value, dict):
        return {key: _moved(item, old, new) for key, item in value.items()}
    if old and new and isinstance(value, str) and Path(value).is_relative_to(old):
        return str(Path(new).absolute() / Path(value).relative_to(old))
    return value


def _environment_changes(record: JobRecord, device: dict[str, str]) -> list[str]:
    here = provenance(device if "device" in record["hardware"] or "gpu" in record["hardware"] else None)
    then, now = ({"commit": facts["commit"]} | facts["packages"] | facts["hardware"] for facts in (record, here))
    changed = [key for key in then | now if then.get(key) != now.get(key)]
    return [f"Environment: {key} was {then.get(key)}, is {now.get(key)}" for key in changed]

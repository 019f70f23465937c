"""python -m bench.verify RUN [samples=2] [tolerance=0.001] [data_root=DIR] [device=cpu] [seed=0]

Recomputes some samples of a run from its recorded config, and reports how the scores and the
environment differ. It changes nothing in RUN, and exits with 1 if a score or an input differs.
  samples     how many samples of each experiment, drawn at random
  data_root   where the data is now, if it has moved
  device      where to recompute. Default: the run's device if this machine has it, or else the best that it has
"""

import random
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bench import cli

if TYPE_CHECKING:
    from bench.report.section import Section
    from bench.store import Facts


def main(arguments: list[str]) -> int:
    defaults = {"run": None, "samples": "2", "tolerance": "0.001", "data_root": None, "device": None, "seed": "0"}
    options = cli.parse(arguments, defaults, positional="run")
    if options["run"] is None or not Path(options["run"]).is_dir():
        raise ValueError(f"Give the folder of a run: python -m bench.verify RUN (got {options['run']})")
    try:
        samples, tolerance = int(str(options["samples"])), float(str(options["tolerance"]))
    except ValueError:
        samples = tolerance = 0
    if samples < 1 or not tolerance >= 0:
        raise ValueError("samples must be a positive whole number, and tolerance a number of at least 0")
    from bench.report.stored import find_stores, load_sections

    sections = [section for section in load_sections(find_stores(Path(options["run"]))) if len(section.ok)]
    if not sections:
        raise ValueError(f"{options['run']} holds no finished results")
    problems = []
    for section in sections:
        names = list(section.ok["sample"].unique())
        chosen = random.Random(options["seed"]).sample(names, min(samples, len(names)))
        print(f"{section.title}: recomputing {', '.join(chosen)}")
        found, device = _recompute(section, chosen, tolerance, options)
        problems += found
        print(*_environment_changes(section.jobs[0], device) or ["The environment is the same."], sep="\n")
    print(*problems or ["Verified."], sep="\n")
    return int(bool(problems))


def _recompute(
    section: "Section", samples: list[str], tolerance: float, options: dict[str, str | None]
) -> tuple[list[str], dict[str, str]]:
    """What differs, and the device that was used."""
    from bench.job import Job
    from bench.method import label
    from bench.report.section import SCORES
    from bench.scoring import results

    problems, differences = [], []
    device: dict[str, str] = {}
    unchecked = {
        (row["sample"], row["label"]): row for row in section.ok.to_dict("records") if row["sample"] in samples
    }
    for record in section.jobs:
        with tempfile.TemporaryDirectory() as scratch:
            config = _moved(record["config"], record["config"]["data_root"], options["data_root"])
            job = Job(config | {"out": scratch, "device": options["device"] or _device_here(config["device"])})
            for then in record["cases"]:
                own = {
                    name
                    for name, key in then["results"].items()
                    if unchecked.get((then["id"], name), {}).get("key") == key
                }
                if not own:
                    continue
                rows = {name: unchecked.pop((then["id"], name)) for name in own}
                entry = next((entry for entry in job.entries if entry.id == then["id"]), None)
                if entry is None or (sample := entry.load()).digest() != then["digest"]:
                    problems.append(f"DIFFERS {then['id']}: its image, mask or label has changed or gone")
                    continue
                if job.model.identity() != record["model"]:
                    return [*problems, "DIFFERS: the model's weights or code have changed"], device
                job.prepare()
                device = job.device
                game = job.model.game(sample)
                for method in job.methods:
                    budgets = [budget for budget in method.budgets if label(method.name, budget) in own]
                    for budget, facts, _ in results(game, method, budgets, job.config["curve_points"]):
                        row = rows[label(method.name, budget)]
                        for score in (score for score in SCORES if row[score] == row[score]):
                            differences.append(abs(facts.get(score, float("inf")) - row[score]))
                            if differences[-1] > tolerance:
                                now = facts.get(score, facts.get("reason"))
                                problems.append(
                                    f"DIFFERS {then['id']}, {row['label']}, {score}: stored {row[score]}, now {now}"
                                )
    print(f"{len(differences)} scores compared; the largest difference is {max(differences, default=0):.2g}.")
    return problems, device


def _device_here(recorded: str) -> str:
    if recorded in ("auto", "cpu"):
        return recorded
    from bench.models.devices import choose_device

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


def _environment_changes(record: "Facts", device: dict[str, str]) -> list[str]:
    from bench.provenance import provenance

    here = provenance(device if "device" in record["hardware"] or "gpu" in record["hardware"] else None)
    then, now = ({"commit": facts["commit"]} | facts["packages"] | facts["hardware"] for facts in (record, here))
    return [
        f"Environment: {key} was {then.get(key)}, is {now.get(key)}"
        for key in then | now
        if then.get(key) != now.get(key)
    ]


if __name__ == "__main__":
    cli.run(main, __doc__)

"""python -m scripts.reference data_root=DIR [networks=mosaics,resnet50,...] [keep=true] [OVERRIDE ...]

Runs the reference results again, into outputs/rerun/, and says how far they landed from those in outputs/reference/.
It takes about a day on 2 cores, and resumes. limit=4, shard=0/8 or 'methods=[bpt]' runs a part.
  data_root   as python -m bench.data fetch data_root=DIR assets=open fills it, with MVTec AD's toothbrush added
  keep=true   also puts the new rows in outputs/reference/, in the place of those of the same sample and method
"""

import json
import os
from pathlib import Path
from typing import Any

import pandas as pd

from bench.base import commands
from bench.base.environment import SOURCE_ROOT
from bench.base.files import write_file, write_json
from bench.base.messages import describe
from bench.base.schema import Manifest
from bench.cli.command import execute
from bench.config.compose import load_config
from bench.results.against import read_with_manifest
from bench.results.imported import read_result_sets
from bench.results.keys import CaseIdentity, Setting
from bench.results.manifest import row_checks
from bench.results.result_set import SCORES, TITLES, ResultSet
from bench.results.score_files import sample_files
from bench.results.table import Table, number

COMMITTED = SOURCE_ROOT / "outputs/reference"
# The overrides of each command on experiment=reference/NAME. The larger budget goes first, as it gives the smaller.
NETWORKS: dict[str, list[list[str]]] = {
    "resnet50": [["methods=[mixed_forest,bpt,aa]", "budgets=[100,500]"], []],
    "vit": [[]],
    "detr": [[]],
    "dinov2": [[]],
    "mosaics": [[]],
    "planted": [[]],
    "resnet18_photos": [[]],
    "resnet18_photos_budgets": [[]],
    "resnet18_photos_robustness": [[]],
    "resnet18_photos_sanity": [[]],
    "resnet18_tiles": [[]],
    "resnet18_tiles_budgets": [[]],
    "resnet18_tiles_robustness": [[]],
    "resnet18_tiles_sanity": [[]],
}


def main(arguments: list[str]) -> int:
    own = [one for one in arguments if one.startswith(("networks=", "keep="))]
    options = commands.parse(own, {"networks": ",".join(NETWORKS), "keep": "false"})
    names, overrides = str(options["networks"]).strip("[]").split(","), [one for one in arguments if one not in own]
    if not set(names) <= NETWORKS.keys() or options["keep"] not in ("true", "false"):
        raise ValueError(f"networks must be among {', '.join(NETWORKS)}, and keep must be true or false")
    if load_config([one for one in overrides if one.startswith("data_root=")])["data_root"] is None:
        raise ValueError('It needs the data: make reference ARGS="data_root=DIR". See python -m scripts.reference -h')
    status, findings = 0, []
    for name in names:
        out = Path("outputs/rerun", name).absolute()
        try:
            status |= _run(name, out, overrides)
            findings.append(distance(out, COMMITTED / name))
            if options["keep"] == "true":
                keep(out, COMMITTED / name)
        except (ValueError, OSError) as error:  # the other networks may have their data
            status = 1
            findings.append(f"{name} stopped: {describe(error)}")
    print("", *findings, sep="\n\n")
    return status


def _run(name: str, out: Path, overrides: list[str]) -> int:
    is_chosen = any(one.startswith(("methods=", "budgets=")) for one in overrides)
    common = [f"experiment=reference/{name}", f"out={out}"]
    commands_overrides = [[]] if is_chosen else NETWORKS[name]
    return max(execute([*common, *own, *overrides]) for own in commands_overrides)


def distance(new: Path, committed: Path) -> str:
    """Say how far each method's mean moved over the rows that both have, and how far its worst row did."""
    if not (committed / "scores.csv").exists():
        return f"{committed.name} has no committed rows yet."
    now, then = _scores(new), _scores(committed)
    shared = now.index.intersection(then.index)
    # A sweep's manifest describes only one of its settings, so their names alone pair its rows.
    has_a_sweep = any(len(scores.index.unique("result_set")) > 1 for scores in (now, then))
    differences = [] if has_a_sweep else _differences(new, committed)
    doubts = [f"The settings differ: {difference}." for difference in differences[:3]]
    if shared.empty:
        return "\n".join([f"{committed.name}: none of the new rows is among the committed ones.", *doubts])
    rows = [
        [str(label), str(len(moves))]
        + [f"{moves[score].mean():+z.4f} ({number(moves[score].abs().max())})" for score in SCORES]
        for label, moves in (now.loc[shared] - then.loc[shared]).groupby("label", sort=False)
    ]
    notes = ["Each cell is the change of the mean, then the largest change of one sample."]
    notes += [f"The rerun has {len(shared)} of the {len(then)} committed rows.", *doubts]
    caption = f"{committed.name}: the new rows less the committed ones"
    return Table("distance", caption, ["Method", "n", *(TITLES[score] for score in SCORES)], rows, notes).text()


def _scores(folder: Path) -> pd.DataFrame:
    """Return the four scores by result set, label and sample. A sweep has a result set for each of its settings."""
    result_sets = read_result_sets(folder / "scores.csv")
    rows = pd.concat(results.ok.assign(result_set=results.name) for results in result_sets)
    return rows.set_index(["result_set", "label", "sample"])[list(SCORES)]


def _is_a_sweep(folder: Path) -> bool:
    return len(read_result_sets(folder / "scores.csv")) > 1


def keep(new: Path, committed: Path) -> None:
    """Put the new run's rows among the committed ones, without their times: they may come from several machines."""
    is_a_sweep = _is_a_sweep(new)
    if (committed / "scores.csv").exists() and (is_a_sweep or _is_a_sweep(committed)):
        # Its manifest describes one of its jobs, so nothing could check that new rows belong beside the old.
        raise ValueError(f"A sweep is kept only as a whole. To replace {committed}, delete it first.")
    if is_a_sweep:
        _keep_a_sweep(new, committed)
    else:
        _merge(new, committed)


def _keep_a_sweep(new: Path, committed: Path) -> None:
    rows = pd.read_csv(new / "scores.csv", dtype=str, keep_default_na=False)
    rows = rows[rows.status != "failed"].assign(seconds="")
    write_file(committed / "scores.csv", rows.to_csv(index=False, lineterminator="\n"))
    _write_manifest(committed, json.loads((new / "manifest.json").read_bytes()))


def _merge(new: Path, committed: Path) -> None:
    results, manifest = read_with_manifest(new / "scores.csv")
    rows = results.rows[results.rows.status != "failed"]
    if (committed / "scores.csv").exists():
        if found := _differences(new, committed):
            raise ValueError(f"{committed} is of another setting ({found[0]}). To replace it, delete it first.")
        earlier, known = read_with_manifest(committed / "scores.csv")
        changed = [name for name, spec in manifest["methods"].items() if known["methods"].get(name) != spec]
        rows = pd.concat([earlier.rows[~earlier.rows.method.isin(changed)], rows])
        rows = rows.drop_duplicates(["sample", "method", "budget"], keep="last")
        manifest["samples"] = dict(sorted((known["samples"] | manifest["samples"]).items()))
        manifest["methods"] = known["methods"] | manifest["methods"]
    order = rows.method.map(list(manifest["methods"]).index)
    rows = rows.assign(order=order).sort_values(["sample", "order", "budget"])
    rows["seconds"] = float("nan")
    checks = row_checks(rows)
    for name, sample in manifest["samples"].items():
        sample["rows"] = checks.get(name, {})
    merged = ResultSet("", results.name, rows, "csv", _given_scores=results._extra_scores)
    write_file(committed / "scores.csv", sample_files([merged])["scores.csv"])
    _write_manifest(committed, manifest)


def _write_manifest(committed: Path, manifest: Manifest) -> None:
    fields = manifest | {"data_hash": None, "config": manifest["config"] | {"shard": None}}  # of the last shard alone
    write_json(committed / "manifest.json", json.loads(json.dumps(fields), object_hook=_without_places))


def _differences(new: Path, committed: Path) -> list[str]:
    ours, theirs = (read_with_manifest(folder / "scores.csv")[1] for folder in (new, committed))
    found = Setting.of_manifest(ours).differences(Setting.of_manifest(theirs))
    for name in (name for name in ours["samples"] if name in theirs["samples"]):
        here, there = (CaseIdentity.of_manifest(manifest["samples"][name]) for manifest in (ours, theirs))
        if difference := here.difference(there):
            found.append(f"on {name}, {difference}")
    return found


def _without_places(fields: dict[str, Any]) -> dict[str, Any]:
    """Folders are the runner's own affair."""
    return {key: None if os.path.isabs(str(value)) else value for key, value in fields.items()}


if __name__ == "__main__":
    commands.run(main, __doc__)

"""python -m scripts.reference data_root=DIR [networks=mosaics,resnet50,...] [keep=true] [OVERRIDE ...]

Runs the reference results again, into outputs/rerun/, and says how far they landed from those in outputs/reference/.
It takes about a day on 2 cores, and resumes. limit=4, shard=0/8 or 'methods=[bpt]' runs a part.
  data_root   as python -m bench.data fetch data_root=DIR assets=open fills it, with MVTec AD's toothbrush added
  keep=true   also puts the new rows in outputs/reference/, in the place of those of the same sample and method
"""

import json
import os
from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd

from bench.base import commands
from bench.base.environment import SOURCE_ROOT
from bench.base.files import write_file, write_json
from bench.base.messages import describe
from bench.base.schema import SampleRecord
from bench.cli.command import execute
from bench.config.compose import load_config
from bench.results.keys import CaseIdentity, Setting
from bench.results.manifest import Description, manifest_of, row_checks
from bench.results.result_set import SCORES, TITLES, ResultSet
from bench.results.score_files import read_result_sets, score_frame
from bench.results.scores_table import as_text
from bench.results.table import Table, number

COMMITTED = SOURCE_ROOT / "outputs/reference"
# The overrides of each command on experiment=reference/NAME. The larger budget goes first, as it gives the smaller.
NETWORKS: dict[str, list[list[str]]] = {
    "resnet50": [["methods=[mixed_forest,bpt,aa]", "budgets=[100,500]"], []],
    "vit": [[]],
    "swin": [[]],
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
    "e3": [[]],
    "e3_ties": [[]],
    "e3_copies": [[]],
    "e3_package": [[]],
    "e3_photos": [[]],
    "e3_photos_copies": [[]],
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
    differences = _differences(new, committed)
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
    """Return the four scores by setting, label and sample."""
    result_sets = read_result_sets(folder / "scores.csv")
    rows = pd.concat(results.ok.assign(setting=results.name) for results in result_sets)
    return rows.set_index(["setting", "label", "sample"])[list(SCORES)]


def keep(new: Path, committed: Path) -> None:
    """Put the new run's rows among the committed ones, without their times: they may come from several machines."""
    result_sets = [_without_failures(results) for results in read_result_sets(new / "scores.csv")]
    if (committed / "scores.csv").exists():
        earlier = read_result_sets(committed / "scores.csv")
        by_name = {results.name: results for results in result_sets}
        strangers = [f"it has no {name}" for name in by_name if name not in (results.name for results in earlier)]
        if found := strangers or _differences(new, committed):
            raise ValueError(f"{committed} is of another setting ({found[0]}). To replace it, delete it first.")
        result_sets = [_merged(one, by_name[one.name]) if one.name in by_name else one for one in earlier]
    write_committed(committed, result_sets)


def write_committed(committed: Path, result_sets: list[ResultSet]) -> None:
    """Write the rows and their manifest, with nothing that is of one machine, one shard or one folder."""
    descriptions = []
    for results in result_sets:
        jobs: list[Any] = results.description.provenance[:1]
        jobs = [job | {"data_hash": None, "config": job["config"] | {"shard": None}} for job in jobs]
        descriptions.append(replace(results.description, provenance=jobs, notes=[], warnings=[]))
    write_file(committed / "scores.csv", as_text(score_frame(result_sets).assign(seconds=None, engine_used="")))
    manifest = json.loads(json.dumps(manifest_of(descriptions)), object_hook=_without_places)
    write_json(committed / "manifest.json", manifest)


def _without_failures(results: ResultSet) -> ResultSet:
    return replace(results, rows=results.rows[results.rows.status != "failed"])


def _merged(earlier: ResultSet, new: ResultSet) -> ResultSet:
    """Return the rows of both. A method whose config has changed keeps none of its earlier ones."""
    known, latest = earlier.description, new.description
    changed = [name for name, spec in latest.methods.items() if known.methods.get(name) != spec]
    rows = pd.concat([earlier.rows[~earlier.rows.method.isin(changed)], new.rows])
    rows = rows.drop_duplicates(["sample", "method", "budget"], keep="last")
    methods = known.methods | latest.methods
    rows = rows.assign(order=rows.method.map(list(methods).index)).sort_values(["sample", "order", "budget"])
    checks, samples = row_checks(rows), (known.samples or {}) | (latest.samples or {})
    return replace(new, rows=rows).described_as(
        provenance=_provenance(known, latest),
        methods=methods,
        method_names=known.method_names | latest.method_names,
        scores=known.scores | latest.scores,
        skipped=known.skipped | latest.skipped,
        samples={name: samples[name] | {"rows": checks.get(name, {})} for name in sorted(samples)},
    )


def _provenance(known: Description, latest: Description) -> list[Any]:
    """A run of only some methods leaves the record of the earlier run, with those methods' configs renewed."""
    if not known.provenance or known.methods.keys() <= latest.methods.keys():
        return latest.provenance
    job: Any = known.provenance[0]
    methods = job["config"]["methods"] | latest.provenance[0]["config"]["methods"]
    return [job | {"config": job["config"] | {"methods": methods}}]


def _differences(new: Path, committed: Path) -> list[str]:
    """Return how the settings differ. Those of a sweep are paired by their swept values, and the others as they are."""
    now, then = ([results.description for results in read_result_sets(one / "scores.csv")] for one in (new, committed))
    found = []
    for ours, theirs in product(now, then):
        if ours.provenance and theirs.provenance and (ours.settings == theirs.settings or len(now) == len(then) == 1):
            found += Setting.of_manifest(ours.provenance[0]).differences(Setting.of_manifest(theirs.provenance[0]))
            found += _differences_of_samples(ours.samples or {}, theirs.samples or {})
    return list(dict.fromkeys(found))


def _differences_of_samples(ours: dict[str, SampleRecord], theirs: dict[str, SampleRecord]) -> Iterator[str]:
    for name in (name for name in ours if name in theirs):
        if difference := CaseIdentity.of_manifest(ours[name]).difference(CaseIdentity.of_manifest(theirs[name])):
            yield f"on {name}, {difference}"


def _without_places(fields: dict[str, Any]) -> dict[str, Any]:
    """Folders are the runner's own affair."""
    return {key: None if os.path.isabs(str(value)) else value for key, value in fields.items()}


if __name__ == "__main__":
    commands.run(main, __doc__)

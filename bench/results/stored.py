"""The table of scores, and its descriptions, from run folders.

A result set shows one command's setting, on the samples that this command selected. Other commands' results join it
only if they are of the same setting, data and code. The rest stay in the store, and a note says that they are left out.
"""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from bench.base import progress
from bench.base.schema import CaseRecord, Config, JobRecord, SampleRecord, name_of
from bench.config.settings import EXTRA_SCORES, has_open_model, substitutes
from bench.results.fingerprints import recognise
from bench.results.job_groups import JobGroup, Place, Result, budgets_of, job_groups
from bench.results.keys import CaseIdentity, MethodIdentity, score_key, slot
from bench.results.manifest import Description, provenance_of, row_checks
from bench.results.migrations import upgraded_result
from bench.results.notes import notes_on, warnings_on
from bench.results.paper import published, shown_name
from bench.results.result_set import LINKS, ResultSet, natural_order
from bench.results.scores_table import Columns, typed
from bench.results.store import Store

Runs = Sequence[tuple[str, list[ResultSet]]]  # the name of each folder or file, with what it holds


def find_stores(folder: Path) -> list[Store]:
    """Return the store of a run's folder, or else those of the runs in it."""
    if (folder / "store").is_dir():
        return [Store(folder)]
    return [store for path in sorted(folder.iterdir()) if path.is_dir() for store in find_stores(path)]


def load_result_sets(stores: list[Store], files: Runs = ()) -> list[ResultSet]:
    """Return the result sets of the latest command of each experiment in each store, and then those of `files`."""
    found: list[JobGroup] = []
    for store in {store.folder.resolve(): store for store in stores}.values():
        jobs = store.jobs()
        latest = {job["config"]["name"]: job["command"] for job in reversed(jobs)}
        own = [job for job in jobs if job["command"] == latest[job["config"]["name"]]]
        for group in job_groups(store, own, jobs):
            if other := next((other for other in found if other.is_completed_by(group)), None):
                other.take_in(group)
            else:
                found.append(group)
    return _result_sets(found, files)


def result_set_of(store: Store, job: JobRecord) -> ResultSet:
    """Return what this job asked for, and nothing else that the store holds."""
    return _result_set(JobGroup(store, [(store, job)]))


def result_sets_of_command(store: Store, own: list[JobRecord]) -> list[ResultSet]:
    """Return a result set for each experiment and swept setting among the jobs of one command."""
    return _result_sets(job_groups(store, own, store.jobs()))


def _result_sets(groups: list[JobGroup], files: Runs = ()) -> list[ResultSet]:
    runs: dict[tuple[Store, int], list[ResultSet]] = {}
    seen: Counter[tuple[Store, str]] = Counter()
    for group in groups:
        results = _result_set(group)
        seen[group.store, results.name] += 1  # a folder's second result set of one name is of another run
        runs.setdefault((group.store, seen[group.store, results.name]), []).append(results)
    named = _told_apart([*((store.folder.absolute().name, run) for (store, _), run in runs.items()), *files])
    return [*sorted(named[: len(groups)], key=lambda results: natural_order(results.name)), *named[len(groups) :]]


def _told_apart(runs: Runs) -> list[ResultSet]:
    """Return all the result sets. Where several runs have one experiment, their `run` says which is which."""
    names = {
        (number, results.experiment, results.description.run): results.description.run or place
        for number, (place, result_sets) in enumerate(runs)
        for results in result_sets
    }
    rivals = Counter(experiment for _, experiment, _ in names)
    namesakes = Counter((experiment, name) for (_, experiment, _), name in names.items())
    for position, ((number, experiment, run), name) in enumerate(names.items(), 1):
        if rivals[experiment] == 1:
            names[number, experiment, run] = run
        elif namesakes[experiment, name] > 1:
            names[number, experiment, run] = f"{name} #{position}"
    return [
        results.described_as(run=names[number, results.experiment, results.description.run])
        for number, (_, result_sets) in enumerate(runs)
        for results in result_sets
    ]


def _result_set(group: JobGroup) -> ResultSet:
    newest, cases = group.newest, group.cases()
    places, joined = _read_places(group, cases)
    positions, order = {name: position for position, name in enumerate(cases)}, list(group.methods())
    own = [result for result in places.values() if result]
    own.sort(key=lambda result: (positions[result["sample"]], order.index(result["method"]), result["budget"] or 0))
    borrowed, jobs = _borrowed(group.jobs, own), [*(job for _, job in group.own), *joined]
    extra_scores, absent = _extra_scores(own, newest)

    config = newest["config"]
    set_ups = _set_ups(own) if shown_name(config) in published() or has_open_model(config) else {}
    facts = _sample_facts(config, cases, set_ups)
    scores = config["scores"]
    rows = [
        result | {"engine_used": result.get("engine")} | extra for result, extra in zip(own, extra_scores, strict=True)
    ]
    rows = [row | facts[row["sample"]] for row in (*rows, *borrowed)]
    columns = Columns(sorted(scores))
    table = typed(rows, columns)

    specs = [(key, spec) for job in reversed(jobs) for key, spec in job["config"]["methods"].items()]
    methods = (newest["against"]["methods"] if borrowed else {}) | {name_of(*pair): pair[1] for pair in specs}
    games = (case["description"] for case in cases.values() if case["description"])
    in_some_shard = {case["id"] for job in group.jobs for case in job["cases"]}
    skipped = [case for name, case in cases.items() if case["status"] == "skipped" and name in in_some_shard]
    description = Description(
        experiment=shown_name(config),
        settings={columns.for_swept_key(key): value for key, value in newest["swept"].items()},
        provenance=[provenance_of(job) for job in jobs],
        methods={name: methods[name] for name in table.method.unique() if name in methods},
        method_names={key: name_of(key, spec) for key, spec in specs},
        borrowed=list(dict.fromkeys(row["method"] for row in borrowed)),
        scores=scores,
        notes=notes_on(group, joined, cases, places, absent, borrowed),
        warnings=warnings_on(own, config["curve_points"]),
        games=list({repr(game): game for game in games}.values()),
        dataset_size=len(newest["listed"]),
        skipped={case["id"]: case["reason"] or "" for case in skipped},
        samples=_sample_records(table, cases),
        set_ups=set_ups,
    )
    return ResultSet.of(table, description, pd.DataFrame(rows, columns=LINKS, dtype=object), jobs)


def _read_places(group: JobGroup, cases: dict[str, CaseRecord]) -> tuple[dict[Place, Result | None], list[JobRecord]]:
    """Return the result of each place, or None where it is not stored, and the other commands' jobs that gave any."""
    methods, outdated = group.methods(), {key for _, job in group.own for key in job["outdated"]}
    places: dict[Place, Result | None] = {}
    for store, job in group.own:
        _read_job(places, store, job, cases, methods, set())
    own, joined = {place for place, result in places.items() if result}, []
    for store, job in group.joined:
        if _read_job(places, store, job, cases, methods, outdated):
            joined.append(job)
    return {place: result and result | {"is_joined": place not in own} for place, result in places.items()}, joined


def _read_job(
    places: dict[Place, Result | None],
    store: Store,
    job: JobRecord,
    cases: dict[str, CaseRecord],
    methods: dict[str, MethodIdentity],
    outdated: set[str],
) -> bool:
    """Add the job's results that belong among `places`, and return whether any was stored."""
    same_methods = [one for one in job["methods"] if not methods[one["name"]].difference(MethodIdentity.of_record(one))]
    has_added = False
    for case in progress.bar(job["cases"], desc="Reading results", unit=" samples", delay=3, leave=False):
        today = cases.get(case["id"])
        if not today or case["status"] == "skipped":
            continue
        if CaseIdentity.of_record(today).difference(CaseIdentity.of_record(case)):
            continue
        for name, budget in budgets_of(same_methods):
            place, key = (case["id"], name, budget), case["results"].get(slot(name, budget))
            if not places.get(place) and key not in outdated:
                places[place] = _read_result(store, job, case, name, budget)
                has_added |= bool(places[place])
    return has_added


def _read_result(store: Store, job: JobRecord, case: CaseRecord, method: str, budget: int | None) -> Result | None:
    stored: Any = {"status": "failed", "reason": case["reason"]}
    if case["status"] != "failed":
        stored = store.read("results", case["results"].get(slot(method, budget), ""))
    if stored is None:
        return None
    stored = upgraded_result(stored, job, budget)
    return stored | {"sample": case["id"], "method": method, "budget": budget, "store": store, "case": case["key"]}


def _borrowed(jobs: list[JobRecord], own: list[Result]) -> list[Result]:
    """Return the rows of the file that the newest command was run against, for the methods that did not run here."""
    if "against" not in jobs[0]:
        return []
    cases, own_methods = {result["sample"]: result["case"] for result in own}, {result["method"] for result in own}
    borrowed: dict[Place, Result] = {}
    for job in jobs:
        if "against" in job and job["against"]["hash"] == jobs[0]["against"]["hash"]:
            for row in job["against"]["rows"]:
                borrowed[row["sample"], row["method"], row.get("budget") or None] = row
    return [
        row for row in borrowed.values() if row["method"] not in own_methods and cases.get(row["sample"]) == row["case"]
    ]


def _extra_scores(results: list[Result], job: JobRecord) -> tuple[list[dict[str, Any]], Counter[tuple[str, str]]]:
    """Return each result's extra scores, and how many are absent by their title and the reason."""
    values: list[dict[str, Any]] = [{} for _ in results]
    absent: Counter[tuple[str, str]] = Counter()
    for name, identity in job["scores"].items():
        for result, own in zip(results, values, strict=True):
            if result["status"] != "ok":
                continue
            stored = result["store"].read("scores", score_key(result.get("map_key") or result["key"], identity))
            if stored and stored["status"] == "ok":
                own[name] = stored.get("value")
            elif not (name in EXTRA_SCORES and name in result):
                own[name] = None
                reason = stored["reason"] if stored else "run their command with this score in extra_scores"
                absent[job["config"]["scores"][name]["name"], reason] += 1
    return values, absent


def _sample_facts(
    config: Config, cases: dict[str, CaseRecord], set_ups: dict[str, list[float]]
) -> dict[str, dict[str, Any]]:
    """Return the cells that all the rows of each sample share."""
    flags = substitutes(config)
    if (network := recognise(config, set_ups)) and network.is_the_papers:
        flags["open_model"] = False
    return {name: {"group": case["group"], "source": case.get("source")} | flags for name, case in cases.items()}


def _sample_records(table: pd.DataFrame, cases: dict[str, CaseRecord]) -> dict[str, SampleRecord]:
    records: dict[str, SampleRecord] = {}
    checks = row_checks(table)
    for name in table["sample"].unique():
        case = cases[name]
        values = case["spot_check"]["values"] if case["spot_check"] else []
        records[name] = {
            "digest": case["digest"],
            "values": values,
            "truth": case["truth"],
            "rows": checks.get(name, {}),
        }
    return records


def _set_ups(results: list[Result]) -> dict[str, list[float]]:
    one_each = {result["sample"]: result for result in results if result["status"] == "ok"}
    cases = {name: result["store"].read("cases", result["case"]) or {} for name, result in one_each.items()}
    return {name: list(case["set_up"]) for name, case in cases.items() if case.get("set_up")}

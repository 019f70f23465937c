"""Result sets from run folders.

A result set shows one command's setting, on the samples that this command selected. Other commands' results join it
only if they are of the same setting, data and code. The rest stay in the store, and a note says that they are left out.
"""

from collections import Counter
from pathlib import Path

from bench.base import progress
from bench.base.schema import CaseRecord, JobRecord, ResultRow, StoredResult, label
from bench.config.settings import has_open_model, stand_ins
from bench.results.job_groups import JobGroup, Place, budgets_of, job_groups, newest_first
from bench.results.keys import CaseIdentity, MethodIdentity, score_key, slot
from bench.results.notes import lacking_a_sign, left_out, missing_shards, stepping_over
from bench.results.paper import shown_name
from bench.results.result_set import ResultSet, frame, natural_order
from bench.results.store import Store


def find_stores(folder: Path) -> list[Store]:
    """Return the store of a run's folder, or else those of the runs in it."""
    if (folder / "store").is_dir():
        return [Store(folder)]
    return [store for path in sorted(folder.iterdir()) if path.is_dir() for store in find_stores(path)]


def load_result_sets(stores: list[Store]) -> list[ResultSet]:
    """Return the result sets of the latest command of each experiment, in each store."""
    found: list[JobGroup] = []
    for store in stores:
        jobs = store.jobs()
        latest = {job["config"]["name"]: job["command"] for job in reversed(jobs)}
        own = [job for job in jobs if job["command"] == latest[job["config"]["name"]]]
        for group in job_groups(store, own, jobs):
            # Shards that were written to folders of their own come together here.
            if twin := next((other for other in found if other.is_twin_of(group)), None):
                twin.own, twin.joined = newest_first(twin.own + group.own), newest_first(twin.joined + group.joined)
                twin.unlike += group.unlike
            else:
                found.append(group)
    result_sets = [_result_set(group) for group in found]
    counts = Counter(results.name for results in result_sets)
    for results, group in zip(result_sets, found, strict=True):
        if counts[results.name] > 1:
            results.name += f" in {group.own[0][0].folder.name}"
    for number, results in enumerate(result_sets, 1):
        if sum(other.name == results.name for other in result_sets) > 1:
            results.name += f" #{number}"
    return sorted(result_sets, key=lambda results: natural_order(results.name))


def result_set_of(store: Store, job: JobRecord) -> ResultSet:
    """Return what this job asked for, and nothing else that the store holds."""
    return _result_set(JobGroup([(store, job)]))


def result_sets_of_command(store: Store, own: list[JobRecord]) -> list[ResultSet]:
    """Return a result set for each experiment and swept setting among the jobs of one command."""
    result_sets = map(_result_set, job_groups(store, own, store.jobs()))
    return sorted(result_sets, key=lambda results: natural_order(results.name))


def _result_set(group: JobGroup) -> ResultSet:
    newest, cases, methods = group.newest, group.cases(), group.methods()
    config, outdated = newest["config"], {key for _, job in group.own for key in job["outdated"]}
    rows: dict[Place, ResultRow | None] = {}
    for store, job in group.own:
        _read_rows(rows, store, job, cases, methods, set())
    own_count, joined = sum(map(bool, rows.values())), []
    for store, job in group.joined:
        if _read_rows(rows, store, job, cases, methods, outdated):
            joined.append(job)
    positions, order = {name: position for position, name in enumerate(cases)}, list(methods)
    done = [row for row in rows.values() if row]
    done.sort(key=lambda row: (positions[row["sample"]], order.index(row["method"]), row["budget"]))
    jobs = [*(job for _, job in group.own), *joined]

    notes = list(dict.fromkeys(note for job in jobs for note in job.get("notes", ())))
    if joined:
        commands = len({job["command"] for job in joined})
        counted = f"{len(done) - own_count} of these {len(done)} results"
        notes.append(f"{counted} are from {commands} earlier command(s), in the same setting and on the same data.")
    notes += left_out(group, done) + missing_shards(group, cases, rows)
    if pending := sum(row is None for row in rows.values()):
        notes.append(
            f"{pending} results were asked for but are not in the store; running their command completes them."
        )
    notes += _add_extra_scores(done, newest) + stepping_over(done, config["curve_points"]) + lacking_a_sign(done)
    borrowed, given_specs = _borrowed(group.jobs, done), {}
    if borrowed:
        given_specs = newest["against"]["methods"]
        names, count = dict.fromkeys(row["method"] for row in borrowed), len({row["sample"] for row in borrowed})
        notes.append(
            f"{', '.join(names)}: scores on {count} samples are from {newest['against']['source']}, "
            "with no times, maps or extra scores."
        )
    elif "against" in newest:
        notes.append(f"{newest['against']['source']} adds no method that was not run here.")
    in_some_shard = {case["id"] for job in group.jobs for case in job["cases"]}
    return ResultSet(
        experiment=shown_name(config),
        name=" ".join([shown_name(config), *(f"{key}={value}" for key, value in newest["swept"].items())]),
        rows=frame(done + borrowed, config.get("extra_scores", ())),
        origin="run",
        stand_in=bool(stand_ins(config)),
        open_model=has_open_model(config),
        jobs=jobs,
        skipped=[case for name, case in cases.items() if case["status"] == "skipped" and name in in_some_shard],
        notes=notes,
        settings=newest["swept"],
        given_specs=given_specs,
        _cases=cases,
    )


def _read_rows(
    rows: dict[Place, ResultRow | None],
    store: Store,
    job: JobRecord,
    cases: dict[str, CaseRecord],
    methods: dict[str, MethodIdentity],
    outdated: set[str],
) -> bool:
    """Add the job's results that belong among `rows`, with None for one that is not stored. Returns whether any was."""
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
            if not rows.get(place) and key not in outdated:
                rows[place] = _row(store, case | {"group": today["group"]}, name, budget)
                has_added |= bool(rows[place])
    return has_added


def _borrowed(jobs: list[JobRecord], own: list[ResultRow]) -> list[ResultRow]:
    """Return the rows of the file that the newest command was run against, for the methods that did not run here."""
    if "against" not in jobs[0]:
        return []
    own_rows = {row["sample"]: row for row in own}
    own_methods = {row["method"] for row in own}
    borrowed: dict[Place, ResultRow] = {}
    for job in jobs:
        if "against" in job and job["against"]["hash"] == jobs[0]["against"]["hash"]:
            borrowed |= {(row["sample"], row["method"], row["budget"]): row for row in job["against"]["rows"]}
    rows = []
    for row in borrowed.values():
        ours = own_rows.get(row["sample"])
        if row["method"] not in own_methods and ours and ours["case"] == row["case"]:
            rows.append(row | {"group": ours["group"]})
    return rows


def _add_extra_scores(rows: list[ResultRow], job: JobRecord) -> list[str]:
    """Give each row the job's extra scores. Return a note for each reason why some are absent."""
    absent: Counter[tuple[str, str]] = Counter()
    scored = [row for row in rows if row["status"] == "ok"]
    for name, identity in job.get("scores", {}).items():
        for row in scored:
            stored = row["store"].read("scores", score_key(row.get("map_key") or row["key"], identity))
            if stored and stored["status"] == "ok":
                row.setdefault("extra_scores", {})[name] = stored.get("value")
            elif name not in row:
                reason = stored["reason"] if stored else "run their command with this score in extra_scores"
                absent[job["config"]["scores"][name]["name"], reason] += 1
    return [f"{title} is absent for {count} results: {reason}." for (title, reason), count in absent.items()]


def _row(store: Store, case: CaseRecord, method: str, budget: int | None) -> ResultRow | None:
    stored: StoredResult | None
    if case["status"] == "failed":
        stored = {"status": "failed", "reason": case["reason"] or ""}
    else:
        stored = store.read("results", case["results"].get(slot(method, budget), ""))
    if stored is None:
        return None
    return {
        **stored,
        "sample": case["id"],
        "group": case["group"] or case["id"],
        "store": store,
        "case": case["key"],
        "method": method,
        "budget": budget or 0,
        "label": label(method, budget),
    }

"""Sections from run folders.

A section shows one command's setting, on the samples that this command selected. Other commands' results join it only
if they are of the same setting, data and code. The rest stay in the store, and a note says that they are left out.
"""

import re
from collections import Counter
from pathlib import Path

from bench._identity.result import CaseIdentity, MethodIdentity, slot
from bench.base import progress
from bench.base.schema import CaseRecord, Facts, JobRecord, label
from bench.config.settings import has_open_model, stand_ins
from bench.results._notes import lacking_a_sign, left_out, missing_shards, stepping_over
from bench.results._series import Jobs as Jobs  # its released path
from bench.results._series import Place, Series, budgets_of, newest_first, series_of
from bench.results.paper import _shown_name
from bench.results.section import Section, frame, natural_order
from bench.results.store import Store, score_key


def find_stores(folder: Path) -> list[Store]:
    """The run folder itself, or else the runs in it."""
    if (folder / "store").is_dir():
        return [Store(folder)]
    return [store for path in sorted(folder.iterdir()) if path.is_dir() for store in find_stores(path)]


def load_sections(stores: list[Store]) -> list[Section]:
    """Those of the latest command of each experiment, in each store."""
    found: list[Series] = []
    for store in stores:
        jobs = store.jobs()
        latest = {job["config"]["name"]: job["command"] for job in reversed(jobs)}
        own = [job for job in jobs if job["command"] == latest[job["config"]["name"]]]
        for series in series_of(store, own, jobs):
            # Shards that were written to folders of their own come together here.
            if twin := next((other for other in found if other.is_twin_of(series)), None):
                twin.own, twin.joined = newest_first(twin.own + series.own), newest_first(twin.joined + series.joined)
                twin.unlike += series.unlike
            else:
                found.append(series)
    sections = [_section(series) for series in found]
    counts = Counter(section.name for section in sections)
    for section, series in zip(sections, found, strict=True):
        if counts[section.name] > 1:
            section.name += f" in {series.own[0][0].folder.name}"
    for number, section in enumerate(sections, 1):
        if sum(other.name == section.name for other in sections) > 1:
            section.name += f" #{number}"
    return sorted(sections, key=lambda section: natural_order(section.name))


def section_of(store: Store, job: JobRecord) -> Section:
    """What this job asked for, and nothing else that the store holds."""
    return _section(Series([(store, job)]))


def _sections_of_command(store: Store, own: list[JobRecord]) -> list[Section]:
    """A section for each experiment and swept setting among the jobs of one command."""
    sections = map(_section, series_of(store, own, store.jobs()))
    return sorted(sections, key=lambda section: natural_order(section.name))


def _section(series: Series) -> Section:
    newest, cases, methods = series.newest, series.cases(), series.methods()
    config, outdated = newest["config"], {key for _, job in series.own for key in job["outdated"]}
    rows: dict[Place, Facts | None] = {}
    for store, job in series.own:
        _read_rows(rows, store, job, cases, methods, set())
    own_count, joined = sum(map(bool, rows.values())), []
    for store, job in series.joined:
        if _read_rows(rows, store, job, cases, methods, outdated):
            joined.append(job)
    positions, order = {name: position for position, name in enumerate(cases)}, list(methods)
    done = sorted(
        filter(None, rows.values()), key=lambda r: (positions[r["sample"]], order.index(r["method"]), r["budget"])
    )
    jobs = [*(job for _, job in series.own), *joined]

    notes = list(dict.fromkeys(note for job in jobs for note in job.get("notes", ())))
    if joined:
        commands = len({job["command"] for job in joined})
        counted = f"{len(done) - own_count} of these {len(done)} results"
        notes.append(f"{counted} are from {commands} earlier command(s), in the same setting and on the same data.")
    notes += left_out(series, done) + missing_shards(series, cases, rows)
    if pending := sum(row is None for row in rows.values()):
        notes.append(
            f"{pending} results were asked for but are not in the store; running their command completes them."
        )
    notes += _add_extra_scores(done, newest) + stepping_over(done, config["curve_points"]) + lacking_a_sign(done)
    borrowed, given_specs = _borrowed(series.jobs, done), {}
    if borrowed:
        given_specs = newest["against"]["methods"]
        names, count = dict.fromkeys(row["method"] for row in borrowed), len({row["sample"] for row in borrowed})
        notes.append(
            f"{', '.join(names)}: scores on {count} samples are from {newest['against']['source']}, "
            "with no times, maps or extra scores."
        )
    elif "against" in newest:
        notes.append(f"{newest['against']['source']} adds no method that was not run here.")
    in_some_shard = {case["id"] for job in series.jobs for case in job["cases"]}
    return Section(
        experiment=_shown_name(config),
        name=f"{_shown_name(config)} {newest['variant']}".strip(),
        rows=frame(done + borrowed, config.get("extra_scores", ())),
        origin="run",
        stand_in=bool(stand_ins(config)),
        open_model=has_open_model(config),
        jobs=jobs,
        skipped=[case for name, case in cases.items() if case["status"] == "skipped" and name in in_some_shard],
        notes=notes,
        settings=_settings(newest["variant"]),
        given_specs=given_specs,
        _cases=cases,
    )


def _read_rows(
    rows: dict[Place, Facts | None],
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


def _borrowed(jobs: list[JobRecord], own: list[Facts]) -> list[Facts]:
    """From the file that the newest command was run against. A method that was run here keeps its own rows."""
    if "against" not in jobs[0]:
        return []
    cases, methods = {row["sample"]: row for row in own}, {row["method"] for row in own}
    parts = (
        job["against"] for job in jobs if "against" in job and job["against"]["hash"] == jobs[0]["against"]["hash"]
    )
    rows = {(row["sample"], row["method"], row["budget"]): row for part in parts for row in part["rows"]}
    return [
        row | {"group": cases[row["sample"]]["group"]}
        for row in rows.values()
        if row["method"] not in methods and cases.get(row["sample"], {}).get("case") == row["case"]
    ]


def _add_extra_scores(rows: list[Facts], job: JobRecord) -> list[str]:
    """Those of the newest command. Returns a note for each reason why some are absent."""
    absent: Counter[tuple[str, str]] = Counter()
    for name, identity in job.get("scores", {}).items():
        for row in (row for row in rows if row["status"] == "ok"):
            facts = row["store"].facts("scores", score_key(row.get("map_key") or row["key"], identity))
            if facts and facts["status"] == "ok":
                row[name] = facts.get("value")
            elif name not in row:
                reason = facts["reason"] if facts else "run their command with this score in extra_scores"
                absent[job["config"]["scores"][name]["name"], reason] += 1
    return [f"{title} is absent for {count} results: {reason}." for (title, reason), count in absent.items()]


def _settings(variant: str) -> dict[str, str]:
    """From the swept overrides, as in seed=1 dataset.root='/my data'."""
    pairs = re.findall(r"[+~]*([\w./@]+)=('(?:\\.|[^'])*'|\S*)", variant)
    return {key: value.strip("'") for key, value in pairs}


def _row(store: Store, case: CaseRecord, method: str, budget: int | None) -> Facts | None:
    unreadable = {"status": "failed", "reason": case["reason"]}
    facts = (
        unreadable
        if case["status"] == "failed"
        else store.facts("results", case["results"].get(slot(method, budget), ""))
    )
    if facts is None:
        return None
    sample = {"sample": case["id"], "group": case["group"] or case["id"], "store": store, "case": case["key"]}
    return {**facts, **sample, "method": method, "budget": budget or 0, "label": label(method, budget)}

"""Sections from run folders.

A section shows one command's setting, on the samples that this command selected. Other commands' results join it only
if they are of the same setting, data and code. The rest stay in the store, and a note says that they are left out.
"""

import logging
import re
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

from bench._identity.result import CaseIdentity, MethodIdentity, may_share_a_table, slot
from bench.base import progress
from bench.base.schema import CaseRecord, Facts, JobRecord, MethodRecord, label
from bench.config.settings import has_open_model, shard, stand_ins
from bench.results import _marks
from bench.results.paper import _shown_name
from bench.results.section import Section, frame, natural_order
from bench.results.store import Store, score_key
from datasets.notices import some

_TIES = "Ties."
Jobs = list[tuple[Store, JobRecord]]
_Place = tuple[str, str, int | None]  # of a row: its sample, method and budget


@dataclass
class _Series:
    """The jobs behind one section. Each list has the newest first."""

    own: Jobs  # the command's
    joined: Jobs = field(default_factory=list)  # other commands', in the same setting
    unlike: list[JobRecord] = field(default_factory=list)  # those in the folder that no section shows

    @property
    def newest(self) -> JobRecord:
        return self.own[0][1]

    @property
    def jobs(self) -> list[JobRecord]:
        return [job for _, job in (*self.own, *self.joined)]

    def methods(self) -> dict[str, MethodIdentity]:
        """What each name means. The command's own word goes first, and then the newest."""
        methods = (method for job in reversed(self.jobs) for method in job["methods"])
        return {method["name"]: MethodIdentity.of_record(method) for method in methods}

    def cases(self) -> dict[str, CaseRecord]:
        """Each selected sample as it was last examined, in the dataset's order."""
        selected = {name for _, job in self.own for name in job["selected"]}
        examined = (case for job in reversed(self.jobs) for case in (*job.get("common", ()), *job["cases"]))
        latest = {case["id"]: case for case in examined}
        return {name: latest[name] for name in self.newest["listed"] if name in selected and name in latest}

    def is_twin_of(self, other: "_Series") -> bool:
        theirs = other.methods()
        has_other_methods = any(one.difference(theirs.get(name, one)) for name, one in self.methods().items())
        is_same_part = _part_of(self.newest) == _part_of(other.newest)
        return is_same_part and not has_other_methods and may_share_a_table(self.newest, other.newest)


def find_stores(folder: Path) -> list[Store]:
    """The run folder itself, or else the runs in it."""
    if (folder / "store").is_dir():
        return [Store(folder)]
    return [store for path in sorted(folder.iterdir()) if path.is_dir() for store in find_stores(path)]


def load_sections(stores: list[Store]) -> list[Section]:
    """Those of the latest command of each experiment, in each store."""
    found: list[_Series] = []
    for store in stores:
        jobs = store.jobs()
        latest = {job["config"]["name"]: job["command"] for job in reversed(jobs)}
        own = [job for job in jobs if job["command"] == latest[job["config"]["name"]]]
        for series in _series_of(store, own, jobs):
            # Shards that were written to folders of their own come together here.
            if twin := next((other for other in found if other.is_twin_of(series)), None):
                twin.own, twin.joined = _newest_first(twin.own + series.own), _newest_first(twin.joined + series.joined)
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
    return _section(_Series([(store, job)]))


def _sections_of_command(store: Store, own: list[JobRecord]) -> list[Section]:
    """A section for each experiment and swept setting among the jobs of one command."""
    sections = map(_section, _series_of(store, own, store.jobs()))
    return sorted(sections, key=lambda section: natural_order(section.name))


def _series_of(store: Store, own: list[JobRecord], stored: list[JobRecord]) -> list[_Series]:
    own_ids, found = {job["id"] for job in own}, dict[tuple[str, str], _Series]()
    others = [job for job in stored if job["id"] not in own_ids]
    for _, job in _newest_first([(store, job) for job in own]):
        series = found.setdefault(_part_of(job), _Series([]))
        if not series.own or may_share_a_table(series.newest, job):
            series.own.append((store, job))
        else:
            series.unlike.append(job)
    for part, series in found.items():
        for job in others:
            if _part_of(job) == part and may_share_a_table(series.newest, job):
                series.joined.append((store, job))
            elif _part_of(job) == part or _part_of(job) not in found:
                series.unlike.append(job)
    return list(found.values())


def _part_of(job: JobRecord) -> tuple[str, str]:
    """Its experiment, and its values of the swept keys."""
    return job["config"]["name"], job["variant"]


def _newest_first(jobs: Jobs) -> Jobs:
    return sorted(jobs, key=lambda pair: pair[1]["started"], reverse=True)


def _section(series: _Series) -> Section:
    newest, cases, methods = series.newest, series.cases(), series.methods()
    config, outdated = newest["config"], {key for _, job in series.own for key in job["outdated"]}
    rows: dict[_Place, Facts | None] = {}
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
    notes += _left_out(series, done) + _missing_shards(series, cases, rows)
    if pending := sum(row is None for row in rows.values()):
        notes.append(
            f"{pending} results were asked for but are not in the store; running their command completes them."
        )
    notes += _add_extra_scores(done, newest) + _stepping_over(done, config["curve_points"])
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
    rows: dict[_Place, Facts | None],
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
        for name, budget in _budgets_of(same_methods):
            place, key = (case["id"], name, budget), case["results"].get(slot(name, budget))
            if not rows.get(place) and key not in outdated:
                rows[place] = _row(store, case | {"group": today["group"]}, name, budget)
                has_added |= bool(rows[place])
    return has_added


def _stepping_over(rows: list[Facts], points: int) -> list[str]:
    counts = Counter(row["label"] for row in rows if row.get("steps_over_top"))
    if not counts:
        return []
    maps = some(f"{count} of {name}" for name, count in counts.items())
    cause = f"so many pixels tie that the {points} quantiles step over the map's top region"
    return [f"{_TIES} In some maps ({maps}), {cause}, and AUC+ gives it no credit. curves=around_ties does."]


def _warn_about(sections: list[Section]) -> None:
    """Of what makes scores misleading, since a report may not be read or even written."""
    _marks.warn(row for section in sections for row in section._marked)
    for note in dict.fromkeys(note for section in sections for note in section.notes if note.startswith(_TIES)):
        logging.getLogger(__name__).warning("%s", note)


def _budgets_of(methods: list[MethodRecord]) -> list[tuple[str, int | None]]:
    return [(method["name"], budget) for method in methods for budget in method["budgets"]]


def _left_out(series: _Series, shown: list[Facts]) -> list[str]:
    keys = {row.get("key") for row in shown}
    commands = set()
    for job in (*series.unlike, *(job for _, job in series.joined)):
        if any(key not in keys for case in job["cases"] for key in case["results"].values()):
            commands.add(job["command"] or job["id"])
    if not commands:
        return []
    return [
        f"Results of {len(commands)} earlier command(s) with other settings, samples or code are stored, but not shown."
    ]


def _missing_shards(series: _Series, cases: dict[str, CaseRecord], rows: dict[_Place, Facts | None]) -> list[str]:
    """Those in which some sample has not been run with the command's methods."""
    job, (_, count) = series.newest, shard(series.newest["config"])
    if count == 1 or not job["command"]:
        return []
    positions = {name: position for position, name in enumerate(job["listed"])}
    wanted = [name for name in job["selected"] if name not in cases or cases[name]["status"] != "skipped"]
    lacking = [name for name in wanted if any((name, *one) not in rows for one in _budgets_of(job["methods"]))]
    if not lacking:
        return []
    shards = [f"{index}/{count}" for index in sorted({positions[name] % count for name in lacking})]
    lack = f"{len(lacking)} of the {len(wanted)} samples lack their results"
    return [
        f"Shard {shards[0]} is missing, so {lack}."
        if len(shards) == 1
        else f"Shards {some(shards, 20)} are missing, so {lack}."
    ]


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

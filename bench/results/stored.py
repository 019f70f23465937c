"""Sections from run folders.

A folder reports all that its commands asked for in the setting of the latest one. Results of an
earlier seed, model, dataset or method parameter stay in the store, and are left out with a note.
"""

import re
from collections import Counter
from pathlib import Path

from bench.base import progress
from bench.base.schema import CaseRecord, Facts, JobRecord, label
from bench.config.settings import has_open_model, stand_ins
from bench.results.section import Section, frame, natural_order
from bench.results.store import Store, score_key
from bench.results.witness import contradict

Jobs = list[tuple[Store, JobRecord]]


def find_stores(folder: Path) -> list[Store]:
    """The run folder itself, or else the runs in it."""
    if (folder / "store").is_dir():
        return [Store(folder)]
    return [store for path in sorted(folder.iterdir()) if path.is_dir() for store in find_stores(path)]


def load_sections(stores: list[Store]) -> list[Section]:
    series: list[tuple[Jobs, int]] = []
    for store in stores:
        by_name: dict[tuple[str, str], Jobs] = {}
        for job in store.jobs():
            by_name.setdefault((job["config"]["name"], job["variant"]), []).append((store, job))
        for jobs in by_name.values():
            current = [(store, job) for _, job in jobs if _is_alike(job, jobs[0][1])]
            # Shards that were written to folders of their own come together here.
            twin = next((other for other, _ in series if _agree(other, current)), None)
            if twin is None:
                series.append((current, len(jobs) - len(current)))
            else:
                twin += current
    sections = [
        _section(sorted(jobs, key=lambda pair: pair[1]["started"], reverse=True), older) for jobs, older in series
    ]
    counts = Counter(section.name for section in sections)
    for section, (jobs, _) in zip(sections, series, strict=True):
        if counts[section.name] > 1:
            section.name += f" in {jobs[0][0].folder.name}"
    for number, section in enumerate(sections, 1):
        if sum(other.name == section.name for other in sections) > 1:
            section.name += f" #{number}"
    return sorted(sections, key=lambda section: natural_order(section.name))


def section_of(store: Store, job: JobRecord) -> Section:
    """What this job asked for, and nothing else that the store holds."""
    return _section([(store, job)], 0)


def _agree(some: Jobs, others: Jobs) -> bool:
    (_, one), (_, other) = some[0], others[0]
    same = [(job["config"]["name"], job["variant"]) for job in (one, other)]
    ours, theirs = _identities(some), _identities(others)
    has_same_methods = all(theirs.get(name, identity) == identity for name, identity in ours.items())
    return same[0] == same[1] and has_same_methods and _is_alike(one, other)


def _is_alike(one: JobRecord, other: JobRecord) -> bool:
    return one is other or (one["setting"] == other["setting"] and not contradict(one, other))


def _identities(jobs: Jobs) -> dict[str, str]:
    """The newest version of each method."""
    return {method["name"]: method["identity"] for _, job in reversed(jobs) for method in job["methods"]}


def _section(jobs: Jobs, superseded: int) -> Section:
    newest, identities = jobs[0][1], _identities(jobs)
    positions = {name: position for position, name in enumerate(newest["listed"])}
    cases: dict[str, CaseRecord] = {}
    rows: dict[tuple[str, str], Facts | None] = {}
    for store, job in jobs:
        methods = [method for method in job["methods"] if method["identity"] == identities[method["name"]]]
        superseded += len(methods) < len(job["methods"])
        for case in progress.bar(job["cases"], desc="Reading results", unit=" samples", delay=3, leave=False):
            if case["id"] not in positions or cases.setdefault(case["id"], case)["key"] != case["key"]:
                continue  # the sample has gone or changed since
            for name, budget in ((method["name"], budget) for method in methods for budget in method["budgets"]):
                if case["status"] != "skipped" and not rows.get((case["id"], label(name, budget))):
                    rows[case["id"], label(name, budget)] = _row(store, case, name, budget)
    notes = list(dict.fromkeys(note for _, job in jobs for note in job.get("notes", ())))
    if superseded:
        notes.append(f"Results of {superseded} earlier command(s) with other settings are stored, but not shown.")
    if pending := sum(row is None for row in rows.values()):
        notes.append(
            f"{pending} results were asked for but are not in the store; running their command completes them."
        )
    order = list(identities)
    done = sorted(
        filter(None, rows.values()), key=lambda r: (positions[r["sample"]], order.index(r["method"]), r["budget"])
    )
    config = newest["config"]
    notes += _add_extra_scores(done, newest)
    borrowed, given_specs = _borrowed([job for _, job in jobs], done), {}
    if borrowed:
        given_specs = newest["against"]["methods"]
        names, count = dict.fromkeys(row["method"] for row in borrowed), len({row["sample"] for row in borrowed})
        notes.append(
            f"{', '.join(names)}: scores on {count} samples are from {newest['against']['source']}, "
            "with no times, maps or extra scores."
        )
    elif "against" in newest:
        notes.append(f"{newest['against']['source']} adds no method that was not run here.")
    return Section(
        experiment=config["name"],
        name=f"{config['name']} {newest['variant']}".strip(),
        rows=frame(done + borrowed, config.get("extra_scores", ())),
        origin="run",
        stand_in=bool(stand_ins(config)),
        open_model=has_open_model(config),
        jobs=[job for _, job in jobs],
        skipped=[cases[name] for name in positions if name in cases and cases[name]["status"] == "skipped"],
        notes=notes,
        settings=_settings(newest["variant"]),
        given_specs=given_specs,
    )


def _borrowed(jobs: list[JobRecord], own: list[Facts]) -> list[Facts]:
    """From the file that the newest command was run against. A method that was run here keeps its own rows."""
    if "against" not in jobs[0]:
        return []
    cases, methods = {row["sample"]: row for row in own}, {row["method"] for row in own}
    parts = (
        job["against"] for job in jobs if "against" in job and job["against"]["hash"] == jobs[0]["against"]["hash"]
    )
    rows = {(row["sample"], row["label"]): row for part in parts for row in part["rows"]}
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
            facts = row["store"].facts("scores", score_key(row["key"], identity))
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
    name = label(method, budget)
    unreadable = {"status": "failed", "reason": case["reason"]}
    facts = unreadable if case["status"] == "failed" else store.facts("results", case["results"][name])
    if facts is None:
        return None
    sample = {"sample": case["id"], "group": case["group"] or case["id"], "store": store, "case": case["key"]}
    return {**facts, **sample, "method": method, "budget": budget or 0, "label": name}

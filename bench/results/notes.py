"""What a reader must know of a result set's rows: what is left out, what is missing, and what misleads."""

import logging
from collections import Counter

from bench.base.schema import CaseRecord, ResultRow
from bench.config.settings import shard
from bench.results import marks
from bench.results.job_groups import JobGroup, Place, budgets_of
from bench.results.result_set import ResultSet
from datasets.notices import some

_TIES, _SIGNS = "Tied pixels", "Some maps have no negative value"


def stepping_over(rows: list[ResultRow], points: int) -> list[str]:
    maps = _maps_with("steps_over_top", rows)
    if not maps:
        return []
    effect = f"make the {points} quantiles step over the top region of some maps ({maps}), so AUC+ gives it no credit"
    return [f"{_TIES} {effect}. curves=around_ties mends that."]


def lacking_a_sign(rows: list[ResultRow]) -> list[str]:
    maps = _maps_with("lacks_a_sign", rows)
    if not maps:
        return []
    effect = "but were negated, because their method is signed and their image lowers the explained value"
    return [f"{_SIGNS} ({maps}), {effect}. If they are only sizes, as GradCAM's are, set the method's signed=false."]


def _maps_with(flag: str, rows: list[ResultRow]) -> str:
    """Return how many maps of each label have this flag, in words. The text is empty if none has."""
    counts = Counter(row["label"] for row in rows if row.get(flag))
    return some(f"{count} of {name}" for name, count in counts.items())


def warn_about(result_sets: list[ResultSet]) -> None:
    """Log what makes scores misleading, since a report may not be read or even written."""
    marks.warn(row for results in result_sets for row in results._marked)
    notes = [note for results in result_sets for note in results.notes]
    for note in dict.fromkeys(notes):
        if note.startswith((_TIES, _SIGNS)):
            logging.getLogger(__name__).warning("%s", note)


def left_out(group: JobGroup, shown: list[ResultRow]) -> list[str]:
    keys = {row.get("key") for row in shown}
    commands = set()
    for job in (*group.unlike, *(job for _, job in group.joined)):
        if any(key not in keys for case in job["cases"] for key in case["results"].values()):
            commands.add(job["command"] or job["id"])
    if not commands:
        return []
    return [
        f"Results of {len(commands)} earlier command(s) with other settings, samples or code are stored, but not shown."
    ]


def missing_shards(group: JobGroup, cases: dict[str, CaseRecord], rows: dict[Place, ResultRow | None]) -> list[str]:
    """Return a note on the shards in which some sample has not been run with the command's methods."""
    job = group.newest
    _, count = shard(job["config"])
    if count == 1 or not job["command"]:
        return []

    def is_complete(sample: str) -> bool:
        return all((sample, method, budget) in rows for method, budget in budgets_of(job["methods"]))

    wanted = [name for name in job["selected"] if name not in cases or cases[name]["status"] != "skipped"]
    lacking = [name for name in wanted if not is_complete(name)]
    if not lacking:
        return []
    positions = {name: position for position, name in enumerate(job["listed"])}
    indices = sorted({positions[name] % count for name in lacking})
    shards = [f"{index}/{count}" for index in indices]
    missing = f"Shard {shards[0]} is missing" if len(shards) == 1 else f"Shards {some(shards, 20)} are missing"
    return [f"{missing}, so {len(lacking)} of the {len(wanted)} samples lack their results."]

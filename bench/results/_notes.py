"""What a reader must know of a section's rows: what is left out, what is missing, and what misleads."""

import logging
from collections import Counter

from bench.base.schema import CaseRecord, Facts
from bench.config.settings import shard
from bench.results import _marks
from bench.results._series import Place, Series, budgets_of
from bench.results.section import Section
from datasets.notices import some

_TIES, _SIGNS = "Tied pixels", "Some maps have no negative value"


def stepping_over(rows: list[Facts], points: int) -> list[str]:
    maps = _maps_with("steps_over_top", rows)
    if not maps:
        return []
    effect = f"make the {points} quantiles step over the top region of some maps ({maps}), so AUC+ gives it no credit"
    return [f"{_TIES} {effect}. curves=around_ties mends that."]


def lacking_a_sign(rows: list[Facts]) -> list[str]:
    maps = _maps_with("lacks_a_sign", rows)
    if not maps:
        return []
    effect = "but were negated, because their method is signed and their image lowers the explained value"
    return [f"{_SIGNS} ({maps}), {effect}. If they are only sizes, as GradCAM's are, set the method's signed=false."]


def _maps_with(fact: str, rows: list[Facts]) -> str:
    """How many maps of each label have this fact, in words. Empty if none has."""
    counts = Counter(row["label"] for row in rows if row.get(fact))
    return some(f"{count} of {name}" for name, count in counts.items())


def warn_about(sections: list[Section]) -> None:
    """Of what makes scores misleading, since a report may not be read or even written."""
    _marks.warn(row for section in sections for row in section._marked)
    for note in dict.fromkeys(
        note for section in sections for note in section.notes if note.startswith((_TIES, _SIGNS))
    ):
        logging.getLogger(__name__).warning("%s", note)


def left_out(series: Series, shown: list[Facts]) -> list[str]:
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


def missing_shards(series: Series, cases: dict[str, CaseRecord], rows: dict[Place, Facts | None]) -> list[str]:
    """Those in which some sample has not been run with the command's methods."""
    job, (_, count) = series.newest, shard(series.newest["config"])
    if count == 1 or not job["command"]:
        return []
    positions = {name: position for position, name in enumerate(job["listed"])}
    wanted = [name for name in job["selected"] if name not in cases or cases[name]["status"] != "skipped"]
    lacking = [name for name in wanted if any((name, *one) not in rows for one in budgets_of(job["methods"]))]
    if not lacking:
        return []
    shards = [f"{index}/{count}" for index in sorted({positions[name] % count for name in lacking})]
    lack = f"{len(lacking)} of the {len(wanted)} samples lack their results"
    return [
        f"Shard {shards[0]} is missing, so {lack}."
        if len(shards) == 1
        else f"Shards {some(shards, 20)} are missing, so {lack}."
    ]

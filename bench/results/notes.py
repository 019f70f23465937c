"""What a reader must know of a result set's rows: what is left out, what is missing, and what misleads."""

import logging
from collections import Counter
from collections.abc import Mapping

from bench.base.messages import count_in_words
from bench.base.schema import CaseRecord, JobRecord, label
from bench.config.settings import shard
from bench.results.job_groups import JobGroup, Place, Result, budgets_of
from bench.results.result_set import ResultSet
from datasets.notices import some

_WORDS_OF_A_KIND = 3  # reasons that begin alike differ only in their classes and numbers
_MOST_KINDS = 8


def notes_on(
    group: JobGroup,
    joined: list[JobRecord],
    cases: dict[str, CaseRecord],
    places: dict[Place, Result | None],
    absent_scores: Counter[tuple[str, str]],
    borrowed: list[Result],
) -> list[str]:
    """Return the jobs' own notes, and those on where the rows come from and which are lacking."""
    jobs, results = [*(job for _, job in group.own), *joined], [result for result in places.values() if result]
    notes = list(dict.fromkeys(note for job in jobs for note in job["notes"]))
    if joined:
        commands = len({job["command"] for job in joined})
        counted = f"{sum(result['is_joined'] for result in results)} of these {len(results)} results"
        notes.append(f"{counted} are from {commands} earlier command(s), in the same setting and on the same data.")
    notes += _left_out(group, results) + _missing_shards(group, cases, places)
    if pending := len(places) - len(results):
        notes.append(
            f"{pending} results were asked for but are not in the store; running their command completes them."
        )
    notes += [f"{title} is absent for {count} results: {reason}." for (title, reason), count in absent_scores.items()]
    if "against" in group.newest:
        notes.append(_on_borrowed(borrowed, group.newest["against"]["source"]))
    return notes


def warnings_on(results: list[Result], points: int) -> list[str]:
    """Return a note on each thing that makes these results' scores misleading."""
    counts = Counter(label(result["method"], result["budget"]) for result in results if result.get("steps_over_top"))
    if not counts:
        return []
    maps = some(f"{count} of {name}" for name, count in counts.items())
    effect = f"make the {points} quantiles step over the top region of some maps ({maps})"
    return [f"Tied pixels {effect}, so AUC+ gives it no credit. curves=around_ties mends that."]


def why_skipped(reasons: Mapping[str, str | None]) -> list[str]:
    """Return a line for each kind of reason that these samples were skipped for, with its count and an example."""
    kinds: dict[str, list[str]] = {}
    for sample, reason in reasons.items():
        kinds.setdefault(" ".join(str(reason).split()[:_WORDS_OF_A_KIND]), []).append(sample)
    return [
        f"Skipped {count_in_words(len(samples), 'sample')}{', such as' if samples[1:] else ':'} {samples[0]}, "
        f"because {str(reasons[samples[0]]).removesuffix('.')}."
        for samples in sorted(kinds.values(), key=len, reverse=True)[:_MOST_KINDS]
    ]


def warn_about(result_sets: list[ResultSet]) -> None:
    """Log what makes scores misleading, since a report may not be read or even written."""
    for warning in dict.fromkeys(warning for results in result_sets for warning in results.description.warnings):
        logging.getLogger(__name__).warning("%s", warning)


def _on_borrowed(rows: list[Result], source: str) -> str:
    if not rows:
        return f"{source} adds no method that was not run here."
    names, count = dict.fromkeys(row["method"] for row in rows), len({row["sample"] for row in rows})
    return f"{', '.join(names)}: scores on {count} samples are from {source}, with no times, maps or extra scores."


def _left_out(group: JobGroup, shown: list[Result]) -> list[str]:
    keys = {result.get("key") for result in shown}
    commands = set()
    for job in (*group.unlike, *(job for _, job in group.joined)):
        if any(key not in keys for case in job["cases"] for key in case["results"].values()):
            commands.add(job["command"] or job["id"])
    if not commands:
        return []
    return [
        f"Results of {len(commands)} earlier command(s) with other settings, samples or code are stored, but not shown."
    ]


def _missing_shards(group: JobGroup, cases: dict[str, CaseRecord], places: dict[Place, Result | None]) -> list[str]:
    """Return a note on the shards in which some sample has not been run with the command's methods."""
    job = group.newest
    _, count = shard(job["config"])
    if count == 1 or not job["command"]:
        return []

    def is_complete(sample: str) -> bool:
        return all((sample, method, budget) in places for method, budget in budgets_of(job["methods"]))

    wanted = [name for name in job["selected"] if name not in cases or cases[name]["status"] != "skipped"]
    lacking = [name for name in wanted if not is_complete(name)]
    if not lacking:
        return []
    positions = {name: position for position, name in enumerate(job["listed"])}
    indices = sorted({positions[name] % count for name in lacking})
    shards = [f"{index}/{count}" for index in indices]
    missing = f"Shard {shards[0]} is missing" if len(shards) == 1 else f"Shards {some(shards, 20)} are missing"
    return [f"{missing}, so {len(lacking)} of the {len(wanted)} samples lack their results."]

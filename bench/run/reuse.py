"""Check the user's methods, guides and scores before their stored results are reused.

A key knows only the file that defines such a part. So each stored result has the hashes of the user's modules that were
loaded when it was made, and one of the results is made again and compared. If either has changed, the part takes its
next *revision*, which has other keys. An earlier revision serves again if the change is undone.
"""

import logging
import uuid
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from bench.base.schema import JobRecord, Spec
from bench.base.targets import nested_specs
from bench.base.user_code import are_unchanged
from bench.results.job_groups import budgets_of
from bench.results.keys import MethodIdentity, score_key, slot
from bench.results.result_set import SCORES
from bench.run.extra_scores import Score
from bench.run.isolation import Isolation
from bench.run.job import Job
from bench.run.method import Method
from bench.run.samples import Case, Selection
from bench.run.tasks import MakeMaps, MeasureScore
from bench.run.workers import Task, work_through

_TOLERANCE = 1e-3  # of a score, and as a share of a map's spread. Another engine or device rounds differently
log = logging.getLogger(__name__)


class _Stored(NamedTuple):
    """A result in the store. Its task is None if this job cannot make it again."""

    fields: Any
    budget: int | None = None
    task: Task | None = None


def choose_revisions(job: Job, isolation: Isolation, selection: Selection, command: str | None) -> None:
    """Give each of the user's methods and scores the first revision whose stored results it still gives."""
    cases = {case.id: case for case in (*selection.cases, *selection.common) if case.status == "kept"}
    siblings = [earlier for earlier in job.earlier_jobs if earlier["command"] == command]
    for method in (method for method in job.methods if not method.is_built_in):
        records = (record for sibling in siblings for record in sibling["methods"])
        chosen = next((one["revision"] for one in records if one["identity"] == method.identity.digest), None)
        if chosen is None:  # else an earlier job of the same sweep has checked it
            chosen = _first_that_holds(job, isolation, method.name, method.spec, partial(_maps, job, cases, method))
        method.identity = replace(method.identity, revision=chosen)
    for score in (score for score in job.scores if not score.is_built_in):
        values = partial(_values, job, cases, score)
        score.revision = _first_that_holds(job, isolation, score.key, score.spec, values)


def _first_that_holds(
    job: Job, isolation: Isolation, name: str, spec: Spec, stored_under: Callable[[int], Iterator[_Stored]]
) -> int:
    has_changed = False
    for revision in count():
        stored = [one for one in stored_under(revision) if one.fields and one.fields["status"] == "ok"]
        if not stored:
            break
        if not (repeatable := [one for one in stored if one.task]):
            continue
        files = {tuple(one.fields.get("files", {}).items()) for one in stored}
        # A score that is undefined, or 0, shows little of its function.
        chosen = max(repeatable, key=lambda one: (bool(one.fields.get("value")), one.budget or 0))
        if all(are_unchanged(dict(one)) for one in files) and _comes_out_again(job, isolation, name, spec, chosen):
            return revision
        has_changed = True
    if has_changed:
        log.info("%s is no longer the code that gave its stored results, so it starts anew.", name)
    return revision


def _comes_out_again(job: Job, isolation: Isolation, name: str, spec: Spec, stored: _Stored) -> bool:
    assert stored.task
    then = _numbers(job, stored.task.kind, stored.task.keys[stored.budget])
    now = _make_again(job, isolation, stored.task, stored.budget)
    if _agree(then, now):
        return True
    if now is None or _agree(now, _make_again(job, isolation, stored.task, stored.budget)):
        return False
    if any(one.get("version") is not None for one in (spec, *nested_specs(spec))):
        return True  # it cannot be checked, and the user has vouched for it
    remedy = "Draw its random numbers from `seed`, or give it a `version` and raise that whenever it changes."
    log.warning("%s gives another result each time, so it cannot be checked or reused. %s", name, remedy)
    return False


def _make_again(job: Job, isolation: Isolation, task: Task, budget: int | None) -> list[np.ndarray] | None:
    """Run a task as any other, under keys that nothing else has."""
    again = replace(task, keys={one: uuid.uuid4().hex for one in task.keys})
    try:
        work_through(job, isolation, [again], f"Checking {task.name}")
        return _numbers(job, task.kind, again.keys[budget])
    finally:
        for key in again.keys.values():
            job.store.path(task.kind, key).unlink(missing_ok=True)


def _numbers(job: Job, kind: Any, key: str) -> list[np.ndarray] | None:
    """Return the scores and calls of a stored result, and its map if it has one."""
    fields = job.store.read(kind, key)
    if fields is None or fields["status"] != "ok":
        return None
    numbers = [np.array(fields.get(name, np.nan), float) for name in ("value", "model_calls", *SCORES)]
    return [*numbers, *([job.store.arrays(kind, key)["map"]] if kind == "results" else [])]


def _agree(one: list[np.ndarray] | None, other: list[np.ndarray] | None) -> bool:
    if one is None or other is None:
        return False
    for ours, theirs in zip(one, other, strict=True):
        scale = np.ptp(ours) if ours.ndim else np.nan_to_num(np.abs(ours))
        if not np.allclose(ours, theirs, rtol=1e-6, atol=_TOLERANCE * scale, equal_nan=True):
            return False
    return True


def _maps(job: Job, cases: dict[str, Case], method: Method, revision: int) -> Iterator[_Stored]:
    """Yield the method's results under this revision: on the job's cases, and on the folder's other samples."""
    method = replace(method, identity=replace(method.identity, revision=revision))
    asked = {method.budgets}
    for earlier in job.earlier_jobs:
        for record in earlier["methods"]:
            if not method.identity.difference(MethodIdentity.of_record(record)):
                asked.add(tuple(record["budgets"]))
                for other in (case for case in earlier["cases"] if case["id"] not in cases):
                    keys = (other["results"].get(slot(record["name"], budget), "") for budget in record["budgets"])
                    yield from (_Stored(job.store.read("results", key)) for key in keys)
    # A method that shares work between budgets is made again with them all.
    groups = asked if "budgets" in method.spec["inputs"] else {(budget,) for budgets in asked for budget in budgets}
    for case in cases.values():
        for budgets in sorted(groups, key=lambda budgets: (budgets != method.budgets, str(budgets))):
            task = MakeMaps.of(case, method, budgets)
            yield from (_Stored(job.store.read("results", key), budget, task) for budget, key in task.keys.items())


def _values(job: Job, cases: dict[str, Case], score: Score, revision: int) -> Iterator[_Stored]:
    """Yield the score's values under this revision, for every map that the folder's jobs have listed."""
    score, seen = replace(score, revision=revision), set()
    for earlier in (earlier for earlier in job.earlier_jobs if score.identity in earlier["scores"].values()):
        for sample, case_key, method, budget, key in _listed(earlier):
            result = None if key in seen else job.store.read("results", key)
            seen.add(key)
            if result is None:
                continue
            map_key = result.get("map_key", key)
            fields = job.store.read("scores", score_key(map_key, score.identity))
            has_the_case = sample in cases and cases[sample].key == case_key
            has_the_method = "explain" not in score.spec["inputs"] or method in (one.name for one in job.methods)
            if has_the_case and has_the_method:
                yield _Stored(fields, budget, MeasureScore.of(cases[sample], method, budget, map_key, score))
            else:
                yield _Stored(fields)


def _listed(job: JobRecord) -> Iterator[tuple[str, str, str, int | None, str]]:
    """Yield the sample, case, method, budget and key of each result that a job asked for."""
    for case in (case for case in job["cases"] if case["status"] == "kept"):
        for method, budget in budgets_of(job["methods"]):
            yield case["id"], case["key"], method, budget, case["results"][slot(method, budget)]

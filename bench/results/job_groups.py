"""Which of a folder's jobs stand behind one result set of a report."""

from dataclasses import dataclass, field
from typing import Any

from bench.base.schema import CaseRecord, JobRecord, MethodRecord
from bench.results.keys import CaseIdentity, MethodIdentity, may_share_a_table
from bench.results.store import Store

Jobs = list[tuple[Store, JobRecord]]
Place = tuple[str, str, int | None]  # of a row: its sample, method and budget
Result = dict[str, Any]  # as it is stored, with its place and the `store` and `case` that lead to its map


@dataclass
class JobGroup:
    """The jobs behind one result set. Each list has the newest first."""

    store: Store  # the first that holds any of them
    own: Jobs  # the command's
    joined: Jobs = field(default_factory=list)  # other commands', in the same setting
    unlike: list[JobRecord] = field(default_factory=list)  # those in the folder that no result set shows

    @property
    def newest(self) -> JobRecord:
        return self.own[0][1]

    @property
    def jobs(self) -> list[JobRecord]:
        return [job for _, job in (*self.own, *self.joined)]

    def methods(self) -> dict[str, MethodIdentity]:
        """Return what each name means. The command's own word goes first, and then the newest."""
        methods = (method for job in reversed(self.jobs) for method in job["methods"])
        return {method["name"]: MethodIdentity.of_record(method) for method in methods}

    def cases(self) -> dict[str, CaseRecord]:
        """Return each selected sample as it was last examined, in the dataset's order."""
        selected = {name for _, job in self.own for name in job["selected"]}
        examined = (case for job in reversed(self.jobs) for case in (*job["common"], *job["cases"]))
        latest = {case["id"]: case for case in examined}
        return {name: latest[name] for name in self.newest["listed"] if name in selected and name in latest}

    def is_completed_by(self, other: "JobGroup") -> bool:
        """Return whether the two are parts of one run, such as its shards, so that joining them hides no result."""
        ours, theirs = self.newest, other.newest
        if _part_of(ours) != _part_of(theirs) or _asked_of_all(ours) != _asked_of_all(theirs):
            return False
        methods, cases = other.methods(), other.cases()
        has_other_methods = any(one.difference(methods.get(name, one)) for name, one in self.methods().items())
        has_other_images = any(
            CaseIdentity.of_record(case).difference(CaseIdentity.of_record(cases.get(name, case)))
            for name, case in self.cases().items()
        )
        overlaps = not self.places().isdisjoint(other.places())
        return not (has_other_methods or has_other_images or overlaps) and may_share_a_table(ours, theirs)

    def take_in(self, other: "JobGroup") -> None:
        self.own, self.joined = newest_first(self.own + other.own), newest_first(self.joined + other.joined)
        self.unlike += other.unlike

    def places(self) -> set[Place]:
        """Return the rows that its command asked for."""
        return {
            (case["id"], method, budget)
            for _, job in self.own
            for case in job["cases"]
            for method, budget in budgets_of(job["methods"])
        }


def job_groups(store: Store, own: list[JobRecord], stored: list[JobRecord]) -> list[JobGroup]:
    """Group a command's `own` jobs by experiment and swept values, each with the `stored` jobs that may join it."""
    groups: list[JobGroup] = []
    for _, job in newest_first([(store, job) for job in own]):
        group = next((group for group in groups if _belongs_with(job, group)), None)
        if group is None:
            groups.append(JobGroup(store, [(store, job)]))
        elif may_share_a_table(group.newest, job):
            group.own.append((store, job))
        else:
            group.unlike.append(job)
    own_ids, parts = {job["id"] for job in own}, {_part_of(job) for job in own}
    for group in groups:
        for job in (job for job in stored if job["id"] not in own_ids):
            is_same_part = _part_of(job) == _part_of(group.newest)
            if is_same_part and may_share_a_table(group.newest, job):
                group.joined.append((store, job))
            elif is_same_part or _part_of(job) not in parts:
                group.unlike.append(job)
    return groups


def _belongs_with(job: JobRecord, group: JobGroup) -> bool:
    """One sweep may run two experiments, or two methods, of one name. Neither may hide the other."""
    if _part_of(job) != _part_of(group.newest):
        return False
    if not job["command"]:  # it is not known to be of the same command
        return True
    digests = {name: method.digest for name, method in group.methods().items()}
    has_same_methods = all(digests.get(one["name"], one["identity"]) == one["identity"] for one in job["methods"])
    has_same_scores = job["config"]["scores"] == group.newest["config"]["scores"]
    return has_same_methods and has_same_scores and job["setting"] == group.newest["setting"]


def _part_of(job: JobRecord) -> tuple[str, str]:
    """Return a job's experiment, and its values of the swept keys."""
    return job["config"]["name"], str(job["swept"])


def _asked_of_all(job: JobRecord) -> tuple[Any, ...]:
    """Return what a result set takes from its newest job alone."""
    return job["listed"], job["scores"], job["against"]["hash"] if "against" in job else None


def newest_first(jobs: Jobs) -> Jobs:
    return sorted(jobs, key=lambda pair: pair[1]["started"], reverse=True)


def budgets_of(methods: list[MethodRecord]) -> list[tuple[str, int | None]]:
    return [(method["name"], budget) for method in methods for budget in method["budgets"]]

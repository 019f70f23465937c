"""Which of a folder's jobs stand behind one result set of a report."""

from dataclasses import dataclass, field

from bench.base.schema import CaseRecord, JobRecord, MethodRecord
from bench.results.keys import MethodIdentity, may_share_a_table
from bench.results.store import Store

Jobs = list[tuple[Store, JobRecord]]
Place = tuple[str, str, int | None]  # of a row: its sample, method and budget


@dataclass
class JobGroup:
    """The jobs behind one result set. Each list has the newest first."""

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
        examined = (case for job in reversed(self.jobs) for case in (*job.get("common", ()), *job["cases"]))
        latest = {case["id"]: case for case in examined}
        return {name: latest[name] for name in self.newest["listed"] if name in selected and name in latest}

    def is_twin_of(self, other: "JobGroup") -> bool:
        """Return whether the two are shards of one run that were written to different folders."""
        theirs = other.methods()
        has_other_methods = any(one.difference(theirs.get(name, one)) for name, one in self.methods().items())
        is_same_part = _part_of(self.newest) == _part_of(other.newest)
        return is_same_part and not has_other_methods and may_share_a_table(self.newest, other.newest)


def job_groups(store: Store, own: list[JobRecord], stored: list[JobRecord]) -> list[JobGroup]:
    """Group a command's `own` jobs by experiment and swept values, each with the `stored` jobs that may join it."""
    own_ids, found = {job["id"] for job in own}, dict[tuple[str, str], JobGroup]()
    others = [job for job in stored if job["id"] not in own_ids]
    for _, job in newest_first([(store, job) for job in own]):
        group = found.setdefault(_part_of(job), JobGroup([]))
        if not group.own or may_share_a_table(group.newest, job):
            group.own.append((store, job))
        else:
            group.unlike.append(job)
    for part, group in found.items():
        for job in others:
            if _part_of(job) == part and may_share_a_table(group.newest, job):
                group.joined.append((store, job))
            elif _part_of(job) == part or _part_of(job) not in found:
                group.unlike.append(job)
    return list(found.values())


def _part_of(job: JobRecord) -> tuple[str, str]:
    """Return a job's experiment, and its values of the swept keys."""
    return job["config"]["name"], str(job["swept"])


def newest_first(jobs: Jobs) -> Jobs:
    return sorted(jobs, key=lambda pair: pair[1]["started"], reverse=True)


def budgets_of(methods: list[MethodRecord]) -> list[tuple[str, int | None]]:
    return [(method["name"], budget) for method in methods for budget in method["budgets"]]

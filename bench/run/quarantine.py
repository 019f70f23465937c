"""Work during which a process has died is tried again apart, so that it fails alone if it kills that one too."""

import logging

from bench.base.processes import WorkerDied
from bench.run.helper_process import Helper
from bench.run.job import Case, Job, Missing
from bench.run.schedulers.in_processes import can_start_workers
from bench.run.schedulers.interface import Work
from datasets.notices import some

_KILLED = "It killed its process, perhaps by running out of memory"
_NOT_TRIED = "A process died while it was at work on this, so this run left it out. The next tries it again"
log = logging.getLogger(__name__)


def read_suspect_samples(job: Job) -> None:
    """Try each sample that may have killed a process in a helper. Those that kill it too will fail."""
    with Helper(job.config) as helper:
        for position, entry in enumerate(job.entries):
            if job._crashes.has_crashed(entry.id):
                job._crashes.forget(entry.id)
                if not _can_have_a_helper(job):
                    job._unreadable[entry.id] = _NOT_TRIED
                    continue
                try:
                    helper.call(_read, position)
                except WorkerDied:
                    job._unreadable[entry.id] = _KILLED


def split(job: Job, work: Work) -> tuple[Work, Work]:
    """Return the ordinary work, and the suspect work with one method in each item."""
    ordinary: Work = []
    suspect: Work = []
    for case, missing in work:
        is_suspect = job._crashes.has_crashed(case.id)
        apart = [name for name in missing if is_suspect or job._crashes.has_crashed(case.id, name)]
        suspect += [(case, {name: missing[name]}) for name in apart]
        if rest := {name: budgets for name, budgets in missing.items() if name not in apart}:
            ordinary.append((case, rest))
    return ordinary, suspect


def compute_suspect_work(job: Job, work: Work) -> None:
    names = [f"{method} on {case.id}" for case, missing in work for method in missing]
    log.warning("A process died while it was at work on %s.", some(names))
    with Helper(job.config) as helper:
        for case, missing in work:
            (method,) = missing
            job._crashes.forget(case.id)
            job._crashes.forget(case.id, method)
            if not _can_have_a_helper(job):
                job._store_failures(case, missing, _NOT_TRIED)
                continue
            try:
                helper.call(_compute, case, missing)
            except WorkerDied:
                job._store_failures(case, {method: job.missing(case).get(method, [])}, _KILLED)


def _can_have_a_helper(job: Job) -> bool:
    return can_start_workers() and not job._parts.has_objects_in_memory


def _read(job: Job, position: int) -> None:
    with job._crashes.watching(job.entries[position].id):
        job._case(position)


def _compute(job: Job, case: Case, missing: Missing) -> None:
    job.compute(case, missing)

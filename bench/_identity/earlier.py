"""What earlier releases stored, in today's terms. No other module knows that their records had less in them."""

from collections.abc import Callable, Iterable, Mapping

from bench._identity.result import ResultIdentity, slot, truth_hash
from bench.base.schema import Arrays, JobRecord, StoredCase, label


def upgraded_job(job: JobRecord) -> JobRecord:
    """Their jobs count as one command that selected every sample, so a folder reports what it did for them."""
    if "command" in job:
        return job
    # They listed a result under its shown label, and of two methods with one label the later took the place.
    slots = {
        label(one["name"], budget): slot(one["name"], budget) for one in job["methods"] for budget in one["budgets"]
    }
    for case in job["cases"]:
        case["results"] = {slots.get(name, name): key for name, key in case["results"].items()}
    return job | {"command": "", "selected": job["listed"], "outdated": []}


def upgraded_case(
    stored: StoredCase, arrays: Callable[[], Arrays], found: StoredCase, adapted: bool
) -> StoredCase | None:
    """A stored case, with what it lacks for a comparison with the one `found` today. None if its results were wrong.

    `adapted` says whether the harness now reads the network in a way of its own.
    """
    if "skipped" in (stored["status"], found["status"]):
        return stored
    if "witness" not in stored:
        # The first release took a network with one output for one class, and stored no names of classes.
        if adapted and "class_names" not in stored:
            return None
        if found["witness"]["arithmetic"]:  # the first two did not say which engine had rounded their results
            return None
    return stored if "truth_hash" in stored else stored | {"truth_hash": truth_hash(arrays().get("truth"))}


class EarlierKeys:
    """Their keys left out the packages' versions. A result keeps such a key if its jobs had today's versions."""

    def __init__(self, jobs: Iterable[JobRecord]) -> None:
        self._versions: dict[str, list[Mapping[str, str]]] = {}
        for job in jobs:
            for method in job["methods"]:
                slots = [slot(method["name"], budget) for budget in method["budgets"]]
                for key in (case["results"].get(one) for case in job["cases"] for one in slots):
                    self._versions.setdefault(key or "", []).append(method.get("packages", job["packages"]))

    def key_of(self, identity: ResultIdentity) -> str:
        recorded = self._versions.get(identity.key_for_any_packages)
        if recorded and all(identity.method.packages.items() <= versions.items() for versions in recorded):
            return identity.key_for_any_packages
        return identity.key

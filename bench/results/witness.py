"""Whether two accounts of a model's behaviour on a sample are of the same model."""

from collections.abc import Sequence

import numpy as np

from bench.base.schema import CaseRecord, JobRecord, Witness

# Another device or thread count rounds differently: by these shares of the values' spread, and of their size.
_OF_SPREAD, _OF_SIZE = 2e-5, 4e-6
_OF_A_GRADIENT = 1e-2  # rounding flips some ReLUs


def are_close(one: Sequence[float], other: Sequence[float], of_size: float = _OF_SIZE) -> bool:
    if len(one) != len(other) or not len(one):
        return len(one) == len(other)
    return bool(np.abs(np.subtract(one, other)).max() <= _OF_SPREAD * np.ptp(one) + of_size * np.abs(one).max())


def agree(one: Witness, other: Witness) -> bool:
    return (
        (one["arithmetic"], one["files"]) == (other["arithmetic"], other["files"])
        and are_close(one["values"], other["values"])
        and are_close(one["all_outputs"], other["all_outputs"], _OF_SPREAD)
        and are_close(one["slopes"], other["slopes"], _OF_A_GRADIENT)
    )


def contradict(one: JobRecord, other: JobRecord) -> bool:
    """Whether two jobs saw one sample differently, so that their model was not the same whatever its settings."""
    ours, theirs = _seen(one), _seen(other)
    for case, twin in ((ours[digest], theirs[digest]) for digest in ours.keys() & theirs.keys()):
        first, second = case.get("witness"), twin.get("witness")
        if (case["key"], case["status"]) != (twin["key"], twin["status"]) or (
            first and second and not agree(first, second)
        ):
            return True
    return False


def _seen(job: JobRecord) -> dict[str | None, CaseRecord]:
    return {case["digest"]: case for case in (*job["cases"], *job.get("common", ())) if case["key"]}

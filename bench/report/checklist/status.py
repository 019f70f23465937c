"""What may be said of a figure or table of the paper, given a run or the authors' rows."""

from collections import Counter
from collections.abc import Callable, Sequence
from enum import StrEnum
from typing import NamedTuple

from bench.base.messages import count_in_words
from bench.config.settings import dataset_name
from bench.report.analysis.published import all_compared
from bench.report.analysis.reproduction.scores import REDRAWN, UNPAIRED_PART
from bench.results.paper import published
from bench.results.result_set import ResultSet


class Status(StrEnum):
    """Where a row has two, the earlier one counts."""

    DIFFERS = "differs"
    REPRODUCED = "reproduced"
    UNDECIDED = "undecided"
    REDRAWN = "redrawn from the authors' rows"
    SUBSTITUTE = "another model or stand-in"
    NOT_RUN = "not run"

    @property
    def is_a_verdict(self) -> bool:
        return self in (Status.DIFFERS, Status.REPRODUCED, Status.UNDECIDED)


MEANINGS = {
    Status.REPRODUCED: "It was run on the paper's data and network, and every value is within the tolerance of theirs.",
    Status.DIFFERS: "It was run so, and some value lies clearly beyond the tolerance.",
    Status.UNDECIDED: "It was run so, but on too few images or methods to tell, or it is a picture with no values.",
    Status.REDRAWN: "It was drawn from the authors' own scores or answers. No model ran, so nothing is reproduced.",
    Status.SUBSTITUTE: "It was run, but with another network, other images or another game than the paper's.",
    Status.NOT_RUN: "There is nothing to draw it from.",
}


class Standing(NamedTuple):
    status: Status
    note: str


Judge = Callable[[ResultSet], Standing]


def sample_count(results: ResultSet) -> int:
    return results.ok["sample"].nunique()


def standing_of(results: ResultSet, judge: Judge) -> Standing:
    """Only results that we ran on the paper's data and network get as far as `judge`."""
    obstacle = results.reproduction.obstacle
    if obstacle == REDRAWN:
        return _of_their_rows(results)
    if obstacle is None and results.config:
        return judge(results)
    if obstacle == UNPAIRED_PART:
        return Standing(Status.UNDECIDED, "Run on a part of the paper's images, with no rows of theirs to pair with.")
    if not results.config:
        return Standing(Status.SUBSTITUTE, f"Nothing says what made the rows of {results.description.file}.")
    model, reason = results.config["model"]["about"]["name"], obstacle.removesuffix(": not comparable")
    return Standing(Status.SUBSTITUTE, f"Run with {model} on {dataset_name(results.config)} ({reason}).")


def across(result_sets: Sequence[ResultSet], parts: Sequence[str], judge: Judge) -> Standing:
    """Of a figure of several experiments, which is reproduced only if all of them are."""
    statuses = {results.experiment: standing_of(results, judge).status for results in result_sets}
    by_status: dict[Status, list[str]] = {}
    for part in parts:
        by_status.setdefault(statuses.get(part, Status.NOT_RUN), []).append(part)
    words = {Status.NOT_RUN: "missing", Status.REDRAWN: "at hand"}
    groups = "; ".join(f"{', '.join(own)} {words.get(status, status)}" for status, own in by_status.items())
    note = f"{'Their files' if Status.REDRAWN in by_status else 'Our runs'}: {groups}."
    if list(by_status) == [Status.REPRODUCED]:
        return Standing(Status.REPRODUCED, note)
    telling = (status for status in (Status.DIFFERS, Status.SUBSTITUTE, Status.REDRAWN) if status in by_status)
    return Standing(next(telling, Status.UNDECIDED), note)


def by_scores(results: ResultSet) -> Standing:
    outcomes = Counter(result.outcome for result in all_compared(results.reproduction))
    counts = ", ".join(f"{count} {outcome}" for outcome, count in outcomes.items()).replace("differs", "differ")
    note = f"Of {outcomes.total()} values: {counts}."
    if outcomes["differs"]:
        return Standing(Status.DIFFERS, note)
    return Standing(Status.REPRODUCED if list(outcomes) == ["reproduced"] else Status.UNDECIDED, note)


def by_eye(results: ResultSet) -> Standing:
    return Standing(Status.UNDECIDED, "Drawn on the first samples, and not on the paper's own choice. Compare by eye.")


def by_size(results: ResultSet) -> Standing:
    """Of Table 1, whose sizes are the samples that each network keeps."""
    if not has_every_sample(results):
        return Standing(Status.UNDECIDED, "")
    is_the_same = sample_count(results) == published()[results.experiment]["samples"]
    return Standing(Status.REPRODUCED if is_the_same else Status.DIFFERS, "")


def has_every_sample(results: ResultSet) -> bool:
    """Return whether each sample of the paper's whole dataset was scored or skipped."""
    examined = sample_count(results) + len(results.description.skipped)
    return examined == results.config["dataset"]["about"].get("expected")


def _of_their_rows(results: ResultSet) -> Standing:
    count, whole = sample_count(results), published()[results.experiment]["samples"]
    note = f"{results.description.file} has {count_in_words(count, 'sample')}"
    if count < whole:
        return Standing(Status.REDRAWN, f"{note}, of the paper's {whole}.")
    if any(result.outcome == "differs" for result in results.reproduction.compared):
        return Standing(Status.REDRAWN, f"{note}, but their means are not those of the paper.")
    return Standing(Status.REDRAWN, f"{note}.")

"""What the experiments without scores leave in the store for the report. At run time these are plain dicts."""

from typing import NotRequired, TypedDict


class _Extra(TypedDict):
    key: NotRequired[str]  # the store adds it
    title: str
    stand_in: bool
    open_model: NotRequired[bool]


class Hierarchies(_Extra):
    """The outcome of `experiment=hierarchy`."""

    case: str
    depth: int
    marginals: dict[str, list[float]]  # the largest of each tree


class ExactErrors(_Extra):
    """The outcome of `experiment=exact`."""

    budgets: list[int]
    errors: dict[str, list[list[float]]]  # by method, sample and budget


class Ranking(TypedDict):
    participant: str
    image: str
    ranks: dict[str, int]  # by method


class StudyAnswers(_Extra):
    """The answers of the user study, E8."""

    source: str
    rankings: list[Ranking]


Extra = Hierarchies | ExactErrors | StudyAnswers

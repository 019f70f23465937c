"""The paper's figures and tables, and what there is to draw them from."""

import re
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

import yaml

from bench.base.schema import Arrays
from bench.results.result_set import ResultSet
from bench.results.store import Hierarchies, StudyAnswers


@dataclass(frozen=True)
class Item:
    """One entry of items.yaml, which explains the keys."""

    number: str
    caption: str
    shows: str
    parts: list[str]
    remark: str = ""

    @property
    def file_name(self) -> str:
        """As in figure_07, so that files sort in the paper's order."""
        return re.sub(r"(?<=figure_)\d$", r"0\g<0>", self.number.lower().replace(" ", "_"))


@cache
def items() -> list[Item]:
    entries = yaml.safe_load(Path(__file__).with_name("items.yaml").read_text(encoding="utf-8"))
    return [Item(**entry) for entry in entries]


@dataclass
class Evidence:
    """All that the page is made from. Each dict is by part, which is one of the paper's experiments."""

    ours: dict[str, ResultSet] = field(default_factory=dict)
    theirs: dict[str, ResultSet] = field(default_factory=dict)  # the authors' rows
    hierarchies: tuple[Hierarchies, Arrays] | None = None
    answers: StudyAnswers | None = None
    questionnaire: Path | None = None
    failures: dict[str, list[str]] = field(default_factory=dict)
    left_out: dict[str, str] = field(default_factory=dict)  # how the overrides leave nothing of a part
    needs: dict[str, str] = field(default_factory=dict)  # the paper's data and weights, and how to get them

    def fail(self, part: str, reason: str) -> None:
        self.failures.setdefault(part, []).append(reason)

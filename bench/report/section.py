"""The results of one experiment in one setting."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Literal, cast

import pandas as pd

from bench.files import safe_name
from bench.schema import CaseRecord, JobRecord
from bench.settings import EXTRA_SCORES, Config
from bench.store import Facts

if TYPE_CHECKING:
    from bench.reproduction.scores import Reproduction

SCORES = ("auc_plus", "auc_minus", "max_iou", "au_iou")
TITLES = {
    "auc_plus": "AUC+",
    "auc_minus": "AUC−",
    "max_iou": "max-IoU",
    "au_iou": "AU-IoU",
    "pointing": "Pointing",
    "seconds": "Seconds",
}
NUMBERS = (*SCORES, "seconds", "model_calls")
SET_UP = ("target", "empty", "full")  # in the authors' files: the explained class, ν(∅) and ν(N)
# `budget` is 0 where a method has none. `store`, `case` and `key` lead to the maps.
_TEXTS = ("sample", "group", "method", "label", "status", "reason", "engine", "store", "case", "key")
_PAPER_BUDGETS = (100, 500, 1000)
_MOST_BUDGETS_SHOWN = 4


def direction(score: str) -> int:
    """1 if higher is better, −1 if lower is."""
    return -1 if score in ("auc_minus", "seconds") else 1


def heading(score: str) -> str:
    return f"{TITLES[score]} {'↑' if direction(score) > 0 else '↓'}"


def frame(rows: list[Facts]) -> pd.DataFrame:
    numbers = [*NUMBERS, *EXTRA_SCORES, *SET_UP]
    table = pd.DataFrame(rows, columns=[*_TEXTS, "budget", *numbers], dtype=object)
    return table.astype(dict.fromkeys(numbers, float) | {"budget": int})


@dataclass(eq=False)
class Section:
    experiment: str
    name: str  # unique in its report
    rows: pd.DataFrame
    origin: Literal["run", "authors", "csv"]
    stand_in: bool = False
    jobs: list[JobRecord] = field(default_factory=list)  # newest first
    skipped: list[CaseRecord] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    reproduction: "Reproduction | None" = None  # set by the report

    @property
    def title(self) -> str:
        return self.name + " (stand-in)" * self.stand_in

    def file_name(self, content: str) -> str:
        return safe_name(self.name) + "_stand-in" * self.stand_in + f"_{content}" * (content != self.experiment)

    @property
    def config(self) -> Config:
        """Empty for results that come from a file."""
        return self.jobs[0]["config"] if self.jobs else cast(Config, {})

    @cached_property
    def ok(self) -> pd.DataFrame:
        return self.rows[self.rows.status == "ok"]

    @cached_property
    def methods(self) -> pd.DataFrame:
        """The method and budget of each label that has scores, in display order."""
        order = {name: index for index, name in enumerate(self.rows.method.unique())}
        table = self.ok.drop_duplicates("label").set_index("label")[["method", "budget"]]
        return table.assign(order=table.method.map(order)).sort_values(["order", "budget"])

    @cached_property
    def scores(self) -> list[str]:
        return [score for score in (*SCORES, *self.config.get("extra_scores", ())) if self.ok[score].notna().any()]

    @cached_property
    def swept(self) -> list[str]:
        """The methods that have a curve of budgets."""
        return [
            name for name, count in self.methods.method.value_counts(sort=False).items() if count >= _MOST_BUDGETS_SHOWN
        ]

    @cached_property
    def headline(self) -> list[str]:
        """The labels to draw and rank-test: of a long sweep, three budgets."""
        labels = []
        for _, own in self.methods.groupby("order"):
            if len(own) > _MOST_BUDGETS_SHOWN:
                usual = own[own.budget.isin(_PAPER_BUDGETS)]
                own = usual if len(usual) == len(_PAPER_BUDGETS) else own.iloc[[0, len(own) // 2, -1]]
            labels += list(own.index)
        return labels

    def labels_of(self, method: str) -> dict[int, str]:
        own = self.methods[self.methods.method == method]
        return dict(zip(own.budget.tolist(), own.index, strict=True))

    def wide(self, score: str) -> pd.DataFrame:
        """Samples × labels, with gaps."""
        return self._tables[score][0]

    def matrix(self, score: str) -> pd.DataFrame:
        """Only the samples that every method scored, so that means can be compared."""
        return self._tables[score][1]

    def comparable(self, score: str) -> pd.DataFrame:
        """`matrix`, unless the methods share no sample at all. `caveats` says which."""
        return shared if len(shared := self.matrix(score)) else self.wide(score)

    def groups(self, table: pd.DataFrame | pd.Series) -> pd.Series:
        """The source image of each row."""
        return self.ok.drop_duplicates("sample").set_index("sample").group[table.index]

    def caveats(self) -> list[str]:
        notes, samples = list(self.notes), self.ok["sample"].nunique()
        coverage: dict[int, list[str]] = {}
        for score in self.scores:
            coverage.setdefault(len(self.matrix(score)), []).append(TITLES[score])
        for shared, titles in coverage.items():
            if shared == 0:
                notes.append(f"{', '.join(titles)}: no sample has every method, so the means cover different samples.")
            elif shared < samples:
                notes.append(
                    f"{', '.join(titles)}: means cover the {shared} of {samples} samples that all methods scored."
                )
        for (method, status), rows in self.rows[self.rows.status != "ok"].groupby(["method", "status"], sort=False):
            reason = f": {rows.reason.iloc[0]}" if isinstance(rows.reason.iloc[0], str) else ""
            notes.append(f"{method}: {status} on {rows['sample'].nunique()} samples{reason}.")
        if len(engines := self.ok.engine.dropna().unique()) > 1:
            notes.append(f"The times come from several engines: {', '.join(engines)}.")
        if len({job["hardware"]["processor"] for job in self.jobs}) > 1:
            notes.append("The jobs ran on different processors, so their times differ for that reason too.")
        return notes

    @cached_property
    def _tables(self) -> dict[str, tuple[pd.DataFrame, pd.DataFrame]]:
        tables = {}
        for score in (*NUMBERS, *EXTRA_SCORES):
            table = self.ok.pivot(index="sample", columns="label", values=score)[self.methods.index]
            table = table.dropna(how="all").dropna(axis=1, how="all")
            tables[score] = table, table.dropna()
        return tables

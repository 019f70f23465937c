"""A result set: the results of one experiment in one setting, which a report ranks and tests together."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import Any

import pandas as pd
import yaml

from bench.base.environment import CONF
from bench.base.files import safe_name
from bench.base.messages import count_in_words
from bench.base.schema import Config, JobRecord, Spec, caveat, stand_in_suffix
from bench.base.schema import label as label_of
from bench.config.settings import EXTRA_SCORES, substitutes
from bench.results.fingerprints import Recognition, recognise
from bench.results.manifest import Description
from bench.results.scores_table import SCORES, Columns
from datasets.notices import some
from methods.map_colours import Scale, scale_of

_NEARLY_ALL = 0.9  # a method that failed on a stray sample is still compared with the rest
TITLES = {
    "auc_plus": "AUC+",
    "auc_minus": "AUC−",
    "max_iou": "max-IoU",
    "au_iou": "AU-IoU",
    "seconds": "Seconds",
}
LINKS = ["store", "case", "key"]  # lead from a row to its map, where the store is at hand
_PAPER_BUDGETS = (100, 500, 1000)
BUDGETS_OF_A_CURVE = 4  # fewer are no sweep, and of more the figures show only three
PAPERS_METHODS = ("BPT", "AA", "LIME", "GradCAM", "IDG", "LRP", "GradShap", "GradExpl")
_SIZES_ONLY = PAPERS_METHODS[3:]


def direction(score: str) -> int:
    """Return 1 if higher is better, and −1 if lower is."""
    return -1 if score in ("auc_minus", "seconds") else 1


def heading(score: str) -> str:
    return f"{TITLES[score]} {'↑' if direction(score) > 0 else '↓'}"


def natural_order(text: str) -> list[tuple[float, str]]:
    """Return a sort key that puts 2 before 8 before 32, and 0.05 before 0.5."""
    parts = re.split(r"((?:(?<![\w.])-)?\d+(?:\.\d+)?(?:e-?\d+)?)", text)
    return [(float(part), "") if index % 2 else (0, part) for index, part in enumerate(parts)]


@dataclass(eq=False)
class ResultSet:
    """One setting's part of the table of scores, and the views of it that tables and figures need.

    A *label* is a method with its budget, as in BPT-100. A *tier* is a table of samples × labels with no gaps.
    """

    rows: pd.DataFrame  # with each one's label and links. `budget` is 0 where a method has none
    description: Description
    jobs: list[JobRecord] = field(default_factory=list)  # newest first, where the store is at hand
    # Of the comparison with the authors' results.
    reproduction: Any = None
    compared_as: str | None = None  # the paper's experiment, for rows that do not name it
    reproduction_notes: list[str] = field(default_factory=list)
    # As the reader of a report chose them.
    chosen_reference: str | None = None
    chosen_title: str | None = None
    chosen_scores: Sequence[str] | None = None
    over_the_photo: bool = False
    # Each score's views, once they have been asked for.
    _wide: dict[str, pd.DataFrame] = field(default_factory=dict, init=False, repr=False)
    _tiers: dict[str, list[pd.DataFrame]] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def of(
        cls,
        table: pd.DataFrame,
        description: Description,
        links: pd.DataFrame | None = None,
        jobs: Sequence[JobRecord] = (),
    ) -> "ResultSet":
        """Make it from its rows of the table of scores, whether a store or a file supplied them."""
        kept = [name for name in Columns(list(description.scores)).types if name not in Columns().setting]
        rows = table.reindex(columns=kept).reset_index(drop=True)
        rows = rows.assign(budget=rows.budget.fillna(0).astype(int), model_calls=rows.model_calls.astype(float))
        rows["label"] = pd.Series(map(label_of, rows.method, rows.budget), dtype=object)
        # A method may be named like another's label, as saved maps called BPT-20 are.
        rows.loc[(rows.budget == 0) & rows.label.isin(rows.label[rows.budget != 0]), "label"] += " (no budget)"
        links = pd.DataFrame(columns=LINKS, dtype=object) if links is None else links
        return cls(rows.join(links), description, list(jobs))

    def described_as(self, **changes: Any) -> "ResultSet":
        return replace(self, description=replace(self.description, **changes))

    @property
    def experiment(self) -> str:
        return self.compared_as or self.description.experiment

    @property
    def name(self) -> str:
        """It is unique in its report."""
        return self.description.name

    @property
    def settings(self) -> dict[str, str]:
        return self.description.settings

    @property
    def config(self) -> Config:
        return self.description.config

    @property
    def specs(self) -> dict[str, Spec]:
        """The config of each method, by its name."""
        return self.description.methods

    @property
    def notes(self) -> list[str]:
        return [*self.description.notes, *self.description.warnings, *self.reproduction_notes]

    @cached_property
    def stand_in(self) -> bool:
        return self._has_substitute("stand_in")

    @property
    def open_model(self) -> bool:
        """A network of the hub is no substitute if it gives the paper's fingerprint, or the values in their file."""
        if not self._has_substitute("open_model") or (self.network and self.network.is_the_papers):
            return False
        return not (self.reproduction and self.reproduction.has_their_set_up)

    @cached_property
    def network(self) -> Recognition | None:
        """Whether the network is the paper's, where its values tell."""
        return recognise(self.config, self.description.set_ups)

    def _has_substitute(self, column: str) -> bool:
        """The config speaks for rows that do not say, and where there are none."""
        return bool(self.rows[column].any() or (self.config and substitutes(self.config)[column]))

    @property
    def title(self) -> str:
        return (self.chosen_title or self.name) + caveat(self.stand_in, self.open_model)

    def file_name(self, content: str) -> str:
        name = safe_name(self.name) + stand_in_suffix(self.stand_in)
        return name if content == self.experiment else f"{name}_{content}"

    @property
    def extra_scores(self) -> dict[str, Spec]:
        """The config of each extra score that is known to be better one way, by its column."""
        return {score: spec for score, spec in self.description.scores.items() if "better" in spec}

    @cached_property
    def ok(self) -> pd.DataFrame:
        return self.rows[self.rows.status == "ok"]

    @cached_property
    def methods(self) -> pd.DataFrame:
        """The method and budget of each label that has scores, in display order."""
        order = {name: index for index, name in enumerate(self.rows.method.unique())}
        table = self.ok.drop_duplicates("label").set_index("label")[["method", "budget"]]
        return table.assign(order=table.method.map(order)).sort_values(["order", "budget"])

    def engines(self, label: str | None = None) -> list[str]:
        """Return the engines whose times the rows have, of one label or of all."""
        rows = self.ok if label is None else self.ok[self.ok.label == label]
        return [engine for engine in rows.engine_used.unique() if engine]

    @cached_property
    def scores(self) -> list[str]:
        known = (*SCORES, *self.extra_scores)
        return [score for score in self.chosen_scores or known if score in known and self.ok[score].notna().any()]

    def range_of(self, score: str) -> tuple[float, float]:
        """Return the score's least and greatest possible value."""
        usual = (0, 1) if score in (*SCORES, *EXTRA_SCORES) else (-math.inf, math.inf)
        low, high = self.extra_scores.get(score, {}).get("value_range", usual)
        return -math.inf if low is None else low, math.inf if high is None else high  # JSON has no infinity

    def title_of(self, score: str) -> str:
        return self.extra_scores.get(score, {}).get("name") or TITLES[score]

    def direction(self, score: str) -> int:
        return -1 if self.extra_scores.get(score, {}).get("better") == "lower" else direction(score)

    def heading(self, score: str) -> str:
        return f"{self.title_of(score)} {'↑' if self.direction(score) > 0 else '↓'}"

    @cached_property
    def own_methods(self) -> list[str]:
        """The names of the methods that the user brought."""
        names = list(self.methods.method.unique())
        if not self.specs:
            return [name for name in names if name not in _built_in_names()]
        targets = {name: self.specs.get(name, {}).get("_target_", "") for name in names}
        return [name for name, target in targets.items() if not re.match(r"methods\.(?!saved)", target)]

    @property
    def reference(self) -> str | None:
        """The method that the paired tests are about."""
        present = list(self.methods.method.unique())
        # Beside rows from a file, the run is about the methods that it computed.
        borrowed = self.description.borrowed
        computed = [name for name in present if name not in borrowed] if borrowed else []
        first = sorted(computed, key=lambda name: (name not in self.own_methods, name != "BPT"))
        choices = [self.chosen_reference, self.config.get("reference"), *first, *self.own_methods, "BPT", *present]
        return next((name for name in choices if name in present), None)

    def is_signed(self, method: str) -> bool:
        return self.specs[method].get("signed") is not False if method in self.specs else method not in _SIZES_ONLY

    def scale(self, label: str) -> Scale:
        """Return the kind of colour scale that the label's maps are drawn with."""
        method = self.methods.method[label]
        return scale_of(self.specs[method]) if method in self.specs else self.is_signed(method)

    @cached_property
    def compared(self) -> list[str]:
        """The labels that were run on the same samples, and so are ranked and tested together."""
        return list(_main(self._coverage))

    @cached_property
    def swept(self) -> list[str]:
        """The methods that have a curve of budgets."""
        counts = self.methods.method[self.compared].value_counts(sort=False)
        return [name for name, count in counts.items() if count >= BUDGETS_OF_A_CURVE]

    @cached_property
    def headline(self) -> list[str]:
        """The labels to draw and rank-test: of a long sweep, three budgets, and of any method its fullest runs."""
        labels = []
        for _, own in self.methods.groupby("order"):
            if own.index.isin(self.compared).any():
                own = own[own.index.isin(self.compared)]
            if len(own) > BUDGETS_OF_A_CURVE:
                usual = own[own.budget.isin(_PAPER_BUDGETS)]
                own = usual if len(usual) == len(_PAPER_BUDGETS) else own.iloc[[0, len(own) // 2, -1]]
            labels += list(own.index)
        return labels

    @cached_property
    def drawn(self) -> list[str]:
        """The headline labels that have stored maps."""
        with_maps = set(self.ok.label[self.ok.store.notna()])
        return [label for label in self.headline if label in with_maps]

    def labels_of(self, method: str) -> dict[int, str]:
        """Return a method's label at each of its budgets."""
        own = self.methods[self.methods.method == method]
        return dict(zip(own.budget.tolist(), own.index, strict=True))

    def wide(self, score: str) -> pd.DataFrame:
        """Return a score as samples × labels, with gaps."""
        if score not in self._wide:
            table = self.ok.pivot(index="sample", columns="label", values=score)[self.methods.index]
            self._wide[score] = table.dropna(how="all").dropna(axis=1, how="all")
        return self._wide[score]

    def matrix(self, score: str) -> pd.DataFrame:
        """Return a score as samples × labels with no gaps, for the labels that have it on the same samples."""
        return _main(self._tiers_of(score))

    def goodness(self, score: str) -> pd.Series:
        """Return the means of `matrix`, with the sign that makes higher better."""
        return self.direction(score) * self.matrix(score).mean()

    def means(self, score: str) -> pd.Series:
        """Return every label's mean, over the samples of its tier."""
        return pd.concat([pd.Series(dtype=float), *(tier.mean() for tier in self._tiers_of(score))])

    def counts(self, score: str | None = None) -> pd.Series:
        """Return the number of samples behind each label's means."""
        found = self._tiers_of(score) if score else self._coverage
        return pd.Series({label: len(tier) for tier in found for label in tier}, dtype=int)

    @cached_property
    def samples(self) -> pd.DataFrame:
        """The group and the source of each sample that has scores."""
        return self.ok.drop_duplicates("sample").set_index("sample")[["group", "source"]]

    def groups(self, table: pd.DataFrame | pd.Series) -> pd.Series:
        """Return the independent group of each row of `table`."""
        return self.samples.group[table.index]

    def caveats(self) -> list[str]:
        """Return the notes that go under a table of these results."""
        notes, samples = self.notes, self.ok["sample"].nunique()
        if (groups := self.samples.group.nunique()) < samples:
            images = count_in_words(groups, "independent image")
            notes.append(f"Paired tests and intervals count the {samples} samples as {images}.")
        for tier in self._coverage:
            if list(tier) != self.compared:
                share = f"the {len(tier)} of {samples} samples" if len(tier) < samples else f"all {samples} samples"
                notes.append(f"{some(tier)}: means cover {share}, not the same as the others', and so have no rank.")
            elif len(tier) < samples:
                notes.append(
                    f"The ranked methods' means cover the {len(tier)} of {samples} samples that all of them have."
                )
        fewer: dict[int, list[str]] = {}
        for score in self.scores:
            if (count := len(self.matrix(score))) < len(_main(self._coverage)):
                fewer.setdefault(count, []).append(self.title_of(score))
        notes += [
            f"{', '.join(titles)}: n = {count}, since the other samples have no such score."
            for count, titles in fewer.items()
        ]
        for (method, status), rows in self.rows[self.rows.status != "ok"].groupby(["method", "status"], sort=False):
            reason = f": {rows.reason.iloc[0]}" if rows.reason.iloc[0] else ""
            notes.append(f"{method}: {status} on {rows['sample'].nunique()} samples{reason}.")
        if len(engines := self.engines()) > 1:
            notes.append(f"The times come from several engines: {', '.join(engines)}.")
        if len({job["hardware"]["processor"] for job in self.description.provenance}) > 1:
            notes.append("The jobs ran on different processors, so their times differ for that reason too.")
        return notes

    @cached_property
    def _coverage(self) -> list[pd.DataFrame]:
        return tiers(self.ok.pivot(index="sample", columns="label", values="budget")[self.methods.index])

    def _tiers_of(self, score: str) -> list[pd.DataFrame]:
        if score not in self._tiers:
            self._tiers[score] = tiers(self.wide(score))
        return self._tiers[score]


@cache
def _built_in_names() -> set[str]:
    return {yaml.safe_load(path.read_bytes()).get("name") for path in (CONF / "methods").glob("*.yaml")}


def _main(found: list[pd.DataFrame]) -> pd.DataFrame:
    """Return the fullest tier that holds a comparison."""
    return next((tier for tier in found if tier.shape[1] > 1), found[0] if found else pd.DataFrame())


def tiers(table: pd.DataFrame) -> list[pd.DataFrame]:
    """Split samples × labels into tables with no gaps, the one with most samples first.

    A label joins a table only if the table keeps nearly all its samples, so few never shrink many.
    """
    present, found = table.notna(), []
    left = list(present.sum().sort_values(ascending=False, kind="stable").index)
    while left:
        shared, members = present[left[0]], set()
        most = shared.sum()
        for label in left:
            if (shared & present[label]).sum() >= _NEARLY_ALL * most:
                shared = shared & present[label]
                members.add(label)
        found.append(table.loc[shared, [label for label in table if label in members]])
        left = [label for label in left if label not in members]
    return found

"""The sections of a sweep, as one table."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from bench.analysis.ranking import TIE_DIGITS
from bench.base.files import safe_name
from bench.base.schema import caveat
from bench.results.section import Section, natural_order
from bench.results.table import Table, number

SEED = "seed"


@dataclass
class Sweep:
    """Sections of one experiment that differ in the values of swept keys."""

    sections: list[Section]

    @classmethod
    def all_of(cls, sections: list[Section]) -> list["Sweep"]:
        groups: dict[tuple[object, ...], list[Section]] = {}
        for section in sections:
            if section.settings and len(section.ok):
                groups.setdefault((section.experiment, section.config["out"], *section.settings), []).append(section)
        return [cls(group) for group in groups.values() if len(group) > 1]

    @property
    def keys(self) -> list[str]:
        return list(self.sections[0].settings)

    @property
    def stand_in(self) -> bool:
        return any(section.stand_in for section in self.sections)

    @property
    def open_model(self) -> bool:
        return any(section.open_model for section in self.sections)

    @property
    def title(self) -> str:
        return f"{self.sections[0].experiment} by {', '.join(self.keys)}" + caveat(self.stand_in, self.open_model)

    @property
    def scores(self) -> list[str]:
        return list(dict.fromkeys(score for section in self.sections for score in section.scores))

    def having(self, score: str) -> Section:
        return next((section for section in self.sections if score in section.scores), self.sections[0])

    def file_name(self, content: str) -> str:
        return safe_name(self.sections[0].experiment) + "_stand-in" * self.stand_in + f"_{content}"

    @cached_property
    def means(self) -> pd.DataFrame:
        """A row for each setting and label."""
        rows = []
        for section in sorted(
            self.sections, key=lambda section: [natural_order(value) for value in section.settings.values()]
        ):
            means = {score: section.means(score) for score in (*section.scores, "seconds")}
            for label in section.headline:
                described = {"label": label, "method": section.methods.method[label], "n": section.counts()[label]}
                rows.append(section.settings | described | {score: own.get(label) for score, own in means.items()})
        return pd.DataFrame(rows).astype(dict.fromkeys((*self.scores, "seconds"), float))

    def table(self) -> Table:
        keys = [key for key in self.keys if key != SEED]
        labels = list(self.means.label.unique())
        by_label = self.means.sort_values("label", key=lambda column: column.map(labels.index), kind="stable")
        groups = by_label.groupby([*keys, "label"], sort=False)
        rows = []
        for values, own in groups:
            counts = " to ".join(map(str, sorted({own.n.min(), own.n.max()})))
            cells = [_mean_and_spread(own[score]) for score in self.scores]
            rows.append(
                [*values, *cells, number(own.seconds.mean(), 3), counts, *[str(len(own))] * (SEED in self.keys)]
            )
        headings = [self.having(score).heading(score) for score in self.scores]
        header = [*keys, "Method", *headings, "Seconds", "n", *["Seeds"] * (SEED in self.keys)]
        means = groups[self.scores].mean().reset_index(drop=True)
        best = {
            (row, len(keys) + 1 + self.scores.index(score))
            for score in self.scores
            for row in _best(self.having(score).direction(score) * means[score])
        }
        notes = ["± is the standard deviation of the mean between seeds."] * (SEED in self.keys)
        if len({frozenset(section.ok["sample"]) for section in self.sections}) > 1:
            notes.append("The settings keep different samples, so their means are not on the same images.")
        name = self.file_name("by_" + "_".join(safe_name(key.rpartition(".")[2]) for key in self.keys))
        return Table(name, f"{self.title}: mean scores", header, rows, notes, best)

    def answer(self) -> list[str]:
        """The best row of each score, and how far the setting moves that method."""
        keys, sentences = [key for key in self.keys if key != SEED], []
        means = self.means.groupby([*keys, "label"], sort=False)[self.scores].mean().reset_index()
        for score in self.scores:
            top = means.loc[(self.having(score).direction(score) * means[score]).idxmax()]
            own = (means if keys else self.means).query("label == @top.label")[score]  # over the settings, or the seeds
            is_moved = own.nunique() > 1
            place = " at " + " ".join(f"{key}={top[key]}" for key in keys) if keys and is_moved else ""
            spread = (
                f"It ranges from {own.min():.3f} to {own.max():.3f}." if is_moved else "The sweep does not move it."
            )
            sentences.append(
                f"{self.having(score).title_of(score)}: {top.label} is best{place}, with {top[score]:.3f}. {spread}"
            )
        return sentences


def _mean_and_spread(values: pd.Series) -> str:
    return number(values.mean()) + (f" ± {values.std():.4f}" if values.count() > 1 else "")


def _best(goodness: pd.Series) -> list[int]:
    rounded = goodness.round(TIE_DIGITS)
    return list(rounded.index[rounded == rounded.max()])

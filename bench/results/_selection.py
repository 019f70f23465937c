"""What the reader of a report wants it to show."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import pandas as pd

from bench.base.messages import suggest
from bench.results.section import Section
from datasets.notices import some


@dataclass(frozen=True)
class Selection:
    """A part that is None leaves all in. Samples, methods and scores are shown in the order in which they are named."""

    samples: Sequence[str] | None = None
    methods: Sequence[str] | None = None  # by name, by config key, or by label for one budget
    scores: Sequence[str] | None = None  # by column or by title
    title: str | None = None
    intervals: bool = False  # in the table of comparison
    overlay: bool = False  # whether maps lie over their photo

    def apply(self, sections: list[Section]) -> list[Section]:
        """A section in which nothing is left is dropped."""
        if self == Selection():
            return sections
        _check("samples", self.samples, {name for section in sections for name in section.rows["sample"]}, str)
        _check("methods", self.methods, {name for section in sections for name in _method_names(section)}, str.casefold)
        _check("scores", self.scores, {name for section in sections for name in _score_names(section)}, _plain)
        title = self.title if len(sections) == 1 else None  # several need their own
        kept = [section for section in (self._of(section, title) for section in sections) if section.scores]
        if not kept:
            raise ValueError("No result has these samples, methods and scores together")
        return kept

    def _of(self, section: Section, title: str | None) -> Section:
        rows, notes = section.rows, list(section.notes)
        if self.methods is not None:
            labels_by_name = {name.casefold(): labels for name, labels in _method_names(section).items()}
            chosen = [label for name in self.methods for label in labels_by_name.get(name.casefold(), ())]
            rows = _in_order(rows, "label", chosen)
        if self.samples is not None:
            rows = _in_order(rows, "sample", self.samples)
            if (shown := rows["sample"].nunique()) < (total := section.rows["sample"].nunique()):
                notes.append(f"These are {shown} chosen samples of {total}.")
        scores = None
        if self.scores is not None:
            columns = {_plain(name): score for name, score in _score_names(section).items()}
            scores = list(dict.fromkeys(columns.get(_plain(name), "none") for name in self.scores))
        looks = {"_title": title, "_chosen_scores": scores, "_over_the_photo": self.overlay}
        return replace(section, rows=rows.reset_index(drop=True), notes=notes, **looks)  # type: ignore[arg-type]


def _method_names(section: Section) -> dict[str, list[str]]:
    """The labels that each name stands for."""
    names = {label: [label] for label in section.rows.label}
    names |= {method: list(rows.label.unique()) for method, rows in section.rows.groupby("method", sort=False)}
    for job in section.jobs:
        for key, spec in job["config"]["methods"].items():
            if (name := str(spec.get("name") or key)) in names:
                names.setdefault(key, names[name])
    return names


def _score_names(section: Section) -> dict[str, str]:
    return {name: score for score in section.scores for name in (score, section.title_of(score))}


def _plain(name: str) -> str:
    """AUC− is typed with a hyphen."""
    return name.casefold().replace("−", "-")


def _in_order(rows: pd.DataFrame, column: str, names: Iterable[str]) -> pd.DataFrame:
    """The rows that have one of `names` in this column, in the order of the names."""
    places = {name: place for place, name in enumerate(dict.fromkeys(names))}
    placed = rows.assign(place=rows[column].map(places)).dropna(subset="place")
    return placed.sort_values("place", kind="stable").drop(columns="place")


def _check(key: str, wanted: Sequence[str] | None, known: set[str], spelling: Callable[[str], str]) -> None:
    if wanted is not None and not wanted:
        raise ValueError(f"{key} is empty. Leave it out to show all.")
    spellings = set(map(spelling, known))
    for name in wanted or ():
        if spelling(name) not in spellings:
            choices = f"{suggest(name, sorted(known))} The results have {some(sorted(known), 20)}."
            raise ValueError(f"{key}: there is no {name!r}.{choices}")

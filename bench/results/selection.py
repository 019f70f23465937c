"""What the reader of a report wants it to show."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import pandas as pd

from bench.base.messages import suggest
from bench.results.manifest import row_checks
from bench.results.result_set import ResultSet
from datasets.notices import some


@dataclass(frozen=True)
class Selection:
    """The samples, methods and scores to show, in the order in which they are named. None leaves all in."""

    samples: Sequence[str] | None = None
    methods: Sequence[str] | None = None  # by name, by config key, or by label for one budget
    scores: Sequence[str] | None = None  # by column or by title
    title: str | None = None
    intervals: bool = False  # in the table of comparison
    overlay: bool = False  # whether maps lie over their photo

    def apply(self, result_sets: list[ResultSet]) -> list[ResultSet]:
        """Return the selected part of each result set, and drop those in which nothing is left."""
        if self == Selection():
            return result_sets
        _check("samples", self.samples, {name for results in result_sets for name in results.rows["sample"]}, str)
        _check(
            "methods", self.methods, {name for results in result_sets for name in _method_names(results)}, str.casefold
        )
        _check("scores", self.scores, {name for results in result_sets for name in _score_names(results)}, _plain)
        title = self.title if len(result_sets) == 1 else None  # several need their own
        parts = [self._of(results, title) for results in result_sets]
        kept = [part for part in parts if part.scores]
        if not kept:
            raise ValueError("No result has these samples, methods and scores together")
        return kept

    def _of(self, results: ResultSet, title: str | None) -> ResultSet:
        rows, notes = results.rows, list(results.description.notes)
        if self.methods is not None:
            labels_by_name = {name.casefold(): labels for name, labels in _method_names(results).items()}
            chosen = [label for name in self.methods for label in labels_by_name.get(name.casefold(), ())]
            rows = _in_order(rows, "label", chosen)
        if self.samples is not None:
            rows = _in_order(rows, "sample", self.samples)
            shown, total = rows["sample"].nunique(), results.rows["sample"].nunique()
            if shown < total:
                notes.append(f"These are {shown} chosen samples of {total}.")
        scores = None
        if self.scores is not None:
            columns = {_plain(name): score for name, score in _score_names(results).items()}
            scores = list(dict.fromkeys(columns.get(_plain(name), "none") for name in self.scores))
        samples, checks = results.description.samples, row_checks(rows)
        if recorded := results.description.recorded_samples:  # so that the rows left out do not count as removed
            samples = {
                name: record | {"rows": {key: check for key, check in record["rows"].items() if key in checks[name]}}
                for name, record in recorded.items()
                if name in checks
            }
        part = replace(results.described_as(notes=notes, samples=samples), rows=rows.reset_index(drop=True))
        return replace(part, chosen_title=title, chosen_scores=scores, over_the_photo=self.overlay)


def _method_names(results: ResultSet) -> dict[str, list[str]]:
    """Return the labels that each name stands for."""
    names = {label: [label] for label in results.rows.label}
    names |= {method: list(rows.label.unique()) for method, rows in results.rows.groupby("method", sort=False)}
    for key, name in results.description.method_names.items():
        if name in names:
            names.setdefault(key, names[name])
    return names


def _score_names(results: ResultSet) -> dict[str, str]:
    return {name: score for score in results.scores for name in (score, results.title_of(score))}


def _plain(name: str) -> str:
    """Spell a score as it is typed: in any case, and AUC− with a hyphen."""
    return name.casefold().replace("−", "-")


def _in_order(rows: pd.DataFrame, column: str, names: Iterable[str]) -> pd.DataFrame:
    """Return the rows that have one of `names` in this column, in the order of the names."""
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

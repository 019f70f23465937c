"""The ranked table, and the per-sample files."""

import math

import pandas as pd

from bench.report.section import NUMBERS, TITLES, Section
from bench.report.table import Table, number, to_csv

TIE_DIGITS = 12  # means that differ only by the order of a sum are equal
_RANK = "Rank orders the methods by their mean rank over the scores. = marks a tie."


def mean_ranks(section: Section, labels: list[str] | None = None) -> pd.Series:
    """Of the labels that were run on the same samples, best first. Equal means share their ranks."""
    compared = [label for label in section.compared if label in (labels or section.compared)]
    goodness = {score: section.direction(score) * section.means(score).reindex(compared) for score in section.scores}
    ranks = pd.DataFrame(goodness, compared).round(TIE_DIGITS).rank(ascending=False).mean(axis=1)
    return ranks.sort_index().sort_values(kind="stable")


def places(section: Section, labels: list[str] | None = None) -> dict[str, str]:
    """Each label's rank as it is shown. One that was run on other samples has none."""
    ranks = mean_ranks(section, labels).dropna().round(TIE_DIGITS)
    shown = {
        label: f"{(ranks < rank).sum() + 1}{'=' * int((ranks == rank).sum() > 1)}" for label, rank in ranks.items()
    }
    others = section.counts()[labels or section.methods.index].sort_values(ascending=False, kind="stable")
    return shown | {label: "–" for label in others.index if label not in shown}


def ranking_table(section: Section, labels: list[str] | None = None) -> Table:
    """Of all labels, or of those given."""
    means = {score: section.means(score) for score in (*section.scores, "seconds", "model_calls")}
    shown, ranks, counts = places(section, labels), mean_ranks(section, labels), section.counts()
    engines = (
        section.ok.dropna(subset="engine").groupby("label").engine.agg(lambda names: ", ".join(sorted(set(names))))
    )
    rows = [
        [
            place,
            name,
            *(number(means[score].get(name)) for score in section.scores),
            number(ranks.get(name), 2),
            str(counts[name]),
        ]
        + [number(means["seconds"].get(name), 3), number(means["model_calls"].get(name), 0), engines.get(name, "–")]
        for name, place in shown.items()
    ]
    best = set()
    for column, score in enumerate(section.scores, 2):
        goodness = (section.direction(score) * means[score].reindex(ranks.index)).round(TIE_DIGITS)
        best |= {
            (list(shown).index(name), column) for name in ranks.index[goodness == goodness.max()] if len(ranks) > 1
        }
    header = [
        "Rank",
        "Method",
        *map(section.heading, section.scores),
        "Mean rank",
        "n",
        TITLES["seconds"],
        "Calls",
        "Engine",
    ]
    count = int(counts[ranks.index].max()) if len(ranks) else 0
    caption = f"{section.title}: means over {count} sample{'s' * (count != 1)}" + ", or over n where that differs" * (
        counts.nunique() > 1
    )
    is_part = len(shown) < len(section.methods)
    notes = [_RANK, *["Of the many budgets, this shows a few."] * is_part, *section.caveats()]
    return Table(section.file_name("headline" if is_part else "ranking"), caption, header, rows, notes, best)


def headline_table(section: Section) -> Table:
    """The ranked table, with a few budgets of any method that has many."""
    is_long = any(len(section.labels_of(method)) > 4 for method in section.swept)
    largest = [list(section.labels_of(method).values())[-1] for method in section.swept]
    return ranking_table(section, list(dict.fromkeys([*section.headline, *largest])) if is_long else None)


def sample_files(sections: list[Section]) -> dict[str, str]:
    """scores.csv, and beside it the skipped samples and the failures, each with its reason."""
    columns, keys = _number_columns(sections), _swept_keys(sections)
    scores, failures = [], []
    for section in sections:
        settings = [section.settings.get(key, "") for key in keys]
        for row in section.rows.to_dict("records"):
            which = [section.name, row["sample"], row["method"], str(row["budget"] or "")]
            scores.append(
                [*which, row["status"], *(_exact(row.get(name, math.nan), name) for name in columns), *settings]
            )
            if row["status"] == "failed":
                failures.append([*which, row["reason"] if isinstance(row["reason"], str) else ""])
    skipped = [[section.name, case["id"], case["reason"] or ""] for section in sections for case in section.skipped]
    header = ["experiment", "sample", "method", "budget"]
    return {
        "scores.csv": to_csv([*header, "status", *columns, *keys], scores),
        "skipped.csv": to_csv(["experiment", "sample", "reason"], skipped),
        "failures.csv": to_csv([*header, "reason"], failures),
    }


def score_frame(sections: list[Section]) -> pd.DataFrame:
    """scores.csv, with numbers as numbers."""
    columns = ["experiment", "sample", "method", "budget", "status", *_number_columns(sections), *_swept_keys(sections)]
    parts = [section.rows.assign(**{"experiment": section.name} | section.settings) for section in sections]
    table = pd.concat(parts, ignore_index=True)
    return table.assign(budget=table.budget.where(table.budget > 0))[columns]


def _number_columns(sections: list[Section]) -> list[str]:
    return [*NUMBERS, *sorted({score for section in sections for score in section.config.get("extra_scores", ())})]


def _swept_keys(sections: list[Section]) -> list[str]:
    return list(dict.fromkeys(key for section in sections for key in section.settings))


def _exact(value: float, column: str) -> str:
    return "" if value != value else str(int(value)) if column == "model_calls" else repr(value)

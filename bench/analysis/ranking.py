"""The ranked table."""

import pandas as pd

from bench.results.section import Section
from bench.results.table import Table, number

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
    rows = []
    for name, place in shown.items():
        scores = [number(means[score].get(name)) for score in section.scores]
        costs = [number(means["seconds"].get(name), 3), number(means["model_calls"].get(name), 0)]
        rows.append(
            [place, name, *scores, number(ranks.get(name), 2), str(counts[name]), *costs, engines.get(name, "–")]
        )
    best = set()
    for column, score in enumerate(section.scores, 2):
        goodness = (section.direction(score) * means[score].reindex(ranks.index)).round(TIE_DIGITS)
        best |= {
            (list(shown).index(name), column) for name in ranks.index[goodness == goodness.max()] if len(ranks) > 1
        }
    header = ["Rank", "Method", *map(section.heading, section.scores), "Mean rank", "n", "Seconds", "Calls", "Engine"]
    count = int(counts[ranks.index].max()) if len(ranks) else 0
    caption = f"{section.title}: means over {count} sample{'s' * (count != 1)}"
    caption += ", or over n where that differs" * (counts.nunique() > 1)
    is_part = len(shown) < len(section.methods)
    notes = [_RANK, *["Of the many budgets, this shows a few."] * is_part, *section.caveats()]
    return Table(section.file_name("headline" if is_part else "ranking"), caption, header, rows, notes, best)


def headline_table(section: Section) -> Table:
    """The ranked table, with a few budgets of any method that has many."""
    is_long = any(len(section.labels_of(method)) > 4 for method in section.swept)
    largest = [list(section.labels_of(method).values())[-1] for method in section.swept]
    return ranking_table(section, list(dict.fromkeys([*section.headline, *largest])) if is_long else None)

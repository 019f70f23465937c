"""The ranked table."""

import pandas as pd

from bench.base.messages import count_in_words
from bench.results.result_set import ResultSet
from bench.results.table import Table, number

TIE_DIGITS = 12  # means that differ only by the order of a sum are equal
_RANK = "Rank orders the methods by their mean rank over the scores. = marks a tie."


def mean_ranks(results: ResultSet, labels: list[str] | None = None) -> pd.Series:
    """Return the mean rank of each label that was run on the same samples, best first. Equal means share a rank."""
    compared = [label for label in results.compared if label in (labels or results.compared)]
    goodness = {score: results.direction(score) * results.means(score).reindex(compared) for score in results.scores}
    ranks = pd.DataFrame(goodness, compared).round(TIE_DIGITS).rank(ascending=False).mean(axis=1)
    return ranks.sort_index().sort_values(kind="stable")


def places(results: ResultSet, labels: list[str] | None = None) -> dict[str, str]:
    """Return each label's rank as it is shown. One that was run on other samples has none."""
    ranks = mean_ranks(results, labels).dropna().round(TIE_DIGITS)
    shown = {}
    for label, rank in ranks.items():
        place, is_tied = (ranks < rank).sum() + 1, (ranks == rank).sum() > 1
        shown[label] = f"{place}=" if is_tied else str(place)
    others = results.counts()[labels or results.methods.index].sort_values(ascending=False, kind="stable")
    return shown | {label: "–" for label in others.index if label not in shown}


def ranking_table(results: ResultSet, labels: list[str] | None = None) -> Table:
    """Return the ranked table of all labels, or of those given."""
    means = {score: results.means(score) for score in (*results.scores, "seconds", "model_calls")}
    shown, ranks, counts = places(results, labels), mean_ranks(results, labels), results.counts()
    rows = []
    for name, place in shown.items():
        scores = [number(means[score].get(name)) for score in results.scores]
        costs = [number(means["seconds"].get(name), 3), number(means["model_calls"].get(name), 0)]
        engines = ", ".join(sorted(results.engines(name))) or "–"
        rows.append([place, name, *scores, number(ranks.get(name), 2), str(counts[name]), *costs, engines])
    best = set()
    for column, score in enumerate(results.scores, 2):
        goodness = (results.direction(score) * means[score].reindex(ranks.index)).round(TIE_DIGITS)
        if len(ranks) > 1:
            best |= {(list(shown).index(name), column) for name in ranks.index[goodness == goodness.max()]}
    header = ["Rank", "Method", *map(results.heading, results.scores), "Mean rank", "n", "Seconds", "Calls", "Engine"]
    count = int(counts[ranks.index].max()) if len(ranks) else 0
    caption = f"{results.title}: means over {count_in_words(count, 'sample')}"
    if counts.nunique() > 1:
        caption += ", or over n where that differs"
    is_part = len(shown) < len(results.methods)
    notes = [_RANK, "Of the many budgets, this shows a few."] if is_part else [_RANK]
    notes += results.caveats()
    return Table(results.file_name("headline" if is_part else "ranking"), caption, header, rows, notes, best)


def headline_table(results: ResultSet) -> Table:
    """Return the ranked table, with only a few budgets of any method that has many."""
    is_long = any(len(results.labels_of(method)) > 4 for method in results.swept)
    largest = [list(results.labels_of(method).values())[-1] for method in results.swept]
    return ranking_table(results, list(dict.fromkeys([*results.headline, *largest])) if is_long else None)

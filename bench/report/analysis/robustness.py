"""Whether a ranking survives a change of the game, and whether a method's variants differ."""

from collections import Counter
from collections.abc import Mapping
from itertools import combinations
from typing import NamedTuple

import pandas as pd

from bench.report.analysis.leaders import TIE_DIGITS
from bench.report.analysis.paired import (
    TO_DECIDE,
    best_against_the_rest,
    first_test,
    paired_tests,
    to_decide,
    to_decide_in_words,
    winner,
)
from bench.report.analysis.shapes import Concordance, PairedTests
from bench.results.result_set import ResultSet
from bench.results.table import PaperTable, Table, number, p_value
from metrics.comparison import kendalls_w

Games = Mapping[str, ResultSet]  # by the name of each setting
_VARIANTS_HEADER = "Score, Best variant, Against, Mean difference, p (Holm), Significantly better, Images to decide"
_NOTES = [
    "Each cell has the mean, and its rank within that setting.",
    "Kendall's W is 1 if all settings rank the methods alike, and near 0 if their rankings are unrelated.",
    "A rival is in brackets unless the lead is significant in every setting (paired Wilcoxon tests, Holm's p below"
    " 0.05 over all pairs).",
]


class _Variants(NamedTuple):
    """The variants of one method at one budget."""

    labels: list[str]  # best first
    tests: PairedTests  # of the best against each other one


def ranking_over_games(
    games: Games, name: str, title: str, agreement: dict[str, Concordance] | None = None
) -> PaperTable | None:
    """Return the table, or None unless the settings have two methods in common. Pass any known `concordance`."""
    table = PaperTable(name, f"{title}: does the ranking survive?", [], [], list(_NOTES), has_blocks=True)
    table.header = ["Score", "Method", *games, "Ahead in every setting of"]
    table.span_settings(2, [results.settings for results in games.values()])
    table.wraps_last_column = True
    for score, found in (agreement or concordance(games)).items():
        goodness, first = _goodness(games, score), _having(games, score)
        ranks, leads = goodness.rank(axis=1, ascending=False, method="min"), found["leads_in_all"]
        heading = f"{first.heading(score)}, W = {number(found['kendalls_w'], 2)}"
        for label in ranks.mean().sort_values(kind="stable").index:
            means = first.direction(score) * goodness[label]
            cells = [f"{means[game]:z.3f} ({ranks[label][game]:.0f})" if game in means else "–" for game in games]
            is_best = [game in means and ranks[label][game] == 1 for game in games]
            table.best |= {(len(table.rows), column) for column, best in enumerate(is_best, 2) if best}
            rivals = [rival if is_significant else f"({rival})" for rival, is_significant in leads[label].items()]
            table.rows.append([heading, label, *cells, ", ".join(rivals) or "none"])
    counts = sorted({int(results.counts()[results.compared].max()) for results in games.values()})
    table.notes.append(f"n = {' to '.join(map(str, dict.fromkeys([counts[0], counts[-1]])))}.")
    return table if table.rows else None


def concordance(games: Games) -> dict[str, Concordance]:
    """Return how far the settings agree, for each score on which they have two methods in common."""
    found: dict[str, Concordance] = {}
    scores = [score for results in games.values() for score in results.scores]
    for score in dict.fromkeys(scores):
        goodness = _goodness(games, score)
        if goodness.shape[1] > 1:
            found[score] = {"kendalls_w": kendalls_w(goodness), "leads_in_all": _leads(games, score)}
    return found


def about_games(games: Games, score: str) -> str:
    goodness, first = _goodness(games, score), _having(games, score)
    opening, count = f"{first.title_of(score)}:", len(goodness)
    if goodness.shape[1] < 2:
        means = first.direction(score) * goodness
        if means.empty:
            return f"{opening} the settings have no method in common."
        return f"{opening} {means.columns[0]} ranges from {means.min().min():.3f} to {means.max().max():.3f}."
    leaders = Counter(" and ".join(row.index[row == row.max()]) for _, row in goodness.iterrows()).most_common()
    if len(leaders) == 1:
        first_place = f"in all {count} settings, first place goes to {leaders[0][0]}"
    else:
        shares = ", ".join(f"{name} in {times}" for name, times in leaders)
        first_place = f"of the {count} settings, first place goes to {shares}"
    return f"{opening} {first_place} (Kendall's W = {number(kendalls_w(goodness), 2)})."


def variants_table(games: Games, name: str, title: str) -> Table | None:
    """Test each method's best variant against its others, within each setting of the game."""
    header = _VARIANTS_HEADER.split(", ")
    if len(games) > 1:
        header = ["Setting", *header]
        rows = [[game, *row] for game, results in games.items() for row in _rows_of_variants(results)]
    else:
        rows = [row for results in games.values() for row in _rows_of_variants(results)]
    notes = [
        "The tests are paired Wilcoxon tests. Holm's correction covers all pairs of a method's variants.",
        TO_DECIDE,
    ]
    return Table(name, f"{title}: variants against each other", header, rows, notes) if rows else None


def _rows_of_variants(results: ResultSet) -> list[list[str]]:
    rows = []
    for score in results.scores:
        for variants in _tests_of_variants(results, score):
            for test in variants.tests.get("pairs", ()):
                evidence = [f"{test['difference']:+z.4f}", p_value(test["p_holm"]), winner(test) or "neither"]
                rows.append([results.title_of(score), test["first"], test["second"], *evidence, to_decide(test)])
    return rows


def about_variants(results: ResultSet, score: str) -> list[str]:
    sentences = []
    for labels, tests in _tests_of_variants(results, score):
        best, second = labels[:2]
        means = results.means(score)
        opening = f"{results.title_of(score)}: {best} has {means[best]:.3f}, and {second} {means[second]:.3f}"
        test = first_test(tests)
        if test is None or "limit" in tests:
            verdict = "too few samples to tell whether they differ"
        elif better := winner(test):
            verdict = f"{'the first' if better == best else 'yet the second'} is significantly better"
        else:
            verdict = "the difference is not significant"
        sentences.append(f"{opening}; {verdict}.{to_decide_in_words(test)}")
    return sentences


def _tests_of_variants(results: ResultSet, score: str) -> list[_Variants]:
    found, goodness = [], results.direction(score) * results.means(score)
    for _, rows in results.ok.groupby("variant_of", sort=False):
        variants = goodness.filter(rows.label.unique()).round(TIE_DIGITS).sort_values(ascending=False, kind="stable")
        labels = list(variants.index)
        if len(labels) > 1:
            found.append(_Variants(labels, best_against_the_rest(results, score, labels)))
    return found


def _having(games: Games, score: str) -> ResultSet:
    return next(results for results in games.values() if score in results.scores)


def _goodness(games: Games, score: str) -> pd.DataFrame:
    """Return the means as settings × the labels that all of them have, with the sign that makes higher better."""
    means = {game: one.goodness(score).filter(one.headline) for game, one in games.items() if score in one.scores}
    labels = list(next(iter(means.values())).index)
    return pd.DataFrame(means).T[labels].dropna(axis=1).round(TIE_DIGITS)


def _leads(games: Games, score: str) -> dict[str, dict[str, bool]]:
    """Return the rivals that each label is ahead of in every setting, and whether significantly in every one."""
    goodness = _goodness(games, score)
    wins: Counter[tuple[str | None, frozenset[str]]] = Counter()
    for game in goodness.index:
        for test in paired_tests(games[game], score, list(combinations(goodness, 2))).get("pairs", ()):
            wins[winner(test), frozenset([test["first"], test["second"]])] += 1
    leads = {}
    for label in goodness:
        behind = [rival for rival in goodness if (goodness[label] > goodness[rival]).all()]
        leads[label] = {rival: wins[label, frozenset([label, rival])] == len(goodness) for rival in behind}
    return leads

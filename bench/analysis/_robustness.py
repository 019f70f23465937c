"""Whether a ranking survives a change of the game, and whether a method's variants differ."""

from collections import Counter
from collections.abc import Mapping
from itertools import combinations

import pandas as pd

from bench.analysis.paired import _TO_DECIDE, _to_decide, _to_decide_in_words, test_pairs, winner
from bench.analysis.ranking import TIE_DIGITS
from bench.base.schema import Facts
from bench.results._paper_table import PaperTable
from bench.results.section import Section
from bench.results.table import Table, number, p_value
from metrics._rankings import kendalls_w

Games = Mapping[str, Section]  # by the name of each setting
_NOTES = [
    "Each cell has the mean, and its rank within that setting.",
    "Kendall's W is 1 if all settings rank the methods alike, and near 0 if their rankings are unrelated.",
    "A rival is in brackets unless the lead is significant in every setting (paired Wilcoxon tests, Holm's p below"
    " 0.05 over all pairs).",
]


def ranking_over_games(games: Games, name: str, title: str) -> PaperTable | None:
    """Return the table, or None unless the settings have two methods in common."""
    table = PaperTable(name, f"{title}: does the ranking survive?", [], [], list(_NOTES), has_blocks=True)
    table.header = ["Score", "Method", *games, "Ahead in every setting of"]
    table.span_settings(2, list(games))
    table.wraps_last_column = True
    for score in dict.fromkeys(score for section in games.values() for score in section.scores):
        goodness, first = _goodness(games, score), _having(games, score)
        if goodness.shape[1] < 2:
            continue
        ranks, leads = goodness.rank(axis=1, ascending=False, method="min"), _leads(games, score)
        heading = f"{first.heading(score)}, W = {number(kendalls_w(goodness), 2)}"
        for label in ranks.mean().sort_values(kind="stable").index:
            means = first.direction(score) * goodness[label]
            cells = [f"{means[game]:z.3f} ({ranks[label][game]:.0f})" if game in means else "–" for game in games]
            is_best = [game in means and ranks[label][game] == 1 for game in games]
            table.best |= {(len(table.rows), column) for column, best in enumerate(is_best, 2) if best}
            rivals = [rival if is_significant else f"({rival})" for rival, is_significant in leads[label].items()]
            table.rows.append([heading, label, *cells, ", ".join(rivals) or "none"])
    counts = sorted({int(section.counts()[section.compared].max()) for section in games.values()})
    table.notes.append(f"n = {' to '.join(map(str, dict.fromkeys([counts[0], counts[-1]])))}.")
    return table if table.rows else None


def concordance(games: Games) -> Facts:
    """For stats.json: each score's W, and each label's leads that hold in all settings, with whether significantly."""
    scores = dict.fromkeys(score for section in games.values() for score in section.scores)
    return {
        score: {"kendalls_w": kendalls_w(_goodness(games, score)), "leads_in_all": _leads(games, score)}
        for score in scores
        if _goodness(games, score).shape[1] > 1
    }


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
        first_place = (
            f"of the {count} settings, first place goes to {', '.join(f'{name} in {n}' for name, n in leaders)}"
        )
    return f"{opening} {first_place} (Kendall's W = {number(kendalls_w(goodness), 2)})."


def variants_table(games: Games, name: str, title: str) -> Table | None:
    """Each method's best variant against its others, within each setting of the game."""
    rows = []
    for game, section in games.items():
        for score in section.scores:
            for tests in _tests_of_variants(section, score):
                for test in tests.get("pairs", ()):
                    which = [
                        *([game] if len(games) > 1 else []),
                        section.title_of(score),
                        test["first"],
                        test["second"],
                    ]
                    evidence = [f"{test['difference']:+z.4f}", p_value(test["p_holm"]), winner(test) or "neither"]
                    rows.append([*which, *evidence, _to_decide(test)])
    header = [
        "Score",
        "Best variant",
        "Against",
        "Mean difference",
        "p (Holm)",
        "Significantly better",
        "Images to decide",
    ]
    notes = [
        "The tests are paired Wilcoxon tests. Holm's correction covers all pairs of a method's variants.",
        _TO_DECIDE,
    ]
    header = ["Setting", *header] if len(games) > 1 else header
    return Table(name, f"{title}: variants against each other", header, rows, notes) if rows else None


def about_variants(section: Section, score: str) -> list[str]:
    sentences = []
    for tests in _tests_of_variants(section, score):
        best, second = tests["labels"][:2]
        means = section.means(score)
        opening = f"{section.title_of(score)}: {best} has {means[best]:.3f}, and {second} {means[second]:.3f}"
        test = tests["pairs"][0] if tests.get("pairs") else {}
        if not test or "limit" in tests:
            verdict = "too few samples to tell whether they differ"
        elif better := winner(test):
            verdict = f"{'the first' if better == best else 'yet the second'} is significantly better"
        else:
            verdict = "the difference is not significant"
        sentences.append(f"{opening}; {verdict}.{_to_decide_in_words(test)}")
    return sentences


def _tests_of_variants(section: Section, score: str) -> list[Facts]:
    """For each label that has variants: them, best first, and the tests of the best against the rest."""
    found, goodness = [], section.direction(score) * section.means(score)
    for _, rows in section.ok.groupby("variant_of", sort=False):
        variants = goodness.filter(rows.label.unique()).round(TIE_DIGITS).sort_values(ascending=False, kind="stable")
        if len(labels := list(variants.index)) > 1:
            tests = test_pairs(section, score, list(combinations(labels, 2)))  # the best was picked among them all
            of_the_best = [test for test in tests.get("pairs", ()) if test["first"] == labels[0]]
            found.append(tests | {"labels": labels, "pairs": of_the_best})
    return found


def _having(games: Games, score: str) -> Section:
    return next(section for section in games.values() if score in section.scores)


def _goodness(games: Games, score: str) -> pd.DataFrame:
    """Settings × the labels that all of them have. Higher is better."""
    means = {game: one.goodness(score).filter(one.headline) for game, one in games.items() if score in one.scores}
    labels = list(next(iter(means.values())).index)
    return pd.DataFrame(means).T[labels].dropna(axis=1).round(TIE_DIGITS)


def _leads(games: Games, score: str) -> dict[str, dict[str, bool]]:
    """For each label, the rivals that it is ahead of in every setting, and whether significantly in every one."""
    goodness, wins = _goodness(games, score), Counter[tuple[str | None, frozenset[str]]]()
    for game in goodness.index:
        for test in test_pairs(games[game], score, list(combinations(goodness, 2))).get("pairs", ()):
            wins[winner(test), frozenset([test["first"], test["second"]])] += 1
    return {
        label: {
            rival: wins[label, frozenset([label, rival])] == len(goodness)
            for rival in goodness
            if (goodness[label] > goodness[rival]).all()
        }
        for label in goodness
    }

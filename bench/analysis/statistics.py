"""The statistics of a section, as they go into stats.json, and their tables."""

from collections.abc import Callable

import pandas as pd

from bench.analysis.leaders import leader
from bench.analysis.paired import _TO_DECIDE, _to_decide, pairs_of, test_pairs, winner
from bench.base.schema import Facts
from bench.results.section import SCORES, TITLES, Section, tiers
from bench.results.table import Table, number, p_value, span
from metrics import comparison
from metrics.summaries import bootstrap_means, interval, interval_of_share

OURS = "BPT"
_FEW_BLOCKS = 15  # below this, the χ² law is a poor guide to Friedman's p
_HEADERS = {
    "intervals": "Score, Method, Mean, Interval, Samples",
    "friedman": "Score, χ², p, Images, Critical difference",
    "wilcoxon": (
        "Score, Method, Rival, Mean difference, Effect, p, p (Holm), Images, Significantly better, Images to decide"
    ),
}


def analyse(section: Section) -> Facts:
    """{test: {score: result}}. A test that cannot be made has a `note` that says why."""
    tests = {"anova": _anova, "friedman": _friedman, "nemenyi": _nemenyi, "wilcoxon": _wilcoxon, "means": _means}
    tests["leaders"] = leader
    results = {
        name: {score: _attempt(test, section, score) for score in section.scores} for name, test in tests.items()
    }
    about = {"experiment": section.name, "stand_in": section.stand_in, "reference": section.reference}
    about |= {"open_model": True} if section.open_model else {}
    return {**about, **results, "notes": section.caveats()}


def resampled_means(section: Section, score: str) -> pd.DataFrame:
    table = section.matrix(score)
    return bootstrap_means(table, section.groups(table))


def statistics_tables(section: Section, stats: Facts) -> list[Table]:
    intervals, friedman, wilcoxon = [], [], []
    for score in section.scores:
        title, test = section.title_of(score), stats["friedman"][score]
        for name, entry in stats["means"][score].items():
            intervals.append([title, name, number(entry["mean"]), span(entry["interval"]), str(entry["samples"])])
        if "p" in test:
            critical, p = number(test["critical_difference"], 2), p_value(test.get("p_shuffled", test["p"]))
            friedman.append([title, number(test["chi2"], 2), p, str(test["blocks"]), critical])
        for pair in stats["wilcoxon"][score].get("pairs", ()):
            sizes = [f"{pair['difference']:+.4f}", f"{pair['effect']:+.2f}"]
            evidence = [p_value(pair["p"]), p_value(pair["p_holm"]), str(pair["images"]), winner(pair) or "neither"]
            wilcoxon.append([title, pair["first"], pair["second"], *sizes, *evidence, _to_decide(pair)])
    unit = "Samples from one source image count as one."
    is_part = len(section.headline) < len(section.methods)
    shown = [f"Of the swept budgets, this covers {', '.join(section.headline)}."] * is_part
    shuffled = [f"With under {_FEW_BLOCKS} images, p is from shuffles of the ranks, and is at least 0.0001."]
    shuffled *= any("p_shuffled" in test for test in stats["friedman"].values())
    effect = f"The effect is the rank-biserial correlation, positive where {section.reference} is better."
    limits = dict.fromkeys(test["limit"] for test in stats["wilcoxon"].values() if "limit" in test)

    def table(name: str, caption: str, rows: list[list[str]], notes: list[str]) -> Table:
        return Table(section.file_name(name), f"{section.title}: {caption}", _HEADERS[name].split(", "), rows, notes)

    paired = f"paired Wilcoxon tests of {section.reference} against each rival"
    return [
        table("intervals", "means with 95 % intervals", intervals, [unit]),
        table("friedman", "Friedman tests", friedman, [unit, *shuffled, *shown, *untested(stats["friedman"])]),
        table("wilcoxon", paired, wilcoxon, [effect, _TO_DECIDE, *limits, *shown, *untested(stats["wilcoxon"])]),
    ]


def anova_table(analysed: list[tuple[Section, Facts]]) -> Table:
    """In the layout of the paper's."""
    rows, notes = [], []
    for section, stats in analysed:
        tests = [stats["anova"].get(score, {}) for score in SCORES]
        cells = [f"{p_value(test['p'])} (F = {test['F']:.2f})" if "p" in test else "–" for test in tests]
        sizes = (sorted({test[key] for test in tests if key in test}) for key in ("methods", "samples"))
        rows.append([section.title, *(" to ".join(map(str, size)) or "–" for size in sizes), *cells])
        notes += [f"{section.title}: {note}" for note in untested(stats["anova"])]
    header = ["Experiment", "Methods", "Samples", *(TITLES[score] for score in SCORES)]
    return Table(
        "anova", "One-way ANOVA as in the paper: p (F). It ignores that methods share their images", header, rows, notes
    )


def untested(by_score: Facts) -> list[str]:
    return list(dict.fromkeys(test["note"] for test in by_score.values() if "note" in test))


def _attempt(test: Callable[[Section, str], Facts], section: Section, score: str) -> Facts:
    try:
        return test(section, score)
    except comparison.NotTestable as reason:
        return {"note": str(reason)}


def _blocks(section: Section, score: str) -> pd.DataFrame:
    """A row for each source image."""
    table = section.matrix(score)
    return table.groupby(section.groups(table)).mean().filter(section.headline)


def _anova(section: Section, score: str) -> Facts:
    table = section.matrix(score)
    statistic, p = comparison.anova(table)
    return {"F": statistic, "p": p, "samples": len(table), "methods": table.shape[1]}


def _friedman(section: Section, score: str) -> Facts:
    table = _blocks(section, score)
    statistic, p = comparison.friedman(table)
    return {
        "chi2": statistic,
        "p": p,
        **({"p_shuffled": comparison.friedman_by_shuffling(table)} if len(table) < _FEW_BLOCKS else {}),
        "blocks": len(table),
        "mean_ranks": (-section.direction(score) * table).rank(axis=1).mean().to_dict(),
        "critical_difference": comparison.critical_difference(*table.shape),
    }


def _nemenyi(section: Section, score: str) -> Facts:
    return comparison.nemenyi(_blocks(section, score)).to_dict()


def _wilcoxon(section: Section, score: str) -> Facts:
    return test_pairs(section, score, pairs_of(section, str(section.reference), score))


def _means(section: Section, score: str) -> Facts:
    found = {}
    for table in tiers(section.wide(score)):
        resampled = bootstrap_means(table, section.groups(table))
        for name, column in table.items():
            limits = interval(resampled[name])
            if limits and table.isin((0, 1)).all(axis=None) and len(set(section.groups(table))) == len(table):
                limits = interval_of_share(int(column.sum()), len(column))
            if limits:
                low, high = section._range_of(score)
                limits = max(limits[0], low), min(limits[1], high)
            found[name] = {"mean": float(column.mean()), "interval": limits, "samples": len(table)}
    return found


def paired_limits(section: Section, table: pd.DataFrame) -> pd.DataFrame:
    """Lower and upper limits of each column's mean, free of the spread between images (Morey, 2008)."""
    count = table.shape[1]
    centred = table.sub(table.mean(axis=1), axis=0) * (count / (count - 1)) ** 0.5 if count > 1 else table
    errors = bootstrap_means(centred - centred.mean(), section.groups(table))
    return (errors.quantile([0.025, 0.975]) + table.mean()).astype(float)

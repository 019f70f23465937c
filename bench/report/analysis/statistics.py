"""The statistics of a result set, as they go into stats.json, and their tables."""

from collections.abc import Mapping

import pandas as pd

from bench.report.analysis.leaders import leader
from bench.report.analysis.paired import TO_DECIDE, paired_tests, pairs_of, to_decide, winner
from bench.report.analysis.shapes import Anova, Friedman, Mean, Nemenyi, Noted, PairedTests, Statistics
from bench.results.paper import published
from bench.results.result_set import SCORES, TITLES, ResultSet, tiers
from bench.results.table import Table, number, p_value, span
from metrics import comparison
from metrics.summaries import bootstrap_means, interval, interval_of_share

OURS = "BPT"
_FEW_BLOCKS = 15  # below this, the χ² law is a poor guide to Friedman's p
_ONE_IMAGE = "Samples from one source image count as one."
_HEADERS = {
    "intervals": "Score, Method, Mean, Interval, Samples",
    "friedman": "Score, χ², p, Images, Critical difference",
    "wilcoxon": (
        "Score, Method, Rival, Mean difference, Effect, p, p (Holm), Images, Significantly better, Images to decide"
    ),
}


def analyse(results: ResultSet) -> Statistics:
    """Make every test on every score. One that cannot be made has a `note` that says why."""
    scores = results.scores
    stats: Statistics = {
        "experiment": results.name,
        "stand_in": results.stand_in,
        "reference": results.reference,
        "anova": {score: _anova(results, score) for score in scores},
        "friedman": {score: _friedman(results, score) for score in scores},
        "nemenyi": {score: _nemenyi(results, score) for score in scores},
        "wilcoxon": {score: _wilcoxon(results, score) for score in scores},
        "means": {score: means_with_intervals(results, score) for score in scores},
        "leaders": {score: leader(results, score) for score in scores},
        "notes": results.caveats(),
    }
    if results.open_model:
        stats["open_model"] = True
    return stats


def resampled_means(results: ResultSet, score: str) -> pd.DataFrame:
    table = results.matrix(score)
    return bootstrap_means(table, results.groups(table))


def statistics_tables(results: ResultSet, stats: Statistics) -> list[Table]:
    return [_intervals_table(results, stats), _friedman_table(results, stats), _wilcoxon_table(results, stats)]


def _intervals_table(results: ResultSet, stats: Statistics) -> Table:
    rows = []
    for score in results.scores:
        for label, mean in stats["means"][score].items():
            values = [number(mean["mean"]), span(mean["interval"]), str(mean["samples"])]
            rows.append([results.title_of(score), label, *values])
    return _table(results, "intervals", "means with 95 % intervals", rows, [_ONE_IMAGE])


def _friedman_table(results: ResultSet, stats: Statistics) -> Table:
    rows, notes = [], [_ONE_IMAGE]
    for score in results.scores:
        test = stats["friedman"][score]
        if "p" in test:
            critical, p = number(test["critical_difference"], 2), p_value(test.get("p_shuffled", test["p"]))
            rows.append([results.title_of(score), number(test["chi2"], 2), p, str(test["blocks"]), critical])
    if any("p_shuffled" in test for test in stats["friedman"].values()):
        notes.append(f"With under {_FEW_BLOCKS} images, p is from shuffles of the ranks, and is at least 0.0001.")
    notes += _budgets_covered(results) + untested(stats["friedman"])
    return _table(results, "friedman", "Friedman tests", rows, notes)


def _wilcoxon_table(results: ResultSet, stats: Statistics) -> Table:
    rows = []
    for score in results.scores:
        for pair in stats["wilcoxon"][score].get("pairs", ()):
            sizes = [f"{pair['difference']:+.4f}", f"{pair['effect']:+.2f}"]
            evidence = [p_value(pair["p"]), p_value(pair["p_holm"]), str(pair["images"]), winner(pair) or "neither"]
            rows.append([results.title_of(score), pair["first"], pair["second"], *sizes, *evidence, to_decide(pair)])
    effect = f"The effect is the rank-biserial correlation, positive where {results.reference} is better."
    limits = dict.fromkeys(tests["limit"] for tests in stats["wilcoxon"].values() if "limit" in tests)
    notes = [effect, TO_DECIDE, *limits, *_budgets_covered(results), *untested(stats["wilcoxon"])]
    caption = f"paired Wilcoxon tests of {results.reference} against each rival"
    return _table(results, "wilcoxon", caption, rows, notes)


def _table(results: ResultSet, name: str, caption: str, rows: list[list[str]], notes: list[str]) -> Table:
    return Table(results.file_name(name), f"{results.title}: {caption}", _HEADERS[name].split(", "), rows, notes)


def _budgets_covered(results: ResultSet) -> list[str]:
    if len(results.headline) < len(results.methods):
        return [f"Of the swept budgets, this covers {', '.join(results.headline)}."]
    return []


def anova_table(analysed: list[tuple[ResultSet, Statistics]], with_the_papers: bool = False) -> Table:
    """Return the ANOVA of each result set, in the layout of the paper's table, and perhaps with its rows."""
    rows, notes = [], []
    for results, stats in analysed:
        tests = [stats["anova"].get(score, {}) for score in SCORES]
        cells = [f"{p_value(test['p'])} (F = {test['F']:.2f})" if "p" in test else "–" for test in tests]
        methods = sorted({test["methods"] for test in tests if "p" in test})
        samples = sorted({test["samples"] for test in tests if "p" in test})
        sizes = [" to ".join(map(str, counts)) or "–" for counts in (methods, samples)]
        rows.append([results.title, *sizes, *cells])
        if with_the_papers:
            printed = map(p_value, published()[results.experiment]["anova_p"])
            rows.append([f"{results.experiment} in the paper", "–", "–", *printed])
        notes += [f"{results.title}: {note}" for note in untested(stats["anova"])]
    header = ["Experiment", "Methods", "Samples", *(TITLES[score] for score in SCORES)]
    caption = "One-way ANOVA as in the paper: p (F). It ignores that methods share their images"
    return Table("anova", caption, header, rows, notes)


def untested(by_score: Mapping[str, Noted]) -> list[str]:
    """Return each distinct reason why a test could not be made."""
    return list(dict.fromkeys(test["note"] for test in by_score.values() if "note" in test))


def _blocks(results: ResultSet, score: str) -> pd.DataFrame:
    """Return the headline labels' scores, with a row for each source image."""
    table = results.matrix(score)
    return table.groupby(results.groups(table)).mean().filter(results.headline)


def _anova(results: ResultSet, score: str) -> Anova:
    table = results.matrix(score)
    try:
        statistic, p = comparison.anova(table)
    except comparison.NotTestable as reason:
        return {"note": str(reason)}
    return {"F": statistic, "p": p, "samples": len(table), "methods": table.shape[1]}


def _friedman(results: ResultSet, score: str) -> Friedman:
    table = _blocks(results, score)
    try:
        statistic, p = comparison.friedman(table)
    except comparison.NotTestable as reason:
        return {"note": str(reason)}
    test: Friedman = {"chi2": statistic, "p": p}
    if len(table) < _FEW_BLOCKS:
        test["p_shuffled"] = comparison.friedman_by_shuffling(table)
    test["blocks"] = len(table)
    test["mean_ranks"] = (-results.direction(score) * table).rank(axis=1).mean().to_dict()
    test["critical_difference"] = comparison.critical_difference(*table.shape)
    return test


def _nemenyi(results: ResultSet, score: str) -> Nemenyi | Noted:
    try:
        return comparison.nemenyi(_blocks(results, score)).to_dict()
    except comparison.NotTestable as reason:
        return Noted(note=str(reason))


def _wilcoxon(results: ResultSet, score: str) -> PairedTests:
    return paired_tests(results, score, pairs_of(results, str(results.reference), score))


def means_with_intervals(results: ResultSet, score: str) -> dict[str, Mean]:
    found: dict[str, Mean] = {}
    for table in tiers(results.wide(score)):
        resampled = bootstrap_means(table, results.groups(table))
        for name, column in table.items():
            limits = interval(resampled[name])
            if limits and table.isin((0, 1)).all(axis=None) and len(set(results.groups(table))) == len(table):
                limits = interval_of_share(int(column.sum()), len(column))
            if limits:
                low, high = results.range_of(score)
                limits = max(limits[0], low), min(limits[1], high)
            found[name] = {"mean": float(column.mean()), "interval": limits, "samples": len(table)}
    return found


def paired_limits(results: ResultSet, table: pd.DataFrame) -> pd.DataFrame:
    """Return the lower and upper limit of each column's mean, free of the spread between images (Morey, 2008)."""
    count = table.shape[1]
    centred = table.sub(table.mean(axis=1), axis=0) * (count / (count - 1)) ** 0.5 if count > 1 else table
    errors = bootstrap_means(centred - centred.mean(), results.groups(table))
    return (errors.quantile([0.025, 0.975]) + table.mean()).astype(float)

"""The ranked table, who leads each score, and whether that lead is significant, also over the best control."""

import math

import pandas as pd

from bench.base.messages import count_in_words
from bench.config.fills import fill_in_words
from bench.config.settings import dataset_name
from bench.report.analysis.agreement import role_of
from bench.report.analysis.paired import first_test, paired_tests, to_decide, to_decide_in_words, winner
from bench.report.analysis.shapes import Lead, Statistics
from bench.results.keys import Scoring
from bench.results.result_set import ResultSet
from bench.results.table import Table, number, p_value
from metrics.comparison import ALPHA

TIE_DIGITS = 12  # means that differ only by the order of a sum are equal
_RANK = "Rank orders the methods by their mean rank over the scores. = marks a tie."
_HEADER = "Score, Best method, Its mean, Best control, Its mean, p (Holm), Does the method beat it?, Images to decide"
_NOTES = [
    "A control rests on a prior. Where no method beats it, the score says nothing of the model on these images.",
    "The test is a paired Wilcoxon test. The best method is picked from many, so Holm's correction covers all of them.",
]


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


def leader(results: ResultSet, score: str) -> Lead:
    """Compare the best mean with the best of any other method. It was picked for being best, so all are tested."""
    table = results.matrix(score)
    means = results.goodness(score).round(TIE_DIGITS).sort_values(ascending=False, kind="stable")
    best, methods = means.index[0], results.methods.method
    rivals = [label for label in means.index if methods[label] != methods[best]]
    lead: Lead = {"label": best, "mean": float(table[best].mean()), "samples": len(table)}
    if not rivals:
        return lead
    runner_up = rivals[0]
    lead |= {"runner_up": runner_up, "margin": float(means[best] - means[runner_up])}
    tested = [label for label in rivals if label == runner_up or label in results.headline]
    tests = paired_tests(results, score, [(best, label) for label in tested])
    test = first_test(tests)
    if test and "images_to_decide" in test:
        lead["images_to_decide"] = test["images_to_decide"]
    if test is None or "limit" in tests:
        return lead | {"significant": None}
    better = winner(test)
    return lead | {"significant": better == best, "p_holm": test["p_holm"], "reversed": better == runner_up}


def what_was_run(results: ResultSet) -> str:
    samples, config = results.ok["sample"].nunique(), results.config
    methods = ", ".join(results.methods.method.unique()) or "No method"
    counted = count_in_words(samples, "sample")
    if not config:
        return f"{methods} on {counted}, read from {results.description.file or 'a file'}."
    model = config["model"]["about"]["name"]
    sentences = [f"{methods} explained the model {model} on {counted} of the dataset {dataset_name(config)}."]
    sentences += _the_game(results)
    if results.description.skipped:
        sentences.append(f"Skipped: {len(results.description.skipped)}.")
    return " ".join(sentences)


def _the_game(results: ResultSet) -> list[str]:
    """Return sentences on the explained value, the fill and the input size, where the cases record them."""
    games = results.description.games
    if not games:
        return []
    value, fill, scoring = games[0]["value"], games[0]["fill"], Scoring.of(results.config)
    sizes = sorted({tuple(game["size"]) for game in games}, key=math.prod)
    size = " to ".join(dict.fromkeys(f"{height}×{width}" for height, width in (sizes[0], sizes[-1])))
    sentences = [f"The explained value is {value}."] if value else []
    sentences.append(f"The input size is {size} pixels.")
    if fill:
        sentences.append(f"Hidden pixels show {fill}.")
    if fill and scoring.replacement:
        sentences.append(f"In the curves of AUC+ and AUC− they show {fill_in_words(scoring.replacement)}.")
    if scoring.curves == "around_ties":
        sentences.append("The curves have a point on both sides of each tie.")
    return sentences


def answer(results: ResultSet, stats: Statistics) -> list[str]:
    """Return the sentences with which a report opens."""
    sentences = [_sentence(results, score, stats["leaders"][score]) for score in results.scores]
    if results.reference in results.own_methods:
        sentences += _rank_of_the_users_method(results)
    limits = [tests.get("limit") or tests.get("note") for tests in stats["wilcoxon"].values()]
    first_limit = next(filter(None, limits), None)
    if first_limit and results.methods.method.nunique() > 1:
        sentences.append(first_limit)
    p_values = {score: test.get("p_shuffled", test.get("p", 1)) for score, test in stats["friedman"].items()}
    differing = [results.title_of(score) for score, p in p_values.items() if p < ALPHA]
    if differing and any("limit" in tests for tests in stats["wilcoxon"].values()):
        sentences.append(
            f"Friedman's test, of all methods at once, does show that they differ on {', '.join(differing)}."
        )
    return sentences


def _rank_of_the_users_method(results: ResultSet) -> list[str]:
    placed = {label: place for label, place in places(results).items() if place != "–"}
    own = [f"{label} ranks {placed[label]}" for label in placed if results.methods.method[label] == results.reference]
    return [f"Over all scores, {', '.join(own)} of {len(placed)}."] if own else []


def _sentence(results: ResultSet, score: str, lead: Lead) -> str:
    opening = f"{results.title_of(score)} (n = {lead['samples']}): {lead['label']}"
    if "runner_up" not in lead:
        return f"{opening} has {lead['mean']:.3f}, and no other method ran on the same samples."
    if lead["margin"] == 0:
        return f"{opening} and {lead['runner_up']} tie at {lead['mean']:.3f}."
    margin = f"{lead['margin']:.3f}" if lead["margin"] >= 0.0005 else "under 0.001"
    if lead["significant"] is None:
        verdict = "too few samples to tell whether that is significant"
    elif lead["reversed"]:
        verdict = f"yet image by image {lead['runner_up']} is significantly better (p = {lead['p_holm']:.2g})"
    elif lead["significant"]:
        verdict = f"significant (p = {lead['p_holm']:.2g})"
    else:
        verdict = f"not significant (p = {lead['p_holm']:.2g})"
    leads = f"leads with {lead['mean']:.3f}, {margin} better than {lead['runner_up']}"
    return f"{opening} {leads}; {verdict}.{to_decide_in_words(lead)}"


def controls_table(results: ResultSet) -> Table | None:
    """Return a row for each score, or None unless the run has both controls and methods."""
    by_score = [_row(results, score) for score in results.scores]
    rows = [row for row in by_score if row]
    caption = f"{results.title}: the best method against the best control"
    return Table(results.file_name("controls"), caption, _HEADER.split(", "), rows, _NOTES) if rows else None


def _row(results: ResultSet, score: str) -> list[str] | None:
    goodness = results.goodness(score).round(TIE_DIGITS).sort_values(ascending=False, kind="stable")
    controls = [label for label in goodness.index if role_of(results, label) == "control"]
    methods = [label for label in goodness.index if label not in controls]
    if not controls or not methods:
        return None
    method, control, means = methods[0], controls[0], results.matrix(score).mean()
    tests = paired_tests(results, score, [(one, control) for one in methods])
    is_ahead = goodness[method] > goodness[control]
    test = first_test(tests)
    if test is None or "limit" in tests:
        p, verdict = "–", f"{'ahead' if is_ahead else 'no: not ahead'}, with too few samples for a test"
    else:
        p, verdict = p_value(test["p_holm"]), _verdict(is_ahead, winner(test) == method, winner(test) == control)
    sides = [method, number(means[method]), control, number(means[control])]
    return [results.title_of(score), *sides, p, verdict, to_decide(test)]


def _verdict(is_ahead: bool, method_wins: bool, control_wins: bool) -> str:
    if control_wins:
        return "no: the control is significantly better"
    if not is_ahead:
        return "no: not ahead"
    return "yes" if method_wins else "ahead, but not significantly"

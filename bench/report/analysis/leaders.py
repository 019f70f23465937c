"""Who leads each score, by how much, and whether that is significant."""

import math

from bench.base.messages import count_in_words
from bench.config.fills import fill_in_words
from bench.config.settings import dataset_name
from bench.report.analysis.paired import first_test, test_pairs, to_decide_in_words, winner
from bench.report.analysis.ranking import TIE_DIGITS, places
from bench.report.analysis.shapes import Lead, Statistics
from bench.results.keys import Scoring
from bench.results.result_set import ResultSet
from metrics.comparison import ALPHA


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
    tests = test_pairs(results, score, [(best, label) for label in tested])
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

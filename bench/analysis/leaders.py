"""Who leads each score, by how much, and whether that is significant."""

import math

from bench._identity.result import Scoring
from bench.analysis.paired import _to_decide_in_words, test_pairs, winner
from bench.analysis.ranking import TIE_DIGITS, places
from bench.base.schema import Facts
from bench.config._fills import fill_in_words
from bench.config.settings import dataset_name
from bench.results.section import Section
from metrics.comparison import ALPHA


def leader(section: Section, score: str) -> Facts:
    """The best mean against the best of any other method. It was picked for being best, so all rivals are tested."""
    table = section.matrix(score)
    means = section.goodness(score).round(TIE_DIGITS).sort_values(ascending=False, kind="stable")
    best, methods = means.index[0], section.methods.method
    rivals = [label for label in means.index if methods[label] != methods[best]]
    facts = {"label": best, "mean": float(table[best].mean()), "samples": len(table)}
    if not rivals:
        return facts
    tested = dict.fromkeys([rivals[0], *(label for label in rivals if label in section.headline)])
    tests = test_pairs(section, score, [(best, label) for label in tested])
    facts |= {"runner_up": rivals[0], "margin": float(means[best] - means[rivals[0]])}
    test = tests["pairs"][0] if "pairs" in tests else {}
    facts |= {"images_to_decide": test["images_to_decide"]} if "images_to_decide" in test else {}
    if not test or "limit" in tests:
        return facts | {"significant": None}
    better = winner(test)
    return facts | {"significant": better == best, "p_holm": test["p_holm"], "reversed": better == rivals[0]}


def what_was_run(section: Section) -> str:
    samples, config = section.ok["sample"].nunique(), section.config
    methods = ", ".join(section.methods.method.unique()) or "No method"
    counted = f"{samples} sample{'s' * (samples != 1)}"
    if not config:
        return f"{methods} on {counted}, read from {section.source or 'a file'}."
    model = config["model"]["about"]["name"]
    sentences = [f"{methods} explained the model {model} on {counted} of the dataset {dataset_name(config)}."]
    sentences += _the_game(section)
    if section.skipped:
        sentences.append(f"Skipped: {len(section.skipped)}.")
    return " ".join(sentences)


def _the_game(section: Section) -> list[str]:
    """Sentences on the explained value, the fill and the input size. Earlier releases stored none of these."""
    games = [game for case in section._cases.values() if (game := case.get("description"))]
    if not games:
        return []
    value, fill, scoring = games[0]["value"], games[0]["fill"], Scoring.of(section.config)
    sizes = sorted({(height, width) for height, width in (game["size"] for game in games)}, key=math.prod)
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


def answer(section: Section, stats: Facts) -> list[str]:
    sentences = [_sentence(section, score, stats["leaders"][score]) for score in section.scores]
    if section.reference in section.own_methods:
        placed = {label: place for label, place in places(section).items() if place != "–"}
        own = [
            f"{label} ranks {placed[label]}" for label in placed if section.methods.method[label] == section.reference
        ]
        sentences += [f"Over all scores, {', '.join(own)} of {len(placed)}."] * bool(own)
    limits = (test.get("limit") or test.get("note") for test in stats["wilcoxon"].values())
    if len(section.methods.method.unique()) > 1:
        sentences += list(filter(None, limits))[:1]
    is_limited = any("limit" in test for test in stats["wilcoxon"].values())
    p_values = {score: test.get("p_shuffled", test.get("p", 1)) for score, test in stats["friedman"].items()}
    if is_limited and (differing := [section.title_of(score) for score, p in p_values.items() if p < ALPHA]):
        sentences.append(
            f"Friedman's test, of all methods at once, does show that they differ on {', '.join(differing)}."
        )
    return sentences


def _sentence(section: Section, score: str, lead: Facts) -> str:
    opening = f"{section.title_of(score)} (n = {lead['samples']}): {lead['label']}"
    if "runner_up" not in lead:
        return f"{opening} has {lead['mean']:.3f}, and no other method ran on the same samples."
    if lead["margin"] == 0:
        return f"{opening} and {lead['runner_up']} tie at {lead['mean']:.3f}."
    margin = f"{lead['margin']:.3f}" if lead["margin"] >= 0.0005 else "under 0.001"
    if lead["significant"] is None:
        verdict = "too few samples to tell whether that is significant"
    elif lead["reversed"]:
        verdict = f"yet image by image {lead['runner_up']} is significantly better (p = {lead['p_holm']:.2g})"
    else:
        verdict = f"{'' if lead['significant'] else 'not '}significant (p = {lead['p_holm']:.2g})"
    leads = f"leads with {lead['mean']:.3f}, {margin} better than {lead['runner_up']}"
    return f"{opening} {leads}; {verdict}.{_to_decide_in_words(lead)}"

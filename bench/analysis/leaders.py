"""Who leads each score, by how much, and whether that is significant."""

from bench.analysis.paired import test_pairs, winner
from bench.analysis.ranking import TIE_DIGITS, places
from bench.base.schema import Facts
from bench.config.settings import dataset_name
from bench.results.section import Section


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
    if "pairs" not in tests or "limit" in tests:
        return facts | {"significant": None}
    test = tests["pairs"][0]
    better = winner(test)
    return facts | {"significant": better == best, "p_holm": test["p_holm"], "reversed": better == rivals[0]}


def what_was_run(section: Section) -> str:
    samples, config = section.ok["sample"].nunique(), section.config
    methods = ", ".join(section.methods.method.unique()) or "No method"
    counted = f"{samples} sample{'s' * (samples != 1)}"
    if not config:
        return f"{methods} on {counted}, read from {section.source or 'a file'}."
    model, skipped = config["model"]["about"]["name"], f" Skipped: {len(section.skipped)}." * bool(section.skipped)
    return f"{methods} explained the model {model} on {counted} of the dataset {dataset_name(config)}.{skipped}"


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
    return f"{opening} leads with {lead['mean']:.3f}, {margin} better than {lead['runner_up']}; {verdict}."

"""Paired tests between a section's methods, and what they can show."""

import math
from collections.abc import Sequence

from bench.base.schema import Facts
from bench.results.section import Section
from metrics import comparison
from metrics._rankings import images_to_decide
from metrics.comparison import ALPHA

Pair = tuple[str, str]
_DIGITS = 12  # scores that differ only beyond these are equal
_TO_DECIDE = "Images to decide: about how many would give the test four chances in five, if they are like these."


def pairs_of(section: Section, subject: str, score: str) -> list[Pair]:
    """Each budget of `subject` against the rivals of that budget, and those with a budget of their own or none."""
    methods = section.methods.loc[[label for label in section.headline if label in section.wide(score)]]
    ours, rivals = methods.budget[methods.method == subject], methods.budget[methods.method != subject]
    return [
        (first, second)
        for first, budget in ours.items()
        for second, theirs in rivals.items()
        if theirs == budget or theirs not in ours.values
    ]


def test_pairs(section: Section, score: str, pairs: Sequence[Pair]) -> Facts:
    """Each on the images that its two methods share, with Holm's correction over all of them."""
    table = section.wide(score)
    table = table.groupby(section.groups(table)).mean()
    if not pairs:
        return {"note": "There is no pair of methods to test."}
    counts = {pair: len(table[list(pair)].dropna()) for pair in pairs}
    testable = [pair for pair in pairs if counts[pair] >= comparison.LEAST_BLOCKS]
    if not testable:
        return {
            "note": f"Too few samples: a test needs {comparison.LEAST_BLOCKS} images, and has {max(counts.values())}."
        }
    found = [
        test._asdict()
        | {"effect": section.direction(score) * test.effect + 0.0, "images": counts[test.first, test.second]}
        for test in comparison.wilcoxon_holm(table, testable)
    ]
    for test in found:
        if test["p_holm"] >= ALPHA:
            differences = (table[test["first"]] - table[test["second"]]).dropna().round(_DIGITS).to_numpy()
            needed = images_to_decide(differences, ALPHA / len(testable))  # the strictest of Holm's steps
            test["images_to_decide"] = needed and max(needed, test["images"] + 1)
    limit = _lack_of_power(max(counts.values()), len(testable))
    return {"pairs": found} | ({"limit": limit} if limit else {})


def winner(test: Facts) -> str | None:
    """The label that is significantly better, if either is."""
    if test["p_holm"] >= ALPHA:
        return None
    return test["first"] if test["effect"] > 0 else test["second"]


def _to_decide(test: Facts) -> str:
    """For a cell of a table."""
    if "images_to_decide" not in test:
        return "–"
    return f"{_roughly(test['images_to_decide']):,}" if test["images_to_decide"] else "no number"


def _to_decide_in_words(test: Facts) -> str:
    """To follow a sentence that says that this test is undecided."""
    if test.get("images_to_decide"):
        return f" About {_to_decide(test)} images would decide it."
    return " These images favour neither." if "images_to_decide" in test else ""


def _roughly(count: int) -> int:
    """Rounded up to two digits."""
    unit = 10 ** max(len(str(count)) - 2, 0)
    return math.ceil(count / unit) * unit


def _lack_of_power(images: int, tests: int) -> str | None:
    """Even a win on every image has p = 2 / 2^images."""
    needed = math.floor(math.log2(2 * tests / ALPHA)) + 1
    if images >= needed:
        return None
    counted = f"{tests} tests" if tests > 1 else "one test"
    lack = f"With {images} images and {counted}, the paired tests cannot say which method is better"
    return f"{lack}: that takes at least {needed} images."

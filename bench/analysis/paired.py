"""Paired tests between a section's methods, and what they can show."""

import math
from collections.abc import Sequence

from bench.base.schema import Facts
from bench.results.section import Section
from metrics import comparison
from metrics.comparison import ALPHA

Pair = tuple[str, str]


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
    limit = _lack_of_power(max(counts.values()), len(testable))
    return {"pairs": found} | ({"limit": limit} if limit else {})


def winner(test: Facts) -> str | None:
    """The label that is significantly better, if either is."""
    if test["p_holm"] >= ALPHA:
        return None
    return test["first"] if test["effect"] > 0 else test["second"]


def _lack_of_power(images: int, tests: int) -> str | None:
    """Even a win on every image has p = 2 / 2^images."""
    needed = math.floor(math.log2(2 * tests / ALPHA)) + 1
    if images >= needed:
        return None
    counted = f"{tests} tests" if tests > 1 else "one test"
    return f"With {images} images and {counted}, no difference can be significant: that takes at least {needed} images."

"""Paired tests between a result set's methods, and what they can show."""

import math
from collections.abc import Sequence
from itertools import combinations

from bench.report.analysis.shapes import Lead, PairedTest, PairedTests
from bench.results.result_set import ResultSet
from metrics import comparison
from metrics.comparison import ALPHA, images_to_decide

Pair = tuple[str, str]
_DIGITS = 12  # scores that differ only beyond these are equal
TO_DECIDE = "Images to decide: about how many would give the test four chances in five, if they are like these."


def pairs_of(results: ResultSet, subject: str, score: str) -> list[Pair]:
    """Pair each budget of `subject` with the rivals of that budget, and those with a budget of their own or none."""
    methods = results.methods.loc[[label for label in results.headline if label in results.wide(score)]]
    ours, rivals = methods.budget[methods.method == subject], methods.budget[methods.method != subject]
    pairs = []
    for label, budget in ours.items():
        fitting = rivals[(rivals == budget) | ~rivals.isin(ours)]
        pairs += [(label, rival) for rival in fitting.index]
    return pairs


def best_against_the_rest(results: ResultSet, score: str, labels: Sequence[str]) -> PairedTests:
    """Test the first label against each other one. It was picked for being best, so every pair counts as a test."""
    pairs = list(combinations(labels, 2))
    return paired_tests(results, score, pairs[: len(labels) - 1], unreported=pairs[len(labels) - 1 :])


def paired_tests(results: ResultSet, score: str, pairs: Sequence[Pair], unreported: Sequence[Pair] = ()) -> PairedTests:
    """Test each pair on the images that its two methods share, with Holm's correction over these and `unreported`."""
    if not pairs:
        return {"note": "There is no pair of methods to test."}
    table = results.wide(score)
    table = table.groupby(results.groups(table)).mean()
    is_scored = table.notna().astype(int)
    shared = is_scored.T @ is_scored
    counts = {pair: int(shared.at[pair]) for pair in (*pairs, *unreported)}
    most_images = max(counts.values())
    testable = [pair for pair in counts if counts[pair] >= comparison.LEAST_BLOCKS]
    if not testable:
        return {"note": f"Too few samples: a test needs {comparison.LEAST_BLOCKS} images, and has {most_images}."}
    tests: PairedTests = {"pairs": []}
    for found in comparison.wilcoxon_holm(table, testable):
        if (found.first, found.second) not in pairs:
            continue
        test: PairedTest = {
            "first": found.first,
            "second": found.second,
            "difference": found.difference,
            "effect": results.direction(score) * found.effect + 0.0,  # which turns −0 into 0
            "p": found.p,
            "p_holm": found.p_holm,
            "images": counts[found.first, found.second],
        }
        if found.p_holm >= ALPHA:
            differences = (table[found.first] - table[found.second]).dropna().round(_DIGITS).to_numpy()
            needed = images_to_decide(differences, ALPHA / len(testable))  # the strictest of Holm's steps
            test["images_to_decide"] = needed and max(needed, test["images"] + 1)
        tests["pairs"].append(test)
    if limit := _lack_of_power(most_images, len(testable)):
        tests["limit"] = limit
    return tests


def winner(test: PairedTest) -> str | None:
    """Return the label that is significantly better, if either is."""
    if test["p_holm"] >= ALPHA:
        return None
    return test["first"] if test["effect"] > 0 else test["second"]


def first_test(tests: PairedTests) -> PairedTest | None:
    return next(iter(tests.get("pairs", ())), None)


def to_decide(test: PairedTest | Lead | None) -> str:
    """Return the number of images that would decide a test, as a cell of a table."""
    if test is None or "images_to_decide" not in test:
        return "–"
    return f"{_roughly(test['images_to_decide']):,}" if test["images_to_decide"] else "no number"


def to_decide_in_words(test: PairedTest | Lead | None) -> str:
    """Return the same as a sentence, to follow one that says that the test is undecided."""
    if test is None or "images_to_decide" not in test:
        return ""
    if test["images_to_decide"]:
        return f" About {to_decide(test)} images would decide it."
    return " These images favour neither."


def _roughly(count: int) -> int:
    """Round up to two significant digits."""
    unit = 10 ** max(len(str(count)) - 2, 0)
    return math.ceil(count / unit) * unit


def _lack_of_power(images: int, tests: int) -> str | None:
    """Return a warning if no test can be significant. Even a win on every image has p = 2 / 2^images."""
    needed = math.floor(math.log2(2 * tests / ALPHA)) + 1
    if images >= needed:
        return None
    counted = f"{tests} tests" if tests > 1 else "one test"
    lack = f"With {images} images and {counted}, the paired tests cannot say which method is better"
    return f"{lack}: that takes at least {needed} images."

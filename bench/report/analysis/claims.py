"""The paper's claims, its convergence analysis and its ablation, on the results at hand."""

from typing import NamedTuple

from bench.report.analysis.paired import paired_tests, pairs_of, winner
from bench.report.analysis.shapes import Statistics
from bench.report.analysis.statistics import OURS, resampled_means
from bench.results.result_set import PAPERS_METHODS, SCORES, ResultSet
from bench.results.table import Table, span
from metrics.summaries import budget_to_reach, interval

_AA = "AA"
_NOT_APPLICABLE = "not applicable"
_MATCHED_BUDGETS = (100, 500)


def claims_table(results: ResultSet, stats: Statistics) -> Table:
    """Return a verdict on each claim and score. The table has no rows if no claim applies."""
    claims = {
        "BPT-b beats AA-b": _beats_aa,
        "BPT-100 beats most rivals": _beats_most,
        "BPT converges faster than AA": _converges_faster,
    }
    scores = [score for score in results.scores if score in SCORES]
    rows, has_a_verdict = [], False
    for claim, judge in claims.items():
        judged = {score: judge(results, score) for score in scores}
        if any(verdict != _NOT_APPLICABLE for verdict, _ in judged.values()):
            has_a_verdict = True
            rows += [[claim, results.title_of(score), *judged[score]] for score in scores]
        elif scores:
            rows.append([claim, "–", *judged[scores[0]]])
    header = ["Claim", "Score", "Verdict", "Evidence"]
    caption = f"{results.title}: the paper's claims on these results"
    return Table(results.file_name("claims"), caption, header, rows if has_a_verdict else [])


def matching_table(results: ResultSet) -> Table | None:
    ours = results.labels_of(OURS)
    if _AA not in results.swept or not ours:
        return None
    goals = [budget for budget in _MATCHED_BUDGETS if budget in ours] or [min(ours)]
    rows = []
    for goal in goals:
        rows.append([ours[goal], *(_budget_to_match(results, score, ours[goal]) for score in results.scores)])
    return Table(
        results.file_name("budget_to_match"),
        f"{results.title}: the budget that AA needs to match BPT",
        ["To match", *(results.title_of(score) for score in results.scores)],
        rows,
        [f"Interpolated between the budgets that were run. n = {results.counts()[results.compared].max()}."],
    )


def ablation_table(results: ResultSet) -> Table | None:
    """Compare each variant of a method with that method at the same budget, as a ratio of means."""
    bases = {name: spec["variant_of"] for name, spec in results.specs.items() if spec.get("variant_of")}
    pairs = []
    for variant, base in bases.items():
        base_labels = results.labels_of(base)
        for budget, label in results.labels_of(variant).items():
            if budget in base_labels:
                pairs.append((label, base_labels[budget]))
    rows = []
    for score in results.scores:
        for pair in pairs:
            change, limits = percent_change(results, score, *pair)
            if change is not None:
                count = str(len(results.matrix(score)))
                rows.append([results.title_of(score), *pair, f"{change:+.2f}", span(limits, 2), count])
    header = ["Score", "Variant", "Against", "Δ %", "95 % interval", "n"]
    caption = f"{results.title}: variants against the default"
    notes = ["Lower is better for AUC− only."]
    return Table(results.file_name("ablation"), caption, header, rows, notes) if rows else None


def percent_change(
    results: ResultSet, score: str, variant: str, base: str
) -> tuple[float | None, tuple[float, float] | None]:
    """Return the variant's change in per cent and its paired bootstrap interval, or None where a mean is missing."""
    means = results.matrix(score).mean()
    if variant not in means or not means.get(base, 0) > 0:
        return None, None
    resampled = resampled_means(results, score)
    change, changes = (100 * (table[variant] / table[base] - 1) for table in (means, resampled))
    is_bounded = (resampled[base] <= 0).mean() < 0.025  # or the divisor may be nothing
    return float(change), interval(changes.dropna()) if is_bounded else None


def _budget_to_match(results: ResultSet, score: str, goal: str) -> str:
    """Return the budget at which AA's mean reaches that of the label `goal`, in words."""
    means = results.goodness(score)
    by_budget = {budget: means[name] for budget, name in results.labels_of(_AA).items() if name in means}
    if not by_budget or goal not in means:
        return "–"
    needed = budget_to_reach(list(by_budget), list(by_budget.values()), means[goal])
    if needed is None:
        return f"more than {max(by_budget)}"
    return f"at most {needed:.0f}" if needed == min(by_budget) else f"{needed:.0f}"


class _Duel(NamedTuple):
    """BPT against AA on one score."""

    winners: dict[int, str | None]  # the method that is significantly better, at each budget that both have
    limit: str | None  # why neither can be
    images: str  # the number of images, to follow a sentence


def _against_aa(results: ResultSet, score: str) -> _Duel:
    pairs = pairs_of(results, OURS, score)
    tests, methods = paired_tests(results, score, pairs), results.methods
    shared = [pair for pair in pairs if methods.method[pair[1]] == _AA and methods.budget[list(pair)].nunique() == 1]
    winners: dict[int, str | None] = {int(methods.budget[first]): None for first, _ in shared}
    images = []
    for test in tests.get("pairs", ()):
        if (test["first"], test["second"]) in shared:
            winners[methods.budget[test["first"]]] = methods.method.get(winner(test))
            images.append(test["images"])
    return _Duel(winners, tests.get("note") or tests.get("limit"), f" (n = {min(images)})" if images else "")


def _beats_aa(results: ResultSet, score: str) -> tuple[str, str]:
    winners, limit, count = _against_aa(results, score)
    if not winners:
        return _NOT_APPLICABLE, "It needs BPT and AA at one budget."
    budgets: dict[str | None, list[str]] = {OURS: [], _AA: [], None: []}
    for budget, better in winners.items():
        budgets[better].append(str(budget))
    parts = [f"{side or 'neither'} at {', '.join(own)}" for side, own in budgets.items() if own]
    verdict = _verdict(holds=not budgets[_AA] and not budgets[None], is_contradicted=bool(budgets[_AA]))
    return verdict, limit or f"Significantly better: {'; '.join(parts)}{count}."


def _beats_most(results: ResultSet, score: str) -> tuple[str, str]:
    ours, methods = results.labels_of(OURS).get(100), results.methods.method
    rivals = [name for name in results.headline if methods[name] in PAPERS_METHODS[1:] and name in results.wide(score)]
    if ours not in results.wide(score) or methods[rivals].nunique() < 2:
        return _NOT_APPLICABLE, "It needs BPT-100 and at least two of the paper's other methods."
    tests = paired_tests(results, score, [(str(ours), name) for name in rivals])
    if reason := tests.get("note") or tests.get("limit"):
        return "undecided", reason
    winners = [winner(test) for test in tests["pairs"]]
    wins, losses = winners.count(ours), len(winners) - winners.count(ours) - winners.count(None)
    verdict = _verdict(holds=2 * wins > len(rivals), is_contradicted=2 * losses >= len(rivals))
    count = min(test["images"] for test in tests["pairs"])
    return verdict, f"Significantly better than {wins} of {len(rivals)}, and worse than {losses} (n = {count})."


def _converges_faster(results: ResultSet, score: str) -> tuple[str, str]:
    winners, limit, count = _against_aa(results, score)
    if len(winners) < 2:
        return _NOT_APPLICABLE, "It needs BPT and AA at two budgets."
    budget = min(winners)
    verdict = _verdict(holds=winners[budget] == OURS, is_contradicted=winners[budget] == _AA)
    goal = results.labels_of(OURS)[budget]
    evidence = f"At {budget}, {winners[budget] or 'neither'} is significantly better{count}."
    return verdict, limit or f"{evidence} To match {goal}, AA needs {_budget_to_match(results, score, goal)}."


def _verdict(holds: bool, is_contradicted: bool) -> str:
    if holds:
        return "holds"
    return "contradicted" if is_contradicted else "undecided"

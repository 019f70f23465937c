"""The paper's claims, its convergence analysis and its ablation, on the results at hand."""

from bench.analysis.paired import pairs_of, test_pairs, winner
from bench.analysis.statistics import OURS, resampled_means
from bench.base.schema import Facts
from bench.results.section import PAPERS_METHODS, SCORES, Section
from bench.results.table import Table, span
from metrics.summaries import budget_to_reach, interval

_GRID = "AA"
_NOT_APPLICABLE = "not applicable"
_MATCHED_BUDGETS = (100, 500)


def claims_table(section: Section, stats: Facts) -> Table:
    """It has no rows if no claim applies."""
    claims = {
        "BPT-b beats AA-b": _beats_grid,
        "BPT-100 beats most rivals": _beats_most,
        "BPT converges faster than AA": _converges_faster,
    }
    rows = []
    for claim, judge in claims.items():
        judged = [
            [claim, section.title_of(score), *judge(section, score)] for score in section.scores if score in SCORES
        ]
        applies = any(row[2] != _NOT_APPLICABLE for row in judged)
        rows += judged if applies else [[claim, "–", *row[2:]] for row in judged[:1]]
    rows = rows if any(row[2] != _NOT_APPLICABLE for row in rows) else []
    header = ["Claim", "Score", "Verdict", "Evidence"]
    return Table(section.file_name("claims"), f"{section.title}: the paper's claims on these results", header, rows)


def matching_table(section: Section) -> Table | None:
    ours = section.labels_of(OURS)
    if _GRID not in section.swept or not ours:
        return None
    goals = [budget for budget in _MATCHED_BUDGETS if budget in ours] or [min(ours)]
    rows = [[ours[goal], *(_needed(section, score, ours[goal])[1] for score in section.scores)] for goal in goals]
    return Table(
        section.file_name("budget_to_match"),
        f"{section.title}: the budget that AA needs to match BPT",
        ["To match", *(section.title_of(score) for score in section.scores)],
        rows,
        [f"Interpolated between the budgets that were run. n = {section.counts()[section.compared].max()}."],
    )


def ablation_table(section: Section) -> Table | None:
    """Each variant of a method against that method at the same budget, as a ratio of means."""
    bases = {method["name"]: method["of"] for job in section.jobs for method in job["methods"] if method["of"]}
    pairs = [
        (variant, base)
        for name, of in bases.items()
        for budget, variant in section.labels_of(name).items()
        if (base := section.labels_of(of).get(budget))
    ]
    changes = ((score, pair, *percent_change(section, score, *pair)) for score in section.scores for pair in pairs)
    rows = [
        [section.title_of(score), *pair, f"{change:+.2f}", span(limits, 2), str(len(section.matrix(score)))]
        for score, pair, change, limits in changes
        if change is not None
    ]
    header = ["Score", "Variant", "Against", "Δ %", "95 % interval", "n"]
    caption = f"{section.title}: variants against the default"
    notes = ["Lower is better for AUC− only."]
    return Table(section.file_name("ablation"), caption, header, rows, notes) if rows else None


def percent_change(
    section: Section, score: str, variant: str, base: str
) -> tuple[float | None, tuple[float, float] | None]:
    """With its paired bootstrap interval. None where either mean is missing."""
    means = section.matrix(score).mean()
    if variant not in means or not means.get(base, 0) > 0:
        return None, None
    resampled = resampled_means(section, score)
    change, changes = (100 * (table[variant] / table[base] - 1) for table in (means, resampled))
    is_bounded = (resampled[base] <= 0).mean() < 0.025  # or the divisor may be nothing
    return float(change), interval(changes.dropna()) if is_bounded else None


def _needed(section: Section, score: str, goal: str) -> tuple[float | None, str]:
    means = section.goodness(score)
    grid = {budget: means[name] for budget, name in section.labels_of(_GRID).items() if name in means}
    if not grid or goal not in means:
        return None, "–"
    needed = budget_to_reach(list(grid), list(grid.values()), means[goal])
    if needed is None:
        return None, f"more than {max(grid)}"
    return needed, f"at most {min(grid)}" if needed == min(grid) else f"{needed:.0f}"


def _against_grid(section: Section, score: str) -> tuple[dict[int, str | None], str | None, str]:
    """At each shared budget, the method that is significantly better. Then why none can be, and n."""
    pairs = pairs_of(section, OURS, score)
    tests, methods = test_pairs(section, score, pairs), section.methods
    shared = [pair for pair in pairs if methods.method[pair[1]] == _GRID and methods.budget[list(pair)].nunique() == 1]
    winners: dict[int, str | None] = {int(methods.budget[first]): None for first, _ in shared}
    images = []
    for test in (test for test in tests.get("pairs", ()) if (test["first"], test["second"]) in shared):
        winners[methods.budget[test["first"]]] = methods.method.get(winner(test))
        images.append(test["images"])
    return winners, tests.get("note") or tests.get("limit"), f" (n = {min(images)})" if images else ""


def _beats_grid(section: Section, score: str) -> tuple[str, str]:
    winners, limit, count = _against_grid(section, score)
    if not winners:
        return _NOT_APPLICABLE, "It needs BPT and AA at one budget."
    budgets = {side: [str(b) for b, better in winners.items() if better == side] for side in (OURS, _GRID, None)}
    parts = [f"{side or 'neither'} at {', '.join(own)}" for side, own in budgets.items() if own]
    verdict = "contradicted" if budgets[_GRID] else "undecided" if budgets[None] else "holds"
    return verdict, limit or f"Significantly better: {'; '.join(parts)}{count}."


def _beats_most(section: Section, score: str) -> tuple[str, str]:
    ours, methods = section.labels_of(OURS).get(100), section.methods.method
    rivals = [name for name in section.headline if methods[name] in PAPERS_METHODS[1:] and name in section.wide(score)]
    if ours not in section.wide(score) or methods[rivals].nunique() < 2:
        return _NOT_APPLICABLE, "It needs BPT-100 and at least two of the paper's other methods."
    tests = test_pairs(section, score, [(str(ours), name) for name in rivals])
    if reason := tests.get("note") or tests.get("limit"):
        return "undecided", reason
    winners = [winner(test) for test in tests["pairs"]]
    wins, losses = winners.count(ours), len(winners) - winners.count(ours) - winners.count(None)
    verdict = "holds" if 2 * wins > len(rivals) else "contradicted" if 2 * losses >= len(rivals) else "undecided"
    count = min(test["images"] for test in tests["pairs"])
    return verdict, f"Significantly better than {wins} of {len(rivals)}, and worse than {losses} (n = {count})."


def _converges_faster(section: Section, score: str) -> tuple[str, str]:
    winners, limit, count = _against_grid(section, score)
    if len(winners) < 2:
        return _NOT_APPLICABLE, "It needs BPT and AA at two budgets."
    budget = min(winners)
    verdict = {OURS: "holds", _GRID: "contradicted", None: "undecided"}[winners[budget]]
    goal = section.labels_of(OURS)[budget]
    evidence = f"At {budget}, {winners[budget] or 'neither'} is significantly better{count}."
    return verdict, limit or f"{evidence} To match {goal}, AA needs {_needed(section, score, goal)[1]}."

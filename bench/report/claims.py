"""The paper's claims, its convergence analysis and its ablation, on the results at hand."""

import pandas as pd

from bench.report.analysis import OURS, resampled_means
from bench.report.section import SCORES, TITLES, Section, direction
from bench.report.table import Table, span
from bench.store import Facts
from metrics.comparison import ALPHA
from metrics.summaries import budget_to_reach, interval

_GRID = "AA"
_MATCHED_BUDGETS = (100, 500)


def claims_table(section: Section, stats: Facts) -> Table:
    claims = {
        "BPT-b beats AA-b": _beats_grid,
        "BPT-100 beats most rivals": _beats_most,
        "BPT converges faster than AA": _converges_faster,
    }
    rows = [
        [claim, TITLES[score], *test(section, stats, score)]
        for claim, test in claims.items()
        for score in section.scores
        if score in SCORES
    ]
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
        ["To match", *(TITLES[score] for score in section.scores)],
        rows,
        ["Interpolated between the budgets that were run."],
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
        [TITLES[score], *pair, f"{change:+.2f}", span(limits, 2)]
        for score, pair, change, limits in changes
        if change is not None
    ]
    header = ["Score", "Variant", "Against", "Δ %", "95 % interval"]
    caption = f"{section.title}: variants against the default"
    return (
        Table(section.file_name("ablation"), caption, header, rows, ["Lower is better for AUC− only."])
        if rows
        else None
    )


def percent_change(
    section: Section, score: str, variant: str, base: str
) -> tuple[float | None, tuple[float, float] | None]:
    """With its paired bootstrap interval. None where either mean is missing."""
    means = section.comparable(score).mean()
    if variant not in means or not means.get(base, 0) > 0:
        return None, None
    change, changes = (100 * (table[variant] / table[base] - 1) for table in (means, resampled_means(section, score)))
    return float(change), interval(changes.dropna())


def _goodness(section: Section, score: str) -> pd.Series:
    return direction(score) * section.comparable(score).mean()


def _needed(section: Section, score: str, goal: str) -> tuple[float | None, str]:
    means = _goodness(section, score)
    grid = {budget: means[name] for budget, name in section.labels_of(_GRID).items() if name in means}
    if not grid or goal not in means:
        return None, "–"
    needed = budget_to_reach(list(grid), list(grid.values()), means[goal])
    if needed is None:
        return None, f"more than {max(grid)}"
    return needed, f"at most {min(grid)}" if needed == min(grid) else f"{needed:.0f}"


def _beats_grid(section: Section, stats: Facts, score: str) -> tuple[str, str]:
    means, grid = _goodness(section, score), section.labels_of(_GRID)
    pairs = [(name, grid[budget]) for budget, name in section.labels_of(OURS).items() if grid.get(budget) in means]
    if not pairs:
        return "not tested", "needs BPT and AA at one budget"
    wins = sum(means.get(first, float("nan")) > means[second] for first, second in pairs)
    tests = [test for test in stats["wilcoxon"][score].get("pairs", ()) if (test["first"], test["second"]) in pairs]
    clear = sum(test["p_holm"] < ALPHA and test["effect"] > 0 for test in tests)
    evidence = f"better mean at {wins} of {len(pairs)} budgets; significant at {clear} of {len(tests)} tested"
    if wins < len(pairs):
        return "mixed" if wins else "does not hold", evidence
    return "holds" if tests and clear == len(tests) else "ahead, not significantly", evidence


def _beats_most(section: Section, stats: Facts, score: str) -> tuple[str, str]:
    means, ours = _goodness(section, score), section.labels_of(OURS).get(100)
    rivals = [name for name in means.index if not section.methods.method[name].startswith(OURS)]
    if ours not in means or not rivals:
        return "not tested", "needs BPT-100 and a rival"
    wins = int((means[rivals] < means[ours]).sum())
    return "holds" if 2 * wins > len(rivals) else "does not hold", f"better mean than {wins} of {len(rivals)}"


def _converges_faster(section: Section, stats: Facts, score: str) -> tuple[str, str]:
    ours, grid = section.labels_of(OURS), section.labels_of(_GRID)
    shared = ours.keys() & grid.keys()
    if len(shared) < 2:
        return "not tested", "needs BPT and AA at two budgets"
    budget = min(shared)
    needed, text = _needed(section, score, ours[budget])
    return (
        "holds" if needed is None or needed > budget else "does not hold",
        f"to match {ours[budget]}, AA needs {text}",
    )

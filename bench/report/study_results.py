"""The analysis of E8, by the paper's recipe: each participant's mean ranks form one block."""

import numpy as np
import pandas as pd

from bench.report.published import published
from bench.report.style import COLUMN, SMALL, Picture, colour, new_figure
from bench.report.table import Table, p_value
from bench.store import Facts
from metrics import comparison


def analyse_study(facts: Facts) -> Facts:
    rankings = pd.DataFrame([ranking["ranks"] for ranking in facts["rankings"]])
    rankings = rankings[rankings.mean().sort_values(kind="stable").index]
    blocks = rankings.groupby([ranking["participant"] for ranking in facts["rankings"]]).mean()
    places = range(1, rankings.shape[1] + 1)
    stats = {
        "experiment": "E8",
        "participants": len(blocks),
        "rankings": len(rankings),
        "mean_ranks": rankings.mean().to_dict(),
        "counts": {name: [int((column == place).sum()) for place in places] for name, column in rankings.items()},
    }
    try:
        statistic, p = comparison.friedman(blocks)
        return stats | {"friedman": {"chi2": statistic, "p": p}, "nemenyi": comparison.nemenyi(blocks).to_dict()}
    except comparison.NotTestable as reason:
        return stats | {"friedman": {"note": str(reason)}, "nemenyi": {"note": str(reason)}}


def study_verdict(facts: Facts, stats: Facts) -> str:
    paper, friedman = published()["E8"], stats["friedman"]
    if facts["stand_in"]:
        return "stand-in: not comparable"
    if "p" not in friedman:
        return "too few participants"
    agrees = friedman["p"] < comparison.ALPHA and next(iter(stats["mean_ranks"])) == next(iter(paper["mean_ranks"]))
    verdict = (
        "reproduced"
        if round(friedman["chi2"], 2) == paper["chi2"]
        else "same conclusion"
        if agrees
        else "other conclusion"
    )
    return f"{verdict}: χ² = {friedman['chi2']:.2f} against {paper['chi2']}; {facts['source']}"


def study_items(facts: Facts, stats: Facts) -> list[Table | Picture]:
    title = "E8" + " (stand-in)" * facts["stand_in"]
    prefix, counts, friedman = "E8" + "_stand-in" * facts["stand_in"], stats["counts"], stats["friedman"]
    places = np.arange(1, len(counts) + 1)
    figure = new_figure(f"{title}: {stats['rankings']} rankings by {stats['participants']} participants", COLUMN, 2.7)
    axes, width = figure.subplots(), 0.8 / len(counts)
    for index, (name, times) in enumerate(counts.items()):
        label = f"{name} (mean {stats['mean_ranks'][name]:.2f})"
        axes.bar_label(
            axes.bar(places - 0.4 + (index + 0.5) * width, times, width, color=colour(name), label=label),
            fontsize=SMALL,
        )
    axes.set(xticks=places, xlabel="Rank (1 is the most helpful)", ylabel="Rankings")
    figure.legend(loc="outside lower center", ncols=2)
    test = (
        friedman.get("note")
        or f"Friedman over participants: χ² = {friedman['chi2']:.2f}, p = {p_value(friedman['p'])}."
    )
    paper = published()["E8"]["mean_ranks"]
    rows = [
        [name, f"{rank:.2f}", *map(str, counts[name]), str(paper.get(name, "–"))]
        for name, rank in stats["mean_ranks"].items()
    ]
    header = ["Method", "Mean rank", *(f"Rank {place}" for place in places), "Published mean rank"]
    items: list[Table | Picture] = [
        Table(
            f"{prefix}_ranks",
            f"{title}: {stats['rankings']} rankings by {stats['participants']} participants, from {facts['source']}",
            header,
            rows,
            [test],
        ),
        Picture.of(f"{prefix}_rank_distribution", "How often each method took each rank.", figure),
    ]
    if "p" in friedman:
        rows = [
            [name, *(p_value(p) if other != name else "–" for other, p in row.items())]
            for name, row in stats["nemenyi"].items()
        ]
        items.append(
            Table(
                f"{prefix}_nemenyi",
                f"{title}: Nemenyi p-values (n = {stats['participants']})",
                ["Method", *counts],
                rows,
            )
        )
    return items

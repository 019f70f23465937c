"""The tables and the figure of E8."""

from typing import cast

import numpy as np

from bench.base.schema import caveat, stand_in_suffix
from bench.report.analysis.published import published
from bench.report.analysis.shapes import Nemenyi, StudyStatistics
from bench.report.figures.style import COLUMN, SMALL, Picture, colour, new_figure
from bench.results.store import StudyAnswers
from bench.results.table import Table, p_value


def study_items(study: StudyAnswers, stats: StudyStatistics) -> list[Table | Picture]:
    title = "E8" + caveat(study["stand_in"], study.get("open_model", False))
    prefix, counts, friedman = "E8" + stand_in_suffix(study["stand_in"]), stats["counts"], stats["friedman"]
    places = np.arange(1, len(counts) + 1)
    counted = f"{title}: {stats['rankings']} rankings by {stats['participants']} participants"
    figure = new_figure(counted, COLUMN, 2.7)
    axes, width = figure.subplots(), 0.8 / len(counts)
    for index, (name, times) in enumerate(counts.items()):
        label = f"{name} (mean {stats['mean_ranks'][name]:.2f})"
        bars = axes.bar(places - 0.4 + (index + 0.5) * width, times, width, color=colour(name), label=label)
        axes.bar_label(bars, fontsize=SMALL)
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
        Table(f"{prefix}_ranks", f"{counted}, from {study['source']}", header, rows, [test]),
        Picture.of(f"{prefix}_rank_distribution", "How often each method took each rank.", figure),
    ]
    if "p" in friedman:
        rows = [
            [name, *(p_value(p) if other != name else "–" for other, p in row.items())]
            for name, row in cast(Nemenyi, stats["nemenyi"]).items()
        ]
        caption = f"{title}: Nemenyi p-values (n = {stats['participants']})"
        items.append(Table(f"{prefix}_nemenyi", caption, ["Method", *counts], rows))
    return items

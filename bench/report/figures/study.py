"""The tables and the figure of E8."""

from typing import cast

import numpy as np

from bench.base.schema import caveat, stand_in_suffix
from bench.report.analysis.shapes import Nemenyi, StudyStatistics
from bench.report.figures.style import COLUMN, SMALL, Picture, colour, new_figure
from bench.results.paper import published
from bench.results.store import StudyAnswers
from bench.results.table import Table, p_value


def study_figure(study: StudyAnswers, stats: StudyStatistics) -> Picture:
    counts = stats["counts"]
    places = np.arange(1, len(counts) + 1)
    figure = new_figure(_counted(study, stats), COLUMN, 2.7)
    axes, width = figure.subplots(), 0.8 / len(counts)
    for index, (name, times) in enumerate(counts.items()):
        label = f"{name} (mean {stats['mean_ranks'][name]:.2f})"
        bars = axes.bar(places - 0.4 + (index + 0.5) * width, times, width, color=colour(name), label=label)
        axes.bar_label(bars, fontsize=SMALL)
    axes.set(xticks=places, xlabel="Rank (1 is the most helpful)", ylabel="Rankings")
    figure.legend(loc="outside lower center", ncols=2)
    return Picture.of(_file_name(study, "rank_distribution"), "How often each method took each rank.", figure)


def study_tables(study: StudyAnswers, stats: StudyStatistics) -> list[Table]:
    counts, friedman = stats["counts"], stats["friedman"]
    test = (
        friedman.get("note")
        or f"Friedman over participants: χ² = {friedman['chi2']:.2f}, p = {p_value(friedman['p'])}."
    )
    paper = published()["E8"]["mean_ranks"]
    rows = [
        [name, f"{rank:.2f}", *map(str, counts[name]), str(paper.get(name, "–"))]
        for name, rank in stats["mean_ranks"].items()
    ]
    header = ["Method", "Mean rank", *(f"Rank {place}" for place in range(1, len(counts) + 1)), "Published mean rank"]
    caption = f"{_counted(study, stats)}, from {study['source']}"
    tables = [Table(_file_name(study, "ranks"), caption, header, rows, [test])]
    if "p" in friedman:
        rows = [
            [name, *(p_value(p) if other != name else "–" for other, p in row.items())]
            for name, row in cast(Nemenyi, stats["nemenyi"]).items()
        ]
        caption = f"{_title(study)}: Nemenyi p-values (n = {stats['participants']})"
        tables.append(Table(_file_name(study, "nemenyi"), caption, ["Method", *counts], rows))
    return tables


def _title(study: StudyAnswers) -> str:
    return "E8" + caveat(study["stand_in"], study.get("open_model", False))


def _counted(study: StudyAnswers, stats: StudyStatistics) -> str:
    return f"{_title(study)}: {stats['rankings']} rankings by {stats['participants']} participants"


def _file_name(study: StudyAnswers, content: str) -> str:
    return f"E8{stand_in_suffix(study['stand_in'])}_{content}"

"""The standardised summary across experiments (the paper's Figure 5)."""

import re

import pandas as pd

from bench.report.score_figures import log_axis
from bench.report.section import SCORES, Section, direction, heading
from bench.report.style import Picture, colour, new_figure
from bench.report.table import Table, number
from metrics.summaries import standardise


def standardised_summary(sections: list[Section]) -> list[Table | Picture]:
    chosen = [
        section for section in sections if re.fullmatch(r"E[1-7]", section.experiment) and len(section.methods) > 1
    ]
    if len(chosen) < 2:
        return []
    method_of = {name: method for section in chosen for name, method in section.methods.method.items()}
    panels = {score: table for score in (*SCORES, "seconds") if not (table := _panel(chosen, score)).empty}
    title = "Across " + ", ".join(section.name for section in chosen)
    if stand_ins := [section.name for section in chosen if section.stand_in]:
        title += " (all stand-ins)" if len(stand_ins) == len(chosen) else f" (stand-ins: {', '.join(stand_ins)})"
    figure = new_figure(title, 3.3 * len(panels), 1.3 + 0.24 * len(method_of))
    for axes, (score, table) in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels.items(), strict=True):
        table = table.loc[(direction(score) * table.mean(axis=1)).sort_values().index]
        colours = [colour(method_of[name]) for name in table.index]
        for _, column in table.items():
            axes.scatter(column, range(len(table)), s=12, c=colours, alpha=0.45, linewidths=0)
        axes.scatter(
            table.mean(axis=1), range(len(table)), s=40, c=colours, marker="D", edgecolors="black", linewidths=0.5
        )
        axes.set_yticks(range(len(table)), [f"{name} ({count})" for name, count in table.count(axis=1).items()])
        axes.axvline(table.mean(axis=1).mean(), color="grey", linewidth=0.8)
        axes.set(title=heading(score), xlabel="seconds" if score == "seconds" else "z-score")
        if score == "seconds":
            log_axis(axes)
    rows = [
        [name, *(number(table.mean(axis=1).get(name), 2) for table in panels.values())]
        + [", ".join(section.name for section in chosen if name in section.methods.index)]
        for name in method_of
    ]
    note = "Method means are z-scored within each experiment, then averaged over the experiments that have the method."
    caption = f"{note} Dots are experiments, diamonds their mean, brackets their number."
    return [
        Picture.of("standardised_summary", caption, figure),
        Table("standardised_summary", title, ["Method", *map(heading, panels), "Experiments"], rows, [note]),
    ]


def _panel(sections: list[Section], score: str) -> pd.DataFrame:
    """Methods × experiments. Time stays in seconds."""
    means = {section.name: section.comparable(score).mean() for section in sections}
    return pd.DataFrame(
        {name: mean if score == "seconds" else standardise(mean) for name, mean in means.items() if len(mean)}
    )

"""Figures of one section's scores."""

from typing import Any

import pandas as pd
import scikit_posthocs
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from bench.report.analysis import resampled_means
from bench.report.section import Section, direction, heading
from bench.report.style import Picture, colour, new_figure
from bench.store import Facts

_WHISKERS = 10  # interquartile ranges, as the paper's text says


def box_plots(section: Section) -> Picture:
    panels = [score for score in (*section.scores, "seconds") if section.ok[score].notna().any()]
    figure = new_figure(section.title, 3 * len(panels) + 0.4, 1.3 + 0.25 * len(section.headline))
    for axes, score in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels, strict=True):
        table = section.comparable(score).filter(section.headline)
        names = list((direction(score) * table.median()).sort_values().index)
        drawn = axes.boxplot(
            [table[name].dropna() for name in names],
            tick_labels=names,
            orientation="horizontal",
            whis=_WHISKERS,
            widths=0.65,
            patch_artist=True,
            medianprops={"color": "black"},
            whiskerprops={"color": "grey"},
            showcaps=False,
            flierprops={"markersize": 2},
        )
        for box, name in zip(drawn["boxes"], names, strict=True):
            box.set(facecolor=colour(section.methods.method[name]), edgecolor=colour(section.methods.method[name]))
        axes.set_title(heading(score))
        if score == "seconds":
            log_axis(axes)
            axes.set_xlabel(", ".join(section.ok.engine.dropna().unique()))
    caption = f"Each sample's scores and time, best median on top. Whiskers reach {_WHISKERS} interquartile ranges."
    return Picture.of(section.file_name("box_plots"), caption, figure)


def critical_differences(section: Section, stats: Facts) -> Picture | None:
    tests = {score: test for score, test in stats["friedman"].items() if "p" in test}
    if not tests:
        return None
    columns = min(2, len(tests))
    rows = -(-len(tests) // columns)
    figure = new_figure(section.title, 6.5 * columns, rows * (1.3 + 0.17 * len(section.headline)))
    for index, (score, test) in enumerate(tests.items(), 1):
        axes = figure.add_subplot(rows, columns, index)
        scikit_posthocs.critical_difference_diagram(
            test["mean_ranks"],
            pd.DataFrame(stats["nemenyi"][score]),
            ax=axes,
            color_palette={name: colour(section.methods.method[name]) for name in test["mean_ranks"]},
            label_fmt_left="{label} ({rank:.1f}) ",
            label_fmt_right=" ({rank:.1f}) {label}",
        )
        axes.set_title(f"{heading(score)}, critical difference {test['critical_difference']:.2f}")
    caption = "Mean ranks, best on the left. A bar joins methods that Nemenyi's test cannot tell apart at 0.05."
    return Picture.of(section.file_name("critical_difference"), caption, figure)


def convergence(section: Section) -> Picture | None:
    if not section.swept:
        return None
    figure = new_figure(section.title, 3.2 * len(section.scores) + 0.5, 5.6)
    grid: Any = figure.subplots(2, len(section.scores), squeeze=False, sharey="col")
    seconds = section.comparable("seconds").mean()
    for (by_budget, by_time), score in zip(grid.T, section.scores, strict=True):
        means, limits = section.comparable(score).mean(), resampled_means(section, score).quantile([0.025, 0.975])
        for method, marker in zip(section.swept, "os^Dv<>ph" * len(section.swept), strict=False):
            labels = section.labels_of(method)
            names = list(labels.values())
            for axes, x in ((by_budget, list(labels)), (by_time, seconds.reindex(names))):
                axes.plot(x, means.reindex(names), color=colour(method), label=method, marker=marker, markersize=3)
                axes.fill_between(
                    x, *limits.reindex(columns=names).to_numpy(float), color=colour(method), alpha=0.18, lw=0
                )
        by_budget.set(title=heading(score), xlabel="Budget (model calls)")
        by_time.set_xlabel(f"Seconds ({', '.join(section.ok.engine.dropna().unique()) or 'engine unknown'})")
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside right center")
    caption = "Mean scores against budget and against time, with 95 % bootstrap bands."
    return Picture.of(section.file_name("convergence"), caption, figure)


def log_axis(axes: Axes) -> None:
    """A logarithmic x axis where the data spans enough for one. Its numbers are plain, since mathtext is off."""
    low, high = axes.dataLim.intervalx
    if high <= 5 * max(low, 0):
        return
    axes.set_xscale("log")
    axes.xaxis.set_major_locator(LogLocator(subs=(1.0,) if high > 100 * low else (1.0, 2.0, 5.0)))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())

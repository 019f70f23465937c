"""Scores against each swept key."""

import textwrap

import pandas as pd

from bench.base.files import safe_name
from bench.report.analysis.sweeps import SEED, Sweep
from bench.report.figures.scores import panels
from bench.report.figures.style import MARKERS, Picture, colour, legend
from bench.results.result_set import natural_order

_DASHES = ("-", "--", ":", "-.")


def sweep_plots(sweep: Sweep) -> list[Picture]:
    return [_against(sweep, key) for key in [key for key in sweep.keys if key != SEED] or [SEED]]


def _against(sweep: Sweep, key: str) -> Picture:
    means = sweep.means
    values = sorted(means[key].unique(), key=natural_order)
    is_by_seed = SEED in sweep.keys and key != SEED
    averaged = [other for other in sweep.keys if other != key and means[other].nunique() > 1]
    title = f"{sweep.title}: means over {' and '.join(averaged)}" if averaged else sweep.title
    figure, grid = panels(title, len(sweep.scores), 4, 1.9 + 0.15 * (means.label.nunique() // 6))
    for axes, score in zip(grid, sweep.scores, strict=True):
        for index, (method, rows) in enumerate(means.groupby("method", sort=False)):
            for dashes, (label, own) in zip(_DASHES * len(rows), rows.groupby("label", sort=False), strict=False):
                # Over any other keys first, so that the spread is the seeds' alone.
                by_seed = own.groupby([key, SEED] if is_by_seed else key)[score].mean().groupby(key)
                spread = by_seed.std().reindex(values) if is_by_seed else None
                x, y, style = range(len(values)), by_seed.mean().reindex(values), MARKERS[index % len(MARKERS)] + dashes
                axes.errorbar(x, y, spread, fmt=style, color=colour(method), markersize=3, label=label)
        is_long = sum(map(len, values)) > 16
        names = [textwrap.shorten(value, 20, placeholder="…") if " " in value else value[-20:] for value in values]
        axes.set_xticks(range(len(values)), names, rotation=35 * is_long, ha="right" if is_long else "center")
        axes.set(title=sweep.having(score).heading(score), xlabel=key)
        axes.locator_params(axis="y", nbins=4)
    legend(figure, *grid[0].get_legend_handles_labels())
    others = [other for other in sweep.keys if other not in (key, SEED)]
    caption = f"Mean scores against {key}"
    if others:
        caption += f", averaged over {', '.join(others)}"
    caption += _counts(means)
    if is_by_seed:
        caption += " Bars are the standard deviation between seeds."
    return Picture.of(sweep.file_name(f"against_{safe_name(key.rpartition('.')[2])}"), caption, figure)


def _counts(means: pd.DataFrame) -> str:
    return f" (n = {' to '.join(map(str, sorted({means.n.min(), means.n.max()})))})."

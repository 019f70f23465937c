"""Scores against each swept key."""

import math
from itertools import cycle, product
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from bench.report.analysis.sweeps import SEED, Sweep
from bench.report.figures.scores import panels
from bench.report.figures.style import MARKERS, Picture, colour, legend, shortened
from bench.results.result_set import natural_order

_DASHES = ("-", "--", ":", "-.")
_MOST_SETTINGS = 6  # of the other keys, in one figure


def sweep_plots(sweep: Sweep) -> list[Picture]:
    return [_against(sweep, key) for key in [key for key in sweep.keys if key != SEED] or [SEED]]


def _against(sweep: Sweep, key: str) -> Picture:
    """Each setting of the other keys has panels of its own. Only the seeds are averaged."""
    means, others = sweep.means, [other for other in sweep.keys if other not in (key, SEED) and sweep.varies(other)]
    parts = list(means.groupby(others, sort=False)) if others else [((), means)]
    shown, columns = parts[:_MOST_SETTINGS], min(4, len(sweep.scores))
    rows = len(shown) * math.ceil(len(sweep.scores) / columns)
    height = 1.6 + 0.15 * len(others) + (0.3 + 0.15 * (means.label.nunique() // 6)) / rows
    figure, grid = panels(sweep.title, len(shown) * len(sweep.scores), columns, height)
    lines: dict[str, Any] = {}
    for axes, ((values, part), score) in zip(grid, product(shown, sweep.scores), strict=True):
        lines |= _draw_lines(axes, means, part, key, score)
        setting = [f"{other.rpartition('.')[2]}={value}" for other, value in zip(others, values, strict=True)]
        title = [sweep.having(score).heading(score), *(shortened(one, 24) for one in setting)]
        axes.set(title="\n".join(title), xlabel=key)
    legend(figure, lines.values(), lines)
    caption = f"Mean scores against {key}{_counts(means)}"
    if SEED in sweep.keys and key != SEED:
        caption += " Bars are the standard deviation between seeds."
    if len(shown) < len(parts):
        caption += f" These are the first {len(shown)} of the {len(parts)} settings of {', '.join(others)}."
    return Picture.of(sweep.file_name(f"against_{sweep.short_name(key)}"), caption, figure)


def _draw_lines(axes: Axes, means: pd.DataFrame, part: pd.DataFrame, key: str, score: str) -> dict[str, Any]:
    """Draw a line for each label in `part` of the means. A label looks the same in every part."""
    values, lines = sorted(means[key].unique(), key=natural_order), {}
    for index, (method, rows) in enumerate(means.groupby("method", sort=False)):
        for dashes, label in zip(cycle(_DASHES), rows.label.unique()):
            by_seed = part[part.label == label].groupby(key)[score]
            spread = by_seed.std().reindex(values) if SEED in part and key != SEED else None
            x, y, style = range(len(values)), by_seed.mean().reindex(values), MARKERS[index % len(MARKERS)] + dashes
            lines[label] = axes.errorbar(x, y, spread, fmt=style, color=colour(method), markersize=3)
    is_long = sum(map(len, values)) > 16
    names = [shortened(value, 20) for value in values]
    axes.set_xticks(range(len(values)), names, rotation=35 * is_long, ha="right" if is_long else "center")
    axes.locator_params(axis="y", nbins=4)
    return lines


def _counts(means: pd.DataFrame) -> str:
    return f" (n = {' to '.join(map(str, sorted({means.n.min(), means.n.max()})))})."

"""Every score against what it cost in model calls."""

from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.ticker import FuncFormatter, NullLocator

from bench.report.figures.scores import panels
from bench.report.figures.style import MARKERS, Picture, colour, legend
from bench.results.result_set import ResultSet


def against_calls(results: ResultSet) -> Picture:
    figure, grid = panels(results.title, len(results.scores), 4, 2.3, sharex=True)
    calls, lines = results.means("model_calls"), {}
    for axes, score in zip(grid, results.scores, strict=True):
        means, dashes = results.matrix(score).mean(), cycle([":", "--", "-."])
        for method, marker in zip(results.methods.method.unique(), cycle(MARKERS)):
            names = [name for name in results.labels_of(method).values() if name in means]
            if names and calls[names].max() == 0:
                look: dict[str, Any] = {"color": colour(method), "linestyle": next(dashes), "linewidth": 0.8}
                for name in names:
                    lines[method] = axes.axhline(means[name], **look)
            elif names:
                (lines[method],) = axes.plot(
                    calls[names], means[names], color=colour(method), marker=marker, markersize=3
                )
        axes.set(title=f"{results.heading(score)} (n = {len(results.matrix(score))})", xlabel="Model calls")
        # A square root has room for one call and for 500, and still shows the budgets' lines.
        axes.set_xscale("function", functions=(lambda x: np.sign(x) * np.abs(x) ** 0.5, lambda x: x * np.abs(x)))
        axes.set_xticks([1, *results.methods.budget[results.headline].loc[lambda budgets: budgets > 0].unique()])
        axes.xaxis.set(major_formatter=FuncFormatter(lambda value, _: f"{value:g}"), minor_locator=NullLocator())
        axes.tick_params(labelbottom=True)
    legend(figure, lines.values(), lines)
    caption = (
        "Mean scores against mean model calls, on a square-root scale. A call with gradients counts as one. "
        "Level lines are maps that never ask the model."
    )
    return Picture.of(results.file_name("against_calls"), caption, figure)

"""The error against exact Owen values, by budget."""

import numpy as np

from bench.base.schema import stand_in_suffix
from bench.report.figures.scores import log_axis
from bench.report.figures.style import COLUMN, Picture, colour, new_figure
from bench.results.store import ExactErrors
from bench.results.table import Table, number


def exact_items(stored: ExactErrors) -> list[Table | Picture]:
    name = "exact_error" + stand_in_suffix(stored["stand_in"])
    figure = new_figure(stored["title"], COLUMN, 2.6)
    axes = figure.subplots()
    for (method, errors), marker in zip(stored["errors"].items(), "os", strict=True):
        axes.plot(
            stored["budgets"], np.mean(errors, axis=0), color=colour(method), marker=marker, markersize=3, label=method
        )
        axes.fill_between(
            stored["budgets"], np.min(errors, axis=0), np.max(errors, axis=0), color=colour(method), alpha=0.15, lw=0
        )
    axes.set(xlabel="Budget (model calls)", ylabel="Relative L1 error")
    axes.legend()
    log_axis(axes)
    means = [np.mean(errors, axis=0) for errors in stored["errors"].values()]
    rows = [[str(budget), *(number(mean[index]) for mean in means)] for index, budget in enumerate(stored["budgets"])]
    note = "Σ|estimate − exact| / Σ|exact|, each method against the exact values of its own hierarchy."
    note += f" n = {len(stored['errors']['BPT'])}."
    return [
        Table(name, f"{stored['title']}: mean relative error", ["Budget", *stored["errors"]], rows, [note]),
        Picture.of(name, f"{note} The band spans the images.", figure),
    ]

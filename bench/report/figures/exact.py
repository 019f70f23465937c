"""The error against exact Owen values, by budget."""

import numpy as np

from bench.base.schema import Facts
from bench.report.figures.scores import log_axis
from bench.report.figures.style import COLUMN, Picture, colour, new_figure
from bench.results.table import Table, number


def exact_items(facts: Facts) -> list[Table | Picture]:
    name = "exact_error" + "_stand-in" * facts["stand_in"]
    figure = new_figure(facts["title"], COLUMN, 2.6)
    axes = figure.subplots()
    for (method, errors), marker in zip(facts["errors"].items(), "os", strict=True):
        axes.plot(
            facts["budgets"], np.mean(errors, axis=0), color=colour(method), marker=marker, markersize=3, label=method
        )
        axes.fill_between(
            facts["budgets"], np.min(errors, axis=0), np.max(errors, axis=0), color=colour(method), alpha=0.15, lw=0
        )
    axes.set(xlabel="Budget (model calls)", ylabel="Relative L1 error")
    axes.legend()
    log_axis(axes)
    means = [np.mean(errors, axis=0) for errors in facts["errors"].values()]
    rows = [[str(budget), *(number(mean[index]) for mean in means)] for index, budget in enumerate(facts["budgets"])]
    note = "Σ|estimate − exact| / Σ|exact|, each method against the exact values of its own hierarchy."
    note += f" n = {len(facts['errors']['BPT'])}."
    return [
        Table(name, f"{facts['title']}: mean relative error", ["Budget", *facts["errors"]], rows, [note]),
        Picture.of(name, f"{note} The band spans the images.", figure),
    ]

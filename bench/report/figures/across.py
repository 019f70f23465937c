"""Figures across experiments: the paper's Figures 4 and 5."""

import pandas as pd

from bench.base.schema import stand_in_suffix
from bench.report.analysis.across import counted_labels, one_setting_each, standardised_means
from bench.report.figures.maps import OWN_SCALE, first_samples, key_for, map_blocks
from bench.report.figures.scores import log_axis, named_columns, panels
from bench.report.figures.sheet import sheet
from bench.report.figures.style import Picture, colour, shortened
from bench.results.result_set import SCORES, ResultSet, direction, heading
from bench.results.table import Table, number


def ranked_experiments(result_sets: list[ResultSet]) -> list[ResultSet]:
    """Return those that a summary is of. It takes two experiments, each with two labels on the same samples."""
    chosen = [results for results in one_setting_each(result_sets) if len(results.compared) > 1]
    return chosen if len({results.experiment for results in chosen}) > 1 else []


def standardised_summary(chosen: list[ResultSet]) -> Picture:
    tables, labels = _standardised(chosen)
    method_of = {name: method for results in chosen for name, method in results.methods.method.items()}
    figure, grid = panels(_title(chosen), len(tables), named_columns(labels), 0.6 + 0.135 * max(3, len(labels)))
    for axes, (score, table) in zip(grid, tables.items(), strict=True):
        table = table.loc[(direction(score) * table.mean(axis=1)).sort_values().index]
        colours = [colour(method_of[name]) for name in table.index]
        for _, column in table.items():
            dots = axes.scatter(column, range(len(table)), s=7, c=colours, alpha=0.45, linewidths=0)
        means = axes.scatter(
            table.mean(axis=1), range(len(table)), s=16, c=colours, marker="D", edgecolors="black", linewidths=0.4
        )
        axes.set_yticks(
            range(len(table)), [f"{shortened(name)} ({count})" for name, count in table.count(axis=1).items()]
        )
        axes.axvline(table.mean(axis=1).mean(), color="grey", linewidth=0.6)
        axes.set(title=heading(score), xlabel="seconds" if score == "seconds" else "z-score")
        if score == "seconds":
            log_axis(axes)
    figure.legend(
        [dots, means], ["One experiment", "Their mean; brackets count them"], loc="outside lower center", ncols=2
    )
    return Picture.of(_file_name("standardised_summary", chosen), _how_standardised(chosen), figure)


def standardised_table(chosen: list[ResultSet]) -> Table:
    tables, labels = _standardised(chosen)
    rows = [
        [name, *(number(table.mean(axis=1).get(name), 2) for table in tables.values())]
        + [", ".join(results.name for results in chosen if name in counted_labels(results))]
        for name in labels
    ]
    header = ["Method", *map(heading, tables), "Experiments"]
    return Table("standardised_summary", _title(chosen), header, rows, [_how_standardised(chosen)])


def _standardised(chosen: list[ResultSet]) -> tuple[dict[str, pd.DataFrame], list[str]]:
    """Return each score's table of labels × experiments, and the labels that are in any."""
    tables = {score: table for score in (*SCORES, "seconds") if not (table := standardised_means(chosen, score)).empty}
    labels = dict.fromkeys(name for results in chosen for name in results.methods.index)
    return tables, [name for name in labels if any(name in table.index for table in tables.values())]


def _how_standardised(chosen: list[ResultSet]) -> str:
    note = "Method means are z-scored within each experiment, then averaged over the experiments that have the method."
    counts = ", ".join(f"{results.name} {results.counts()[results.compared].max()}" for results in chosen)
    return f"{note} n: {counts}."


def selected_maps(result_sets: list[ResultSet]) -> Picture | None:
    chosen = [results for results in one_setting_each(result_sets) if first_samples(results, 1)]
    if len({results.experiment for results in chosen}) < 2:
        return None
    blocks, shown = [], []
    for results in chosen:
        samples = first_samples(results, 2 if len(chosen) < 5 else 1)
        blocks += map_blocks(results, samples, [f"{results.title}\n{sample.target_name}" for sample in samples])
        shown += samples
    figure = sheet(_title(chosen), blocks, key_for(shown))
    return Picture.of(_file_name("selected_maps", chosen), f"The first maps of each experiment. {OWN_SCALE}", figure)


def _title(result_sets: list[ResultSet]) -> str:
    title = "Across " + ", ".join(results.name for results in result_sets)
    if all(results.description.is_authors for results in result_sets):
        title += " (the authors' rows)"
    if stand_ins := [results.name for results in result_sets if results.stand_in]:
        title += " (all stand-ins)" if len(stand_ins) == len(result_sets) else f" (stand-ins: {', '.join(stand_ins)})"
    if opened := [results.name for results in result_sets if results.open_model]:
        title += ".\nOpen models" + ("" if len(opened) == len(result_sets) else f": {', '.join(opened)}")
    return title


def _file_name(name: str, result_sets: list[ResultSet]) -> str:
    return name + stand_in_suffix(any(results.stand_in for results in result_sets))

"""Figures of one result set's scores."""

from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter, NullLocator

from bench.report.analysis.leaders import mean_ranks
from bench.report.analysis.reproduction.scores import Reproduction
from bench.report.analysis.shapes import Statistics
from bench.report.analysis.statistics import paired_limits
from bench.report.figures.style import MARKERS, PAGE, SMALL, Picture, colour, legend, name_width, new_figure, shortened
from bench.results.result_set import SCORES, TITLES, ResultSet
from metrics.summaries import bootstrap_means

_WHISKERS = 10  # interquartile ranges, as the paper's text says
_ROW = 0.135  # inches for each label
_NARROWEST = 1.4  # inches of a panel, for its title and its ticks
_PAIRED = "95 % intervals with each image's own level taken out, so they show how sure the differences are"
SHARES = np.linspace(0, 1, 201)
_CURVES = {"auc_plus": ("insertion", "Share of pixels inserted"), "auc_minus": ("deletion", "Share of pixels deleted")}


def panels(title: str, count: int, columns: int, height: float, **sharing: Any) -> tuple[Figure, list[Axes]]:
    """`count` panels across the page, in rows of `height` inches."""
    columns = min(columns, count)
    rows = -(-count // columns)
    figure = new_figure(title, PAGE, 0.3 + rows * height)
    grid = list(figure.subplots(rows, columns, squeeze=False, **sharing).flat)
    for spare in grid[count:]:
        spare.remove()
    return figure, grid[:count]


def named_columns(names: list[str]) -> int:
    """How many panels fit across the page, when each has these names down its side."""
    return max(1, min(3, int(PAGE / (name_width(names or [""]) + _NARROWEST))))


def mean_scores(results: ResultSet) -> Picture:
    """The key figure: the ranked table at a glance."""
    names = list(mean_ranks(results, results.headline).index)[::-1]
    columns = min(4, int((PAGE - name_width(names or [""])) / _NARROWEST))
    figure, grid = panels(results.title, len(results.scores), columns, 0.5 + _ROW * max(3, len(names)), sharey=True)
    for axes, score in zip(grid, results.scores, strict=True):
        table = results.matrix(score).filter(names)
        limits, rows = (
            paired_limits(results, table).clip(*results.range_of(score)),
            [names.index(name) for name in table],
        )
        colours = [colour(results.methods.method[name]) for name in table]
        axes.hlines(rows, limits.iloc[0], limits.iloc[1], colors=colours)
        axes.scatter(table.mean(), rows, s=14, c=colours, zorder=3)
        axes.set_yticks(range(len(names)), map(shortened, names))
        axes.set(title=f"{results.heading(score)} (n = {len(table)})", ylim=(-0.6, len(names) - 0.4))
        axes.xaxis.set_major_locator(MaxNLocator(4))
        axes.grid(axis="y", color="#eee")
    return Picture.of(results.file_name("means"), f"Mean scores, best rank on top. Bars are {_PAIRED}.", figure)


def box_plots(results: ResultSet) -> Picture:
    scores = [score for score in (*results.scores, "seconds") if results.ok[score].notna().any()]
    shown = [name for name in results.headline if name in results.compared]
    figure, grid = panels(results.title, len(scores), named_columns(shown), 0.5 + _ROW * max(3, len(shown)))
    for axes, score in zip(grid, scores, strict=True):
        table = results.matrix(score).filter(results.headline)
        names = list((results.direction(score) * table.mean()).sort_values().index)
        drawn = axes.boxplot(
            [table[name].dropna() for name in names],
            tick_labels=[shortened(name) for name in names],
            orientation="horizontal",
            whis=_WHISKERS,
            widths=0.65,
            patch_artist=True,
            medianprops={"color": "black"},
            showmeans=True,
            meanprops={"marker": "D", "markersize": 2.5, "markerfacecolor": "white", "markeredgecolor": "black"},
            whiskerprops={"color": "grey"},
            showcaps=False,
            flierprops={"markersize": 1.5},
        )
        for box, name in zip(drawn["boxes"], names, strict=True):
            shade = colour(results.methods.method[name])
            box.set(facecolor=(shade, 0.6), edgecolor=shade)  # pale enough to show the median
        axes.set_title(f"{results.heading(score)} (n = {len(table)})")
        axes.xaxis.set_major_locator(MaxNLocator(4))
        if score == "seconds":
            log_axis(axes)
    engines = ", ".join(results.engines())
    caption = "Each sample's scores and time, with the best mean on top. A diamond is the mean, and a line the median."
    caption += f" Whiskers reach {_WHISKERS} interquartile ranges."
    if engines:
        caption += f" Times are of: {engines}."
    return Picture.of(results.file_name("box_plots"), caption, figure)


def critical_differences(results: ResultSet, stats: Statistics) -> Picture | None:
    tests = {score: test for score, test in stats["friedman"].items() if "p" in test}
    if not tests:
        return None
    import scikit_posthocs  # slow, and so left to the process that draws this

    # Names stand on both sides, and the more there are, the more room their ranks and bars need.
    names = results.headline
    needed = 2 * (name_width(names) + 0.4) + max(1.0, 0.12 * len(names))
    figure, grid = panels(results.title, len(tests), 2 if needed < PAGE / 2 + 0.1 else 1, 0.75 + 0.1 * len(names))
    for axes, (score, test) in zip(grid, tests.items(), strict=True):
        scikit_posthocs.critical_difference_diagram(
            test["mean_ranks"],
            pd.DataFrame(stats["nemenyi"][score]),
            ax=axes,
            color_palette={name: colour(results.methods.method[name]) for name in test["mean_ranks"]},
            label_fmt_left="{label} ({rank:.1f}) ",
            label_fmt_right=" ({rank:.1f}) {label}",
            label_props={"fontsize": SMALL},
            marker_props={"s": 8},
            elbow_props={"linewidth": 0.7},
            crossbar_props={"linewidth": 1.2},
        )
        for text in axes.texts:
            text.set_text(shortened(text.get_text(), 44))
        axes.spines["top"].set_visible(True)  # the line of the ranks
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, nbins="auto"))
        axes.set_title(
            f"{results.heading(score)} (n = {test['blocks']}), critical difference {test['critical_difference']:.2f}",
            pad=14,  # above the ranks
        )
    caption = "Mean ranks, best on the left. A bar joins methods that Nemenyi's test cannot tell apart at 0.05."
    return Picture.of(results.file_name("critical_difference"), caption, figure)


def convergence(results: ResultSet) -> Picture | None:
    if not results.swept:
        return None
    subject = results.reference if results.reference in results.swept else results.swept[0]
    has_rivals = len(results.swept) > 1
    figure = new_figure(results.title, PAGE, 0.6 + 1.45 * (2 + has_rivals))
    grid: Any = figure.subplots(2 + has_rivals, len(results.scores), squeeze=False)
    seconds = results.means("seconds")
    for column, score in zip(grid.T, results.scores, strict=True):
        table = results.matrix(score)
        limits, ours = paired_limits(results, table).clip(*results.range_of(score)), results.labels_of(subject)
        for method, marker in zip(results.swept, MARKERS * len(results.swept), strict=False):
            labels = {budget: name for budget, name in results.labels_of(method).items() if name in table}
            names, look = list(labels.values()), {"color": colour(method), "marker": marker, "label": method}
            _curve(column[0], list(labels), table[names].mean(), limits[names], look)
            _curve(column[-1], seconds.reindex(names), table[names].mean(), limits[names], look)
            gaps = pd.DataFrame({b: table[ours[b]] - table[name] for b, name in labels.items() if ours.get(b) in table})
            if method != subject and len(gaps):
                resampled = bootstrap_means(gaps, results.groups(gaps))
                _curve(column[1], list(gaps), gaps.mean(), resampled.quantile([0.025, 0.975]), look)
        column[0].set(title=f"{results.heading(score)} (n = {len(table)})", xlabel="Budget (model calls)")
        column[-1].set_xlabel("Seconds")
        if has_rivals:
            column[1].axhline(0, color="grey", linewidth=0.6)
            column[1].set_xlabel("Budget (model calls)")
    for axes, text in zip(grid[:, 0], ["Mean", *[f"{subject} less its rival"] * has_rivals, "Mean"], strict=True):
        axes.set_ylabel(text)
    legend(figure, *grid[0, 0].get_legend_handles_labels())
    engines = ", ".join(results.engines()) or "unknown"
    middle = " In the middle, the paired difference at each budget." * has_rivals
    caption = f"Mean scores against budget and against time (engine: {engines}). Bands are {_PAIRED}.{middle}"
    return Picture.of(results.file_name("convergence"), caption, figure)


def log_axis(axes: Axes) -> None:
    """A logarithmic x axis where the data spans enough for one. Its numbers are plain, since mathtext is off."""
    low, high = axes.dataLim.intervalx
    if high <= 5 * max(low, 0):
        return
    axes.set_xscale("log")
    axes.xaxis.set_major_locator(LogLocator(subs=(1.0,) if high > 30 * low else (1.0, 3.0), numticks=6))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())


def _curve(axes: Axes, x: Any, means: pd.Series, limits: pd.DataFrame, look: dict[str, Any]) -> None:
    axes.plot(x, means, markersize=2, **look)
    axes.fill_between(x, *limits.to_numpy(float), color=look["color"], alpha=0.2, linewidth=0)
    axes.locator_params(nbins=4)


def mean_curves(results: ResultSet) -> Picture | None:
    scores = [score for score in _CURVES if score in results.scores]
    labels = [label for label in results.drawn if scores and label in results.matrix(scores[0])]
    if not labels:
        return None
    samples = results.matrix(scores[0]).index
    stored = results.ok[results.ok["sample"].isin(samples)]
    means = {label: curves_of(stored[stored.label == label]) for label in labels}
    figure, grid = panels(f"{results.title}: mean curves", len(scores), 2, 2.3 + 0.15 * (len(labels) // 6), sharey=True)
    for axes, score in zip(grid, scores, strict=True):
        curve, meaning = _CURVES[score]
        for method, own in results.methods.loc[labels].groupby("method", sort=False):
            for label, dashes in zip(own.index[::-1], cycle(["-", "--", ":", "-."])):  # the largest budget is solid
                axes.plot(SHARES, means[label][curve], dashes, color=colour(method), label=label)
        axes.set(title=f"{results.heading(score)} (n = {len(samples)})", xlabel=meaning, xlim=(0, 1), ylim=(0, 1.02))
    grid[0].set_ylabel("Output, rescaled")
    legend(figure, *grid[0].get_legend_handles_labels())
    caption = (
        "Each sample's curve is rescaled and clipped as for its score, so the area under a line is the mean score."
    )
    return Picture.of(results.file_name("mean_curves"), caption, figure)


def curves_of(rows: pd.DataFrame) -> dict[str, np.ndarray]:
    curves: dict[str, list[np.ndarray]] = {name: [] for name, _ in _CURVES.values()}
    for store, key in zip(rows.store, rows.key, strict=True):
        with np.load(store.path("results", key)) as stored:  # which leaves the map unread
            for name, own in curves.items():
                shares, outputs = stored[name]
                own.append(np.interp(SHARES, shares, outputs.clip(0, 1)))
    return {name: np.mean(own, axis=0) for name, own in curves.items()}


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


def scatter_plots(reproduction: Reproduction) -> Picture | None:
    results = reproduction.results
    paired = [result for result in reproduction.compared if result.pairs is not None]
    scores = [score for score in SCORES if any(result.score == score for result in paired)]
    if not scores:
        return None
    figure = new_figure(f"{results.title}: each sample here and in the authors' run", PAGE, 2.5)
    legend = {}
    for axes, score in zip(figure.subplots(1, len(scores), squeeze=False)[0], scores, strict=True):
        for result in paired:
            if result.score == score and result.pairs is not None:
                method = results.methods.method[result.label]
                dots = {"s": 6, "alpha": 0.6, "linewidths": 0, "rasterized": True, "color": colour(method)}
                legend[method] = axes.scatter(result.pairs.theirs, result.pairs.ours, **dots)
        ends = [*axes.get_xlim(), *axes.get_ylim()]
        limits = min(ends), max(ends)
        axes.plot(limits, limits, color="grey", linewidth=0.6, zorder=0)
        axes.set(title=TITLES[score], xlabel="Theirs", xlim=limits, ylim=limits, aspect="equal")
    figure.axes[0].set_ylabel("Ours")
    figure.legend(legend.values(), legend, loc="outside lower center", ncols=len(legend), markerscale=2.5)
    caption = "A dot for each sample, method and budget. A sample that reproduces exactly lies on the diagonal."
    return Picture.of(results.file_name("against_published"), caption, figure)

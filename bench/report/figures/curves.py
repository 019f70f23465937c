"""The insertion and deletion curves, as means over a result set's samples."""

from itertools import cycle

import numpy as np
import pandas as pd

from bench.report.figures.scores import panels
from bench.report.figures.style import Picture, colour, legend
from bench.results.result_set import ResultSet

SHARES = np.linspace(0, 1, 201)
_CURVES = {"auc_plus": ("insertion", "Share of pixels inserted"), "auc_minus": ("deletion", "Share of pixels deleted")}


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

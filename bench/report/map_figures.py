"""Figures of stored maps."""

import textwrap
from itertools import islice

import numpy as np
from matplotlib import colormaps

from bench.report.section import Section
from bench.report.style import Picture, colour, new_figure
from bench.report.tiles import OVERLAY_KEY, Explained, draw_mosaic, fit

_ROWS = 8
_SIDE = 150
_PANEL = "panel "
_MAP_KEY = (
    "Red raises the explained output and blue lowers it, each map on its own scale; the outline is the ground truth."
)


def map_figures(section: Section) -> list[Picture]:
    samples = list(islice((sample for sample in Explained.all_of(section) if sample.facts), _ROWS))
    if not samples:
        return []
    pictures = [_saliency_grid(section, samples), _by_budget(section, samples[0]), _with_panels(section, samples[:5])]
    return [picture for picture in pictures if picture]


def _saliency_grid(section: Section, samples: list[Explained]) -> Picture:
    labels = section.headline
    tiles = [[sample.image_tile(_SIDE), *(sample.map_tile(name, _SIDE) for name in labels)] for sample in samples]
    return _mosaic(section, "saliency", _MAP_KEY, samples, tiles, ["Image", *labels])


def _with_panels(section: Section, samples: list[Explained]) -> Picture | None:
    """For a model with pictures of its own, such as a reconstruction and its anomaly map."""
    panels = [name for name in samples[0].pictures if name.startswith(_PANEL)]
    if not panels:
        return None
    shown = section.methods.loc[section.headline]
    labels = [own.index[len(own) // 2] for _, own in shown.groupby("order")]
    tiles = [
        [
            sample.image_tile(_SIDE),
            *(fit(_coloured(sample.pictures[name]), _SIDE) for name in panels),
            *(tile for name in labels for tile in (sample.map_tile(name, _SIDE), sample.overlay_tile(name, _SIDE))),
        ]
        for sample in samples
    ]
    columns = ["Input", *(name.removeprefix(_PANEL) for name in panels)]
    columns += [title for name in labels for title in (name, "TP / FP / FN")]
    return _mosaic(section, "workflow", f"{_MAP_KEY} {OVERLAY_KEY}", samples, tiles, columns)


def _by_budget(section: Section, sample: Explained) -> Picture | None:
    own = section.methods.loc[[name for name in section.headline if name in sample.rows.index]].query("budget > 0")
    if own.empty:
        return None
    budgets, methods = sorted(set(own.budget)), list(own.method.unique())
    labels = {method: section.labels_of(method) for method in methods}
    largest = {method: own[own.method == method].index[-1] for method in methods}
    tiles = [
        [sample.image_tile(_SIDE), *(sample.map_tile(labels[method].get(budget, ""), _SIDE) for budget in budgets)]
        + [sample.overlay_tile(largest[method], _SIDE)]
        for method in methods
    ]
    figure = new_figure(f"{section.title}: {_short(sample.name)}", 9.5, 3.2 + 1.45 * len(methods))
    (top,), (bottom,) = figure.subfigures(2, 1, squeeze=False, height_ratios=[1.45 * len(methods) + 0.3, 2.6])
    draw_mosaic(top.subplots(), tiles, ["Image", *(f"b = {budget}" for budget in budgets), "TP / FP / FN"], methods)
    curves = {"insertion": "Share inserted", "deletion": "Share deleted", "iou": "Share taken"}
    results = {method: sample.result(name) for method, name in largest.items()}
    curves = {curve: text for curve, text in curves.items() if all(curve in result for result in results.values())}
    for axes, (curve, text) in zip(bottom.subplots(1, len(curves)), curves.items(), strict=True):
        for (method, result), dashes in zip(results.items(), ["-", "--", ":", "-."] * len(results), strict=False):
            axes.plot(*result[curve], dashes, color=colour(method), label=largest[method])
        axes.set(xlabel=text, ylabel="IoU" if curve == "iou" else "Rescaled ν")
    axes.legend()
    caption = f"Maps by budget, with the insertion, deletion and IoU curves of the largest. {OVERLAY_KEY}"
    return Picture.of(section.file_name("by_budget"), caption, figure)


def _mosaic(
    section: Section,
    name: str,
    caption: str,
    samples: list[Explained],
    tiles: list[list[np.ndarray | None]],
    columns: list[str],
) -> Picture:
    aspect = max(row[0].shape[0] for row in tiles if row[0] is not None) / _SIDE
    figure = new_figure(section.title, 1.5 + 1.05 * len(columns), 0.7 + 1.05 * aspect * len(samples))
    rows = [f"{_short(sample.name)}\n{_short(sample.target_name)}".strip() for sample in samples]
    draw_mosaic(figure.subplots(), tiles, [textwrap.fill(column, 15) for column in columns], rows)
    return Picture.of(section.file_name(name), caption, figure)


def _coloured(panel: np.ndarray) -> np.ndarray:
    return panel if panel.ndim == 3 else colormaps["inferno"](panel / (panel.max() or 1), bytes=True)[..., :3]


def _short(name: str) -> str:
    return name if len(name) <= 24 else f"{name[:8]}…{name[-14:]}"

"""Figures of stored maps."""

from itertools import islice

import numpy as np
from matplotlib import colormaps

from bench.base.schema import without_its_class
from bench.report.figures.sheet import MOST_COLUMNS, Block, Key, sheet
from bench.report.figures.style import PAGE, Picture, colour, legend
from bench.report.figures.tiles import OVERLAY_KEY, Explained, fit
from bench.results.result_set import ResultSet
from methods.map_colours import scale_for

_ROWS = 8
_SIDE = 150
_PANEL = "panel "
_MOST_BUDGETS = 5
_CURVES = {
    "insertion": "Share of pixels inserted",
    "deletion": "Share of pixels deleted",
    "iou": "Share of pixels taken",
}
OWN_SCALE = "Each map has its own colour scale."


def map_figures(results: ResultSet) -> list[Picture]:
    pictures = [saliency_grid(results), by_budget(results), with_panels(results)]
    return [picture for picture in pictures if picture]


def first_samples(results: ResultSet, count: int) -> list[Explained]:
    return list(islice((sample for sample in Explained.all_of(results) if sample.stored_case), count))


def map_blocks(results: ResultSet, samples: list[Explained], rows: list[str]) -> list[Block]:
    """The image and its maps. Too many for a line go on in another block."""
    labels, blocks = results.drawn, []
    for part in np.array_split(labels, -(-len(labels) // (MOST_COLUMNS - 1))):
        tiles = [[sample.image_tile(_SIDE), *(sample.map_tile(name, _SIDE) for name in part)] for sample in samples]
        blocks.append(Block(tiles, ["Image", *part], rows))
    return blocks


def key_for(samples: list[Explained], labels: list[str] | None = None, overlay: bool = False) -> Key:
    shown = [(sample, name) for sample in samples for name in sample.rows.index if name in (labels or [name])]
    kinds = {sample.scale(name) or scale_for(sample.result(name)["map"], False) for sample, name in shown}
    has_truth = any(sample.truth is not None for sample in samples)
    has_box = any(sample.box for sample in samples)
    return Key(
        True in kinds,
        False in kinds,
        has_truth,
        overlay and has_truth,
        has_box,
        "order" in kinds,
        "below zero" in kinds,
        any(sample.is_negated for sample in samples),
    )


def saliency_grid(results: ResultSet) -> Picture | None:
    if not (samples := first_samples(results, _ROWS)):
        return None
    samples = samples[: _ROWS // -(-len(results.drawn) // (MOST_COLUMNS - 1))]
    blocks = map_blocks(results, samples, [_row_name(sample) for sample in samples])
    figure = sheet(results.title, blocks, key_for(samples, results.drawn))
    return Picture.of(
        results.file_name("saliency"), f"The maps of the first {len(samples)} samples. {OWN_SCALE}", figure
    )


def panels_of(results: ResultSet) -> list[str]:
    """Return the names of the model's own pictures, such as a reconstruction and its anomaly map."""
    return [name for sample in first_samples(results, 1) for name in sample.pictures if name.startswith(_PANEL)]


def with_panels(results: ResultSet) -> Picture | None:
    if not (panels := panels_of(results)):
        return None
    samples = first_samples(results, 5)
    shown = results.methods.loc[results.drawn]
    labels = [own.index[len(own) // 2] for _, own in shown.groupby("order")][:6]
    tiles = [
        [
            sample.image_tile(_SIDE),
            *(fit(_coloured(sample.pictures[name]), _SIDE) for name in panels),
            *(tile for name in labels for tile in (sample.map_tile(name, _SIDE), sample.overlay_tile(name, _SIDE))),
        ]
        for sample in samples
    ]
    columns = ["Input", *(name.removeprefix(_PANEL).replace("Reconstruction", "Recon-struction") for name in panels)]
    columns += [title for name in labels for title in (name, "Best threshold")]
    block = Block(tiles, columns, [_row_name(sample) for sample in samples])
    figure = sheet(results.title, [block], key_for(samples, labels, overlay=True))
    caption = f"{OWN_SCALE} An anomaly map runs from black, for no error, to yellow. {OVERLAY_KEY}"
    return Picture.of(results.file_name("workflow"), caption, figure)


def by_budget(results: ResultSet) -> Picture | None:
    if not (samples := first_samples(results, _ROWS)):
        return None
    sample = max(samples, key=lambda one: len(one.rows))
    own = results.methods.loc[[name for name in results.methods.index if name in sample.rows.index]].query("budget > 0")
    if own.budget.nunique() > _MOST_BUDGETS:
        own = own[own.index.isin(results.headline)]
    if own.empty:
        return None
    budgets, methods = sorted(set(own.budget))[-_MOST_BUDGETS:], list(own.method.unique())[:6]
    largest = {method: own[own.method == method].index[-1] for method in methods}
    overlaid = [sample.overlay_tile(largest[method], _SIDE) for method in methods]
    has_truth = any(tile is not None for tile in overlaid)
    tiles = [
        [sample.image_tile(_SIDE), *(sample.map_tile(results.labels_of(method).get(b, ""), _SIDE) for b in budgets)]
        + [overlay] * has_truth
        for method, overlay in zip(methods, overlaid, strict=True)
    ]
    block = Block(
        tiles, ["Image", *(f"b = {budget}" for budget in budgets), *(["Best threshold"] if has_truth else [])], methods
    )
    title = f"{results.title}: {', '.join(_row_name(sample).splitlines())}"
    figure = sheet(title, [block], key_for([sample], list(largest.values()), overlay=True), below=2.3)
    drawn = {method: sample.result(name) for method, name in largest.items()}
    curves = [curve for curve in _CURVES if all(curve in result for result in drawn.values())]
    height = figure.get_figheight()
    for index, curve in enumerate(curves):
        axes = figure.add_axes(((0.55 + 2.25 * index) / PAGE, 0.95 / height, 1.7 / PAGE, 1.3 / height))
        for (method, result), dashes in zip(drawn.items(), ["-", "--", ":", "-."] * len(drawn), strict=False):
            axes.plot(*result[curve], dashes, color=colour(method), label=largest[method])
        axes.set(xlabel=_CURVES[curve], ylabel="IoU" if curve == "iou" else "Output, rescaled")
    legend(figure, *axes.get_legend_handles_labels(), place="lower center")
    caption = f"Maps by budget b, with the curves of the largest. {OWN_SCALE} {OVERLAY_KEY * has_truth}"
    return Picture.of(results.file_name("by_budget"), caption.strip(), figure)


def _coloured(panel: np.ndarray) -> np.ndarray:
    return panel if panel.ndim == 3 else colormaps["inferno"](panel / (panel.max() or 1), bytes=True)[..., :3]


def _row_name(sample: Explained) -> str:
    name = without_its_class(sample.name, sample.target_name)
    return f"{sample.title}\n{name if len(name) <= 14 else f'…{name[-12:]}'}".strip()

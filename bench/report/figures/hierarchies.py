"""The paper's Figures 1 and 2: hierarchies by depth, and how the real builder merges a tiny image."""

from itertools import combinations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure
from scipy import ndimage
from skimage.segmentation import find_boundaries

from bench.base.schema import stand_in_suffix
from bench.report.figures.sheet import Block, Key, sheet
from bench.report.figures.style import PAGE, SMALL, Picture, new_figure
from bench.report.figures.tiles import fit, paint
from bench.results.store import Hierarchies
from methods.shapbpt import Tree, build_tree
from methods.shapbpt.colour import quantised_lab

_SIDE = 224
_SHADES = {"hidden": 255, "shown already": 170, "the region that joins": 0}  # outside, the context Q, the region T
SIX_PIXELS = np.array(
    [[(215, 70, 55), (230, 95, 60), (70, 120, 205)], [(190, 45, 50), (235, 215, 90), (90, 150, 215)]], np.uint8
)
_PALETTE = np.array(
    [(120, 170, 225), (245, 225, 130), (235, 150, 120), (130, 195, 140), (170, 210, 135), (200, 170, 215)], np.uint8
)
_REGIONS = np.array(
    [[int(cell) for cell in row] for row in ("00011122", "00111122", "03331422", "33334442", "53344445", "55554555")]
)
_REGIONS[4:, 7], _REGIONS[5, 5:] = 2, 2


def hierarchies(stored: Hierarchies, arrays: dict[str, np.ndarray]) -> Picture:
    image, shown = arrays["image"], len(stored["marginals"]["BPT"])
    levels, marginals = [], []
    for name, changes in stored["marginals"].items():
        regions = [fit(_mean_colours(image, labels), _SIDE) for labels in arrays[f"{name} levels"]]
        levels.append([fit(image, _SIDE), *regions, fit(paint(arrays[f"{name} map"]), _SIDE)])
        shades = np.array(list(_SHADES.values()), np.uint8)[arrays[f"{name} coalitions"]]
        tiles = [fit(np.dstack([shade] * 3), _SIDE) for shade in shades]
        marginals.append(Block([tiles], [f"{change:+.2f}" for change in changes], [f"{name}: largest marginals"]))
    depths = [f"Depth {depth}" for depth in range(1, stored["depth"] + 1)]
    top = Block(levels, ["Image", *depths, "Owen values"], list(stored["marginals"]))
    caption = (
        f"The AA and BPT hierarchies to depth {stored['depth']}, and the exact Owen values there. Below, the {shown} "
        "largest marginals of each: how the output changes when the black region joins the grey one. "
        f"Each has weight 1/{2 ** stored['depth']}."
    )
    key = Key(signed=True, patches={name: str(shade / 255) for name, shade in reversed(_SHADES.items())})
    figure = sheet(stored["title"], [top, *marginals], key)
    return Picture.of("hierarchies" + stand_in_suffix(stored["stand_in"]), caption, figure)


def _mean_colours(image: np.ndarray, labels: np.ndarray) -> np.ndarray:
    picture = np.empty_like(image)
    for region in np.unique(labels):
        picture[labels == region] = image[labels == region].mean(axis=0)
    picture[find_boundaries(labels)] = 255
    return picture


def merging() -> Picture:
    figure = new_figure("Building a Binary Partition Tree", PAGE, 4.7)
    (steps,), (tree,), (one_step,) = figure.subfigures(3, 1, squeeze=False, height_ratios=[1.1, 1.5, 1.9])
    _draw_steps(steps, build_tree(SIX_PIXELS))
    _draw_tree(tree.subplots(), build_tree(SIX_PIXELS))
    _draw_one_step(one_step)
    caption = (
        "(A) Six pixels are merged, pair by pair, into one region. (B) One step: of all adjacent pairs, the one with "
        "the least colour² × area × √perimeter merges, where colour² sums the union's squared range in each channel."
    )
    return Picture.of("merging", caption, figure)


def merge_costs(image: np.ndarray, labels: np.ndarray) -> dict[tuple[int, int], tuple[int, int, int, float]]:
    """Colour², area, perimeter and cost of the union of each adjacent pair, cheapest first."""
    lab, costs = quantised_lab(image).astype(int), {}
    for one, other in combinations(np.unique(labels).tolist(), 2):
        if (ndimage.binary_dilation(labels == one, np.ones((3, 3))) & (labels == other)).any():
            union = np.isin(labels, (one, other))
            spread, area = int(((np.ptp(lab[union], axis=0) + 1) ** 2).sum()), int(union.sum())
            perimeter = sum(int(np.diff(np.pad(union, 1), axis=axis).sum()) for axis in (0, 1))
            costs[one, other] = spread, area, perimeter, spread * area * perimeter**0.5
    return dict(sorted(costs.items(), key=lambda item: item[1][-1]))


def _draw_steps(figure: SubFigure, tree: Tree) -> None:
    """Numbered from 1, as in the paper."""
    pixels = len(tree.order)
    labels = np.arange(1, pixels + 1).reshape(tree.shape)
    figure.suptitle("(A) From the pixels to the root", x=0.01, ha="left")
    for step, axes in enumerate(figure.subplots(1, pixels)):
        node = pixels + step - 1
        if step:
            labels[tree.mask(node)] = node + 1
        _draw_regions(axes, SIX_PIXELS, labels)
        parts = " ∪ ".join(str(child + 1) for child in sorted(tree.children(node))) if step else ""
        axes.set_title(f"{node + 1} = {parts}" if step else "Pixels")


def _draw_tree(axes: Axes, tree: Tree) -> None:
    pixels = len(tree.order)
    x, y = tree.start + tree.size / 2, np.maximum(np.arange(len(tree.size)) - pixels + 1, 0)
    for node in range(len(tree.size)):
        for child in () if tree.is_leaf(node) else tree.children(node):
            axes.plot([x[child], x[child], x[node]], [y[child], y[node], y[node]], color="grey", zorder=1)
        axes.scatter(x[node], y[node], s=150, color=SIX_PIXELS[tree.mask(node)].mean(axis=0) / 255, zorder=2)
        axes.text(x[node], y[node], str(node + 1), ha="center", va="center_baseline", fontsize=SMALL)
    axes.set(ylabel="Merge", xticks=[], yticks=range(1, pixels), ylim=(-0.7, pixels - 0.3), frame_on=False)


def _draw_one_step(figure: SubFigure) -> None:
    image, labels = _PALETTE[_REGIONS], _REGIONS + 1
    costs = merge_costs(image, labels)
    (one, other), merged = next(iter(costs)), int(labels.max()) + 1
    figure.suptitle("(B) One merging step", x=0.01, ha="left")
    before, table, after = figure.subplots(1, 3, width_ratios=[1, 1.6, 1])
    _draw_regions(before, image, labels)
    _draw_regions(after, image, np.where(np.isin(labels, (one, other)), merged, labels))
    before.set_title("Before")
    after.set_title(f"After: {merged} = {one} ∪ {other}")
    lines = [["Pair", "Colour²", "Area", "Perimeter", "Cost"]]
    lines += [[f"{a}, {b}", *(f"{value:,.0f}" for value in terms)] for (a, b), terms in list(costs.items())[:6]]
    for row, cells in enumerate(lines):
        for x, cell in zip((0.12, 0.36, 0.52, 0.76, 0.98), cells, strict=True):
            weight = "bold" if row == 1 else "normal"
            table.text(x, 0.93 - row / 7, cell, ha="right", va="center", fontsize=SMALL, weight=weight)
    table.set(title="The cheapest adjacent pairs", xticks=[], yticks=[], frame_on=False)


def _draw_regions(axes: Axes, image: np.ndarray, labels: np.ndarray) -> None:
    shown = np.empty_like(image)
    for region in np.unique(labels):
        inside = labels == region
        shown[inside] = image[inside].mean(axis=0)
        cells = np.argwhere(inside)
        row, column = cells[np.abs(cells - cells.mean(axis=0)).sum(axis=1).argmin()]
        axes.text(column, row, str(region), ha="center", va="center_baseline")
    axes.imshow(shown, interpolation="none")
    rows, columns = np.nonzero(np.diff(labels, axis=1))
    axes.vlines(columns + 0.5, rows - 0.5, rows + 0.5, color="white", linewidth=1.2)
    rows, columns = np.nonzero(np.diff(labels, axis=0))
    axes.hlines(rows + 0.5, columns - 0.5, columns + 0.5, color="white", linewidth=1.2)
    axes.set(xticks=[], yticks=[], frame_on=False)

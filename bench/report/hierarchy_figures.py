"""The paper's Figures 1 and 2: hierarchies by depth with their marginals, and how a tree is merged."""

import numpy as np
from skimage.segmentation import find_boundaries

from bench.report.style import Picture, new_figure
from bench.report.tiles import draw_mosaic, fit, paint
from bench.store import Facts
from methods.shapbpt import build_tree

_SIDE = 170
_TINY_IMAGE = np.array(
    [[(215, 70, 55), (230, 95, 60), (70, 120, 205)], [(190, 45, 50), (235, 215, 90), (90, 150, 215)]], np.uint8
)


def hierarchies(facts: Facts, arrays: dict[str, np.ndarray]) -> Picture:
    image, shown = arrays["image"], len(facts["marginals"]["BPT"])
    levels, marginals = [], []
    for name in facts["marginals"]:
        regions = [fit(_mean_colours(image, labels), _SIDE) for labels in arrays[f"{name} levels"]]
        levels.append([fit(image, _SIDE), *regions, fit(paint(arrays[f"{name} map"]), _SIDE)])
        # 0 outside, 1 in the context Q, 2 in the region T.
        shades = np.array([255, 170, 0], np.uint8)[arrays[f"{name} coalitions"]]
        marginals.append([fit(np.dstack([shade] * 3), _SIDE) for shade in shades])
    figure = new_figure(facts["title"], 1.65 * len(levels[0]) + 0.6, 7.8)
    top, *others = figure.subplots(1 + len(marginals), 1, height_ratios=[2] + [1] * len(marginals))
    depths = [f"Depth {depth}" for depth in range(1, facts["depth"] + 1)]
    draw_mosaic(top, levels, ["Image", *depths, "Owen values"], list(facts["marginals"]))
    for axes, tiles, (name, values) in zip(others, marginals, facts["marginals"].items(), strict=True):
        draw_mosaic(axes, [tiles], [f"Δ = {value:+.2f}" for value in values], [name])
    caption = (
        f"The AA and BPT hierarchies to depth {facts['depth']}, and the exact Owen values there. Below, the {shown} "
        f"largest marginals ν(Q ∪ T) − ν(Q) of each, with Q grey and T black; each has weight 1/{2 ** facts['depth']}."
    )
    return Picture.of("hierarchies" + "_stand-in" * facts["stand_in"], caption, figure)


def merging() -> Picture:
    """The real builder on six pixels, numbered from 1 as in the paper."""
    tree = build_tree(_TINY_IMAGE)
    pixels = len(tree.order)
    figure = new_figure("Building a Binary Partition Tree", 10, 4.6)
    (top,), (bottom,) = figure.subfigures(2, 1, squeeze=False, height_ratios=[1, 1.9])
    labels = np.arange(pixels).reshape(tree.shape)
    for step, axes in enumerate(top.subplots(1, pixels)):
        node = pixels + step - 1
        if step:
            labels[tree.mask(node)] = node
        axes.imshow(_mean_colours(fit(_TINY_IMAGE, 90), fit(labels.astype(np.uint8), 90)), extent=(0, 3, 2, 0))
        for (row, column), region in np.ndenumerate(labels):
            axes.text(column + 0.5, row + 0.5, str(region + 1), ha="center", va="center")
        parts = " ∪ ".join(str(child + 1) for child in sorted(tree.children(node))) if step else ""
        axes.set(title=f"{node + 1} = {parts}" if step else "Pixels", xticks=[], yticks=[], frame_on=False)
    axes = bottom.subplots()
    x, y = tree.start + tree.size / 2, np.maximum(np.arange(len(tree.size)) - pixels + 1, 0)
    for node in range(len(tree.size)):
        for child in () if tree.is_leaf(node) else tree.children(node):
            axes.plot([x[child], x[child], x[node]], [y[child], y[node], y[node]], color="grey", zorder=1)
        axes.scatter(x[node], y[node], s=330, color=_TINY_IMAGE[tree.mask(node)].mean(axis=0) / 255, zorder=2)
        axes.text(x[node], y[node], str(node + 1), ha="center", va="center")
    axes.set(ylabel="Merge", xticks=[], ylim=(-0.6, pixels - 0.4), frame_on=False)
    caption = "Each step merges the adjacent pair with the least colour range² × area × √perimeter."
    return Picture.of("merging", caption, figure)


def _mean_colours(image: np.ndarray, labels: np.ndarray) -> np.ndarray:
    picture = np.empty_like(image)
    for region in np.unique(labels):
        picture[labels == region] = image[labels == region].mean(axis=0)
    picture[find_boundaries(labels)] = 255
    return picture

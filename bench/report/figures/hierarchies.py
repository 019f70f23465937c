"""The paper's Figure 1: hierarchies by depth, with their marginals."""

import numpy as np
from skimage.segmentation import find_boundaries

from bench.base.schema import stand_in_suffix
from bench.report.figures.sheet import Block, Key, sheet
from bench.report.figures.style import Picture
from bench.report.figures.tiles import fit, paint
from bench.results.extras import Hierarchies

_SIDE = 224


def hierarchies(stored: Hierarchies, arrays: dict[str, np.ndarray]) -> Picture:
    image, shown = arrays["image"], len(stored["marginals"]["BPT"])
    levels, marginals = [], []
    for name, changes in stored["marginals"].items():
        regions = [fit(_mean_colours(image, labels), _SIDE) for labels in arrays[f"{name} levels"]]
        levels.append([fit(image, _SIDE), *regions, fit(paint(arrays[f"{name} map"]), _SIDE)])
        # 0 outside, 1 in the context Q, 2 in the region T.
        shades = np.array([255, 170, 0], np.uint8)[arrays[f"{name} coalitions"]]
        tiles = [fit(np.dstack([shade] * 3), _SIDE) for shade in shades]
        marginals.append(Block([tiles], [f"{change:+.2f}" for change in changes], [f"{name}: largest marginals"]))
    depths = [f"Depth {depth}" for depth in range(1, stored["depth"] + 1)]
    top = Block(levels, ["Image", *depths, "Owen values"], list(stored["marginals"]))
    caption = (
        f"The AA and BPT hierarchies to depth {stored['depth']}, and the exact Owen values there. Below, the {shown} "
        "largest marginals of each: how the output changes when the black region joins the grey one. "
        f"Each has weight 1/{2 ** stored['depth']}."
    )
    figure = sheet(stored["title"], [top, *marginals], Key(signed=True))
    return Picture.of("hierarchies" + stand_in_suffix(stored["stand_in"]), caption, figure)


def _mean_colours(image: np.ndarray, labels: np.ndarray) -> np.ndarray:
    picture = np.empty_like(image)
    for region in np.unique(labels):
        picture[labels == region] = image[labels == region].mean(axis=0)
    picture[find_boundaries(labels)] = 255
    return picture

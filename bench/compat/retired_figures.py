"""Released drawing functions that the report no longer uses."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from bench.report.figures.tiles import join_tiles


def draw_mosaic(
    axes: Axes, tiles: Sequence[Sequence[np.ndarray | None]], columns: Sequence[str], rows: Sequence[str]
) -> None:
    """On axes of the caller's own."""
    sheet = join_tiles(tiles)
    height, width = sheet.shape[0] / len(rows), sheet.shape[1] / len(columns)
    axes.imshow(sheet)
    axes.set_xticks((np.arange(len(columns)) + 0.5) * width, columns, fontsize=8)
    axes.set_yticks((np.arange(len(rows)) + 0.5) * height, rows, fontsize=8)
    axes.tick_params(length=0, labeltop=True, labelbottom=False)
    axes.set_frame_on(False)

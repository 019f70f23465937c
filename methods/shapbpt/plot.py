"""Show attribution maps beside their image."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from methods.map_colours import BOX_COLOUR, MAP_COLOURS, Scale, colour_range, over_the_photo, scale_for
from methods.shapbpt.inputs import as_array, as_uint8, channels_last

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_TICKS = {True: ["lowers", "0", "raises"], False: ["0", "large"], "order": ["last", "first"]}
_TICKS["below zero"] = ["negative", "0", "large"]


def draw_map(axes: "Axes", attribution: np.ndarray, signed: Scale = True, photo: np.ndarray | None = None) -> None:
    """Draw a map with its colour bar, over the `photo` if there is one. In a signed map, red raises the output."""
    signed = scale_for(attribution, signed)
    low, high = colour_range(attribution, signed)
    shown = axes.imshow(attribution, cmap=MAP_COLOURS[signed], vmin=low, vmax=high)
    if photo is not None:
        axes.imshow(over_the_photo(shown.to_rgba(attribution, bytes=True)[..., :3], photo))
    bar = axes.figure.colorbar(shown, axes.inset_axes((0.15, -0.08, 0.7, 0.04)), orientation="horizontal")
    bar.set_ticks(np.linspace(low, high, len(_TICKS[signed])).tolist(), labels=_TICKS[signed])
    axes.set(xticks=[], yticks=[])


def plot_maps(
    image: ArrayLike,
    maps: ArrayLike,
    titles: Sequence[str] = (),
    signed: Sequence[Scale] = (),
    box: Sequence[float] | None = None,
    overlay: bool = False,
) -> "Figure":
    """Draw an image beside its maps.

    Args:
        image: An array, a tensor or a PIL image, with its channels first or last.
        maps: One map (H, W), or several (count, H, W), at the image's size.
        titles: A title for each map.
        signed: For each map, True if its sign has a meaning, False if it is only a size, and "order" if it only ranks
            the pixels. By default all are signed: red raises the output, and blue lowers it.
        box: The corners x0, y0, x1, y1 of a detection to draw.
        overlay: Whether each map lies over a grey print of the image.

    Returns:
        A matplotlib figure. A notebook shows it, and its `savefig` writes it to a file.

    Raises:
        ValueError: If the maps do not have the image's size.
    """
    from matplotlib.patches import Rectangle

    from methods.shapbpt.figure import NotebookFigure

    image, stack = as_uint8(channels_last(image)), as_array(maps)
    if stack.shape[-2:] != image.shape[:2]:
        raise ValueError(f"The maps have shape {stack.shape}, which must end in the image's {image.shape[:2]}")
    stack = stack.reshape(-1, *image.shape[:2])
    figure = NotebookFigure(figsize=(2.4 * (len(stack) + 1), 3.1), layout="constrained")
    first, *others = figure.subplots(1, len(stack) + 1)
    first.imshow(image, cmap="gray", vmin=0, vmax=255)
    first.set(xticks=[], yticks=[])
    for axes, attribution, is_signed in zip(others, stack, signed or [True] * len(stack), strict=True):
        draw_map(axes, attribution, is_signed, image if overlay else None)
    for axes, title in zip(others, titles, strict=False):
        axes.set_title(title, parse_math=False)
    if box is not None:
        for axes in (first, *others):  # a pixel's centre is at its index
            corner, width, height = (box[0] - 0.5, box[1] - 0.5), box[2] - box[0], box[3] - box[1]
            axes.add_artist(Rectangle(corner, width, height, fill=False, color=BOX_COLOUR, linewidth=1.5))
    return figure

"""Figures that are grids of pictures. They are laid out in inches, so that text keeps its size in print."""

import re
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from bench.report.figures.style import LETTER, PAGE, SMALL
from bench.report.figures.tiles import OVERLAY, join_tiles
from methods.map_colours import BOX_COLOUR, MAP_COLOURS, Scale

Tiles = Sequence[Sequence[np.ndarray | None]]
MOST_COLUMNS = 15
_LINE = SMALL * 1.25 / 72  # inches
_LABELS, _LARGEST_TILE, _TITLE, _TITLE_LINE, _KEY = 0.95, 1.0, 0.25, 0.16, 0.42


@dataclass
class Block:
    tiles: Tiles
    columns: Sequence[str]
    rows: Sequence[str]


@dataclass
class Key:
    """What the colours mean."""

    signed: bool = False
    sizes: bool = False
    outline: bool = False
    overlay: bool = False
    box: bool = False
    order: bool = False
    below_zero: bool = False  # whether a map of sizes has negative values
    negated: bool = False  # whether the sign rule has turned a map
    patches: Mapping[str, str] = field(default_factory=dict)  # the meanings of further colours


def sheet(title: str, blocks: Sequence[Block], key: Key | None = None, below: float = 0) -> Figure:
    """The blocks from the top down, then the key, then `below` inches left free."""
    side = min(_LARGEST_TILE, (PAGE - _LABELS - 0.05) / max(len(block.columns) for block in blocks))
    pictures = [join_tiles(block.tiles) for block in blocks]
    headers = [[_wrapped(name, side) for name in block.columns] for block in blocks]
    widths = [side * len(block.columns) for block in blocks]
    heights = [width * picture.shape[0] / picture.shape[1] for width, picture in zip(widths, pictures, strict=True)]
    header_heights = [_LINE * max(name.count("\n") + 1 for name in names) + 0.06 for names in headers]
    title_height = _TITLE + _TITLE_LINE * title.count("\n")
    total = title_height + sum(heights) + sum(header_heights) + (_KEY if key else 0.05) + below
    figure = Figure(figsize=(PAGE, total))
    left, top = _LABELS + (PAGE - _LABELS - max(widths)) / 3, total - title_height

    def write(x: float, y: float, text: str, **options: str) -> None:
        figure.text(x / PAGE, y / total, text, **{"fontsize": SMALL} | options)  # type: ignore[arg-type]

    figure.suptitle(title, y=1 - 0.04 / total, fontweight="bold")
    for block, picture, names, width, height, header in zip(
        blocks, pictures, headers, widths, heights, header_heights, strict=True
    ):
        top -= header
        axes = figure.add_axes((left / PAGE, (top - height) / total, width / PAGE, height / total))
        axes.imshow(picture, aspect="auto")
        axes.set_axis_off()
        for column, name in enumerate(names):
            write(left + (column + 0.5) * side, top + 0.01, name, ha="center", va="bottom")
        row_height = height / len(block.rows)
        for row, name in enumerate(block.rows):
            lines = [line for part in name.split("\n") for line in _wrapped(part, left - 0.05).split("\n")]
            text = "\n".join(lines[: max(1, int(row_height / _LINE))])
            write(left - 0.03, top - (row + 0.5) * row_height, text, ha="right", va="center")
        top -= height
    if key:
        _draw_key(figure, key, top - 0.14, total)
    return figure


def _wrapped(name: str, inches: float) -> str:
    """Broken at a budget, or before a word within a name such as GradCAM."""
    width = max(4, int(inches / LETTER))
    if len(name) < width:
        return name
    if budgeted := re.fullmatch(r"(.+)-(\d+)", name):
        room = inches + LETTER * (len(budgeted[1]) <= 2 * width)  # a short name may fill its column
        return f"{_wrapped(budgeted[1], room)}\n{budgeted[2]}"
    if words := re.fullmatch(r"([A-Z][a-z]+)([A-Z]\S*)", name):
        return f"{textwrap.fill(words[1], width)}\n{textwrap.fill(words[2], width)}"
    return textwrap.fill(name, width, max_lines=4, placeholder="…")


def _draw_key(figure: Figure, key: Key, top: float, total: float) -> None:
    bars: list[tuple[Scale, list[str]]] = []
    signs = ["scored last", "0", "scored first"] if key.negated else ["lowers output", "0", "raises it"]
    bars += [(True, signs)] * key.signed
    bars += [("order", ["last", "first chosen"])] * key.order
    if key.below_zero:
        bars.append(("below zero", ["negative", "0", "large"]))
    elif key.sizes:
        bars.append((False, ["0", "large, either way"]))
    left, width = 0.6, 1.3 if len(bars) < 3 else 1.0
    for scale, ticks in bars:
        axes = figure.add_axes((left / PAGE, top / total, width / PAGE, 0.07 / total))
        bar = figure.colorbar(ScalarMappable(cmap=MAP_COLOURS[scale]), axes, orientation="horizontal")
        bar.set_ticks(np.linspace(0, 1, len(ticks)).tolist(), labels=ticks, fontsize=SMALL)
        left += width + 0.5
    handles: list[Line2D | Patch] = [Line2D([], [], color="black", linewidth=0.8, label="ground truth")] * key.outline
    handles += [Line2D([], [], color=BOX_COLOUR, label="explained box")] * key.box
    names = ("missed", "wrongly taken", "found") if key.overlay else ()
    handles += [Patch(color=colour / 255, label=name) for colour, name in zip(OVERLAY[1:], names, strict=False)]
    handles += [Patch(facecolor=shade, label=name, edgecolor="grey") for name, shade in key.patches.items()]
    if handles:
        place = left / PAGE, (top - 0.04) / total
        figure.legend(handles=handles, ncols=2, handlelength=1, loc="center left", bbox_to_anchor=place)

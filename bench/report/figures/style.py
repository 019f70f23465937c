"""How figures look, and how they are saved."""

import colorsys
import io
import math
import textwrap
import warnings
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.colors import to_hex, to_rgb
from matplotlib.figure import Figure

from bench.base.files import write_file

PAGE, COLUMN = 7.0, 3.3  # inches, in a paper of two columns. A figure is drawn at the size at which it is printed
SMALL = 7  # points
LETTER = SMALL * 0.6 / 72  # its width in inches
_LONGEST_NAME = 36
MARKERS = "os^Dv<>ph"
# Okabe and Ito's colour-blind-safe palette for the paper's methods, and Paul Tol's muted one for all others.
_COLOURS = {
    "BPT": "#D55E00",
    "AA": "#0072B2",
    "LIME": "#009E73",
    "GradCAM": "#E69F00",
    "IDG": "#CC79A7",
    "LRP": "#56B4E9",
    "GradShap": "#C4B400",
    "GradExpl": "#444444",
    "Random": "#999999",
    "Centre": "#332288",
    "Edges": "#882255",
    "Forest": "#000000",
    "MixedForest": "#7A4B00",
    "GuidedForest": "#6A1B9A",
    "GuidedBPT": "#EE8866",
    "GuidedKernelSHAP": "#CC6677",
    "Blind": "#667788",
    "Blind-colour": "#BBAA88",
    "Attention": "#117733",
    "Difference": "#88CCEE",
    "RISE": "#999933",
    "KernelSHAP": "#AA4499",
    "HSIC": "#44AA99",
    "Greedy": "#CC3355",
    "BPT-no-perimeter": "#AA4499",
    "BPT-no-colour": "#44AA99",
}
_OTHERS = ("#332288", "#117733", "#999933", "#CC6677", "#882255", "#AA4499", "#44AA99")
_LEAST_DISTANCE = 0.4  # of a further method's colour from those in use
_assigned: dict[str, str] = {}  # to the methods of the report that is being drawn
_SETTINGS = {
    "text.parse_math": False,  # a $ in a name is a dollar
    "font.family": "DejaVu Sans",
    "font.size": 8,
    "figure.titlesize": 9,
    "axes.titlesize": 8,
    **dict.fromkeys(("axes.labelsize", "xtick.labelsize", "ytick.labelsize", "legend.fontsize"), SMALL),
    **dict.fromkeys(("axes.linewidth", "xtick.major.width", "ytick.major.width"), 0.6),
    **dict.fromkeys(("xtick.major.size", "ytick.major.size"), 2),
    "lines.linewidth": 1.1,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "pdf.fonttype": 42,
    "pdf.compression": 3,
    "axes.titley": 1.0,  # else each drawing measures every label again, to place the title
}


@dataclass
class Picture:
    name: str
    caption: str
    png: bytes = field(repr=False)
    pdf: bytes = field(repr=False)

    @classmethod
    def of(cls, name: str, caption: str, figure: Figure) -> "Picture":
        png, pdf = io.BytesIO(), io.BytesIO()
        figure.savefig(png, format="png", dpi=200, pil_kwargs={"compress_level": 3})
        figure.set_layout_engine("none")  # laid out once is enough
        for image in (image for axes in figure.axes for image in axes.images):
            image.set_interpolation("none")  # a PDF holds the pixels as they are
        figure.savefig(pdf, format="pdf", dpi=300, metadata={"CreationDate": None})
        return cls(name, caption, png.getvalue(), pdf.getvalue())

    def _repr_png_(self) -> bytes:
        return self.png

    def save(self, folder: Path | str) -> list[Path]:
        folder = Path(folder)
        files = {folder / f"{self.name}.png": self.png, folder / f"{self.name}.pdf": self.pdf}
        for path, content in files.items():
            write_file(path, content)
        return list(files)


def colour(method: str) -> str:
    return _assigned.get(method) or _usual_colour(method)


def _usual_colour(method: str) -> str:
    return _COLOURS.get(method.removesuffix("-tuned")) or _OTHERS[zlib.crc32(method.encode()) % len(_OTHERS)]


@contextmanager
def distinct_colours(methods: Iterable[str]) -> Iterator[None]:
    """Within it, no two of these share a colour. One whose usual colour is taken gets the most distant of the rest."""
    names = sorted(dict.fromkeys(methods), key=lambda name: name not in _COLOURS)
    spare = [to_hex(colorsys.hsv_to_rgb(*hsv)) for hsv in product(np.arange(0, 1, 1 / 24), (0.45, 0.9), (0.55, 0.85))]
    for name in names:
        taken, chosen = list(_assigned.values()), _usual_colour(name)
        if _distance(chosen, taken) < (_LEAST_DISTANCE if name not in _COLOURS else 1e-9):
            chosen = max(spare, key=lambda one: _distance(one, taken))
        _assigned[name] = chosen
    try:
        yield
    finally:
        _assigned.clear()


def _distance(shade: str, others: list[str]) -> float:
    """To the nearest of them, in RGB from 0 to 1."""
    return min((math.dist(to_rgb(shade), to_rgb(other)) for other in others), default=math.inf)


def new_figure(title: str, width: float, height: float) -> Figure:
    figure = Figure(figsize=(width, height), layout="constrained")
    figure.suptitle(textwrap.fill(title, int(13 * width)), fontweight="bold")
    return figure


def shortened(name: str, most: int = _LONGEST_NAME) -> str:
    """Its start and its end, which is where names differ."""
    return name if len(name) <= most else f"{name[: most // 2]}…{name[-((most - 1) // 2) :]}"


def name_width(names: Iterable[str]) -> float:
    """Of the longest once it is shortened, in inches."""
    return LETTER * max(len(shortened(name)) for name in names)


def legend(figure: Figure, handles: Iterable[Any], names: Iterable[str], place: Any = "outside lower center") -> None:
    """With as many columns as the page has room for."""
    shown = [shortened(name) for name in names] or [""]
    columns = min(6, len(shown), int(PAGE / (name_width(shown) + 0.45)))
    figure.legend(handles, shown, loc=place, ncols=columns)


@contextmanager
def styled() -> Iterator[None]:
    with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield

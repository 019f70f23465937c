"""The stickers and the watermarks. All five of a kind lie on each photo, so the picture does not show which counts."""

import math
from collections.abc import Iterable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from bench.games.scenes.drawing import Chance, Window, apart, placed

KINDS = ("sticker", "watermark")
_TURNS = (20, -35, 55, -15, -65)  # in degrees, so that no mark is an upright box
_STICKERS = {
    "plus": ("..##..", "..##..", "######", "######", "..##..", "..##.."),
    "corner": ("##....", "##....", "##....", "##....", "######", "######"),
    "tee": ("######", "######", "..##..", "..##..", "..##..", "..##.."),
    "step": ("####...", "####...", "..##...", "..#####", "..#####"),
    "arch": ("######", "######", "##..##", "##..##"),
}
_WORDS = ("COPY", "DEMO", "MINE", "VOID", "SEEN")
_LETTERS = {
    "C": ".####/#..../#..../#..../#..../#..../.####",
    "D": "####./#...#/#...#/#...#/#...#/#...#/####.",
    "E": "#####/#..../#..../####./#..../#..../#####",
    "I": "#####/..#../..#../..#../..#../..#../#####",
    "M": "#...#/##.##/#.#.#/#.#.#/#...#/#...#/#...#",
    "N": "#...#/##..#/##..#/#.#.#/#..##/#..##/#...#",
    "O": ".###./#...#/#...#/#...#/#...#/#...#/.###.",
    "P": "####./#...#/#...#/####./#..../#..../#....",
    "S": ".####/#..../#..../.###./....#/....#/####.",
    "V": "#...#/#...#/#...#/#...#/.#.#./.#.#./..#..",
    "Y": "#...#/#...#/.#.#./..#../..#../..#../..#..",
}
_STICKER_CELL, _LETTER_CELL = 7 / 224, 3 / 224  # as shares of the image's shorter side
_WHITE = 0.7  # a watermark's opacity


class Mark(NamedTuple):
    name: str
    colours: np.ndarray  # (h, w, 3), from 0 to 255
    opacity: np.ndarray  # (h, w)
    outline: np.ndarray  # (h, w): its ground truth. That of a word is the box around its letters


class Laid(NamedTuple):
    """A mark at its place."""

    mark: Mark
    window: Window
    mask: np.ndarray


def laid_out(kind: str, shape: Sequence[int], chance: Chance) -> list[Laid]:
    marks = marks_of(kind, min(shape))
    order = chance.permutation(len(marks))  # the first is placed more freely, which must give no hint
    windows = dict(zip(order, apart([marks[index].outline for index in order], shape, chance), strict=True))
    return [Laid(mark, windows[at], placed(mark.outline, windows[at], shape)) for at, mark in enumerate(marks)]


def marked(image: np.ndarray, marks: Iterable[Laid]) -> np.ndarray:
    image = image.copy()
    for mark, window, _ in marks:
        opacity = mark.opacity[..., None]
        image[window] = np.rint(opacity * mark.colours + (1 - opacity) * image[window])
    return image


@cache
def marks_of(kind: str, side: int) -> list[Mark]:
    """Return the five marks, for an image whose shorter side has so many pixels."""
    if kind == "sticker":
        upright, cell = [_sticker(name, Chance(seed)) for seed, name in enumerate(_STICKERS)], _STICKER_CELL
    else:
        upright, cell = list(map(_word, _WORDS)), _LETTER_CELL
    return [_turned(mark, cell * side, math.radians(turn)) for mark, turn in zip(upright, _TURNS, strict=True)]


def _sticker(name: str, chance: Chance) -> Mark:
    outline = _cells(_STICKERS[name])
    return Mark(name, chance.randint(0, 256, (*outline.shape, 3)), outline.astype(float), outline)


def _word(word: str) -> Mark:
    strokes = _cells([".".join(rows) for rows in zip(*(_LETTERS[letter].split("/") for letter in word), strict=True)])
    return Mark(word, np.full((*strokes.shape, 3), 255), _WHITE * strokes, np.ones_like(strokes))


def _cells(rows: Sequence[str]) -> np.ndarray:
    return np.array([list(row) for row in rows]) == "#"


def _turned(mark: Mark, cell: float, angle: float) -> Mark:
    """Draw each cell of an upright mark as `cell` pixels a side, and turn the whole."""
    rows, columns = mark.outline.shape
    reach = math.ceil(cell * math.hypot(rows, columns) / 2)
    down, across = (np.mgrid[-reach:reach, -reach:reach] + 0.5) / cell
    row = np.floor(down * math.cos(angle) + across * math.sin(angle) + rows / 2).astype(int)
    column = np.floor(across * math.cos(angle) - down * math.sin(angle) + columns / 2).astype(int)
    cells = row.clip(0, rows - 1), column.clip(0, columns - 1)
    outline = (row == cells[0]) & (column == cells[1]) & mark.outline[cells]
    kept = np.ix_(outline.any(axis=1), outline.any(axis=0))
    return Mark(mark.name, mark.colours[cells][kept], (mark.opacity[cells] * outline)[kept], outline[kept])

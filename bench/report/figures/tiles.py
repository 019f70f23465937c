"""Images and maps as RGB tiles, for figures, the gallery and the questionnaire."""

import base64
import io
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from matplotlib import colormaps
from PIL import Image, ImageDraw

from bench.base.schema import StoredCase
from bench.results.result_set import ResultSet
from bench.results.store import Store
from methods.map_colours import BOX_COLOUR, MAP_COLOURS, Scale, colour_range, over_the_photo, scale_for

OVERLAY_KEY = "The best threshold is the one with the largest IoU."
OVERLAY = np.array([(245, 245, 245), (86, 180, 233), (230, 159, 0), (0, 120, 88)], np.uint8)  # TN, FN, FP, TP
_PAINTS = {signed: colormaps[name](np.linspace(0, 1, 255), bytes=True)[:, :3] for signed, name in MAP_COLOURS.items()}


@dataclass
class Explained:
    """One sample of a result set, with its stored pictures."""

    name: str
    rows: pd.DataFrame  # its finished results, by label
    unsigned: frozenset[str] = frozenset()  # the labels whose maps are only sizes
    orders: frozenset[str] = frozenset()  # and those whose maps only rank
    over_the_photo: bool = False

    @classmethod
    def all_of(cls, results: ResultSet) -> list["Explained"]:
        stored = results.ok[results.ok.store.notna()].groupby("sample", sort=False)
        unsigned = frozenset(label for label, method in results.methods.method.items() if not results.is_signed(method))
        orders = frozenset(label for label in results.methods.index if results.scale(label) == "order")
        return [
            cls(str(name), rows.set_index("label"), unsigned, orders, results.over_the_photo) for name, rows in stored
        ]

    def is_signed(self, label: str) -> bool:
        return label not in self.unsigned

    def scale(self, label: str) -> Scale:
        return "order" if label in self.orders else self.is_signed(label)

    @cached_property
    def stored_case(self) -> StoredCase | None:
        """None if the stored image is damaged."""
        return self._store.read("cases", self.rows.case.iloc[0])

    @property
    def target_name(self) -> str:
        return self.stored_case["target_name"] if self.stored_case else ""

    @property
    def title(self) -> str:
        return f"{self.target_name} (negated)".strip() if self.is_negated else self.target_name

    @cached_property
    def pictures(self) -> dict[str, np.ndarray]:
        return self._store.arrays("cases", self.rows.case.iloc[0])

    @property
    def truth(self) -> np.ndarray | None:
        return self.pictures.get("truth")

    @property
    def box(self) -> tuple[float, ...] | None:
        """The explained detection."""
        return self.stored_case.get("box") if self.stored_case else None

    def result(self, label: str) -> dict[str, np.ndarray]:
        return self.rows.store[label].arrays("results", self.rows.key[label])

    def as_scored(self, label: str) -> np.ndarray:
        """Return the map, negated if the sign rule negated it."""
        values = self.result(label)["map"]
        return -values if self.rows.negated[label] else values

    @property
    def is_negated(self) -> bool:
        return bool(self.rows.negated.any())

    def image_tile(self, side: int, outlined: bool = True) -> np.ndarray:
        return self._boxed(_outline(fit(self.pictures["image"], side), self.truth if outlined else None, (255, 255, 0)))

    def map_tile(self, label: str, side: int, outlined: bool = True) -> np.ndarray | None:
        if label not in self.rows.index:
            return None
        painted = paint(self.as_scored(label), self.scale(label))
        if self.over_the_photo:
            painted = over_the_photo(painted, self.pictures["image"])
        return self._boxed(_outline(fit(painted, side), self.truth if outlined else None, (0, 0, 0)))

    def overlay_tile(self, label: str, side: int) -> np.ndarray | None:
        if label not in self.rows.index or self.truth is None or not self.truth.any():
            return None
        result, ranking = self.rows.store[label].read("results", self.rows.key[label]), self.as_scored(label)
        chosen = ranking >= np.sort(ranking, axis=None)[-result["best_pixels"]]
        return fit(OVERLAY[2 * chosen + self.truth], side)

    def _boxed(self, tile: np.ndarray) -> np.ndarray:
        if self.box is None:
            return tile
        picture, last = Image.fromarray(tile), np.array(tile.shape[1::-1] * 2) - 1
        corners = np.multiply(self.box, max(tile.shape[:2]) / max(self.pictures["image"].shape[:2]))
        ImageDraw.Draw(picture).rectangle(corners.clip(0, last).tolist(), outline=BOX_COLOUR, width=2)
        return np.array(picture)

    @property
    def _store(self) -> Store:
        return self.rows.store.iloc[0]


def paint(attribution: np.ndarray, signed: Scale = True) -> np.ndarray:
    """Each map has a scale of its own."""
    signed = scale_for(attribution, signed)
    low, high = colour_range(attribution, signed)
    return _PAINTS[signed].take(np.rint(254 * ((attribution - low) / (high - low)).clip(0, 1)).astype(int), axis=0)


def fit(picture: np.ndarray, side: int) -> np.ndarray:
    """Scaled so that the longer side is `side`."""
    longest = max(picture.shape[:2])
    height, width = (max(1, round(length * side / longest)) for length in picture.shape[:2])
    smooth = longest > side and picture.ndim == 3
    return np.array(
        Image.fromarray(picture).resize((width, height), Image.Resampling.BOX if smooth else Image.Resampling.NEAREST)
    )


def data_url(tile: np.ndarray, quality: int = 75) -> str:
    content = io.BytesIO()
    Image.fromarray(tile).save(content, "JPEG", quality=quality, subsampling=0)
    return "data:image/jpeg;base64," + base64.b64encode(content.getvalue()).decode()


def join_tiles(tiles: Sequence[Sequence[np.ndarray | None]]) -> np.ndarray:
    """A grid of tiles as one image, which draws far faster than an axes for each. Its cells are at least square."""
    height, width = (max(tile.shape[axis] for row in tiles for tile in row if tile is not None) + 6 for axis in (0, 1))
    width = max(width, height)
    sheet = np.full((len(tiles) * height, len(tiles[0]) * width, 3), 255, np.uint8)
    for row, line in enumerate(tiles):
        for column, tile in enumerate(line):
            if tile is not None:
                top, left = row * height + (height - tile.shape[0]) // 2, column * width + (width - tile.shape[1]) // 2
                sheet[top - 1 : top + tile.shape[0] + 1, left - 1 : left + tile.shape[1] + 1] = 190
                sheet[top : top + tile.shape[0], left : left + tile.shape[1]] = tile
    return sheet


def _outline(tile: np.ndarray, truth: np.ndarray | None, colour: tuple[int, int, int]) -> np.ndarray:
    if truth is not None:
        inside = np.pad(fit(truth.astype(np.uint8), max(tile.shape[:2])) > 0, 1, mode="edge")
        interior = inside[:-2, 1:-1] & inside[2:, 1:-1] & inside[1:-1, :-2] & inside[1:-1, 2:]
        tile[inside[1:-1, 1:-1] & ~interior] = colour
    return tile

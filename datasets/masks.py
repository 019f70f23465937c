"""Read ground truth: two-level and soft masks, and label maps in grey, palette or colour."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image

from datasets.canvas import Canvas
from datasets.decoding import open_picture, orientation_of
from datasets.legend import BACKGROUNDS
from datasets.notices import say_once, some
from datasets.sample import Legend, nearest, plain_name

_KINDS = ("auto", "threshold", "labels")
_VOID = 255
_VOID_COLOUR = 0xE0E0C0  # Pascal VOC's
_MOST_LEVELS = 64  # a label map with more has no level above 127, or is named by mask_kind


class Regions(NamedTuple):
    values: np.ndarray  # an id for each pixel
    ids: list[int]  # those that are neither background nor void
    is_label_map: bool = False
    void: tuple[int, ...] = ()  # those found

    def of(self, ids: Sequence[int]) -> np.ndarray:
        return np.isin(self.values, ids)


@dataclass(frozen=True)
class MaskReading:
    kind: str = "auto"
    object: Sequence[int] | None = None  # the ids that make the object, whatever is explained
    void: Sequence[int] | None = None
    names: Sequence[str] = ()  # of the ids, from 0
    page: int | None = None  # of a file with several, as for its image
    colours: Mapping[int, int] = field(default_factory=dict, hash=False)  # the id of each, by 65536·R + 256·G + B
    drawn_on: str | None = None  # a photo that EXIF turns: upright or stored

    def __post_init__(self) -> None:
        if self.kind not in _KINDS:
            raise ValueError(f"dataset.mask_kind must be one of {', '.join(_KINDS)}, not {self.kind!r}")
        for key, ids in (("object", self.object), ("void", self.void)):
            if ids is not None and not (isinstance(ids, Sequence) and all(isinstance(one, int) for one in ids)):
                raise ValueError(f"dataset.mask_{key} must be a list of whole numbers, as in [1,2], not {ids!r}")

    def regions(self, path: Path, shape: tuple[int, ...], orientation: int = 1) -> Regions:
        """Read the mask of an image that has this `shape` once its EXIF `orientation` has turned it."""
        regions = self.regions_of(self._page_of(path))
        has_its_own_turn = orientation != 1 and orientation_of(path) != 1
        return self.fitted(regions, shape, 1 if has_its_own_turn else orientation, path)

    def fitted(self, regions: Regions, shape: tuple[int, ...], orientation: int, source: Path | str) -> Regions:
        """Turn and scale a mask to lie on its upright image."""
        height, width = shape[:2]
        canvas = Canvas(height, width, orientation, self.drawn_on).as_drawn(regions.values.shape, source)
        values = canvas.upright(regions.values)
        mask_height, mask_width = values.shape
        if abs(mask_height * width - mask_width * height) >= max(height, width, mask_height, mask_width):
            raise ValueError(
                f"{source} is {mask_width}×{mask_height}, but its image is {width}×{height}: not the same shape"
            )
        return regions._replace(values=nearest(values, (height, width)))

    def regions_of(self, picture: Image.Image) -> Regions:
        levels = _levels(picture)
        ids = None if self.kind == "threshold" else self._ids(picture, levels)
        if ids is None:
            if self.kind == "auto" and _is_a_photo(levels):
                raise ValueError(
                    "Its mask is mostly neither dark nor bright, as a photo is. Name the right folder in "
                    "dataset.mask_folder, or cut it at half with dataset.mask_kind=threshold."
                )
            return Regions((levels > (127 if levels.max() > 127 else levels.max() / 2)).astype(np.uint8), [1])
        present = [int(one) for one in np.unique(ids)]
        listed_void = self._void_among(present)
        void = tuple(one for one in present if one < 0 or one in listed_void)
        backgrounds = [0, *(index for index, name in enumerate(self.names) if plain_name(str(name)) in BACKGROUNDS)]
        return Regions(ids, [one for one in present if one not in (*backgrounds, *void)], True, void)

    def truth(self, regions: Regions, label: str | int | None, source: Path | str, place: Path | str) -> np.ndarray:
        """The class that `label` names, if the map has it, or else all objects. `place` is told once."""
        if not regions.is_label_map:
            if regions.values.any():
                say_once(place, "plain", "Masks: the bright pixels are the object. dataset.mask_kind overrides this.")
            return regions.of([1])
        if self.object is None:
            self._check_that_it_shows_its_objects(regions, source)
        named = self._named(regions, label)
        if self.object is not None:
            chosen, rule = list(self.object), "dataset.mask_object is the object"
        elif named is not None:
            chosen, rule = [named], "the class that an image's label names is the object"
        else:
            chosen, rule = regions.ids, "all classes but 0 are the object"
        void = f", and {some(regions.void)} is void" if regions.void else ""
        example = f"{Path(source).name} has {some(regions.ids) or 'no class'}"
        keys = "dataset.mask_object, mask_void and mask_kind override this"
        say_once(place, rule, f"Masks: label maps ({example}{void}); {rule}. {keys}.")
        return regions.of(chosen)

    def legend(self, regions: Regions) -> Legend:
        return Legend(tuple(regions.ids), dict(enumerate(self.names)))

    def _check_that_it_shows_its_objects(self, regions: Regions, source: Path | str) -> None:
        ids = regions.ids
        if self.names:
            if unnamed := [one for one in ids if one >= len(self.names)]:
                raise ValueError(
                    f"{source} has the ids or colours {some(unnamed)}, which have no names. Name each id from 0 in "
                    f"dataset.mask_classes, or ignore them with dataset.mask_void=[{','.join(map(str, unnamed[:9]))}]."
                )
        elif ids and 0 not in regions.values:
            raise ValueError(
                f"{source} is a label map of {some(ids)} with no background of 0. Say which is the object, as in "
                f"dataset.mask_object=[{ids[0]}], or name the ids in dataset.mask_classes. "
                "dataset.mask_kind=threshold takes its bright pixels."
            )
        elif self.void is None and len(ids) == 2 and ids[1] == _VOID and _has_a_ring(regions):
            raise ValueError(
                f"In {source}, one of {ids[0]} and 255 lies around the other, and may be a border or a class. Say "
                f"which is the object, as in dataset.mask_object=[255] or dataset.mask_object=[{ids[0]},255]."
            )

    def _void_among(self, present: list[int]) -> Sequence[int]:
        if self.void is not None:
            return self.void
        return (_VOID, 65535) if 0 < len(self.names) <= _VOID else _usual_void(present)

    def _page_of(self, path: Path) -> Image.Image:
        first = open_picture(path)
        count = first.info["frames"]
        if count > 1 and (self.page is None or self.page >= count):
            raise ValueError(
                f"{path} has {count} pages. Save the mask as a file of its own, or choose the page of each image and "
                "its mask, as in dataset.bands=0."
            )
        return open_picture(path, self.page) if count > 1 and self.page else first

    def _ids(self, picture: Image.Image, levels: np.ndarray) -> np.ndarray | None:
        """Return the id of each pixel, or None if the picture is no label map."""
        is_told = self.kind == "labels" or self.object is not None or self.void is not None
        if (listed := self._ids_of_listed_colours(picture)) is not None:
            return listed
        if picture.mode == "P" and _palette_holds_classes(picture, is_told):
            return np.array(picture)
        if picture.mode.startswith("I"):
            raw = np.array(picture)
            return raw if is_told or self._are_named(raw) or _is_label_map(raw) else None
        if picture.info.get("format", picture.format) == "JPEG" and not is_told:
            return None
        colours = np.array(picture.convert("RGB"))
        if any((colours[..., 0] != colours[..., other]).any() for other in (1, 2)) and levels.any():
            colours = np.where(levels[..., None] > 0, colours, 0)
            if self.names and (ids := _colour_ids(colours, is_told=True)) is not None and self._are_named(ids):
                return ids
            return _colour_ids(colours, is_told)
        return levels if is_told or self._are_named(levels) or _is_label_map(levels) else None

    def _are_named(self, ids: np.ndarray) -> bool:
        """Tell whether a picture shows a class that has a name, and nothing else but background and void."""
        return 0 < ids[ids != _VOID].max(initial=0) < len(self.names)

    def _ids_of_listed_colours(self, picture: Image.Image) -> np.ndarray | None:
        """Look up each pixel's id in `colours`. None if one is missing there, or if the user names colours as ids."""
        names_colours = max((*(self.object or ()), *(self.void or ())), default=0) > _VOID
        if not self.colours or names_colours or picture.mode not in ("P", "RGB", "RGBA"):
            return None
        known = {_VOID_COLOUR: _VOID, **self.colours}
        codes = _colour_codes(np.array(picture.convert("RGB")))
        present = np.unique(codes)
        if not set(present.tolist()) <= known.keys():
            return None
        return np.array([known[code] for code in present.tolist()])[np.searchsorted(present, codes)]

    def _named(self, regions: Regions, label: str | int | None) -> int | None:
        """Return the id that has the label's name, if the map shows it."""
        names = dict(enumerate(map(plain_name, self.names)))
        return next((one for one in regions.ids if names.get(one) == plain_name(str(label))), None)


def _levels(picture: Image.Image) -> np.ndarray:
    """How bright each pixel is, from 0 to 255."""
    if picture.mode.startswith(("I", "F")):
        values = np.array(picture, dtype=float).clip(min=0)
        white = 1 if picture.mode == "F" and values.max() <= 1 else 255 if values.max() <= 255 else values.max()
        return np.rint(values * 255 / white).astype(np.uint8)
    layers = np.array(picture.convert("RGBA"))
    levels, alpha = layers[..., :3].max(axis=2), layers[..., 3]
    if alpha.min() < alpha.max():  # drawn on a transparent layer
        return np.minimum(levels, alpha) if levels[alpha > 127].any() else alpha
    return levels


def _is_a_photo(levels: np.ndarray) -> bool:
    return bool(((levels >= 32) & (levels < 224)).mean() > 0.5) and len(np.unique(levels)) > _MOST_LEVELS


def _is_label_map(values: np.ndarray) -> bool:
    """Tell a label map, whose levels fill areas, from a soft mask, whose in-between levels lie along thin edges."""
    levels = np.unique(values)
    if len(levels) <= 2:  # a plain mask, unless both are too dark to be seen, or they may be a class and its void
        return len(levels) == 2 and (levels[1] <= 127 or (levels[1] == _VOID and 0 < levels[0] <= 127))
    between = levels[1:-1]
    if between.max() <= 127:
        return bool(levels[0] == 0 or levels[-1] <= 127) and (between.max() <= 100 or _fill_areas(values, between))
    return len(levels) <= _MOST_LEVELS and _fill_areas(values, between)


def _fill_areas(values: np.ndarray, levels: np.ndarray) -> bool:
    centre = values[1:-1, 1:-1]
    sides = values[:-2, 1:-1], values[2:, 1:-1], values[1:-1, :-2], values[1:-1, 2:]
    inner = centre[np.logical_and.reduce([centre == side for side in sides])]
    return bool(np.isin(levels, inner).mean() >= 0.5)


def _has_a_ring(regions: Regions) -> bool:
    """Tell whether one of the ids touches the background nowhere."""
    from scipy.ndimage import binary_dilation

    outermost = regions.values[binary_dilation(regions.values == 0)]
    return not np.isin(regions.ids, outermost).all()


def _usual_void(present: list[int]) -> list[int]:
    """255, unless the classes are spread over the whole range to be seen, as in 0, 85, 170, 255."""
    for steps in range(1, 9):
        if all(abs(one - round(one * steps / _VOID) * _VOID / steps) <= 1 and not 0 < one < 30 for one in present):
            return [65535]
    return [_VOID, 65535]


def _palette_holds_classes(picture: Image.Image, is_told: bool) -> bool:
    """Tell whether a palette's indices are classes, and do not only store a plain picture in fewer bits."""
    used = np.unique(np.array(picture))
    palette = np.resize(np.array(picture.getpalette() or [0] * 3), (256, 3))[used]
    is_grey, is_black = not np.ptp(palette, axis=1).any(), ~palette.any(axis=1)
    if is_told or np.array_equal(palette, _voc_colours()[used]) or is_black.all():
        return len(used) > 2 or is_told or used.tolist() != [0, 1] or bool(is_black.all())
    return not is_grey and 2 < len(used) <= _MOST_LEVELS and not is_black[used > 0].any()


def _colour_codes(colours: np.ndarray) -> np.ndarray:
    """Turn each colour along the last axis into one number."""
    return colours @ np.array([65536, 256, 1])


def _colour_ids(colours: np.ndarray, is_told: bool) -> np.ndarray | None:
    """Pascal VOC's colours give its ids. Any other colour is its own id, 65536·R + 256·G + B."""
    codes, voc = _colour_codes(colours), _colour_codes(_voc_colours())
    present = np.unique(codes)
    if np.isin(present, voc).all() and (len(present) > 2 or is_told):
        order = np.argsort(voc)
        return order[np.searchsorted(voc[order], codes)]
    is_flat = len(present) <= _MOST_LEVELS and _fill_areas(codes, present)
    return codes if is_told or (is_flat and (len(present) > 2 or present[0] > 0)) else None


def _voc_colours() -> np.ndarray:
    """Return Pascal VOC's palette. An id's bits are dealt out to red, green and blue, from the highest bit down."""
    bits = np.arange(256)[:, None] >> np.arange(9) & 1
    return (bits.reshape(256, 3, 3) << np.array([7, 6, 5])[:, None]).sum(axis=1)

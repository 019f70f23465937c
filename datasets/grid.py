"""The grid pointing game (Böhle et al., 2021): mosaics of different classes, made from any labelled dataset."""

import logging
import random
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from datasets.run_lengths import Instances
from datasets.sample import Entry, Sample

_TILE = 224  # pixels. The model then resizes the mosaic as it does any image
log = logging.getLogger(f"bench.{__name__}")


def mosaics(entries: Sequence[Entry], side: int = 2, seed: int = 0, truth: str = "tile", deals: int = 1) -> list[Entry]:
    """Return a sample for each tile of each mosaic. Each of the `deals` uses an image at most once.

    Its ground truth is the whole `tile`, or the mask of that image's `object`. Images with no mask are then left out.
    A tile's group is the first mosaic that showed its source image, so dealing again adds no independent images.
    """
    classes: dict[str, list[Entry]] = {}
    sources: dict[str, str] = {}
    unreadable = []
    for entry in entries:
        try:
            sample = entry.load()
        except Exception:
            unreadable.append(entry)  # so that the run reports it
            continue
        has_truth = truth == "tile" or _object_of(sample) is not None
        if sample.label is not None and has_truth and not sample.excluded:
            classes.setdefault(str(sample.label), []).append(entry)
            sources[entry.id] = sample.group or entry.id
    if len(classes) < side**2:
        wanted = "labelled images" if truth == "tile" else "images with labels and masks"
        raise ValueError(f"grid={side} needs {wanted} of {side**2} classes or more; found {len(classes)}")
    chance, dealt = random.Random(seed), list[list[Entry]]()
    for _ in range(deals):
        dealt += _deal([pile.copy() for pile in classes.values()], side**2, chance)
    made, first_mosaics = [], dict[str, str]()
    for number, tiles in enumerate(dealt, 1):
        for place, tile in enumerate(tiles):
            name = f"grid{number}-{place}-{tile.id}"
            group = first_mosaics.setdefault(sources[tile.id], f"grid{number}")
            made.append(Entry(name, partial(_mosaic, name, group, tiles, place, side, truth)))
    log.info("%d of the %d images make %d mosaics.", len(made) // deals, len(entries), len(dealt))
    return made + unreadable


def _deal(piles: list[list[Entry]], count: int, chance: random.Random) -> Iterator[list[Entry]]:
    """From the largest piles first, which leaves the fewest images over."""
    for pile in piles:
        chance.shuffle(pile)
    while len(piles := [pile for pile in piles if pile]) >= count:
        chance.shuffle(piles)
        yield chance.sample([pile.pop() for pile in sorted(piles, key=len, reverse=True)[:count]], count)


def _object_of(sample: Sample) -> np.ndarray | None:
    """The mask of what its label names, unless that is missing or empty."""
    mask = sample.class_masks.get(sample.label, sample.mask)  # type: ignore[arg-type]
    return mask if mask is not None and mask.any() else None


def _mosaic(name: str, group: str, tiles: list[Entry], place: int, side: int, truth: str) -> Sample:
    samples = [tile.load().resized(_TILE) for tile in tiles]
    rows = np.array([sample.image for sample in samples]).reshape(side, side, _TILE, _TILE, 3)
    image = rows.swapaxes(1, 2).reshape(side * _TILE, side * _TILE, 3)
    tile = (np.arange(side**2) == place).reshape(side, side).repeat(_TILE, 0).repeat(_TILE, 1)
    own = samples[place]
    # An object's label is a category's id, which means nothing without the masks.
    label = own.class_names.get(own.label, own.label) if own.class_masks else own.label  # type: ignore[arg-type]
    class_names, source = {} if own.class_masks else own.class_names, own.group or tiles[place].id
    mosaic = Sample(name, image, tile, label, group, class_names=class_names, is_tile=True, source=source)
    mosaic = replace(mosaic, antialias=own.antialias)
    if truth == "tile":
        return mosaic
    own_object = _object_of(own)  # a speck may vanish as it is resized
    mosaic = replace(mosaic, mask=np.zeros_like(tile) if own_object is None else _placed(own_object, tile), tile=tile)
    if own.legend is None or own.class_masks:
        return mosaic
    # Its mask has several classes, among which the model picks that of the label.
    label_map = None if own.label_map is None else _placed(own.label_map.astype(np.int32), tile, elsewhere=-1)
    instances = Instances.of([(key, _placed(mask, tile)) for key, mask in own.instances])
    return replace(mosaic, label_map=label_map, instances=instances, legend=own.legend)


def _placed(values: np.ndarray, tile: np.ndarray, elsewhere: int = 0) -> np.ndarray:
    whole = np.full(tile.shape, elsewhere, values.dtype)
    whole[tile] = values.ravel()
    return whole

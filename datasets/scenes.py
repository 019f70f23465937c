"""Generated scenes with exact masks: stand-ins for the datasets of E3 to E7.

Each generator draws one sample from a NumPy generator. Training, held-out and explained samples
come from separate streams, so they never overlap.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from PIL import Image, ImageDraw

from datasets.sample import Entry, Sample, nearest

STREAMS = ("explained", "training", "held-out")
# Name: corners, and the colour around which each object's own is drawn.
SHAPES = {
    "red disc": (24, (215, 50, 45)),
    "blue square": (4, (45, 80, 215)),
    "yellow triangle": (3, (230, 205, 40)),
    "green hexagon": (6, (40, 180, 70)),
}
FACE_ATTRIBUTES = {"Brown_Hair": 11, "Eyeglasses": 15}  # their columns in CelebA
_HAIR = ((115, 68, 32), (25, 22, 22), (228, 200, 120), (185, 185, 190))  # brown first


def draw(kind: str, stream: str, index: int) -> list[Sample]:
    """The samples of one scene: a face gives one for each attribute, other scenes one."""
    if kind not in _GENERATORS:
        raise ValueError(f"There are no scenes of kind {kind!r}; choose from {', '.join(_GENERATORS)}")
    return _GENERATORS[kind](f"{kind}_{index:03d}", np.random.default_rng([0, STREAMS.index(stream), index]))


def load(kind: str, count: int) -> list[Entry]:
    def pick(index: int, position: int) -> Sample:
        return draw(kind, "explained", index)[position]

    return [
        Entry(sample.id, partial(pick, index, position))
        for index in range(count)
        for position, sample in enumerate(draw(kind, "explained", index))
    ]


def good_images(count: int, /, kind: str, **_: int) -> list[np.ndarray]:
    """Draw scenes with no defect, for a kind that has defects."""
    if f"good_{kind}" not in _GENERATORS:
        return []
    return [draw(f"good_{kind}", "training", index)[0].image for index in range(count)]


def _object(name: str, rng: np.random.Generator) -> list[Sample]:
    (scene,) = _objects(name, rng, shape=(64, 64), most=1)
    return [replace(scene, class_masks={})]


def _objects(name: str, rng: np.random.Generator, shape: tuple[int, int] = (64, 96), most: int = 2) -> list[Sample]:
    """Draw up to `most` shapes of different classes, side by side, on dull clutter."""
    image = _backdrop(rng, shape)
    classes = rng.permutation(len(SHAPES))[: rng.integers(1, most + 1)].tolist()
    cell, masks = shape[1] / len(classes), {}
    for position, index in enumerate(classes):
        corners, colour = list(SHAPES.values())[index]
        radius = rng.uniform(12, 21)
        centre = position * cell + rng.uniform(radius, cell - radius), rng.uniform(radius, shape[0] - radius)
        masks[index] = _polygon(shape, centre, (radius, radius), corners, rng.uniform(0, 2 * np.pi))
        image[masks[index]] = rng.normal(colour, 14)
    return [Sample(name, _finish(rng, image), masks[classes[0]], classes[0], class_masks=masks)]


def _face(name: str, rng: np.random.Generator) -> list[Sample]:
    """A cartoon face. Its label for an attribute is in `class_masks`: present if the attribute is."""
    shape = (224, 224)
    image = _backdrop(rng, shape)
    x, y = rng.normal((112, 122), 7)
    wide, tall = rng.uniform(48, 60), rng.uniform(62, 74)
    skin = _polygon(shape, (x, y + 8), (wide, tall))
    hair = _polygon(shape, (x, y - 16), (wide + rng.uniform(14, 26), tall + 12))
    hair &= ~(skin & (np.arange(224)[:, None] > y - rng.uniform(28, 42)))
    colour = 0 if rng.random() < 0.5 else rng.integers(1, len(_HAIR))
    image[skin] = np.array((235, 185, 155)) * rng.uniform(0.75, 1.05)
    image[hair] = rng.normal(_HAIR[colour], 6)
    image[_polygon(shape, (x, y + 46), (17, 6))] = 175, 65, 75
    glasses, wears_glasses = np.zeros(shape, bool), rng.random() < 0.5
    for side in (-1, 1):
        image[_polygon(shape, (x + 23 * side, y - 4), (7, 5))] = 50, 45, 45
        glasses |= _polygon(shape, (x + 23 * side, y - 4), (23, 16)) & wears_glasses
    image[glasses] = 0.35 * image[glasses] + rng.normal((15, 40, 90), 8)
    picture, masks = _finish(rng, image), {"Brown_Hair": hair & ~glasses, "Eyeglasses": glasses}
    has = {"Brown_Hair": colour == 0, "Eyeglasses": wears_glasses}
    present = {index: masks[attribute] for attribute, index in FACE_ATTRIBUTES.items() if has[attribute]}
    return [
        Sample(f"{name}_{attribute}", picture, masks[attribute], index, group=name, class_masks=present)
        for attribute, index in FACE_ATTRIBUTES.items()
    ]


def _nut(name: str, rng: np.random.Generator, defective: bool) -> list[Sample]:
    """A shaded nut on a dark ground; a defect is a hole, a print or a cut."""
    shape = (128, 128)
    centre, radii = rng.normal(64, 1.5, 2), rng.uniform(41, 45, 2)
    rows, columns = np.indices(shape)
    depth = 1 - ((columns - centre[0]) / radii[0]) ** 2 - ((rows - centre[1]) / radii[1]) ** 2
    shell = (0.6 + 0.4 * np.sqrt(depth.clip(0)))[..., None] * rng.normal((180, 110, 60), 4)
    image = 28 + (8 * depth).clip(0, 1)[..., None] * (shell - 28)
    defect = np.zeros(shape, bool)
    if defective:
        size, colour = [((7, 6), (35, 25, 20)), ((8, 7), (235, 235, 225)), ((15, 3), (240, 215, 170))][rng.integers(3)]
        defect = _polygon(shape, centre + rng.uniform(-19, 19, 2), rng.permutation(size), 7, rng.uniform(0, 2 * np.pi))
        image[defect] = colour
    return [Sample(name, _finish(rng, image), defect)]


def _backdrop(rng: np.random.Generator, shape: tuple[int, int]) -> np.ndarray:
    image = nearest(rng.uniform(80, 170, (2, 3, 1)) + rng.normal(0, 8, (2, 3, 3)), shape)
    for _ in range(5):
        blot = _polygon(shape, rng.random(2) * shape[::-1], rng.uniform(0.08, 0.3, 2) * shape[0], rng.integers(3, 9))
        image[blot] = rng.uniform(60, 190) + rng.normal(0, 10, 3)
    return image


def _polygon(
    shape: tuple[int, int],
    centre: Sequence[float] | np.ndarray,
    radii: Sequence[float] | np.ndarray,
    corners: int | np.integer = 32,
    turn: float = 0,
) -> np.ndarray:
    angles = turn + 2 * np.pi * np.arange(corners) / corners
    canvas = Image.new("L", shape[::-1])
    ImageDraw.Draw(canvas).polygon((np.c_[np.cos(angles), np.sin(angles)] * radii + centre).ravel().tolist(), fill=1)
    return np.array(canvas) > 0


def _finish(rng: np.random.Generator, image: np.ndarray) -> np.ndarray:
    return (image + rng.integers(-4, 5, image.shape, dtype=np.int8)).clip(0, 255).astype(np.uint8)


_GENERATORS: dict[str, Callable[[str, np.random.Generator], list[Sample]]] = {
    "object": _object,
    "objects": _objects,
    "face": _face,
    "good_nut": partial(_nut, defective=False),
    "nut": partial(_nut, defective=True),
}

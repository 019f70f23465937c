"""CelebAMask-HQ (Lee et al., 2020): each face is one sample for each explained attribute."""

import re
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from datasets.paths import find_root, image_stem, in_order
from datasets.pictures import read_image, read_mask
from datasets.sample import Entry, Sample
from datasets.textfiles import read_text

LAYOUT = (
    "Get CelebAMask-HQ from github.com/switchablenorms/CelebAMask-HQ. "
    "Expected CelebA-HQ-img/, CelebAMask-HQ-mask-anno/ and CelebAMask-HQ-attribute-anno.txt."
)
ATTRIBUTE_COUNT = 40
_HAIR_COLOURS = ("black_hair", "blond_hair", "brown_hair", "gray_hair")


def load(root: str | None, parts: Mapping[str, str], first: int | None = None) -> list[Entry]:
    """The `first` faces with a hair colour, by id. `parts` gives each attribute its part of the face."""
    folder = find_root(root, "CelebA-HQ-img", LAYOUT)
    mask_folder = next(folder.glob("CelebAMask*HQ-mask-anno"), None)
    if mask_folder is None:
        raise FileNotFoundError(f"{folder} has no CelebAMask-HQ-mask-anno/. {LAYOUT}")
    names, faces = read_attributes(folder, [*_HAIR_COLOURS, *parts])
    hair = [names.index(name) for name in _HAIR_COLOURS]
    entries = []
    for face in [face for face in sorted(faces) if faces[face][hair].any()][:first]:
        for attribute, part in parts.items():
            name = f"{face}_{attribute}"
            mask_path = mask_folder / str(face // 2000) / f"{face:05d}_{part}.png"
            entries.append(Entry(name, partial(_read, name, folder, face, mask_path, names.index(attribute.lower()))))
    return entries


def read_attributes(folder: Path, needed: Sequence[str] = ()) -> tuple[list[str], dict[int, np.ndarray]]:
    """The attribute names in lower case, and which of them each face has."""
    path = next(reversed(in_order(folder.glob("CelebA*HQ-attribute*"))), None)
    if path is None:
        raise FileNotFoundError(f"{folder} has no CelebAMask-HQ-attribute-anno.txt. {LAYOUT}")
    names: list[str] = []
    faces = {}
    for number, line in enumerate(read_text(path).splitlines(), 1):
        cells = re.findall(r'[^\s,;"]+', line.replace("\u2212", "-"))
        if not names:
            names = [cell.lower() for cell in cells] if len(cells) >= ATTRIBUTE_COUNT else []
            names = names[1:] if names and re.search("image|file|^id$|^name$", names[0]) else names  # an added heading
            if names and len(names) != ATTRIBUTE_COUNT:
                raise ValueError(f"{path}, line {number}: expected {ATTRIBUTE_COUNT} attribute names, not {len(names)}")
        elif cells:
            face, values = image_stem(cells[0]), cells[1:]
            if not face.isdecimal() or len(values) != ATTRIBUTE_COUNT or not set(values) <= {"1", "-1", "0"}:
                raise ValueError(f"{path}, line {number}: expected <id>.jpg and {ATTRIBUTE_COUNT} values of 1 or -1")
            faces[int(face)] = np.array(values) == "1"
    if missing := [name for name in needed if name.lower() not in names]:
        raise ValueError(f"{path} has no column {missing[0]}")
    return names, faces


def read_face(folder: Path, face: int) -> np.ndarray:
    return read_image(folder / "CelebA-HQ-img" / f"{face}.jpg")


def _read(name: str, folder: Path, face: int, mask_path: Path, attribute: int) -> Sample:
    image = read_face(folder, face)
    # An absent part has no file, but a face with no part at all has not been downloaded.
    if not mask_path.exists() and not any(mask_path.parent.glob(f"{face:05d}_*.png")):
        raise FileNotFoundError(f"{mask_path.parent} has no mask of face {face}")
    mask = read_mask(mask_path, image.shape) if mask_path.exists() else np.zeros(image.shape[:2], bool)
    return Sample(name, image, mask, attribute, group=str(face))

"""Find the image that a table, a list or a file of annotations means by a name."""

import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from datasets.paths import image_stem, in_order
from datasets.sample import identifier
from datasets.splits import is_split, is_training
from datasets.textfiles import read_text


def samples_named(mentions: Iterable[str], images: Mapping[str, Path]) -> dict[str, str]:
    """Return the sample of each mention that fits one. It may lack its extension, or come from another machine."""
    by_stem: dict[int | str, list[str]] = {}
    for name, path in images.items():
        stem = image_stem(path.name)
        for key in {stem, identifier(stem)}:  # spreadsheets turn 007 into 7
            by_stem.setdefault(key, []).append(name)
    fits, closest = {}, dict[str, int]()
    for mention in mentions:
        *folders, stem = image_stem(mention.strip().replace("\\", "/")).split("/")
        alike = by_stem.get(stem) or by_stem.get(identifier(stem), [])
        shared = {name: _shared(folders, images[name]) for name in alike if not _of_two_splits(folders, images[name])}
        best = [name for name, count in shared.items() if count == max(shared.values())]
        if len(best) == 1:
            name = best[0]
            fits[mention] = name, shared[name], shared[name] == len(folders)
            closest[name] = max(closest.get(name, 0), shared[name])
    # Beside val/1.png, test/1.png means another file.
    return {mention: name for mention, (name, count, is_whole) in fits.items() if is_whole or count == closest[name]}


def _shared(folders: Sequence[str], path: Path) -> int:
    """Count the last folders that a mention has in common with a file."""
    pairs = zip(reversed(folders), reversed(path.parent.parts), strict=False)
    agree = [written == unicodedata.normalize("NFC", real) for written, real in pairs]
    return [*agree, False].index(False)


def _of_two_splits(folders: Sequence[str], path: Path) -> bool:
    """Tell whether one lies in a training split and the other is held out."""
    written, real = (
        {is_training(part) for part in parts[-2:] if is_split(part)} for parts in (folders, path.parent.parts)
    )
    return bool(written and real) and written.isdisjoint(real)


def listed_splits(folder: Path, images: Mapping[str, Path], has_masks: bool) -> dict[str, set[str]]:
    """Return the samples of each text file that lists a split, as those of Pascal VOC and Oxford's pets do."""
    of_voc = ["ImageSets/Segmentation", "ImageSets/Main"]
    for place in (*(of_voc if has_masks else reversed(of_voc)), "ImageSets", "annotations", "."):
        lists = [path for path in in_order((folder / place).glob("*.txt")) if is_split(path.stem)]
        if splits := {path.stem: names for path in lists if (names := _samples_in(path, images))}:
            return splits
    return {}


def _samples_in(path: Path, images: Mapping[str, Path]) -> set[str]:
    """Read a list that has an image on each line, perhaps with more columns."""
    lines = [line for line in read_text(path).splitlines() if line.strip()]
    found = samples_named(lines, images) or samples_named((line.split()[0] for line in lines), images)
    return set(found.values())

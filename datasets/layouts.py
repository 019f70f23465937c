"""Find the images of a user's folder and the mask of each, and name the files that were not used."""

import logging
import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from datasets.notices import some
from datasets.paths import contents, image_files, subfolders

_IMAGES = ("images", "jpegimages", "imgs", "img", "image")
_MASKS = ("masks", "mask", "segmentationclass", "segmentationclasspng", "ground_truth", "gt", "annotations", "labels")
_SPLITS = {"train", "training", "val", "valid", "validation", "test", "testing"}
_MASK_WORD = re.compile(r"[_.\s-](mask|gt|seg|segmentation)$", re.IGNORECASE)
Files = dict[str, Path]
log = logging.getLogger(f"bench.{__name__}")
_MOST_FILES = 200_000
_LITTER = re.compile(r"[.~]|__MACOSX|__pycache__|thumbs\.db$|desktop\.ini$", re.IGNORECASE)
# Neither images nor annotations, whatever they hold.
_HARMLESS = re.compile(r"^(readme|licen[sc]e)|\.(md|pdf|html|log|py|ipynb|sh|pth?|ckpt|onnx|cache)$", re.IGNORECASE)


class Layout(NamedTuple):
    folder: Path  # where labels.csv would be
    images: Files  # by sample name, which is class/stem where there is a folder for each class
    masks: Files  # as they are named, not yet paired
    mask_folder: Path | None


def find_layout(root: Path, mask_folder: str | None = None) -> Layout:
    folder, image_folder = _find_images(root)
    masks_at = root / mask_folder if mask_folder else _named(folder, _MASKS)
    if masks_at and not masks_at.is_dir():
        raise FileNotFoundError(f"dataset.mask_folder: {masks_at} is not a folder")
    images = _pictures(image_folder, but=masks_at)
    if not images:
        raise ValueError(f"{image_folder} holds no images. It has {contents(image_folder)}.")
    if masks_at and masks_at != image_folder:
        return Layout(folder, images, _pictures(masks_at), masks_at)
    beside = {name: path for name, path in images.items() if _MASK_WORD.sub("", name) in images.keys() - {name}}
    images = {name: path for name, path in images.items() if name not in beside}
    return Layout(folder, images, beside, image_folder if beside else None)


def pair_masks(images: Iterable[str], masks: Files, suffix: str | None = None) -> Files:
    """The mask of each image that has one: of the same name, or with the suffix or prefix that the masks share."""
    names = list(images)
    if suffix is not None:
        return _paired(names, masks, suffix)
    if same := _paired(names, masks, ""):
        return same
    stems = {name.rpartition("/")[2] for name in names}
    suffixes = Counter(filter(None, (_suffix(name.rpartition("/")[2], stems) for name in masks)))
    if len(suffixes) > 1:
        first = suffixes.most_common(1)[0][0]
        raise ValueError(f"The masks end in {some(suffixes)}. Choose one, as in dataset.mask_suffix={first}.")
    if suffixes:
        return _paired(names, masks, next(iter(suffixes)))
    by_core = {core: masks[name] for name, core in _cores(masks).items()}
    return {name: by_core[core] for name, core in _cores(names).items() if core in by_core}


def _suffix(stem: str, images: set[str]) -> str | None:
    """What follows the longest name of an image that it starts with."""
    cuts = [cut.start() for cut in re.finditer(r"[_.\s-]", stem) if stem[: cut.start()] in images]
    return stem[cuts[-1] :] if cuts else None


def _paired(names: list[str], masks: Files, suffix: str) -> Files:
    """Pair images and masks by name. Their folders may differ, as long as no two images share a stem."""
    stems = Counter(name.rpartition("/")[2] for name in names)
    pairs = {}
    for name in names:
        stem = name.rpartition("/")[2]
        if path := masks.get(name + suffix) or (masks.get(stem + suffix) if stems[stem] == 1 else None):
            pairs[name] = path
    return pairs


def _cores(names: Iterable[str]) -> dict[str, str]:
    """Strip the words at either end that all names have, as in img_7 or 7_training. A number is never stripped."""
    words = {name: re.split(r"[_.\s-]", name) for name in names}
    for end in (0, -1):
        while len({own[end] for own in words.values()}) == 1 and all(
            len(own) > 1 and not own[end].isdecimal() for own in words.values()
        ):
            for own in words.values():
                del own[end]
    return {name: "_".join(own) for name, own in words.items()}


def _find_images(root: Path) -> tuple[Path, Path]:
    """The dataset's folder, and the one of its images."""
    if images := _named(root, _IMAGES):
        return root, images
    if root.name.lower() in _IMAGES and (_named(root.parent, _MASKS) or any(root.parent.glob("[Ll]abels*"))):
        return root.parent, root
    below = [] if image_files(root) else [folder for folder in subfolders(root) if _named(folder, _IMAGES)]
    if len(below) > 1:
        raise ValueError(f"{root} holds several datasets; choose one of {', '.join(map(str, below))}")
    if below:
        return _find_images(below[0])
    if root.name.lower() in _MASKS and _named(root.parent, _IMAGES):
        log.warning("%s is no dataset; using its parent, %s", root, root.parent)
        return _find_images(root.parent)
    return root, root


def _named(folder: Path, names: tuple[str, ...]) -> Path | None:
    by_name = {path.name.lower(): path for path in subfolders(folder)}
    found = (by_name[name] for name in names if name in by_name)
    return next(
        (path for path in found if image_files(path) or subfolders(path) or path.name.lower() == names[0]), None
    )


def _pictures(folder: Path, but: Path | None = None) -> Files:
    """Return the images in the folder itself, or else those in its subfolders."""
    loose = image_files(folder)
    classes = {path.name: files for path in subfolders(folder) if path != but and (files := image_files(path))}
    filed = {f"{name}/{stem}": path for name, files in classes.items() for stem, path in files.items()}
    if loose and (folder.name.lower() in (*_IMAGES, *_MASKS) or len(classes) < 2 or len(loose) >= len(filed)):
        if filed:
            log.warning("Reading the %d images in %s itself, and not those in %s.", len(loose), folder, some(classes))
        return loose
    splits = [path.name for path in subfolders(folder) if path.name.lower() in _SPLITS]
    if splits and {name.lower() for name in classes} <= _SPLITS:
        raise ValueError(
            f"{folder} holds the splits {some(splits)}. Choose one, as in dataset.root={folder / splits[-1]}"
        )
    if loose:
        log.warning("Reading a folder for each class, and not the %d images in %s itself.", len(loose), folder)
    return filed


def name_leftovers(folder: Path, used: Iterable[Path]) -> None:
    read, groups = set(used), dict[tuple[bool, Path, str], list[Path]]()
    for path in islice(_files(folder), _MOST_FILES):
        if path not in read:
            groups.setdefault((bool(_HARMLESS.search(path.name)), path.parent, path.suffix), []).append(path)
    for is_harmless in (False, True):
        listed = [_group(paths, folder) for (kind, *_), paths in groups.items() if kind == is_harmless]
        if listed and is_harmless:
            log.info("Also in %s, and no part of the dataset: %s.", folder, some(listed, 6))
        elif listed:
            advice = "If they hold labels, outlines or images, see docs/how-to/own-data.md for what is read."
            if any(suffix == ".json" for *_, suffix in groups):
                advice += " A COCO file needs dataset=coco."
            log.warning("Passed over in %s: %s. %s", folder, some(listed, 12), advice)


def _files(folder: Path) -> Iterator[Path]:
    for place, folders, files in os.walk(folder):
        is_a_run = "store" in folders and "manifest.json" in files
        folders[:] = [] if is_a_run else sorted(name for name in folders if not _LITTER.match(name))
        yield from (Path(place, name) for name in sorted(files) if not (is_a_run or _LITTER.match(name)))


def _group(paths: list[Path], folder: Path) -> str:
    names = [path.relative_to(folder).as_posix() for path in paths[:3]]
    return ", ".join(names) if len(paths) <= 3 else f"{names[0]} and {len(paths) - 1} more like it"

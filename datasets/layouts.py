"""Find the images of a user's folder, their classes and the folder of their masks."""

import logging
import re
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from datasets import splits
from datasets.decoding import open_picture
from datasets.leftovers import is_a_run, is_empty
from datasets.notices import some
from datasets.pairing import Files
from datasets.paths import contents, image_files, image_stem, images_below, subfolders
from datasets.tables import Table

_IMAGES = ("images", "jpegimages", "imgs", "img", "image")
_MASKS = ("masks", "mask", "segmentationclass", "segmentationclasspng", "ground_truth", "gt", "annotations", "labels")
_MASK_WORD = "(mask|gt|seg|segmentation|label|annotation)"
_MOST_COLOURS = 64  # of a mask that only its content tells from a photo
log = logging.getLogger(f"bench.{__name__}")


class Place(NamedTuple):
    folder: Path  # the dataset's, where labels.csv would be
    images: Path
    split: str | None = None  # if they lie in the folder of one

    @property
    def is_a_part(self) -> bool:
        """Whether the images are one of the folders in images/."""
        return self.images.parent.parent == self.folder

    @property
    def of_the_split(self) -> Path:
        """The folder that holds the split's images, and none of another split."""
        return self.images if self.is_a_part else self.folder

    def stems_of_other_splits(self) -> set[str]:
        own = self.of_the_split
        others = (path for path in subfolders(own.parent) if path != own and splits.is_split(path.name))
        return {name.rpartition("/")[2] for path in others for name in images_below(path)}


class Layout(NamedTuple):
    images: Files  # by sample name, which is class/stem where there is a folder for each class
    classes: list[str]
    masks: Files  # as they are named, not yet paired
    mask_folder: Path | None


def find_place(root: Path, split: str | None) -> Place:
    if images := _images_of(root):
        if inner := _one_split(images, split):
            return Place(root, inner, inner.name)
        return Place(root, images, _split_named(root))
    if root.name.lower() in _IMAGES and _is_annotated(root.parent):
        return find_place(root.parent, split)
    if root.parent.name.lower() in _IMAGES and _is_annotated(root.parent.parent):
        return Place(root.parent.parent, root, _split_named(root))
    if inner := _one_split(root, split):
        return find_place(inner, None)._replace(split=inner.name)
    below = [] if image_files(root) else [folder for folder in subfolders(root) if _images_of(folder)]
    if below and len(others := [folder for folder in subfolders(root) if folder in below or image_files(folder)]) > 1:
        raise ValueError(f"{root} holds several datasets; choose one of {', '.join(map(str, others))}")
    if below:
        return find_place(below[0], split)
    if root.name.lower() in _MASKS and _images_of(root.parent):
        raise ValueError(f"{root} holds the masks of a dataset. Give all of it, with dataset.root={root.parent}")
    return Place(root, root, _split_named(root))


def find_layout(place: Place, mask_folder: Path | None, suffix: str | None, table: Table) -> Layout:
    if mask_folder and not mask_folder.is_dir():
        raise FileNotFoundError(f"dataset.mask_folder: {mask_folder} is not a folder")
    masks_at = mask_folder or _masks_of(place)
    images, classes = _samples_in(place.images, masks_at, table)
    if not images:
        is_parquet = any(place.images.glob("*.parquet")) or any(place.images.glob("*/*.parquet"))
        advice = ' Read Parquet in Python: bench.evaluate(model, table["image"], …).' if is_parquet else ""
        raise ValueError(f"{place.images} holds no images. It has {contents(place.images)}.{advice}")
    if masks_at and masks_at != place.images:
        if place.is_a_part and (masks_at / place.images.name).is_dir():
            masks_at = masks_at / place.images.name
        return Layout(images, classes, images_below(masks_at), masks_at)
    beside = _masks_among(images, suffix)
    images = {name: path for name, path in images.items() if name not in beside}
    return Layout(images, classes, beside, place.images if beside else None)


def _masks_among(files: Files, suffix: str | None) -> Files:
    """Return the masks that lie beside their images: a_mask beside a, or mask_1 beside img_1 if it looks like one."""
    ending = rf"[_.\s-]{_MASK_WORD}([_.\s-]?\d+)?$" + (f"|{re.escape(suffix)}$" if suffix else "")
    stems = {name: re.sub(ending, "", name, flags=re.IGNORECASE) for name in files}
    if masks := {name: files[name] for name, stem in stems.items() if stem != name and stem in files}:
        return masks
    worded = re.compile(rf"{ending}|(^|/){_MASK_WORD}[_.\s-][^/]*$", re.IGNORECASE)
    masks = {name: path for name, path in files.items() if worded.search(name)}
    return masks if 0 < len(masks) < len(files) and _has_few_colours(next(iter(masks.values()))) else {}


def _has_few_colours(path: Path) -> bool:
    with suppress(ValueError):  # its own sample will say what is wrong
        return open_picture(path).convert("RGB").getcolors(_MOST_COLOURS) is not None
    return False


def _images_of(folder: Path) -> Path | None:
    by_name = {path.name.lower(): path for path in subfolders(folder)}
    found = (by_name[name] for name in _IMAGES if name in by_name)
    return next(
        (path for path in found if path.name.lower() == "images" or image_files(path) or subfolders(path)), None
    )


def _split_named(folder: Path) -> str | None:
    return folder.name if splits.is_split(folder.name) else None


def _is_annotated(folder: Path) -> bool:
    return any(path.stem.lower() in (*_MASKS, "metadata") for path in folder.iterdir())


def _one_split(folder: Path, wanted: str | None) -> Path | None:
    """Return the folder of the split to read, or None if the subfolders are no splits."""
    names = [path.name for path in subfolders(folder) if path.name.lower() not in (*_MASKS, "outputs")]
    if found := splits.named(names, wanted):
        return folder / found
    if not (names := splits.splits_among(names)) or (len(names) == 1 and image_files(folder)):
        return None
    if len(names) > 1 or wanted:
        example = folder / splits.likeliest(names)
        raise ValueError(f"{folder} holds the splits {some(names)}. Choose one, as in dataset.root={example}")
    log.info("Reading %s, the only split in %s.", names[0], folder)
    return folder / names[0]


def _masks_of(place: Place) -> Path | None:
    folders = subfolders(place.folder)
    named = [path for path in folders if path.name.lower() in _MASKS]
    if place.images == place.folder and any("mask" in path.name.lower() for path in folders if path not in named):
        named = [path for path in named if path.name.lower() != "mask"]  # a class, beside no_mask
    filled = [path for path in named if images_below(path)]
    if len(filled) > 1:
        found = f"{place.folder} may have its masks in {some(path.name for path in filled)}"
        raise ValueError(f"{found}. Choose one, as in dataset.mask_folder={filled[0]}")
    return next(iter(filled or (path for path in named if path.name.lower() == "masks")), None)


def _samples_in(folder: Path, masks_at: Path | None, table: Table) -> tuple[Files, list[str]]:
    """Return the images in the folder itself, or else those of its classes, as torchvision's ImageFolder finds them."""
    masks = {row.mask for row in table.rows}

    def without_masks(files: Files) -> Files:
        return {name: path for name, path in files.items() if path not in masks}

    loose = without_masks(image_files(folder))
    inner = [path for path in subfolders(folder) if path != masks_at and path.name != "outputs" and not is_a_run(path)]
    filled = {path.name: files for path in inner if (files := without_masks(image_files(path)))}
    if loose or not filled:
        # Pictures with the images' own names were made from them, as maps and thumbnails are.
        others = [name for name, files in filled.items() if not files.keys() <= loose.keys()]
        if others and not _lists_only(table, loose):
            raise ValueError(
                f"{folder} has images of its own ({some(loose, 3)}), and more in {some(others)}. Move out those that "
                f"are no samples, or choose one folder, as in dataset.root={folder / others[0]}"
            )
        return loose, []
    images, classes = Files(), []
    for path in inner:
        files = without_masks(images_below(path, but=lambda below: below.name.lower() in _MASKS))
        images |= {f"{path.name}/{name}": file for name, file in files.items()}
        if files or (is_empty(path) and path.name.lower() not in _MASKS):  # a class may have no image in this split
            classes.append(path.name)
    return images, sorted(classes)


def _lists_only(table: Table, stems: Collection[str]) -> bool:
    return bool(table.rows) and all(image_stem(row.image) in stems for row in table.rows)

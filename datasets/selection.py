"""Find the samples that the user means by a folder or a YOLO file: those of one split, where there are several."""

import logging
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

from datasets import splits, yolo
from datasets.layouts import Layout, Place, find_layout, find_place
from datasets.mentions import listed_splits
from datasets.notices import some
from datasets.pairing import Files
from datasets.paths import existing_folder, image_stem, images_below, subfolders
from datasets.tables import Table, find_table

LAYOUT = "Give a folder of images, one with a folder for each class, or one with images/ and masks/."
log = logging.getLogger(f"bench.{__name__}")


class Found(NamedTuple):
    place: Place
    layout: Layout
    table: Table
    own_folders: list[Path]  # those in which every file should be used
    yolos_yaml: Path | None
    is_one_split: bool


def find_samples(root: str | None, split: str | None, mask_folder: str | None, mask_suffix: str | None) -> Found:
    """Read the layout that `root` leads to: through a YOLO file, if it is or holds one."""
    path = Path(str(root)).expanduser().absolute()
    is_yaml = path.suffix.lower() in (".yaml", ".yml") and path.is_file()
    folder = existing_folder(path.parent if is_yaml else root, LAYOUT)
    yolos = yolo.read_yaml(path) if is_yaml else yolo.find_yaml(folder)
    places = yolo.places_of_split(*yolos, split) if yolos else []
    source = yolos[0] if yolos else None
    masks_at = folder / mask_folder if mask_folder else None
    if places and not (len(places) == 1 and _is_a_plain_folder(places[0], mask_folder)):
        layout = Layout(yolo.images_in(places), [], images_below(masks_at) if masks_at else {}, masks_at)
        return Found(Place(folder, folder), layout, find_table([folder]), [], source, bool(places))
    place = find_place(places[0], None) if places else find_place(folder, split)
    table = find_table(dict.fromkeys([place.images, place.folder]))
    if place.split and not table.rows and not place.is_a_part:
        table = find_table([place.folder.parent])
    layout = find_layout(place, masks_at, mask_suffix, table)
    if place.split and not _lies_in(table.path, place.of_the_split) and not table.rows_of(layout.images):
        table = Table()  # it labels another split
    own = [place.images, layout.mask_folder or place.images] if place.is_a_part else [place.folder]
    return Found(place, layout, table, list(dict.fromkeys(own)), source, bool(places or place.split))


def _lies_in(path: Path | None, folder: Path) -> bool:
    return path is not None and path.is_relative_to(folder)


def refuse_namesakes(found: Found, images: Files, table: Table, files: Iterable[Path]) -> None:
    """Refuse a mask or a row that all splits share, if another split has an image of the name that it gives."""
    place = found.place
    if not place.split:
        return
    outside = (path for path in files if not _lies_in(path, place.of_the_split))
    shared = {path.stem: path for path in outside if not any(map(splits.is_split, path.parent.parts[-3:]))}
    if table.path and not _lies_in(table.path, place.of_the_split):
        rows = (row for _, row in table.rows_of(images) if not row.split and place.split not in row.image)
        shared |= {image_stem(PureWindowsPath(row.image).name): table.path for row in rows}
    if shared and (namesakes := shared.keys() & place.stems_of_other_splits()):
        name = min(namesakes)
        raise ValueError(
            f"Several splits have an image {name}, and {shared[name]} does not say which it means. "
            f"Give each split its own, in a folder named as the split is: {place.split}."
        )


def _is_a_plain_folder(place: Path, mask_folder: str | None) -> bool:
    """Tell whether a YOLO split can be read as any other folder. Roboflow's have their own images/."""
    if not place.is_dir():
        return False
    names = [inner.name.lower() for inner in subfolders(place)]
    return bool(mask_folder) or not names or "images" in names


def of_one_split(found: Found, wanted: str | None) -> tuple[Files, Table]:
    """Where a table's column or lists of names part the images into splits, keep those of the one that is wanted."""
    images, table, own = found.layout.images, found.table, found.place.split
    members, source = table.splits(images), table.path
    if not members and not found.is_one_split:
        members, source = listed_splits(found.place.folder, images, bool(found.layout.masks)), found.place.folder
        if len(members) == 1 and (others := images.keys() - next(iter(members.values()))):
            members["unlisted"] = others
    name = splits.named(members, own) or splits.chosen(members, wanted, source)
    if name is None:
        if wanted not in (None, splits.ALL) and not found.is_one_split:
            raise ValueError(f"{source} has no split {wanted}. Leave out dataset.split.")
        return images, table
    counts = some(f"{split} ({len(samples)})" for split, samples in members.items())
    log.info("Of %d images in the splits %s, those of %s are read.", len(images), counts, name)
    table = replace(table, rows=[row for row in table.rows if row.split in (name, "")])
    return {sample: path for sample, path in images.items() if sample in members[name]}, table

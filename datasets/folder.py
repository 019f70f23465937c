"""A user's folder of images, with optional masks, outlines and labels. docs/how-to/own-data.md shows the layouts."""

import logging
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from datasets import yolo
from datasets.layouts import Files, Layout, find_layout, name_leftovers, pair_masks
from datasets.legend import find_names_file, outlined
from datasets.masks import MaskReading
from datasets.notices import some
from datasets.outlines import Outlines, find_outlines
from datasets.paths import existing_folder, subfolders
from datasets.pictures import Bands, ImageReading
from datasets.sample import Entry, Legend, Sample, for_each_label
from datasets.tables import find_table

LAYOUT = "Give a folder of images, one with a folder for each class, or one with images/ and masks/."
_SPLIT = re.compile(r"(train|val|test)[_-]?\d+$")  # as in COCO. Other splits are refused, or chosen by data.yaml
log = logging.getLogger(f"bench.{__name__}")


def load(
    root: str | None,
    mask_folder: str | None = None,
    mask_suffix: str | None = None,
    mask_kind: str | None = None,
    mask_object: Sequence[int] | None = None,
    mask_void: Sequence[int] | None = None,
    mask_classes: Sequence[str] | None = None,
    white: float | None = None,
    bands: Bands = None,
) -> list[Entry]:
    """List the folder's samples, in the order of their file names."""
    named_yaml = _named_yaml(root)
    layout, is_listed = _layout(root, named_yaml, mask_folder)
    images, masks = layout.images, pair_masks(layout.images, layout.masks, mask_suffix)
    table = find_table(dict.fromkeys([layout.folder, _image_folder(images)]), images)
    if table and table.masks:
        masks, listed = table.masks, set(table.masks.values())
        images = {name: path for name, path in images.items() if path not in listed}
    outlines = Outlines() if masks else find_outlines(images, layout.folder, named_yaml, mask_classes)
    if (layout.mask_folder or outlines.readers) and (bare := images.keys() - masks.keys() - outlines.readers.keys()):
        found = "" if masks or outlines.readers else f" (it has {some(layout.masks) or 'no images'})"
        place = layout.mask_folder or layout.folder
        log.warning("%s%s has no mask, so there will be no IoU, for: %s", place, found, some(sorted(bare)))
    classes = sorted({name.partition("/")[0] for name in images if "/" in name})
    if outlines.readers and classes and all(map(_SPLIT.match, classes)):
        log.info("Reading the splits %s together. dataset.root chooses one.", some(classes))
        classes = []
    labels = {name: [name.partition("/")[0]] for name in images if classes}
    if table and (table.labels or table.path.name.lower() == "labels.csv"):
        labels, classes = table.labels, []
    elif classes:
        log.info("%s has a folder for each of %d classes: %s.", layout.folder, len(classes), some(classes))
    names_file = find_names_file(layout.folder)
    used = [*images.values(), *masks.values(), *outlines.files, names_file.path, table.path if table else None]
    if not is_listed:  # or else the other splits lie in the same folder
        name_leftovers(layout.folder, filter(None, used))
    pictures, names = ImageReading(white, bands), mask_classes or names_file.names
    reading = MaskReading(mask_kind or "auto", mask_object, mask_void, names, pictures.page, names_file.colours)
    reader = _Reader(pictures, reading, outlines, dict(enumerate(classes)), layout.folder)
    return [
        entry
        for name, path in images.items()
        for entry in for_each_label(name, labels.get(name, []), partial(reader, name, path, masks.get(name)))
    ]


@dataclass
class _Reader:
    images: ImageReading
    masks: MaskReading
    outlines: Outlines
    classes: Mapping[int, str]
    folder: Path

    def __call__(self, name: str, image_path: Path, mask_path: Path | None, label: str | None) -> Sample:
        sample = Sample(name, self.images.file(image_path), None, label, class_names=self.classes)
        if mask_path is None:
            return self._outlined(sample)
        regions = self.masks.regions(mask_path, sample.image.shape)
        sample = replace(sample, mask=self.masks.truth(regions, label, mask_path, self.folder))
        if not regions.is_label_map or self.masks.object is not None:
            return sample
        return replace(sample, label_map=regions.values, legend=self.masks.legend(regions))

    def _outlined(self, sample: Sample) -> Sample:
        read = self.outlines.readers.get(sample.id)
        if read is None or not (instances := read(*sample.image.shape[:2])):
            return sample
        legend = Legend(self.outlines.unnamed_ids or tuple(self.outlines.names), self.outlines.names)
        return outlined(sample, instances, legend, self.masks.object)


def _named_yaml(root: str | None) -> Path | None:
    path = Path(str(root)).expanduser().absolute()
    return path if path.suffix.lower() in (".yaml", ".yml") and path.is_file() else None


def _layout(root: str | None, named_yaml: Path | None, mask_folder: str | None) -> tuple[Layout, bool]:
    """Find the layout, and tell whether its images are those of a YOLO dataset's list and not all of a folder's."""
    folder = existing_folder(named_yaml.parent if named_yaml else root, LAYOUT)
    yolos = yolo.read_yaml(named_yaml) if named_yaml else yolo.find_yaml(folder)
    places = yolo.held_out(*yolos) if yolos else []
    if not places:
        return find_layout(folder, mask_folder), False
    is_one_folder = len(places) == 1 and places[0].is_dir()
    if is_one_folder and (mask_folder or _is_a_dataset(places[0]) or not subfolders(places[0])):
        return find_layout(places[0], mask_folder), False
    return Layout(folder, yolo.images_in(places), {}, None), True


def _is_a_dataset(folder: Path) -> bool:
    """Tell whether it has its own folder of images, as each split of Roboflow's export has."""
    return any(inner.name.lower() == "images" for inner in subfolders(folder))


def _image_folder(images: Files) -> Path:
    name, path = next(iter(images.items()))
    return path.parents[name.count("/")]

"""A user's folder of images, with optional masks, outlines and labels. docs/how-to/own-data.md shows the layouts."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from datasets.canvas import Canvas
from datasets.decoding import orientation_of
from datasets.leftovers import name_leftovers
from datasets.legend import find_names_file, outlined
from datasets.masks import MaskReading
from datasets.notices import some
from datasets.outlines import Outlines, find_outlines
from datasets.pairing import pair_masks
from datasets.pictures import Bands, ImageReading, White
from datasets.sample import Entry, Legend, Sample, for_each_label
from datasets.selection import find_samples, of_one_split, refuse_namesakes

log = logging.getLogger(f"bench.{__name__}")


def load(
    root: str | None,
    mask_folder: str | None = None,
    mask_suffix: str | None = None,
    mask_kind: str | None = None,
    mask_object: Sequence[int] | None = None,
    mask_void: Sequence[int] | None = None,
    mask_classes: Sequence[str] | None = None,
    white: White = None,
    bands: Bands = None,
    split: str | None = None,
    mask_drawn_on: str | None = None,
) -> list[Entry]:
    """List the folder's samples, in the order of their file names."""
    split = None if split is None else str(split)
    found = find_samples(root, split, mask_folder, mask_suffix)
    images, table = of_one_split(found, split)
    folder, layout = found.place.folder, found.layout
    masks = table.masks(images) or pair_masks(layout.images, layout.masks, mask_suffix, found.place.split)
    outlines = Outlines() if masks else find_outlines(images, folder, found.yolos_yaml, mask_classes)
    if (layout.mask_folder or outlines.readers) and (bare := images.keys() - masks.keys() - outlines.readers.keys()):
        held = "" if masks or outlines.readers else f" (it has {some(layout.masks) or 'no images'})"
        place = layout.mask_folder or folder
        log.warning("%s%s has no mask, so there will be no IoU, for: %s", place, held, some(sorted(bare)))
    refuse_namesakes(found, images, table, [*masks.values(), *outlines.files])
    listed = table.labels(images)
    classes = [] if listed or outlines.subsets.issuperset(layout.classes) else layout.classes
    labels = listed or {name: [name.partition("/")[0]] for name in images if classes}
    if classes:
        log.info("%s has a folder for each of %d classes: %s.", found.place.images, len(classes), some(classes))
    names_file = find_names_file(folder)
    if len(images) == len(layout.images):  # or else the other splits lie in the same folders
        used = [*images.values(), *masks.values(), *outlines.files, names_file.path, table.path, found.yolos_yaml]
        name_leftovers(folder, found.own_folders, filter(None, used))
    pictures, names = ImageReading(white, bands), mask_classes or names_file.names
    reading = MaskReading(
        mask_kind or "auto", mask_object, mask_void, names, pictures.page, names_file.colours, mask_drawn_on
    )
    reader = _Reader(pictures, reading, outlines, dict(enumerate(classes)), folder, table.path if listed else None)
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
    table_of_labels: Path | None

    def __call__(self, name: str, image_path: Path, mask_path: Path | None, label: str | None) -> Sample:
        sample = Sample(name, self.images.file(image_path), None, label, class_names=self.classes)
        if label is None and self.table_of_labels:
            return replace(sample, excluded=f"{self.table_of_labels.name} gives it no label")
        if mask_path is None:
            return self._outlined(sample, image_path)
        regions = self.masks.regions(mask_path, sample.image.shape, orientation_of(image_path))
        sample = replace(sample, mask=self.masks.truth(regions, label, mask_path, self.folder))
        if not regions.is_label_map or self.masks.object is not None:
            return sample
        return replace(sample, label_map=regions.values, legend=self.masks.legend(regions))

    def _outlined(self, sample: Sample, path: Path) -> Sample:
        read, (height, width) = self.outlines.readers.get(sample.id), sample.image.shape[:2]
        if read is None or not (instances := read(Canvas(height, width, orientation_of(path), self.masks.drawn_on))):
            return sample
        legend = Legend(self.outlines.unnamed_ids or tuple(self.outlines.names), self.outlines.names)
        return outlined(sample, instances, legend, self.masks.object)

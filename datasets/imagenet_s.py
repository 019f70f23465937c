"""ImageNet-S validation images with their segmentation (Gao et al., 2022)."""

from functools import partial
from pathlib import Path

import numpy as np

from datasets.paths import find_root, image_files, subfolders
from datasets.pictures import read_image
from datasets.sample import Entry, Sample, nearest

LAYOUT = (
    "Get ImageNet-S's masks with python -m bench.data fetch, and ImageNet's validation images at image-net.org. "
    "Expected ImageNetS50/validation-segmentation/<wnid>/*.png, with the images in ImageNetS50/validation/<wnid>/ "
    "or in a flat ILSVRC2012_img_val/ beside ImageNetS50. For photos that need no registration, set dataset=duts."
)
_IGNORE = 1000
_COUNTING_SIDE = 224  # the authors count a mask's classes after resizing it


def load(root: str | None, images: str | None = None) -> list[Entry]:
    """List the images that have a mask. `images` names the folder of JPEGs, if it is in no usual place."""
    folder = find_root(root, "validation-segmentation", LAYOUT)
    classes = subfolders(folder / "validation-segmentation")
    masks = {name: path for wnid in classes for name, path in image_files(wnid).items()}
    usual = [folder / "validation", folder / "ILSVRC2012_img_val", folder.parent / "ILSVRC2012_img_val"]
    # By name alone: ImageNet-S files 136 images under another class than ImageNet does.
    photos = {
        name: path
        for place in ([Path(images)] if images else usual)
        if place.is_dir()
        for source in (place, *subfolders(place))
        for name, path in image_files(source).items()
    }
    if not masks.keys() & photos.keys():
        raise FileNotFoundError(f"None of the images of {folder} were found. {LAYOUT}")
    wnids = [path.name for path in classes]
    return [Entry(name, partial(_read, name, photos.get(name), masks[name], wnids)) for name in sorted(masks)]


def _read(name: str, image_path: Path | None, mask_path: Path, wnids: list[str]) -> Sample:
    if image_path is None:
        raise FileNotFoundError(f"{mask_path} has no image {name}.JPEG")
    image, colours = read_image(image_path), read_image(mask_path).astype(int)
    ids = colours[..., 0] + 256 * colours[..., 1]
    present = np.setdiff1d(nearest(ids, (_COUNTING_SIDE, _COUNTING_SIDE)), [0, _IGNORE]).tolist()
    if len(present) != 1:
        return Sample(name, image, excluded=f"its mask has {len(present)} classes")
    # An id is a rank among the subset's classes. In a partial copy only the mask's folder can name it.
    complete = len(wnids) in (50, 300, 919)
    if complete and present[0] > len(wnids):
        raise ValueError(f"{mask_path} has class id {present[0]}, but there are {len(wnids)} classes")
    label = wnids[present[0] - 1] if complete else mask_path.parent.name
    return Sample(name, image, nearest(ids == present[0], image.shape[:2]), label)

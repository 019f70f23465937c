"""MVTec AD (Bergmann et al., 2019): the defective test images of one category, in four rotations."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
from PIL import Image

from datasets.paths import find_root, image_files, in_order, some_images, subfolders
from datasets.pictures import read_image, read_mask
from datasets.sample import Entry, Sample

LAYOUT = (
    "Get MVTec AD from mvtec.com/company/research/datasets/mvtec-ad. "
    "Expected <category>/train/good/, <category>/test/<defect>/ and <category>/ground_truth/<defect>/."
)
SIDE = 128


def load(
    root: str | None, category: str = "hazelnut", rotations: Sequence[int] = (0, 90, 180, 270), side: int | None = None
) -> list[Entry]:
    """List a category's defective images, turned anticlockwise. With no `side`, they are shrunk as in E6.

    `root` holds the categories, or is one of them.
    """
    if not set(rotations) <= {0, 90, 180, 270}:
        raise ValueError(f"dataset.rotations must be among 0, 90, 180 and 270, not {list(rotations)}")
    folder = category_folder(root, category)
    entries = []
    for defect in subfolders(folder / "test"):
        for stem, path in image_files(defect).items() if defect.name != "good" else ():
            mask_path = folder / "ground_truth" / defect.name / f"{stem}_mask.png"
            source = f"{defect.name}_{stem}"
            for degrees in rotations:
                name = f"{source}_r{degrees}"
                entries.append(Entry(name, partial(_read, name, source, path, mask_path, degrees, side)))
    return entries


def good_images(
    count: int, root: str | None, category: str, rotations: Sequence[int], side: int | None
) -> list[np.ndarray]:
    """Read some of train/good, prepared like the test images and in each of their rotations."""
    folder = category_folder(root, category) / "train" / "good"
    if not folder.is_dir():
        raise FileNotFoundError(f"{folder} is missing. {LAYOUT}")
    images = map(read_image, some_images(folder, count))
    return [_shrink(image, degrees, Image.Resampling.BILINEAR, side) for image in images for degrees in rotations]


def category_folder(root: str | None, category: str) -> Path:
    if root is not None:
        for folder in (Path(root) / category, *in_order(Path(root).glob(f"*/{category}"))):
            if folder.is_dir():
                return find_root(folder, "ground_truth", LAYOUT)
    advice = f"Add {category}/, or choose another category with dataset.category=NAME. {LAYOUT}"
    folder = find_root(root, "ground_truth", advice)
    if folder.name != category:
        raise FileNotFoundError(f"{root} has no {category}/. For {folder.name}, set dataset.category={folder.name}")
    return folder


def read_images(folder: Path) -> list[np.ndarray]:
    """Every image of a folder such as train/good, prepared like the test images."""
    files = image_files(folder).values() if folder.is_dir() else ()
    return [_shrink(read_image(path), 0, Image.Resampling.BILINEAR) for path in files]


def _read(name: str, source: str, path: Path, mask_path: Path, degrees: int, side: int | None) -> Sample:
    image = read_image(path)
    mask = _shrink(read_mask(mask_path, image.shape).astype(np.uint8), degrees, Image.Resampling.NEAREST, side)
    return Sample(name, _shrink(image, degrees, Image.Resampling.BILINEAR, side), mask > 0, group=source)


def _shrink(array: np.ndarray, degrees: int, resampling: Image.Resampling, side: int | None = None) -> np.ndarray:
    if side is not None:
        resized = np.array(Image.fromarray(array).resize((side, side), resampling))
        return np.ascontiguousarray(np.rot90(resized, degrees // 90))
    # As the authors did: to 256, rotate, then keep the odd rows and columns.
    doubled = np.array(Image.fromarray(array).resize((2 * SIDE, 2 * SIDE), resampling))
    return np.ascontiguousarray(np.rot90(doubled, degrees // 90)[1::2, 1::2])

"""100 ImageNet validation photos with the object masks of DUTS-TR (Wang et al., 2017).

duts_photos.txt lists them, a model-screened subset, each with ImageNet's own label.
"""

from functools import partial
from pathlib import Path

from datasets.paths import existing_folder, find_root
from datasets.pictures import read_image, read_mask
from datasets.sample import Entry, Sample

LAYOUT = "Get it with python -m bench.data fetch dataset=duts. Expected DUTS-TR/DUTS-TR-Image/ and DUTS-TR-Mask/."


def labels() -> dict[str, str]:
    """The WordNet id of each photo."""
    lines = Path(__file__).with_name("duts_photos.txt").read_text(encoding="utf-8").splitlines()
    return dict(map(str.split, lines))


def load(root: str | None, skip: int = 0, first: int | None = None) -> list[Entry]:
    """List the `first` photos, less the first `skip`. `root` may also hold the same files in images/ and masks/.

    Unlike the run's `offset` and `limit`, both act before the photos are joined into mosaics.
    """
    photos, folder = labels(), existing_folder(root, LAYOUT)
    images, masks = folder / "images", folder / "masks"
    if not (images / f"{min(photos)}.jpg").is_file():
        folder = find_root(folder, "DUTS-TR-Image", LAYOUT)
        images, masks = folder / "DUTS-TR-Image", folder / "DUTS-TR-Mask"
    return [Entry(name, partial(_read, name, label, images, masks)) for name, label in list(photos.items())[skip:first]]


def _read(name: str, label: str, images: Path, masks: Path) -> Sample:
    image = read_image(images / f"{name}.jpg")
    return Sample(name, image, read_mask(masks / f"{name}.png", image.shape), label)

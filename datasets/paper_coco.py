"""The images of E4: the first ones of COCO's own file of annotations."""

from typing import Any

from datasets import coco
from datasets.sample import Entry

_PAPERS_COUNT = 300


def load(root: str | None, split: str, first: int | None, annotations: str | None, **keys: Any) -> list[Entry]:
    """Read as `datasets.coco.load` does, but never cut another file to the paper's count."""
    entries = coco.load(root, split, first, annotations, **keys)
    path = coco.find_annotations(root, split, annotations)
    is_cut = first == len(entries) == _PAPERS_COUNT and not keys.get("ids")
    if is_cut and path.name != f"instances_{split}.json":
        raise ValueError(f"E4 takes the first {first} images of COCO. To read all of {path}, add dataset=coco.")
    return entries

"""Folders as people arrange them, and COCO files as tools export them."""

import json
from pathlib import Path

import numpy as np
import pytest

from datasets import coco, folder
from tests.helpers import save, scene

IMAGE, MASK = scene(0)


def lay_out(files):
    for name in files.split():
        save(Path("data", name), MASK if name.endswith(".png") else IMAGE)
    return "data"


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ("a.jpg b.jpg", {"a": (None, False), "b": (None, False)}),
        ("cat/1.jpg dog/1.jpg", {"cat/1": ("cat", False), "dog/1": ("dog", False)}),
        ("cat/1.jpg cat/1_mask.png dog/1.jpg", {"cat/1": ("cat", True), "dog/1": ("dog", False)}),
        ("images/cat/1.jpg images/dog/1.jpg masks/dog/1.png", {"cat/1": ("cat", False), "dog/1": ("dog", True)}),
        ("cat/1.jpg dog/2.jpg masks/2.png", {"cat/1": ("cat", False), "dog/2": ("dog", True)}),
        ("imgs/a.jpg imgs/a_1.jpg masks/a_1_mask.png", {"a": (None, False), "a_1": (None, True)}),
        ("1_sat.jpg 1_mask.png 2_sat.jpg 2_mask.png", {"1_sat": (None, True), "2_sat": (None, True)}),
        ("img_1.jpg mask_1.png", {"img_1": (None, True)}),
        ("face_1.jpg mask_1.jpg", {"face_1": (None, False), "mask_1": (None, False)}),
        ("a.jpg thumbnails/a.jpg", {"a": (None, False)}),
        (
            "cat/1.jpg cat/young/1.jpg train/1.jpg",
            {"cat/1": ("cat", False), "cat/young/1": ("cat", False), "train/1": ("train", False)},
        ),
        ("mask/1.jpg no_mask/1.jpg", {"mask/1": ("mask", False), "no_mask/1": ("no_mask", False)}),
        ("images/a.jpg annotations/trimaps/a.png", {"a": (None, True)}),
        ("images/cat/1.jpg images/dog/1.jpg masks/v2/dog/1_gt.png", {"cat/1": ("cat", False), "dog/1": ("dog", True)}),
        ("images/cat/1.jpg images/dog/2.jpg masks/dog/1.png", {"cat/1": ("cat", False), "dog/2": ("dog", False)}),
        ("JPEGImages/a.jpg SegmentationClass/a.png", {"a": (None, True)}),
        (
            "images/21_train.jpg images/22_train.jpg gt/21_manual1.png gt/22_manual1.png",
            {"21_train": (None, True), "22_train": (None, True)},
        ),
        (
            "images/img_1.jpg images/img_2.jpg masks/mask_2.png masks/mask_3.png",
            {"img_1": (None, False), "img_2": (None, True)},
        ),
    ],
)
def test_folders(files, expected):
    samples = [entry.load() for entry in folder.load(lay_out(files))]
    assert {sample.id: (sample.label, sample.mask is not None) for sample in samples} == expected


def test_a_bare_folder_is_not_mistaken_for_its_neighbour():
    lay_out("holiday/a.jpg images/b.jpg masks/b.png")
    assert [entry.id for entry in folder.load("data/holiday")] == ["a"]


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ("train/cat/1.jpg val/cat/1.jpg", "splits train, val.*dataset.root=.*val"),
        ("images/train/1.jpg images/val/1.jpg", "splits train, val"),
        ("images/a.jpg masks/a_hair.png masks/a_skin.png", "end in _hair, _skin.*mask_suffix=_hair"),
        ("images/train2017/1.jpg images/val2017/2.jpg", "splits train2017, val2017"),
        ("train/images/1.jpg test/1.jpg", "splits test, train"),
        ("training_set/1.jpg test_set/1.jpg extra/1.jpg", "splits test_set, training_set"),
        ("cat/1.jpg dog/1.jpg preview.jpg", r"images of its own \(preview\), and more in cat, dog"),
        ("images/a.jpg masks/a.png gt/a.png", "masks in gt, masks.*mask_folder="),
        ("images/a.jpg masks/hair/a.png masks/skin/a.png", "hair/a, skin/a.*mask_folder="),
        ("a.jpg a_mask.png a_mask_1.png", "end in _mask, _mask_1"),
        ("x/y/z/a.jpg", "holds no images. It has x/"),
    ],
)
def test_an_unclear_folder_is_described(files, cause):
    with pytest.raises(ValueError, match=cause) as error:
        folder.load(lay_out(files))
    assert "[" not in str(error.value)


def export(name, file_name, image, annotation=None):
    save(Path("data", image), IMAGE)
    shape = annotation or {"segmentation": [[4, 4, 16, 4, 16, 16, 4, 16]]}
    content = {
        "images": [{"id": 0, "file_name": file_name, "height": 32, "width": 32}],
        "categories": [{"id": 0, "name": "_background_"}, {"id": 1, "name": "disc"}, {"id": 2, "name": "square"}],
        "annotations": [{"id": 0, "image_id": 0, "category_id": 2} | shape],
    }
    Path("data", name).parent.mkdir(parents=True, exist_ok=True)
    Path("data", name).write_text(json.dumps(content))


@pytest.mark.parametrize(
    "layout",
    [
        ("annotations/instances_default.json", "a.png", "images/a.png"),
        ("annotations/instances_Train.json", "a.png", "images/Train/a.png"),
        ("valid/_annotations.coco.json", "a.png", "valid/a.png"),
        ("annotations.json", "JPEGImages\\a.png", "JPEGImages/a.png"),
        ("mac.json", "cafe\u0301.png", "caf\u00e9.png"),
        ("linux.json", "caf\u00e9.png", "cafe\u0301.png"),
        ("result.json", "/upload/7/a.png", "images/a.png", {"bbox": [4, 4, 12, 12]}),
        ("x.json", "a.png", "a.png", {"segmentation": [[4, 4], [16, 4], [16, 16], [4, 16]], "bbox": [0, 0, 9, 9]}),
        ("x.json", "a.png", "a.png", {"segmentation": [[]], "bbox": [4.0, 4.0, 12.0, 12.0]}),
    ],
)
def test_coco_exports(layout):
    export(*layout)
    sample = coco.load("data")[0].load()
    assert np.array_equal(np.argwhere(sample.mask)[[0, -1]], [[4, 4], [15, 15]])
    assert (sample.mask.sum(), sample.class_names[sample.label], len(sample.class_names)) == (144, "square", 2)


def test_coco_sizes_may_be_quoted():
    export("x.json", "a.png", "a.png")
    path = Path("data/x.json")
    path.write_text(path.read_text().replace("32", '"32"'))
    assert coco.load("data")[0].load().mask.sum() == 144
    path.write_text(path.read_text().replace("32", "33"))
    with pytest.raises(ValueError, match="annotated as 33×33"):
        coco.load("data")[0].load()


def test_keys_settle_what_cannot_be_found():
    for split in ("train", "valid"):
        export(f"{split}/_annotations.coco.json", "a.png", "elsewhere/a.png")
    with pytest.raises(ValueError, match=r"dataset\.annotations=valid/_annotations"):
        coco.load("data")
    with pytest.raises(FileNotFoundError, match=r"such as a\.png.*dataset\.image_folder"):
        coco.load("data", split="valid")
    assert coco.load("data", annotations="train/_annotations.coco.json", image_folder="elsewhere")[0].load().mask.any()

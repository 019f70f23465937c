"""The samples are those that the user means: never another split's, and never only the first ones."""

import json
from pathlib import Path

import numpy as np
import pytest
import yaml

from bench.base.targets import build
from bench.config.compose import load_config
from datasets import coco, folder
from tests.helpers import save, scene

IMAGE, MASK = scene(0)


def lay_out(files, **texts):
    for name in files.split():
        save(Path("data", name), MASK if name.endswith(".png") else IMAGE)
    for name, text in texts.items():
        Path("data", name).parent.mkdir(parents=True, exist_ok=True)
        Path("data", name).write_text(text, encoding="utf-8")


def found(root="data", **keys):
    return {entry.id: entry.load() for entry in folder.load(root, **keys)}


def yolo(file="data/data.yaml", **settings):
    lay_out("images/train/seen.jpg images/held/new.jpg", **{"labels/held/new.txt": "0 .5 .5 .5 .5"})
    Path(file).parent.mkdir(exist_ok=True)
    Path(file).write_text(yaml.safe_dump({"names": ["nut"], "train": "images/train", **settings}))
    return file


@pytest.mark.parametrize(
    ("path", "settings"),
    [
        ("data/data.yaml", {"validation": "images/held"}),
        ("data/data.yaml", {"val": None, "test": "images/held", "path": "/another/machine"}),
        ("conf/nuts.yaml", {"val": "images/held", "path": "data"}),
        ("conf/nuts.yaml", {"val": "images/held", "path": "../data"}),
    ],
)
def test_yolos_held_out_split(path, settings):
    samples = found(yolo(path, **settings))
    assert (list(samples), samples["new"].class_names) == (["new"], {0: "nut"})
    assert list(found(path, split="train")) == ["seen"]


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({}, "no split val.*dataset.split=train"),
        ({"val": "images/val"}, "not there"),
        ({"val": "../valid/images"}, "not there"),
    ],
)
def test_a_missing_split_is_never_replaced(settings, cause):
    with pytest.raises((ValueError, FileNotFoundError), match=cause):
        found(yolo(**settings))


@pytest.mark.parametrize(
    "texts",
    [
        {"labels.csv": "image,label,split\na,cat,train\nb,dog,Val\n"},
        {"metadata.csv": "file_name,fold\na.jpg,train\nb.jpg,val\n"},
        {"ImageSets/Main/train.txt": "a\n", "ImageSets/Main/val.txt": "b\r\n"},
        {"annotations/val.txt": "b 2 1 1\n"},
    ],
)
def test_a_column_or_a_list_of_splits_must_be_chosen_from(texts):
    lay_out("images/a.jpg images/b.jpg", **texts)
    with pytest.raises(ValueError, match=r"dataset\.split=val"):
        found()
    assert (list(found(split="val")), list(found(split="all"))) == (["b"], ["a", "b"])


@pytest.mark.parametrize(("root", "keys"), [("data/images/val", {}), ("data", {"split": "val"})])
def test_a_split_has_its_own_masks_and_labels(root, keys):
    rows = "image,label\ntrain/1.jpg,cat\nval/1.jpg,dog\n"
    lay_out("images/train/1.jpg images/val/1.jpg masks/val/1.png", **{"labels.csv": rows})
    save(Path("data/masks/train/1.png"), ~MASK)
    (sample,) = found(root, **keys).values()
    assert (sample.label, np.array_equal(sample.mask, MASK)) == ("dog", True)


@pytest.mark.parametrize(("files", "texts"), [("masks/1.png", {}), ("", {"labels.csv": "image,label\n1,cat\n"})])
def test_what_may_be_another_splits_is_refused(files, texts):
    lay_out(f"images/train/1.jpg images/test/1.jpg {files}", **texts)
    with pytest.raises(ValueError, match="Several splits have an image 1"):
        found(split="test")


def test_a_split_that_is_not_there_is_refused():
    lay_out("a.jpg")
    with pytest.raises(ValueError, match="has no split test"):
        found(split="test")


def test_classes_are_those_of_torchvision():
    from torchvision.datasets import ImageFolder

    lay_out("ant/1.jpg cat/1.jpg cat/old/2.jpg", **{"bee/.gitkeep": ""})
    theirs = ImageFolder("data", allow_empty=True)
    samples = found().values()
    assert [sample.label for sample in samples] == [theirs.classes[index] for index in theirs.targets]
    assert all(sample.class_names == dict(enumerate(theirs.classes)) for sample in samples)


def test_an_image_that_the_table_leaves_out_is_skipped():
    lay_out("a.jpg b.jpg c.jpg", **{"labels.csv": "image,label\na,cat\nb,\n"})
    assert [sample.excluded for sample in found().values()] == [None, *["labels.csv gives it no label"] * 2]


def coco_file(name, ids):
    images = [{"id": number, "file_name": "a.jpg"} for number in ids]
    lay_out("val2017/a.jpg", **{name: json.dumps({"images": images, "annotations": [], "categories": []})})


def test_only_e4_takes_the_first_300_of_coco():
    def count(*overrides):
        return len(build(load_config(["--run", "experiment=E4", "data_root=data", *overrides])["dataset"]))

    for name in ("instances_val2017", "mine"):
        coco_file(f"annotations/{name}.json", range(301))
    assert (count(), count("dataset=coco")) == (300, 301)
    with pytest.raises(ValueError, match="dataset=coco"):
        count("dataset.annotations=annotations/mine.json")


def test_coco_reads_no_other_split_than_was_asked_for():
    coco_file("annotations/instances_train2017.json", [1])
    for split in ("val2017", "test"):
        with pytest.raises(ValueError, match=f"none is named as the split {split}"):
            coco.load("data", split)
    coco_file("annotations/instances_val2017.json", [1, 1])
    Path("data/train2017").mkdir()
    with pytest.raises(FileNotFoundError, match="holds no COCO file"):
        coco.load("data/train2017")
    with pytest.raises(ValueError, match="several images the id 1"):
        coco.load("data")

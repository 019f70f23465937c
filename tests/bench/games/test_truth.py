"""The ground truth is that of the explained class, or there is none, or the run asks."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from bench.games.classes import Classes
from bench.games.ideal import Ideal
from bench.games.model import Misconfigured, Skip
from bench.games.segments import chosen_class
from bench.games.targets import Choice
from bench.games.truth import with_truth_of
from datasets import coco, folder, grid
from datasets.sample import Entry, Sample
from tests.helpers import save

IMAGE = np.zeros((32, 32, 3), np.uint8)
LEFT, RIGHT, VOID = np.zeros((3, 32, 32), bool)
LEFT[8:24, :8], RIGHT[8:24, 24:], VOID[0] = True, True, True
PETS = ["background", "cat", "dog"]


def write(path, text):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(text, encoding="utf-8")


def loaded(label, **keys):
    save(Path("data/images/a.png"), IMAGE)
    if label is not None:
        write("data/labels.csv", f"image,label\na,{label}\n")
    return folder.load("data", **keys)[0].load()


def label_map(left=1, right=2, label=None, **keys):
    save(Path("data/masks/a.png"), np.uint8(LEFT * left + RIGHT * right + VOID * 255))
    return loaded(label, **keys)


def yolo_labels(left=0, right=1, label=None, **keys):
    write("data/labels/a.txt", f"{left} 0.125 0.5 0.25 0.5\n{right} 0.875 0.5 0.25 0.5\n")
    return loaded(label, **keys)


def labelme(left="cat", right="dog", label=None, **keys):
    boxes = [(left, [[0, 8], [8, 24]]), (right, [[24, 8], [32, 24]])]
    shapes = [{"label": name, "shape_type": "rectangle", "points": points} for name, points in boxes]
    write("data/images/a.json", json.dumps({"shapes": shapes}))
    return loaded(label, **keys)


def classes(names):
    """A list of names, or a number of unnamed outputs."""
    return Classes.of((), names) if isinstance(names, int) else Classes.of(tuple(names), len(names))


def truths(sample, names, kind):
    """Say of each class which object its ground truth is."""
    masks = (with_truth_of(sample, index, classes(names), kind).mask for index in range(len(classes(names).aliases)))
    known = {"left": LEFT, "right": RIGHT, "both": LEFT | RIGHT, "rest": ~(LEFT | RIGHT | VOID), "empty": LEFT & RIGHT}
    return [mask if mask is None else next(key for key, one in known.items() if (one == mask).all()) for mask in masks]


@pytest.mark.parametrize("kind", ["classifier", "segmenter", "detector"])
@pytest.mark.parametrize("label", [None, "cat", 1])
@pytest.mark.parametrize(
    "make",
    [
        lambda label: label_map(label=label, mask_classes=PETS),
        lambda label: yolo_labels(label=label, mask_classes=PETS[1:]),
        lambda label: labelme(label=label),
    ],
    ids=["label map", "yolo", "labelme"],
)
def test_classes_meet_categories_by_name_and_one_with_no_category_has_no_truth(make, label, kind):
    assert truths(make(label), ["Dog", "newt", "cat"], kind) == ["right", None, "left"]


def test_lists_that_mostly_agree_are_not_matched_by_rank():
    sample = yolo_labels(0, 2, mask_classes=["bus", "car", "truck"])
    assert truths(sample, ["bus", "car", "train"], "detector") == ["left", "empty", None]


def test_darknets_spellings_are_cocos():
    darknets = {"aeroplane": "airplane", "tvmonitor": "tv", "diningtable": "dining table", "sofa": "couch"}
    matched = classes(list(darknets)).matched_with(dict(enumerate(coco.NAMES)))
    assert [coco.NAMES[matched[index][0]] for index in range(4)] == list(darknets.values())


@pytest.mark.parametrize(
    ("make", "names", "kind", "expected"),
    [
        (yolo_labels, ["nut", "bolt"], "detector", ["left", "right"]),
        (yolo_labels, ["N/A", "nut", "bolt"], "detector", [None, "left", "right"]),
        (lambda: yolo_labels(mask_classes=["0", "1"]), 2, "detector", ["left", "right"]),
        (lambda: labelme("dent", "dent"), 1, "detector", ["both"]),
        (lambda: labelme("dent", "dent"), 2, "segmenter", [None, "both"]),
        (lambda: labelme("dent", "dent"), 2, "classifier", ["both", "both"]),
        (label_map, 4, "segmenter", ["rest", "left", "right", "empty"]),
        (label_map, PETS, "segmenter", ["rest", "left", "right"]),
        (lambda: label_map(8, 8, label=1), 2, "classifier", [None, "both"]),
        (lambda: labelme(mask_object=[1]), ["benign", "malignant"], "classifier", ["right", "right"]),
    ],
)
def test_numbers_are_read_where_there_is_one_way(make, names, kind, expected):
    assert truths(make(), names, kind) == expected


@pytest.mark.parametrize(
    ("make", "names", "kind", "line"),
    [
        (lambda: yolo_labels(6, 79), ["N/A", *coco.NAMES, *"abcdefghij"], "detector", "dataset.mask_classes="),
        (yolo_labels, coco.NAMES, "detector", "dataset.mask_classes="),
        (lambda: yolo_labels(1, 1), ["background", "nut", "bolt"], "detector", "dataset.mask_classes="),
        (yolo_labels, 2, "classifier", r"dataset.mask_classes=.*model.classes="),
        (lambda: label_map(label=1), 2, "classifier", r"dataset.mask_classes=\[background,"),
        (lambda: label_map(8, 12), ["dog", "cat"], "classifier", r"dataset.mask_object=\[8,12\]"),  # as in Pascal VOC
        (label_map, ["wall", "sky", "floor"], "segmenter", "dataset.mask_classes="),  # as for ADE20K
        (lambda: label_map(1, 3), 3, "segmenter", "dataset.mask_classes="),
        (lambda: label_map(15, 15), 2, "segmenter", r"dataset.mask_object=\[15\]"),
        (label_map, ["cat", "dog"], "detector", "dataset.mask_classes="),
        (lambda: label_map(mask_classes=PETS), 2, "classifier", r"model.classes=\[cat,dog\]"),
        (labelme, 3, "segmenter", r"model.classes=\[background,cat,dog\]"),
        (lambda: labelme("dog", "dog"), ["person"], "detector", "in model.classes"),
    ],
)
def test_other_numbers_are_asked_about(make, names, kind, line):
    with pytest.raises(Misconfigured, match=line):
        truths(make(), names, kind)


def test_a_classifier_that_shares_no_name_has_no_truth(caplog):
    assert truths(labelme(), ["benign", "malignant"], "classifier") == [None, None]
    assert "dataset.mask_object=[0,1]" in caplog.text


def test_a_plain_mask_belongs_to_its_label():
    assert truths(Sample("a", IMAGE, LEFT, "dog"), ["cat", "dog"], "detector") == [None, "left"]
    assert truths(Sample("a", IMAGE, LEFT, 0), 2, "classifier") == ["left", None]
    assert truths(Sample("a", IMAGE, LEFT), 2, "classifier") == ["left", "left"]
    misnamed, target = Choice("predicted", "single_label", classes(2)).of(Sample("a", IMAGE, LEFT, 0), np.arange(2))
    assert (target, misnamed.mask is LEFT) == (1, True)


def test_a_label_counts_as_the_model_does_and_an_absent_class_is_skipped():
    names, scores = classes(["cat", "dog", "newt"]), np.array([0, 0, 1.0])
    sample = label_map(mask_classes=[*PETS, "newt"])
    with pytest.raises(Skip, match="newt, which is not annotated"):
        Choice("correct", "single_label", names).of(sample, scores)
    sample, target = Choice("label", "single_label", names).of(label_map(label=1, mask_classes=PETS), scores)
    assert (target, np.array_equal(sample.mask, RIGHT)) == (1, True)


@pytest.mark.parametrize(
    "make", [lambda label: label_map(label=label, mask_classes=PETS), lambda label: labelme(label=label)]
)
def test_a_tile_of_a_mosaic_keeps_its_classes_apart(make):
    samples = [replace(make(1), id=str(label), label=label) for label in range(4)]
    entries = grid.mosaics([Entry(one.id, lambda one=one: one) for one in samples], truth="object")
    mosaic = entries[0].load()
    dog = with_truth_of(mosaic, 1, classes(["cat", "dog"]), "classifier").mask
    assert np.array_equal(dog, np.pad(np.kron(RIGHT, np.ones((7, 7), bool)), (0, 224)))


def test_a_segmenters_label_is_not_taken_for_an_id():
    predicted = np.zeros((2, 2), int)
    assert chosen_class(predicted, classes(PETS), "correct", Sample("a", IMAGE, label="cat")) == 1
    with pytest.raises(Misconfigured, match="class 1 or 2"):
        chosen_class(predicted, classes(PETS), "correct", Sample("a", IMAGE, label=1))


def test_the_ideal_game_takes_the_labels_object():
    ideal = Ideal(size=None)
    assert np.array_equal(ideal.game(label_map()).sample.mask, LEFT | RIGHT)
    assert np.array_equal(ideal.game(label_map(label="dog", mask_classes=PETS)).sample.mask, RIGHT)
    with pytest.raises(Skip, match="kite, is none of the categories"):
        ideal.game(label_map(label="kite", mask_classes=PETS))
    with pytest.raises(Misconfigured, match=r"dataset\.mask_classes"):
        ideal.game(label_map(label=1))


@pytest.mark.parametrize(
    ("name", "text", "mask"),
    [
        (
            "labelmap.txt",
            "# label:color_rgb:parts:actions\ndog:30,210,240::\nbackground:0,0,0::\ncat:200,40,90::\n",
            LEFT[..., None] * [200, 40, 90] + RIGHT[..., None] * [30, 210, 240],
        ),
        ("_classes.csv", "Pixel Value, Class\n0, background\n1, dog\n3, cat\n", LEFT * 3 + RIGHT * 1),
    ],
    ids=["cvat", "roboflow"],
)
def test_a_file_names_the_ids(name, text, mask):
    write(f"data/{name}", text)
    save(Path("data/masks/a.png"), np.uint8(mask))
    assert truths(loaded(None), ["cat", "dog"], "classifier") == ["left", "right"]

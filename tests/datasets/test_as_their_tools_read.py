"""Classes, splits and boxes, as the tools that write them mean them."""

import json
from itertools import groupby
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml
from PIL import Image

from bench.games.classes import Classes
from bench.games.targets import Choice
from datasets import folder
from datasets.pictures import read_image
from datasets.sample import Sample
from tests.helpers import save

IMAGE = np.random.default_rng(0).integers(0, 256, (32, 48, 3), np.uint8)


def region(top, bottom, left, right):
    return np.pad(np.ones((bottom - top, right - left), bool), ((top, 32 - bottom), (left, 48 - right)))


CAT, DOG = region(4, 16, 4, 16), region(20, 30, 18, 30)


def write(path, text):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(text, encoding="utf-8")


def sample_of(mask, label=None, **keys):
    save(Path("data/images/a.png"), IMAGE)
    save(Path("data/masks/a.png"), mask.astype(np.uint8))
    if label is not None:
        write("data/labels.csv", f"image,label\na,{label}\n")
    return folder.load("data", **keys)[0].load()


def test_an_id_with_no_name_fails_its_sample():
    with pytest.raises(ValueError, match=r"a\.png has the ids or colours 2.*mask_classes"):
        sample_of(CAT * 1 + DOG * 2, mask_classes=["background", "cat"])


def test_a_place_in_a_copy_of_imagenets_list_is_never_an_ambiguous_name():
    classes = Classes.of((), 1000)
    listed = {index: aliases[-2] for index, aliases in enumerate(classes.aliases)} | {517: "crane2"}
    for index in (134, 517, 638, 639):
        sample = Sample("a", IMAGE, label=listed[index], class_names=listed)
        assert Choice("label", "single_label", classes).of(sample, np.zeros(1000))[1] == index


def voc(width, height, *objects):
    boxes = "".join(
        f"<object><name>{name}</name><part><name>head</name><bndbox><xmin>1</xmin></bndbox></part><bndbox>"
        f"<xmin>{left}</xmin><ymin>{top}</ymin><xmax>{right}</xmax><ymax>{bottom}</ymax></bndbox></object>"
        for name, left, top, right, bottom in objects
    )
    return f"<annotation><size><width>{width}</width><height>{height}</height></size>{boxes}</annotation>"


def test_vocs_boxes_are_those_that_torchvision_reads():
    from torchvision.datasets import VOCDetection

    text = voc(48, 32, ("cat", 5, 5, 16, 16), ("dog", 19, 21, 30, 30))
    save(Path("data/JPEGImages/a.jpg"), IMAGE)
    write("data/Annotations/a.xml", text)
    sample = folder.load("data")[0].load()
    theirs = VOCDetection.parse_voc_xml(ElementTree.fromstring(text))["annotation"]["object"]
    for (key, mask), one in zip(sample.instances, theirs, strict=True):
        left, top, right, bottom = map(int, one["bndbox"].values())
        assert sample.class_names[key] == one["name"]
        assert np.array_equal(mask, region(top - 1, bottom, left - 1, right))


@pytest.mark.parametrize(
    ("opening", "encoding"),
    [
        ('<?xml version="1.0" encoding="windows-1252"?>', "cp1252"),
        ('<?xml version="1.0" encoding="ISO-8859-1"?>', "utf-8"),
        ('<?xml version="1.0" encoding="utf-8"?>', "utf-16"),
        ('\n<?xml version="1.0"?>', "utf-8"),
        ("", "cp1252"),
    ],
)
def test_an_xml_file_that_an_editor_saved_again(opening, encoding):
    save(Path("data/a.jpg"), IMAGE)
    Path("data/a.xml").write_text(opening + voc(48, 32, ("café", 5, 5, 16, 16)), encoding=encoding)
    assert folder.load("data")[0].load().class_names == {0: "café"}


def test_imagenets_boxes_lie_in_class_folders_and_a_bad_file_costs_its_own_sample():
    texts = {"a": voc(24, 16, ("n01", 3, 3, 8, 8)), "b": "<annotation><obj", "c": voc(32, 48, ("n01", 3, 3, 8, 8))}
    for name, text in texts.items():
        save(Path(f"data/images/n01/{name}.JPEG"), IMAGE)
        write(f"data/Annotations/n01/{name}.xml", text)
    at_half_size, cut_off, turned = folder.load("data")
    assert np.array_equal(at_half_size.load().mask, CAT)
    for entry, words in ((cut_off, r"b\.xml is not valid XML"), (turned, r"c\.xml: it was drawn on 32×48")):
        with pytest.raises(ValueError, match=words):
            entry.load()


def cvats(shapes, name="a.png", subset=""):
    return f'<image id="0" name="{name}" subset="{subset}" width="48" height="32">{shapes}</image>'


def brush(mask):
    """As CVAT writes it: the runs along the rows of the mask's box, from the background."""
    rows, columns = np.nonzero(mask)
    patch = mask[rows.min() : rows.max() + 1, columns.min() : columns.max() + 1]
    runs = [0] * int(patch[0, 0]) + [len(list(run)) for _, run in groupby(patch.ravel())]
    box = f'left="{columns.min()}" top="{rows.min()}" width="{patch.shape[1]}" height="{patch.shape[0]}"'
    return f'<mask label="cat" rle="{", ".join(map(str, runs))}" {box}/>'


ROWS, COLUMNS = np.indices((32, 48)) + 0.5
SLANTED = np.hypot((COLUMNS - 24 + ROWS - 16) / 14, (ROWS - 16 - COLUMNS + 24) / 5) <= 2**0.5
CAT_BOX = '<box label="cat" xtl="4" ytl="4" xbr="16" ybr="16"/>'


@pytest.mark.parametrize(
    ("shapes", "expected", "slack"),
    [
        ('<box label="cat" xtl="19" ytl="19" xbr="29" ybr="31" rotation="90.00"/>', DOG, 0),
        ('<polygon label="cat" points="4,4;16,4;16,16;4,16"/><tag label="indoors"/>', CAT, 0),
        ('<ellipse label="cat" cx="24" cy="16" rx="14" ry="5" rotation="45"/>', SLANTED, 10),
        (brush(SLANTED | CAT), SLANTED | CAT, 0),
        (CAT_BOX + '<box label="background" xtl="0" ytl="0" xbr="8" ybr="32" z_order="1"/>', CAT & (COLUMNS > 8), 0),
    ],
    ids=["turned box", "polygon", "ellipse", "brush", "hole"],
)
def test_cvats_shapes(shapes, expected, slack):
    save(Path("data/images/a.png"), IMAGE)
    write("data/annotations.xml", f"<annotations>{cvats(shapes, 'task/a.png')}</annotations>")
    sample = folder.load("data")[0].load()
    assert (sample.mask != expected).sum() <= slack
    assert sample.class_names == {0: "cat"}


@pytest.mark.parametrize("kind", ["points", "polyline", "skeleton", "cuboid"])
def test_a_shape_of_cvat_with_no_area_fails_its_sample(kind):
    save(Path("data/a.png"), IMAGE)
    write("data/annotations.xml", "<annotations>" + cvats(f'{CAT_BOX}<{kind} label="cat"/>') + "</annotations>")
    with pytest.raises(ValueError, match=rf"a\.png: cat has a shape of the type {kind}"):
        folder.load("data")[0].load()


def test_the_subsets_of_a_cvat_project_are_no_classes_and_keep_their_own_shapes():
    for subset in ("Train", "default"):
        save(Path(f"data/images/{subset}/a.png"), IMAGE)
    images = cvats(brush(DOG), subset="Train") + cvats(CAT_BOX, subset="default")
    write("data/annotations.xml", f"<annotations>{images}</annotations>")
    with pytest.raises(ValueError, match=r"subsets Train, default.*dataset\.split=default"):
        folder.load("data")
    for entries, expected in ((folder.load("data", split="default"), CAT), (folder.load("data/images/Train"), DOG)):
        (sample,) = (entry.load() for entry in entries)
        assert np.array_equal(sample.class_masks[0], expected)


def test_a_box_of_labelme_within_a_later_one_is_kept():
    save(Path("data/a.png"), IMAGE)
    boxes = {"cat": [[4, 4], [16, 16]], "sofa": [[0, 0], [40, 30]]}
    shapes = [{"label": name, "shape_type": "rectangle", "points": points} for name, points in boxes.items()]
    write("data/a.json", json.dumps({"shapes": shapes}))
    assert np.array_equal(folder.load("data")[0].load().class_masks[0], CAT)


def test_labelme_paints_in_order():
    save(Path("data/a.png"), IMAGE)
    boxes = [
        ("cat", 2, 2, 20, 20),
        ("_background_", 2, 2, 20, 4),
        ("dog", 10, 10, 30, 30),
        ("__ignore__", 0, 28, 48, 32),
    ]
    shapes = [{"label": name, "shape_type": "rectangle", "points": [box[:2], box[2:]]} for name, *box in boxes]
    write("data/a.json", json.dumps({"shapes": shapes}))
    painted = np.zeros((32, 48), object)
    for name, left, top, right, bottom in boxes:
        painted[top:bottom, left:right] = name
    sample = folder.load("data")[0].load()
    assert list(sample.class_names.values()) == ["cat", "dog"]
    np.testing.assert_array_equal(list(sample.class_masks.values()), [painted == "cat", painted == "dog"])


@pytest.mark.parametrize(
    "settings",
    [
        {"val": "images/day"},
        {"val": "held.txt"},
        {"val": ["images/day", "images/night"]},
        {"val": "images/night"},
        {"val": "night", "path": "PLACE/images"},
    ],
)
def test_a_yolo_split_has_the_images_and_names_that_ultralytics_finds(settings, monkeypatch):
    from ultralytics.data import base, utils

    for number, name in enumerate(("train/a", "day/b", "night/c", "night/late/d")):
        save(Path(f"data/images/{name}.png"), IMAGE // (number + 1))
        write(f"data/labels/{name}.txt", "0 0.5 0.5 0.5 0.5\n")
    write("data/held.txt", "./images/train/a.png\n./images/night/late/d.png\n")
    write("data/data.yaml", yaml.safe_dump({"names": ["cat"], "train": "images/train", "val": "images/train"}))
    content = yaml.safe_dump({"names": ["dog"], "train": "images/train", **settings})
    write(file := Path("data/other.yaml").absolute(), content.replace("PLACE", file.parent.as_posix()))
    monkeypatch.setattr(utils, "check_font", lambda *_: None)  # which it would download
    theirs = utils.check_det_dataset(str(file), autodownload=False)
    lister = type("Lister", (), {"prefix": "", "fraction": 1.0})()
    files = base.BaseDataset.get_img_files(lister, theirs["val"])
    samples = [entry.load() for entry in folder.load(file)]
    assert sorted(one.image.tobytes() for one in samples) == sorted(Image.open(path).tobytes() for path in files)
    assert all(one.class_names == theirs["names"] and one.mask.sum() == 16 * 24 for one in samples)


@pytest.mark.parametrize("groups", ["SharedFunctionalGroupsSequence", "PerFrameFunctionalGroupsSequence"])
def test_an_enhanced_dicom_looks_like_a_classic_one(groups):
    import pydicom

    def item(**tags):
        dataset = pydicom.Dataset()
        dataset.update(tags)
        return dataset

    rescale, window = {"RescaleSlope": 2, "RescaleIntercept": -1024}, {"WindowCenter": 40, "WindowWidth": 400}
    group = item(PixelValueTransformationSequence=[item(**rescale)], FrameVOILUTSequence=[item(**window)])
    for name, tags in (("classic", rescale | window), ("enhanced", {groups: [group]})):
        file = item(SOPClassUID=pydicom.uid.SecondaryCaptureImageStorage, **tags)
        file.set_pixel_data(np.arange(1024, dtype=np.uint16).reshape(32, 32), "MONOCHROME2", 12)
        file.save_as(f"{name}.dcm", enforce_file_format=True)
    np.testing.assert_array_equal(read_image(Path("enhanced.dcm")), read_image(Path("classic.dcm")))


@pytest.mark.parametrize("seed", range(20))
def test_random_shapes_differ_from_labelmes_own_label_map_only_along_their_edges(seed):
    """LabelMe fills each pixel that an outline touches. We fill those whose centre is inside, as COCO does."""
    utils = pytest.importorskip("labelme.utils", reason="pip install 'labelme<6' to compare with it")
    from scipy.ndimage import maximum_filter, minimum_filter

    chance, ids = np.random.default_rng(seed), {"_background_": 0, "cat": 1, "dog": 2}
    shapes = []
    for label in ["cat", *chance.choice(list(ids), 4)]:
        kind = chance.choice(["rectangle", "circle", "polygon"])
        corner = chance.uniform(0, 120, 2)
        points = corner + np.array([[0, 0], [1, 0.3], [0.4, 1]][: 3 if kind == "polygon" else 2]) * chance.uniform(
            30, 60
        )
        shapes.append({"label": str(label), "shape_type": str(kind), "points": points.tolist()})
    save(Path("data/a.png"), np.zeros((160, 200, 3), np.uint8))
    write("data/a.json", json.dumps({"shapes": shapes}))
    theirs, _ = utils.shapes_to_label((160, 200), shapes, ids)
    sample, ours = folder.load("data")[0].load(), np.zeros_like(theirs)
    for key, mask in sample.class_masks.items():
        ours[mask] = ids[sample.class_names[key]]
    is_inside = np.all([maximum_filter(one, 5) == minimum_filter(one, 5) for one in (ours, theirs)], axis=0)
    assert is_inside.mean() > 0.85
    is_inside &= sum(sample.class_masks.values()) < 2  # we keep a shape that others hide wholly
    np.testing.assert_array_equal(ours[is_inside], theirs[is_inside])

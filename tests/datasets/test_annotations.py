"""Outlines and labels as their tools write them, and the files that are passed over."""

import base64
import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

from bench import data
from datasets import coco, folder
from tests import layouts
from tests.helpers import finish, save, scene, start

IMAGE = scene(0, (32, 48))[0]
BOX = np.zeros((32, 48), bool)
BOX[8:24, 6:18] = True
CORNERS = [[6, 8], [18, 8], [18, 24], [6, 24]]


def write(name, text):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text, encoding="utf-8")


def labelme(name, *shapes, width=48):
    usual = {"label": "cat", "group_id": None, "description": "", "flags": {}, "mask": None}
    image = {"imagePath": "a.png", "imageData": None, "imageHeight": 32, "imageWidth": width}
    write(name, json.dumps({"version": "5.5.0", "flags": {}, "shapes": [usual | one for one in shapes], **image}))


def samples(root="data"):
    return {entry.id: entry.load() for entry in folder.load(root)}


@pytest.mark.parametrize("kind", ["polygon", "rectangle", "mask"])
@pytest.mark.parametrize("place", ["a.png a.json", "images/a.png annotations/a.json"])
def test_labelme(kind, place, messages):
    image, file = (f"data/{name}" for name in place.split())
    save(Path(image), IMAGE)
    patch = base64.b64encode(save(Path("patch.png"), np.ones((16, 12), np.uint8)).read_bytes()).decode()
    points = {"polygon": CORNERS, "rectangle": [[18, 24], [6, 8]], "mask": [[6, 8], [17, 23]]}[kind]
    disc = {"label": "dog", "shape_type": "circle", "points": [[36, 16], [36, 21]]}
    labelme(file, {"shape_type": kind, "points": points, "mask": patch}, disc)
    sample = samples()["a"]
    assert np.array_equal(sample.mask, BOX)
    assert (sample.class_names, sample.class_masks[1].sum()) == ({0: "cat", 1: "dog"}, pytest.approx(25 * np.pi, abs=3))
    assert not [record for record in messages.records if record.levelname == "WARNING"]


def test_a_bad_outline_costs_its_own_sample(messages):
    for name in "abcde":
        save(Path(f"data/{name}.png"), IMAGE)
    labelme("data/a.json", {"points": CORNERS})
    labelme("data/e.json", {"points": CORNERS}, {"shape_type": "line", "points": CORNERS[:2]})
    labelme("data/b.json", {"points": CORNERS}, width=96)
    write("data/c.json", '{"shapes": [')
    good, resized, cut, bare, line = folder.load("data")
    assert (np.array_equal(good.load().mask, BOX), bare.load().mask) == (True, None)
    assert "no IoU, for: d" in messages.text
    causes = r"b\.json.*drawn on 96×32", r"c\.json is not valid JSON", r"e\.json.*type line"
    for entry, cause in zip((resized, cut, line), causes, strict=True):
        with pytest.raises(ValueError, match=cause):
            entry.load()


POLYGON = " ".join(map(str, (np.array(CORNERS) / (48, 32)).ravel()))


@pytest.mark.parametrize("line", ["1 0.25 0.5 0.25 0.5", "1.0 0.25 0.5 0.25 0.5 0.93", f"1 {POLYGON}\r\n\r\n"])
@pytest.mark.parametrize(
    ("image", "labels", "val", "root"),
    [
        ("images/val", "labels/val", "images/val", "data"),
        ("images/val", "labels/val", "images/val", "data/images/val"),
        ("images/val2017", "labels/val2017", "val2017.txt", "data"),
        ("valid/images", "valid/labels", "../valid/images", "data/data.yaml"),
    ],
)
def test_yolo(line, image, labels, val, root):
    for split in (image, image.replace("valid", "train").replace("val", "train")):
        save(Path("data", split, "a.png"), IMAGE)
    write(f"data/{labels}/a.txt", line)
    write("data/val2017.txt", "./images/val2017/a.png")
    write(
        "data/data.yaml", yaml.safe_dump({"train": "x", "val": val, "names": {0: "cat", "1": "dog"}}, sort_keys=False)
    )
    *_, sample = samples(root).values()
    assert np.array_equal(sample.mask, BOX)
    assert sample.class_names[sample.label] == "dog"


@pytest.mark.parametrize(("line", "cause"), [("0 12 16 12 16", "in shares"), ("2 .5 .5 .1 .1", "no class 2")])
def test_yolos_mistakes_are_named(line, cause):
    save(Path("data/a.png"), IMAGE)
    write("data/a.txt", line)
    write("data/classes.txt", "cat\ndog\n")
    with pytest.raises(ValueError, match=rf"a\.txt, line 1: .*{cause}"):
        samples()


@pytest.mark.parametrize("suffix", ["csv", "jsonl"])
def test_metadata(suffix, messages):
    for name in ("007.png", "b.png"):
        save(Path("data", name), IMAGE)
    save(Path("data/masks/m.png"), BOX)
    columns = {"file_name": ["007.png", "b.png"], "label": [[2], [0, 1]], "mask_file_name": ["masks/m.png", None]}
    table = pd.DataFrame(columns | {"caption": ["one", "two, three"]})
    write(
        f"data/metadata.{suffix}",
        table.to_csv(index=False) if suffix == "csv" else table.to_json(None, orient="records", lines=True),
    )
    found = samples()
    assert {name: (one.label, one.group) for name, one in found.items()} == {
        "007": ("2", None),
        "b:0": ("0", "b"),
        "b:1": ("1", "b"),
    }
    assert np.array_equal(found["007"].mask, BOX)
    assert "passed over: caption" in messages.text


def test_cocos_ids_match_as_numbers_or_as_text(tmp_path):
    expected = coco.load(layouts.coco(tmp_path))[0].load().digest()
    path = tmp_path / "annotations/instances_val2017.json"
    content = json.loads(path.read_bytes())
    for annotation in content["annotations"]:
        annotation["image_id"] = str(annotation["image_id"])
    for category in content["categories"]:
        category["id"] = str(category["id"])
    path.write_text(json.dumps(content))
    assert coco.load(tmp_path)[0].load().digest() == expected


def test_check_accounts_for_every_file(data_with_leftovers, capsys, messages):
    assert data.main(["check", f"dataset.root={data_with_leftovers}", "out=out"]) == 1
    text = capsys.readouterr().out
    assert all(words in text for words in ("Images: 4", "Masks:  4", "Labels: 0", "e.png cannot be read"))
    (warning,) = (record.getMessage() for record in messages.records if "Passed over" in record.getMessage())
    assert all(name in warning for name in ("voc/0.xml and 4 more", "truth.npy", "masks/z.png"))
    assert not any(name in warning for name in ("README", "DS_Store", "a.png"))
    assert Path("out/check.png").stat().st_size > 10_000


@pytest.fixture
def data_with_leftovers(tmp_path):
    from tests.helpers import make_folder

    root = make_folder(tmp_path / "mine")
    for name in (
        "README.txt",
        ".DS_Store",
        "truth.npy",
        "images/e.png",
        "masks/z.png",
        *(f"voc/{n}.xml" for n in range(5)),
    ):
        write(root / name, "x")
    return root


HUGGING_FACE = """
import datasets, numpy as np, torch, bench
from PIL import Image
pictures = [Image.new("RGB", (16, 16), colour) for colour in ("red", "blue", "blue")]
mask = Image.fromarray(np.tri(16, dtype=np.uint8) * 255)
rows = datasets.Dataset.from_dict({"image": pictures, "mask": [mask] * 3, "label": [0, 2, 1], "note": ["a"] * 3})
rows = rows.cast_column("label", datasets.ClassLabel(names=["red", "green", "blue"]))
network = torch.nn.Sequential(torch.nn.AdaptiveAvgPool2d(1), torch.nn.Flatten())
quick = {"methods": ["aa"], "budgets": 4, "figures": False, "mean": 0, "std": 1}
scores = bench.evaluate(network, rows.with_format("torch"), out="out", **quick)
run = bench.load("out")
assert (run.samples, run.truth(0).sum(), run.image(1)[0, 0].tolist()) == (["0", "1"], 136, [0, 0, 255])

def turned(batch):
    return batch | {"pixel_values": [np.array(image)[..., ::-1] for image in batch["image"]]}

bench.evaluate(network, rows.with_transform(turned), target="label", out="turned", **quick)
run = bench.load("turned")
assert (run.samples, run.truth(0).sum(), run.image(1)[0, 0].tolist()) == (["0", "1", "2"], 136, [255, 0, 0])
"""


def test_a_dataset_of_hugging_face():
    """Its package has the name of one of ours, and so cannot be installed beside the tests."""
    if not (place := os.environ.get("HF_DATASETS_PACKAGE")):
        pytest.skip("set HF_DATASETS_PACKAGE to a site-packages folder that `pip install --target` put datasets in")
    root = Path(__file__).parents[2]
    status, output = finish(
        start("-c", HUGGING_FACE, env={"PYTHONPATH": f"{place}{os.pathsep}{root}", "HF_HUB_OFFLINE": "1"})
    )
    assert (status, "passed over: note" in output) == (0, True), output

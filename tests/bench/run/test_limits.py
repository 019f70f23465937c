"""What cannot fit is refused before it is allocated, and a bad file costs only its own sample."""

import json
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from datasets import coco, folder
from datasets.sample import nearest
from tests.helpers import bench, quick, read_csv, run, save, scene, stored


@pytest.mark.parametrize("model", ["ideal", "planted", "residual"])
def test_a_size_over_the_limit(data, model):
    with pytest.raises(ValueError, match="at most 16,777,216 pixels"):
        run(quick(data, "out", f"model={model}", "model.size=[4097,4096]"))


def test_a_lime_budget_that_cannot_fit_stops_the_run_before_any_work(data, monkeypatch):
    monkeypatch.setattr("methods.limits.memory_limit", lambda: 2**30)
    with pytest.raises(ValueError, match=r"LIME with a budget of 100,000, on 1,024 segments, needs about 3\.8 GB"):
        run(quick(data, "out", "methods=[centre,lime]", "budgets=[10,100000]"))
    assert not stored(Path("out"))


def test_a_refusal_has_no_line_of_hydras(tmp_path, capsys):
    with pytest.raises(FileNotFoundError):
        bench(quick(tmp_path / "absent", "out"))
    assert "Error executing job" not in capsys.readouterr().err


def crowded(kind, boxes, width, height):
    Path("set/images").mkdir(parents=True)
    Image.new("RGB", (width, height)).save("set/images/a.png")
    if kind == "yolo":
        Path("set/labels").mkdir()
        rows = (f"{key} {(x + 5) / width} {(y + 5) / height} {10 / width} {10 / height}\n" for key, x, y in boxes)
        Path("set/labels/a.txt").write_text("".join(rows))
    elif kind == "labelme":
        shapes = [
            {"label": f"{key:02}x", "points": [[x, y], [x + 10, y + 10]], "shape_type": "rectangle"}
            for key, x, y in boxes
        ]
        Path("set/images/a.json").write_text(json.dumps({"shapes": shapes}))
    else:
        content = {"images": [{"id": 1, "file_name": "a.png"}], "categories": [{"id": key} for key in range(30)]}
        content["annotations"] = [{"image_id": 1, "category_id": key, "bbox": [x, y, 10, 10]} for key, x, y in boxes]
        Path("set/instances_a.json").write_text(json.dumps(content))
        return coco.load("set")[0]
    return folder.load("set")[0]


@pytest.mark.parametrize("kind", ["yolo", "labelme", "coco"])
def test_hundreds_of_objects_take_the_memory_of_a_few_masks(kind):
    width, height = 800, 600
    boxes = [(number % 30, 20 * (number % 37), 20 * (number // 37)) for number in range(300)]
    entry = crowded(kind, boxes, width, height)
    entry.load()  # which imports the readers
    tracemalloc.start()
    sample = entry.load()
    small = sample.resized([150, 100]).resized(50)
    sample.digest()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 15 * width * height
    expected = np.zeros((height, width), bool)
    for _, x, y in boxes[7::30]:
        expected[y : y + 10, x : x + 10] = True
    assert np.array_equal(sample.class_masks[7], expected)
    assert np.array_equal(np.any([mask for key, mask in sample.instances if key == 7], axis=0), expected)
    assert np.array_equal(small.class_masks[7], nearest(nearest(expected, (150, 100)), (50, 50)))


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        ('{"shapes": ' + "[" * 100_000 + "]" * 100_000 + "}", "nested too deeply"),
        ('{"shapes": [{"label": "x", "points": ' + "[" * 500 + "]" * 500 + "}]}", "does not fit its image"),
        ('{"shapes": [{"label": "x", "points": [[0, 0], [1e9, 0], [0, 1e9]]}]}', "far outside the image"),
    ],
    ids=["nested", "nested points", "far away"],
)
def test_an_absurd_annotation_costs_only_its_own_sample(bad, cause):
    good = json.dumps({"shapes": [{"label": "x", "points": [[2, 2], [20, 2], [2, 20]]}]})
    for name, text in (("a", bad), ("b", good)):
        save(Path(f"set/{name}.png"), scene(0)[0])
        Path(f"set/{name}.json").write_text(text)
    assert run(quick(Path("set").absolute(), "out", "methods=[centre]")) == 1
    assert [row["status"] for row in read_csv("out/scores.csv")] == ["failed", "ok"]
    assert cause in read_csv("out/failures.csv")[0]["reason"]


@pytest.mark.parametrize(
    "setting", ["idg.steps=1000000", "gradshap.samples=1000000", "gradexpl.samples=1000000", "hsic.cells=1000"]
)
def test_a_methods_own_size_is_checked_before_it_is_allocated(data, monkeypatch, setting):
    monkeypatch.setattr("methods.limits.memory_limit", lambda: 2**28)
    method = f"methods=[{setting.partition('.')[0]}]", f"methods.{setting}"
    assert run(quick(data, "out", "model=residual", "engine=torch", "limit=1", *method)) == 1
    assert "GB of memory" in read_csv("out/failures.csv")[0]["reason"]

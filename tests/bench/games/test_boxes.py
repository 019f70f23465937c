"""Detectors of transformers and torchvision, and the game of one box."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
import torchvision
import transformers as hf
from torchvision.ops import box_convert, box_iou

import bench
from bench import explain
from bench.games.boxes import object_in
from bench.games.model import Skip
from datasets.sample import Sample
from methods.randomness import seeded
from tests import tiny_models
from tests.helpers import model_of, save, scene, whole

IMAGE = scene(0, (32, 48))[0]
SIDES = torch.tensor([48, 32] * 2)
FEW = {"methods": ["aa"], "budgets": 6, "curve_points": 3, "engine": "torch"}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tiny_models.detr(tmp_path_factory.mktemp("detr"))


@cache
def configured(folder):
    return model_of("model=detr", f"model.network.name={folder}")


def detr(folder, **keys):
    return replace(configured(folder), **keys)


@torch.no_grad()
def proposals(folder, image):
    inputs = hf.AutoImageProcessor.from_pretrained(folder)(image, return_tensors="pt")
    outputs = hf.AutoModelForObjectDetection.from_pretrained(folder)(**inputs)
    boxes = box_convert(outputs.pred_boxes[0], "cxcywh", "xyxy").clamp(0, 1) * SIDES
    return boxes, outputs.logits[0].softmax(1)[:, :-1]


def test_by_default_it_is_the_best_confidence_of_the_top_class(folder):
    scores, game = proposals(folder, IMAGE)[1], detr(folder).game(Sample("a", IMAGE))
    assert game.about.target_name == tiny_models.PETS[int(scores.amax(0).argmax())]
    assert game.ends[1] == pytest.approx(float(scores.max()), abs=1e-4)
    assert game.about.box is None


def test_a_box_is_worth_the_best_product_of_overlap_and_confidence(folder):
    boxes, scores = proposals(folder, IMAGE)
    box, game = boxes[scores.amax(1).argmax()], detr(folder, box=0).game(Sample("a", IMAGE))
    np.testing.assert_allclose(game.about.box, box, atol=1e-2)
    for mask in np.random.default_rng(0).random((3, 32, 48)) < np.linspace(0.2, 0.9, 3)[:, None, None]:
        boxes, scores = proposals(folder, np.where(mask[..., None], IMAGE, np.uint8(127)))
        expected = (box_iou(boxes, box[None])[:, 0] * scores[:, game.target]).max()
        assert game(mask[None])[0] == pytest.approx(float(expected), abs=1e-4)
    by_place = detr(folder, box=[round(value) for value in box.tolist()]).game(Sample("a", IMAGE))
    assert (by_place.about.box, by_place.target) == (game.about.box, game.target)


@pytest.mark.parametrize(
    ("keys", "error", "message"),
    [
        ({"box": 9}, Skip, "no detection of rank 9"),
        ({"box": [0, 0, 1, 1]}, Skip, "no detection lies at"),
        ({"box": [9, 9, 1, 1]}, ValueError, "model.box must be"),
        ({"box": -1}, ValueError, "model.box must be"),
        ({"target": "zebra"}, ValueError, "model.target"),
    ],
)
def test_what_is_not_there_is_named(folder, keys, error, message):
    with pytest.raises(error, match=message):
        detr(folder, **keys).game(Sample("a", IMAGE))


def test_the_truth_of_a_box_is_its_own_instance():
    left, right = np.zeros((2, 32, 48), bool)
    left[4:20, 2:26], right[8:28, 22:46] = True, True
    sample = Sample("a", IMAGE, class_masks={7: left | right}, instances=[(7, left), (7, right)])
    assert object_in(sample, np.array([20, 8, 44, 30]), [7]) is right
    assert object_in(sample, np.array([20, 8, 44, 30]), [3]) is None
    assert object_in(sample, np.array([0, 24, 9, 32]), [7]) is None


def test_explain_lists_the_detections_and_draws_one(folder, tmp_path, capsys):
    picture = save(tmp_path / "two.png", IMAGE)
    own = [
        f"image={picture}",
        "model=detr",
        f"model.network.name={folder}",
        "methods=[aa]",
        "budgets=6",
        "engine=torch",
    ]
    assert explain.main([*own, "top=1"]) == 0
    assert "(model.box=0)" in capsys.readouterr().out
    assert len(list(Path("outputs/explain").glob("two_*.png"))) == 1
    with pytest.raises(ValueError, match=r"two\.png cannot be explained: there is no detection of rank 9"):
        explain.main([*own, "model.box=9"])


@pytest.mark.usefixtures("without_the_page")
def test_a_detector_in_memory_equals_its_folder(folder):
    network, mask = hf.AutoModelForObjectDetection.from_pretrained(folder), np.ones((32, 48), bool)
    ours = bench.evaluate(network, [IMAGE], [mask], box=0, out="out", figures=False, **FEW)
    theirs = bench.evaluate("detr", [IMAGE], [mask], box=0, **FEW, **{"model.network.name": str(folder)})
    assert list(ours.status) == ["ok"]
    pd.testing.assert_frame_equal(*(one.drop(columns=["seconds", "open_model"]) for one in (ours, theirs)))
    run = bench.load("out")
    x0, y0, x1, y1 = run.box(0)
    assert run.truth(0).sum() == pytest.approx((x1 - x0) * (y1 - y0), rel=0.25)
    assert len(run.plot(0).axes[0].patches) == 1


@pytest.mark.slow
def test_torchvisions_detectors_fit_the_game():
    with seeded(0):
        network = torchvision.models.detection.ssdlite320_mobilenet_v3_large(num_classes=3, weights_backbone=None)
    for layer in network.modules():
        if isinstance(layer, torch.nn.BatchNorm2d):
            layer.momentum = 1.0
    batch = torch.from_numpy(np.stack([IMAGE, 255 - IMAGE])).permute(0, 3, 1, 2) / 255
    with torch.no_grad():
        network.train().head(list(network.backbone(network.transform(list(batch))[0].tensors).values()))
        (found,) = network.eval()([batch[0]])
    torch.save(network.state_dict(), "ssd.pth")
    own = ["model.network.name=ssdlite320_mobilenet_v3_large", "model.network.classes=3", "model.weights=ssd.pth"]
    game = model_of("model=torchvision_detector", *own, "model.box=0").game(Sample("a", IMAGE))
    assert game.target == found["labels"][0]
    np.testing.assert_allclose(game.about.box, found["boxes"][0], atol=0.1)
    assert whole(game)[game.target] == pytest.approx(float(found["scores"][0]), abs=1e-3)
    assert list(bench.evaluate(network, [IMAGE], **FEW | {"budgets": 2}).status) == ["ok"]

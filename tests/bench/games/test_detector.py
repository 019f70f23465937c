"""Our batched YOLO game against ultralytics' own `predict`."""

import copy

import numpy as np
import pytest
import torch

import bench
from bench.games.detector import Detector
from bench.games.model import Skip
from bench.networks.runtime import Runtime
from datasets import scenes
from datasets.sample import Sample

ultralytics = pytest.importorskip("ultralytics")
NETWORK = {"_target_": "bench.networks.architectures.yolo.yolo", "architecture": "yolo11n", "classes": 4}
IMAGE = scenes.draw("objects", "explained", 0)[0].image[:50]


@pytest.fixture(scope="module")
def weights(tmp_path_factory):
    """A checkpoint in the official format, of a random network tuned to see a few boxes."""
    network = Detector(NETWORK).new_network()
    for layer in network.modules():
        if isinstance(layer, torch.nn.BatchNorm2d):
            layer.momentum = 1.0
    images = np.stack([scenes.draw("objects", "training", index)[0].image for index in range(16)])
    network.train()(torch.tensor(images).permute(0, 3, 1, 2) / 255)
    for branch in network.model[-1].cv3:
        torch.nn.init.constant_(branch[-1].bias, -1.3)
    path = tmp_path_factory.mktemp("yolo") / "yolo11n.pt"
    torch.save({"model": copy.deepcopy(network).half(), "train_args": {}}, path)
    return path


@pytest.mark.parametrize("authors", [False, True])
def test_the_game_equals_predict(weights, authors):
    model = Detector(
        NETWORK, str(weights), runtime=Runtime("cpu", "torch"), long_side=96, weakest_box=authors, swap_channels=authors
    )
    masks = np.ones((3, *IMAGE.shape[:2]), bool)
    masks[1, :, 70:] = masks[2, :20] = False
    theirs, expected = ultralytics.YOLO(weights), np.zeros((3, 4))
    for row, mask in zip(expected, masks, strict=True):
        rgb = np.where(mask[..., None], IMAGE, np.uint8(127))
        boxes = theirs.predict(rgb if authors else rgb[..., ::-1].copy(), imgsz=96, verbose=False, device="cpu")[
            0
        ].boxes
        for index in boxes.cls.unique():
            row[int(index)] = (min if authors else max)(boxes.conf[boxes.cls == index].tolist())
    assert expected.any()
    np.testing.assert_allclose(model.game(Sample("a", IMAGE)).outputs(masks), expected, atol=2e-3)


def test_the_ground_truth_is_the_detected_class(weights):
    model = Detector(NETWORK, str(weights), runtime=Runtime("cpu", "torch"), long_side=96)
    masks = {index: np.indices(IMAGE.shape[:2])[0] == index for index in range(4)}
    game = model.game(Sample("a", IMAGE, class_masks=masks))
    assert game.sample.mask is masks.pop(game.target)
    with pytest.raises(Skip, match="is not annotated"):
        model.game(Sample("a", IMAGE, class_masks=masks))


def test_no_detection_is_zero():
    model, grey = Detector(NETWORK, runtime=Runtime("cpu", "torch"), long_side=64), np.full_like(IMAGE, 127)
    for branch in model.architecture.model[-1].cv3:
        torch.nn.init.constant_(branch[-1].bias, -9)
    assert not model.end_outputs(IMAGE, grey).any()
    with pytest.raises(Skip, match="nothing is detected"):
        model.game(Sample("a", IMAGE))


def test_yolos_boxes_are_those_of_predict_and_it_is_taken_in_memory(weights):
    theirs = ultralytics.YOLO(weights)
    maps = bench.attribute(theirs, IMAGE, ["aa"], 4, box=0, long_side=96, engine="torch")
    boxes = theirs.predict(IMAGE[..., ::-1].copy(), imgsz=96, verbose=False, device="cpu")[0].boxes
    np.testing.assert_allclose(maps.box, boxes.xyxy[0], atol=0.1)

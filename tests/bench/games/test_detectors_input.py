"""Each kind of detector gets the input that its library gives it, and is read as its library reads it."""

import numpy as np
import pytest
import torch
import transformers as hf
from PIL import Image

import bench
from bench.games.detector import Detector
from bench.networks.runtime import Runtime
from datasets.sample import Sample
from methods.randomness import seeded
from tests import tiny_models
from tests.helpers import model_of, scene, whole

PICTURE = Image.fromarray(scene(0, (56, 128))[0]).convert("L").convert("RGB")
# A backbone of three layers, so that any head is quick to build.
LAYERS = [[-1, 1, "Conv", [16, 8, 8, 0]], [-1, 1, "Conv", [16, 3, 2]], [-1, 1, "Conv", [16, 3, 2]]]
HEADS = {
    "detect": ("DetectionModel", "Detect", ["nc"]),
    "segment": ("SegmentationModel", "Segment", ["nc", 4, 16]),
    "pose": ("PoseModel", "Pose", ["nc", [2, 3]]),
    "obb": ("OBBModel", "OBB", ["nc", 1]),
    "rtdetr": ("RTDETRDetectionModel", "RTDETRDecoder", ["nc", 16, 20, 4, 2, 1, 16]),
}


def trained(task, imgsz=128, channels=3, end2end=False, stride=32):
    """Write best.pt as a training leaves it, and load it with ultralytics."""
    ultralytics = pytest.importorskip("ultralytics")
    kind, head, arguments = HEADS[task]
    layers = LAYERS + LAYERS[-1:] * (stride == 64)
    head = [list(range(len(layers))), 1, head, arguments]
    config = {"nc": 2, "kpt_shape": [2, 3], "end2end": end2end, "backbone": layers, "head": [head]}
    with seeded(0), torch.no_grad():
        network = getattr(pytest.importorskip("ultralytics.nn.tasks"), kind)(config, ch=channels, verbose=False)
        network.names = {0: "nut", 1: "bolt"}
        for name, layer in network.named_modules():
            layer.momentum = 1.0
            if "cv3" in name and getattr(layer, "out_channels", 0) == 2:
                layer.bias.fill_(-1)
        if task == "rtdetr":
            network.model[-1].dec_score_head[0].bias.fill_(0)
        shown = torch.tensor(np.array(PICTURE.resize((128, 128)))).permute(2, 0, 1)[None, :channels] / 255
        network.train()(torch.cat([shown, torch.rand_like(shown)]))
    torch.save(
        {"model": network.eval(), "train_args": {"imgsz": imgsz, "task": task.replace("rtdetr", "detect")}}, "best.pt"
    )
    return (ultralytics.RTDETR if task == "rtdetr" else ultralytics.YOLO)("best.pt")


def assert_equals_predict(model, theirs, picture=PICTURE, **settings):
    (result,) = theirs.predict(picture, verbose=False, device="cpu", **settings)
    found = result.boxes if result.obb is None else result.obb
    best = model.detections(np.array(picture))[0]
    assert (best.target, best.confidence) == (found.cls[0], pytest.approx(float(found.conf[0]), abs=1e-4))
    np.testing.assert_allclose(best.box, np.clip(found.xyxy[0].numpy(), 0, picture.size * 2), atol=0.05)
    np.testing.assert_allclose(*model.beside_its_library(np.array(picture)), atol=1e-4)


@pytest.fixture(scope="module")
def yolo11s():
    return model_of("model=yolo11s", "model.weights=best.pt", "model.network.architecture=yolo11n")


def in_memory(network, **keys):
    model = Detector({"_target_": "torch.nn.Module"}, runtime=Runtime("cpu", "torch"), **keys)
    model.architecture = network
    return model


@pytest.mark.parametrize(
    ("task", "how"),
    [("detect", {}), ("detect", {"channels": 1}), ("detect", {"stride": 64}), ("detect", {"imgsz": 100})]
    + [("detect", {"end2end": True}), ("segment", {}), ("pose", {}), ("obb", {}), ("rtdetr", {})],
)
def test_a_checkpoint_of_ultralytics_runs_as_it_predicts(yolo11s, task, how):
    theirs = trained(task, **how)
    model = in_memory(yolo11s.architecture, weights="best.pt", long_side=yolo11s.long_side)
    assert_equals_predict(model, theirs, PICTURE.resize((128, 128)) if task == "rtdetr" else PICTURE)
    assert model.names.name(1) == "bolt"


@pytest.mark.parametrize(
    "task", ["detect", *(pytest.param(task, marks=pytest.mark.slow) for task in ("segment", "obb"))]
)
def test_a_fused_end_to_end_head(task):
    theirs = trained(task, end2end=True)
    theirs.model.end2end = True
    assert_equals_predict(in_memory(theirs.fuse().model), theirs, nms=False)


@pytest.mark.slow
def test_the_users_size_goes_first_and_an_unknown_one_is_asked_for():
    theirs = trained("detect", imgsz=320)
    confidence = theirs.predict(PICTURE, imgsz=128, verbose=False, device="cpu")[0].boxes.conf[0]
    maps = bench.attribute(theirs, PICTURE, ["centre"], long_side=128, engine="torch")
    assert maps.full == pytest.approx(float(confidence), abs=1e-4)
    del theirs.model.args
    with pytest.raises(ValueError, match="long_side=640"):
        in_memory(theirs.model).prepare()


def rt_detr(folder, **keys):
    backbone = hf.RTDetrResNetConfig(embedding_size=8, hidden_sizes=[8] * 4, depths=[1] * 4, out_indices=[2, 3, 4])
    encoder = {"encoder_in_channels": [8] * 3, "encoder_hidden_dim": 16, "encoder_ffn_dim": 16}
    decoder = {"decoder_in_channels": [16] * 3, "decoder_ffn_dim": 16, "decoder_layers": 1, "num_queries": 30}
    sizes = encoder | decoder | {"d_model": 16, "encoder_attention_heads": 2, "decoder_attention_heads": 2}
    with seeded(0):
        network = hf.RTDetrForObjectDetection(
            hf.RTDetrConfig(backbone_config=backbone, id2label=tiny_models.PETS, **sizes, **keys)
        )
    network.model.decoder.class_embed[0].bias.data[:] = torch.tensor([3.0, 2.5, -9])
    network.save_pretrained(folder)
    return network.eval()


def test_rt_detr_takes_a_multiple_of_its_stride_and_a_box_counts_for_each_class():
    network, processor = rt_detr("net"), hf.RTDetrImageProcessor()
    with pytest.raises(ValueError, match=r"no saved image processor.*long_side"):
        in_memory(network).prepare()
    processor.save_pretrained("net")
    model = model_of("model=detr", "model.network.name=net", "model.long_side=50")
    picture = PICTURE.resize((64, 64))
    with torch.no_grad():
        logits = network(**processor(picture, size={"height": 64, "width": 64}, return_tensors="pt")).logits
    expected = logits[0].sigmoid().amax(0).numpy() * [1, 1, 0]
    assert expected[1] > 0.25
    np.testing.assert_allclose(whole(model.game(Sample("a", np.array(picture)))), expected, atol=1e-4)
    np.testing.assert_allclose(*model.beside_its_library(np.array(picture)), atol=1e-4)


def test_a_size_that_the_network_cannot_take_is_named():
    model = in_memory(rt_detr("net", anchor_image_size=[96, 96]), long_side=128)
    with pytest.raises(ValueError, match=r"fails at model\.long_side=128"):
        model.beside_its_library(np.array(PICTURE))


@pytest.mark.parametrize(
    "keys", [{"resample": Image.Resampling.BICUBIC}, {"pad_size": {"height": 64, "width": 64}}], ids=["bicubic", "pads"]
)
def test_a_processors_interpolation_and_padding_are_followed(tmp_path, keys):
    network = hf.AutoModelForObjectDetection.from_pretrained(tiny_models.detr(tmp_path))
    processor = hf.DetrImageProcessor(size={"shortest_edge": 32, "longest_edge": 64}, **keys)
    processor.save_pretrained(tmp_path)
    seen = []
    network.register_forward_pre_hook(lambda _, given: seen.extend(given[:1]))
    model = in_memory(network)
    model.detections(np.array(PICTURE))
    np.testing.assert_allclose(seen[0], processor(PICTURE, return_tensors="pt")["pixel_values"], atol=0.025)
    np.testing.assert_allclose(*model.beside_its_library(np.array(PICTURE)), atol=1e-4)

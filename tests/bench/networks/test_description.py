"""What a network says of itself, and each kind of output. A map of AA sums to ν(N) − ν(∅)."""

import re
from pathlib import Path

import numpy as np
import pytest
import torch
import transformers as hf
from PIL import Image
from torch import nn

import bench
from bench import explain
from methods.randomness import seeded
from tests import tiny_models
from tests.helpers import ROOT, no_page, save, scene

IMAGE, MASK = scene(0)
PAIR = torch.tensor(np.stack([np.full_like(IMAGE, 127), IMAGE])).permute(0, 3, 1, 2) / 255  # ∅ and N
QUICK = {"budgets": 6, "curve_points": 3, "engine": "torch", "figures": False, "out": "out", "methods": ["aa"]}
GRADIENTS = {"methods": ["aa", "gradcam", "idg"], "methods.idg.steps": 3}
PLAIN = {"mean": 0, "std": 1}
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")


def run(model, images=(IMAGE,), **settings):
    with no_page():
        return bench.evaluate(model, images, **QUICK | settings)


def maps_of(model, image=IMAGE, methods=("aa",), **settings):
    return bench.attribute(model, image, methods, 6, engine="torch", **settings)


def total(sample=0):
    return bench.load("out").map(sample, "AA-6").sum()


def change(outputs):
    return pytest.approx(float((outputs[1] - outputs[0]).detach()), rel=1e-2)


def body(outputs=3):
    with seeded(0):
        return nn.Sequential(
            nn.Conv2d(3, 8, 3), nn.ReLU(), nn.AdaptiveAvgPool2d(1), nn.Flatten(), nn.Linear(8, outputs)
        )


class Around(nn.Module):
    def __init__(self, call):
        super().__init__()
        self.body, self.call = body(), call

    def forward(self, images):
        return self.call(self.body, images)


@pytest.mark.parametrize("form", ["model", "pipeline", "parallel"])
def test_a_transformers_model_in_memory_is_read_with_its_processor(tmp_path, form, messages):
    folder = tiny_models.vit(tmp_path / "saved")
    model = hf.AutoModelForImageClassification.from_pretrained(folder)
    model = hf.pipeline("image-classification", str(folder), device="cpu") if form == "pipeline" else model
    total = maps_of(nn.DataParallel(model) if form == "parallel" else model, target="newt")["AA"].sum()
    pictures = (Image.fromarray(one) for one in (np.full_like(IMAGE, 127), IMAGE))
    assert total == change([torch.tensor(tiny_models.logits_by_its_library(folder, one)[2]) for one in pictures])
    assert all(told in messages.text for told in ("mean 0.2, 0.4, 0.6 (its processor)", "cat, dog, newt (its config)"))


def test_a_classifier_of_ultralytics(tmp_path):
    ultralytics = pytest.importorskip("ultralytics")
    with seeded(0):
        network = pytest.importorskip("ultralytics.nn.tasks").ClassificationModel(
            "yolo11n-cls.yaml", nc=3, verbose=False
        )
    for layer in network.modules():
        if isinstance(layer, nn.BatchNorm2d):
            layer.momentum = 1.0
    network.train()(torch.cat([PAIR, PAIR.flip(2), 1 - PAIR]))
    network.names = tiny_models.PETS
    torch.save({"model": network.eval(), "train_args": {"imgsz": 32, "task": "classify"}}, "best.pt")
    for model, own in ((ultralytics.YOLO("best.pt"), {}), ("yolo_classifier", {"model.network.file": "best.pt"})):
        assert maps_of(model, target="dog", **own)["AA"].sum() == change(network(PAIR)[1][:, 1])


@pytest.mark.parametrize("labels", [[[1, 1, 1]], [{0, 1, 2}], [["a", "b", "c"]]])
def test_an_image_counts_for_each_of_its_labels(labels):
    network = nn.Sequential(body(), nn.Sigmoid())
    network[0][-1].bias.data = torch.tensor([3.0, 2.0, -3.0])
    scores = run(network, labels=labels, classes=["a", "b", "c"], **PLAIN)
    assert len(scores) == 2
    assert total(scores["sample"][1]) == change(network(PAIR)[:, 1])
    assert "gives its label, c, only" in Path("out/skipped.csv").read_text(encoding="utf-8")


def test_regression():
    with pytest.raises(ValueError, match=r"label 0\.9 is no class.*kind=regression"):
        run(body(1), labels=[0.9], **PLAIN)
    network = body(1)
    network[-1].bias.data -= 9  # as two classes, it would be explained upside down
    run(network, labels=[0.9], kind="regression", **PLAIN)
    assert total() == change(network(PAIR)[:, 0])
    with pytest.raises(ValueError, match=r"predicts 3 numbers.*model\.target"):
        run(body(), kind="regression", **PLAIN)


@pytest.mark.parametrize(("region", "stride"), [(None, 1), (None, 4), ("truth", 4), ([4, 8, 20, 16], 4)])
def test_segmentation_explains_a_class_over_a_region(region, stride):
    network = nn.Sequential(nn.Conv2d(3, 3, 1), nn.AvgPool2d(stride))
    network[0].weight.data = torch.tensor([[0.0, 0, 0], [0, 0, 1], [4, -1, -1]])[..., None, None]
    network[0].bias.data = torch.tensor([1.3, 0, 0])
    label_map = np.where(MASK, 2, np.tri(32, k=-26, dtype=int))
    scores = run(network, masks=[label_map], region=region, kind="segmentation", **PLAIN | GRADIENTS)
    assert list(scores.status) == ["ok"] * 3
    logits, given = network(PAIR), torch.tensor(MASK * 1.0).float()
    if isinstance(region, list):
        given = torch.zeros(32, 32)
        given[8:16, 4:20] = 1
    weights = (logits[1].argmax(0) == 2) * 1.0 if region is None else network[1](given[None])[0]
    assert total() == change((logits[:, 2] * weights).sum((1, 2)) / weights.sum())
    assert np.array_equal(bench.load("out").truth(0), MASK)


@pytest.mark.parametrize(
    "layout", [lambda red: np.stack([0 * red, red, 0 * red - 1], -1), lambda red: red[..., None], lambda red: red]
)
def test_a_segmentation_with_its_classes_last_or_with_one(layout):
    maps = maps_of(lambda images: layout(images[..., 0] / 10 - 14), kind="segmentation")
    assert maps["AA"].sum() == pytest.approx((IMAGE[..., 0][MASK].mean() - 127) / 10, rel=1e-3)


def test_torchscript_in_memory_under_another_default_type(request):
    network = torch.jit.script(body())
    request.addfinalizer(lambda: torch.set_default_dtype(torch.float32))
    torch.set_default_dtype(torch.float64)
    assert list(run(network, methods=["aa", "gradshap"], **PLAIN).status) == ["ok", "ok"]


def test_explain_shows_each_kind(tmp_path, capsys):
    stage = {"depths": [1], "hidden_sizes": [8], "patch_sizes": [3], "num_attention_heads": [1], "sr_ratios": [1]}
    config = hf.SegformerConfig(num_encoder_blocks=1, id2label=tiny_models.PETS, initializer_range=0.5, **stage)
    with seeded(0):
        hf.SegformerForSemanticSegmentation(config).save_pretrained("segments")
    hf.SegformerImageProcessor(size=32).save_pretrained("segments")
    labels = hf.AutoModelForImageClassification.from_pretrained(tiny_models.vit(tmp_path / "labels"))
    labels.config.problem_type, labels.classifier.bias.data = "multi_label_classification", torch.full((3,), 3.0)
    labels.save_pretrained("labels")
    own = [f"image={save(tmp_path / 'a.png', IMAGE)}", "model=hub", "methods=[aa]", "budgets=4", "engine=torch"]
    for name, share in (("segments", 100), ("labels", 3 * 95)):
        assert explain.main([*own, f"model.network.name={name}"]) == 0
        assert sum(map(float, re.findall(r"([\d.]+)%  ", capsys.readouterr().out))) == pytest.approx(share, rel=0.03)


@pytest.mark.parametrize("form", ["file", "session", "function", "half", "channels last"])
def test_onnx_with_a_batch_of_one(form):
    runtime = pytest.importorskip("onnxruntime")
    network, example = body().eval(), PAIR[:1]
    if form == "half":
        network, example = network.half(), example.half()
    elif form == "channels last":
        network, example = Around(lambda inner, x: inner(x.permute(0, 3, 1, 2))), example.permute(0, 2, 3, 1)
    torch.onnx.export(network, (example,), "net.onnx", input_names=["x"], dynamo=False)
    session = runtime.InferenceSession("net.onnx")
    model = {"session": session, "function": lambda images: session.run(None, {"x": images.numpy()})}.get(
        form, "program"
    )
    own = {"model.network.file": "net.onnx"} if model == "program" else {}
    maps = maps_of(model, PAIR[1], target=0, **PLAIN | GRADIENTS | own)
    assert list(maps.unsupported) == ["GradCAM", "IDG"]
    assert maps["AA"].sum() == pytest.approx(float(body()(PAIR)[:, 0].diff().detach()), abs=1e-3)


@pytest.mark.parametrize(
    ("call", "has_gradients"),
    [
        (lambda inner, images: inner(images.mul_(2).sub_(images / 2)), True),
        (lambda inner, images: inner(images.detach()), False),
        (lambda inner, images: torch.no_grad()(inner)(images), False),
        (lambda inner, images: inner((images * 255).round() / 255), False),
        (lambda inner, images: inner(torch.tensor(images.numpy())), False),
    ],
)
def test_what_a_network_does_to_its_input(call, has_gradients):
    maps = maps_of(Around(call), target=0, **PLAIN | GRADIENTS)
    assert list(maps.unsupported) == ([] if has_gradients else ["GradCAM", "IDG"])
    assert maps["AA"].sum() == change(body()(PAIR)[:, 0])


def test_a_network_that_is_flat_on_noise_alone_has_gradients():
    network = Around(lambda _, images: (images.mean((2, 3)) - 0.25).relu())
    assert list(maps_of(network, target=0, **PLAIN | GRADIENTS | {"methods": ["idg"]})) == ["IDG"]


@pytest.mark.parametrize("dtype", [torch.float16, torch.bfloat16])
def test_half_precision(dtype):
    network = body().to(dtype)
    for model in (network, lambda images: network(images)):
        maps = maps_of(model, PAIR[1].to(dtype), target=0, **PLAIN | GRADIENTS)
        assert "IDG" in maps
        assert maps["AA"].sum() == pytest.approx(float(body()(PAIR)[:, 0].diff().detach()), abs=5e-3)


def test_clip_is_refused_until_it_is_wrapped_as_the_docs_show():
    sizes = {"hidden_size": 16, "intermediate_size": 16, "num_hidden_layers": 1, "num_attention_heads": 2}
    config = hf.CLIPConfig(text_config=sizes, vision_config=sizes | {"image_size": 32, "patch_size": 8})
    with seeded(0):
        clip = hf.CLIPModel(config)
    with pytest.raises(ValueError, match=r"wants more than an image(?!.*model\.size)"):
        maps_of(clip)
    page, defined = (ROOT / "docs/how-to/own-model.md").read_text(encoding="utf-8"), {}
    exec(re.search(r"```python\n(.*?)\n\n\ntexts", page, re.DOTALL)[1], defined)
    texts = {"input_ids": torch.tensor([[49406, 7, 49407], [49406, 9, 49407]])}
    maps = maps_of(defined["ZeroShot"](clip, texts), target=1, **PLAIN | GRADIENTS)
    assert list(maps) == ["AA", "GradCAM", "IDG"]
    assert maps["AA"].sum() == change(clip.eval()(pixel_values=PAIR, **texts).logits_per_image[:, 1])

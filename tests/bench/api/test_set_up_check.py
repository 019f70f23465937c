"""Every entry point stops at a model whose outputs are not its scores, or whose classes do not meet the labels."""

import copy
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import torch
import transformers as hf
from torch import nn

import bench
from bench import explain
from methods.randomness import seeded
from tests.helpers import PLUGINS, run, save, scene

IMAGE = scene(0)[0]
TENSOR = torch.tensor(IMAGE).permute(2, 0, 1) / 255
PLAIN = {"mean": 0, "std": 1, "engine": "torch"}
pytestmark = pytest.mark.usefixtures("without_the_page")


def explained(model, **settings):
    return bench.attribute(model, TENSOR, ["centre"], **PLAIN | settings)


def network(*middle, width=4):
    with seeded(0):
        features = nn.Conv2d(3, width, 4, 4), *middle, nn.ReLU()
        return nn.Sequential(*features, nn.AdaptiveAvgPool2d(1), nn.Flatten(), nn.Linear(width, 3))


class Counting(nn.Module):
    def __init__(self):
        super().__init__()
        self.register_buffer("calls", torch.zeros(()))

    def forward(self, features):
        self.calls = self.calls + 1
        return features


@pytest.mark.parametrize(
    ("make", "fault"),
    [
        (lambda: network(nn.BatchNorm2d(4)), r"training mode.*eval\(\)"),
        (lambda: network(nn.Dropout(1e-6)), r"training mode.*eval\(\)"),
        (lambda: network(Counting()).eval(), "changes the buffers of a Counting"),
    ],
)
@pytest.mark.parametrize("wrap", [lambda net: net.forward, lambda net: partial(lambda nets, x: nets[0](x), [net])])
def test_a_network_behind_a_function_is_refused_and_left_as_it_was(make, fault, wrap):
    before = copy.deepcopy((net := make()).state_dict())
    with pytest.raises(ValueError, match=fault):
        explained(wrap(net))
    torch.testing.assert_close(net.state_dict(), before, rtol=0, atol=0)


def test_a_function_may_switch_its_network_to_eval_itself():
    net = network(nn.BatchNorm2d(4), nn.Dropout())
    assert explained(lambda batch: net.eval()(batch)).full == pytest.approx(net(TENSOR[None]).max().item(), abs=1e-6)


@pytest.mark.parametrize(("name", "fault"), [("Noisy", "are random"), ("BatchCentred", "rest of its batch")])
def test_each_entry_point_refuses_outputs_that_do_not_repeat(name, fault):
    save(Path("photos/a.png"), IMAGE)
    own = {"model.network._target_": f"trial_models.{name}", "plugins": PLUGINS, "engine": "torch"}
    overrides = ["model=residual", "methods=[centre]", *(f"{key}={value}" for key, value in own.items())]
    for start in (
        lambda: bench.attribute("residual", IMAGE, ["centre"], **own),
        lambda: bench.evaluate("residual", [IMAGE], methods=["centre"], **own),
        lambda: run([*overrides, "dataset=folder", "dataset.root=photos", "out=out"]),
        lambda: explain.main([*overrides, "image=photos/a.png"]),
    ):
        with pytest.raises(ValueError, match=fault):
            start()


@pytest.mark.parametrize(
    ("make", "fault", "kind"),
    [
        (lambda: network(width=64)[:-1], "backbone's features", "single_label"),
        (lambda: network()[:1], "4 maps of 8×8", "segmentation"),
        (lambda: nn.Sequential(nn.Conv2d(3, 2, 1), nn.ReLU()), "2 maps of 32×32", None),
        (lambda: nn.Conv2d(3, 3, 1), "3 maps of 32×32", "segmentation"),
        (lambda: lambda batch: batch.mean((2, 3)).detach().numpy().argmax(1), "class numbers", None),
        (lambda: lambda batch: batch.mean((2, 3)).topk(2).indices, "class numbers", None),
        (lambda: lambda batch: (batch.mean((2, 3)) > 0.4).float(), "class numbers", None),
        (lambda: lambda batch: (batch > 0.6).sum((1, 2, 3)).float(), "class numbers", "regression"),
    ],
)
def test_outputs_that_may_be_no_scores_need_the_users_word(make, fault, kind):
    with seeded(0):
        model = make()
    with pytest.raises(ValueError, match=fault):
        explained(model)
    if kind:
        maps = explained(model, kind=kind, target=0, region=[0, 0, 32, 32] if kind == "segmentation" else None)
        outputs = model(TENSOR[None])
        assert maps.full == pytest.approx((outputs if outputs.ndim == 1 else outputs[:, 0]).mean().item(), abs=1e-5)


@pytest.mark.parametrize("is_per_image", [False, True])
def test_the_prediction_is_the_librarys_own_or_the_run_stops(is_per_image):
    class Processor(hf.MobileViTImageProcessor):  # which puts blue first
        def __call__(self, *images, **options):
            pixels = super().__call__(*images, **options)["pixel_values"]
            return {"pixel_values": pixels + is_per_image * pixels.std((2, 3), keepdim=True)}

    with seeded(0):
        model = hf.ResNetForImageClassification(hf.ResNetConfig(embedding_size=4, hidden_sizes=[4], depths=[1])).eval()
    processor = Processor(size={"shortest_edge": 32}, crop_size=32)
    classify = partial(
        bench.attribute, hf.pipeline("image-classification", model, image_processor=processor, device="cpu")
    )
    if is_per_image:
        with pytest.raises(ValueError, match="library predicts otherwise"):
            classify(IMAGE, ["centre"])
    else:
        theirs = model(**processor(IMAGE, return_tensors="pt")).logits.max().item()
        assert classify(IMAGE, ["centre"], engine="torch").full == pytest.approx(theirs, abs=1e-5)


@pytest.mark.parametrize("last", [nn.Identity(), nn.Softmax(1), nn.LogSoftmax(1)])
def test_a_probability_that_rounds_to_one_throughout_is_not_explained(last):
    net, settings = network(), {"value": "probability"} if isinstance(last, nn.Identity) else {}
    net[-1].bias.data[0] += 18
    with pytest.raises(ValueError, match=r"rounds to 1|by only 0"):
        explained(nn.Sequential(net, last), **settings)


def study(shown, labels, **settings):
    """The model names the brightest channel, which is `shown`."""
    images = [np.broadcast_to(np.eye(3, dtype=np.uint8)[channel] * 200, (4, 4, 3)) for channel in shown]
    model = nn.Sequential(nn.AdaptiveAvgPool2d(1), nn.Flatten())
    return bench.evaluate(model, images, labels=labels, methods=["centre"], curve_points=2, **PLAIN | settings)


@pytest.mark.parametrize(
    ("shown", "labels", "settings"),
    [
        ([0, 1, 2] * 3, [1, 2, 0] * 3, {}),
        ([0, 1, 2] * 3, [1, 2, 0] * 3, {"target": "label"}),
        ([0, 1, 2] * 4, [0, 2, 1] * 4, {"classes": ["a", "b", "c"]}),  # a third is right
        ([0] * 12 + [1, 2] * 4, [0] * 12 + [2, 1] * 4, {}),  # well above chance
        ([1, 0] + [1, 2] * 5, [0, 0] + [2, 1] * 5, {"limit": 1}),
        ([0, 1, 2] * 4, [1, 2, 0] * 4, {"shard": "1/4"}),
        ([0, 1] * 4, [2] * 8, {"kind": "multi_label", "output_kind": "probabilities"}),
    ],
)
def test_classes_in_another_order_are_refused_again_from_the_store(shown, labels, settings):
    for _ in range(2):
        with pytest.raises(ValueError, match=r"another order.*model\.classes"):
            study(shown, labels, out="out", **settings)


def test_a_fluke_among_many_classes_does_not_hide_another_order():
    def reads_the_level(batch):
        return -np.abs(batch.mean((1, 2, 3))[:, None] - np.arange(500) - 0.25)

    images = [np.full((4, 4, 3), level, np.uint8) for level in range(20)]
    with pytest.raises(ValueError, match="gives 1 of 20 samples their label"):
        bench.evaluate(reads_the_level, images, labels=[0, *range(2, 21)], methods=["centre"], engine="torch")


@pytest.mark.parametrize(
    ("shown", "labels", "settings", "kept"),
    [
        ([0, 1, 2], [0, 2, 1], {}, 1),  # too few to tell
        ([0] * 8, [0] * 8, {}, 8),
        ([0, 1, 2] * 3, [1, 2, 0] * 3, {"target": "predicted"}, 9),
        ([0, 1] * 4, ["c"] * 8, {"target": "label", "classes": ["a", "b", "c"]}, 8),  # a study of its mistakes
    ],
)
def test_labels_that_show_no_other_order_are_taken(shown, labels, settings, kept):
    assert len(study(shown, labels, **settings)) == kept

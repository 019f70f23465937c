"""bench.evaluate and bench.load."""

import copy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
from PIL import Image

import bench
from methods.randomness import seeded
from tests.helpers import SCORES, finish, quick, scene, start
from tests.helpers import bench as command
from tests.plugins.trial_models import Residual

IMAGES, MASKS = map(np.array, zip(*(scene(seed) for seed in range(4)), strict=True))
TENSOR = torch.tensor(IMAGES).permute(0, 3, 1, 2) / 255
MEAN, STD = torch.tensor([[0.485, 0.456, 0.406], [0.229, 0.224, 0.225]])[..., None, None]
QUICK = {"budgets": [6], "curve_points": 5, "engine": "torch", "figures": False}


def network():
    with seeded(0):
        return Residual()


def evaluate(model=None, images=IMAGES, masks=MASKS, **settings):
    return bench.evaluate(model or network(), images, masks=masks, **{"methods": ["bpt"]} | QUICK | settings)


def assert_same_scores(one, other):
    np.testing.assert_allclose(one[list(SCORES)].to_numpy(float), other[list(SCORES)].to_numpy(float), atol=1e-5)


@pytest.fixture(scope="module")
def plain():
    return evaluate()


def test_it_gives_the_commands_scores_and_leaves_the_model_alone(data):
    model = network().train()
    before = copy.deepcopy(model)
    scores = evaluate(model, methods=["bpt", "gradcam", "lime"], protocol="paper", out="run")
    command(
        quick(
            data, "out", "model=residual", "methods=[bpt,gradcam,lime]", "budgets=6", "curve_points=5", "engine=torch"
        )
    )
    expected = pd.read_csv("out/scores.csv")
    assert list(scores) == list(expected) == list(pd.read_csv("run/scores.csv"))
    assert_same_scores(scores, expected)
    assert model.training
    torch.testing.assert_close(model.state_dict(), before.state_dict(), rtol=0, atol=0)
    assert all(parameter.requires_grad and parameter.grad is None for parameter in model.parameters())


@pytest.mark.parametrize(
    "inputs",
    [
        {"images": TENSOR, "masks": torch.tensor(MASKS)[:, None].float()},
        {"images": (TENSOR - MEAN) / STD, "masks": MASKS * 255},
        {"images": [Image.fromarray(image) for image in IMAGES], "masks": [Image.fromarray(mask) for mask in MASKS]},
        {
            "images": dict(zip("abcd", IMAGES / 255, strict=True)),
            "masks": dict(zip("dcba", MASKS[::-1] * 7, strict=True)),
        },
    ],
)
def test_images_in_any_form(plain, inputs):
    assert_same_scores(evaluate(**inputs), plain)


def test_files_and_folders(plain, data):
    assert_same_scores(evaluate(images=sorted(data.glob("images/*")), masks=sorted(data.glob("masks/*"))), plain)
    assert_same_scores(evaluate(images=data, masks=None, size=32), plain)


def test_a_function_of_tensors_or_of_arrays(plain):
    model = network().eval()

    def of_arrays(batch):
        assert (batch.dtype, batch.shape[1:]) == (np.uint8, (32, 32, 3))
        return model((torch.tensor(batch).permute(0, 3, 1, 2) / 255 - MEAN) / STD).detach().numpy()

    normalised = model.pretrained_cfg | {"as_tensors": True}
    for function, told, idg in ((lambda batch: model(batch), normalised, "ok"), (of_arrays, {}, "unsupported")):
        scores = evaluate(function, methods=["bpt", "idg"], **told | {"methods.idg.steps": 3})
        assert_same_scores(scores[scores.method == "BPT"], plain)
        assert set(scores.status[scores.method == "idg".upper()]) == {idg}
    assert all(parameter.grad is None for parameter in model.parameters())


DARK_AND_BRIGHT = np.stack([IMAGES[0] // 200, 255 - IMAGES[1] // 4, *IMAGES[2:]])


@pytest.mark.parametrize(
    "images",
    [
        DARK_AND_BRIGHT,
        DARK_AND_BRIGHT.astype(np.float32),
        DARK_AND_BRIGHT.transpose(0, 3, 1, 2) / 255,
        (DARK_AND_BRIGHT / 255 - 0.5) / 0.25,
        DARK_AND_BRIGHT[..., 0].astype(np.uint16) * 257,
        DARK_AND_BRIGHT[..., :1].astype(np.int64),
        np.concatenate([DARK_AND_BRIGHT, np.full((4, 32, 32, 1), 255, np.uint8)], 3),
        torch.tensor(DARK_AND_BRIGHT).permute(0, 3, 1, 2),
        torch.tensor(DARK_AND_BRIGHT) / 255,
    ],
    ids=lambda images: f"{images.dtype} {tuple(images.shape)}",
)
def test_a_function_gets_the_images_as_they_were_given(images):
    seen = []

    def function(batch):
        assert (type(batch), batch.dtype, batch.shape[1:]) == (type(images), images.dtype, images.shape[1:])
        seen.extend(rows := torch.as_tensor(batch * 1.0).flatten(1))
        return rows[:, 400:403] + 0.5

    told = {"mean": 0.5, "std": 0.25} if (images * 1.0).min() < 0 else {}
    told |= {"white": 65535} if images.dtype == np.uint16 else {}  # for the dark one might have 12 bits
    assert set(evaluate(function, images, methods=["aa"], out="run", **told).status) == {"ok"}
    for index, image in enumerate(torch.as_tensor(images * 1.0).flatten(1)):
        assert min((one - image).abs().max() for one in seen) < 1e-3
        assert np.array_equal(bench.load("run").image(index)[..., 0], DARK_AND_BRIGHT[index, ..., 0])


def test_images_that_may_only_overshoot_need_a_word(plain):
    images = TENSOR.clone()
    images[0, :, 0, 0] = -0.05
    with pytest.raises(ValueError, match="pass normalised=False"):
        evaluate(images=images)
    assert_same_scores(evaluate(images=images, normalised=False)[1:], plain[1:])


def test_labels_skip_what_the_model_gets_wrong():
    predicted = network().eval()((TENSOR - MEAN) / STD).argmax(1)
    assert list(evaluate(labels=(predicted + torch.tensor([0, 1, 0, 0])) % 5, masks=None)["sample"]) == ["0", "2", "3"]


@pytest.mark.slow
def test_a_loaded_run_needs_no_torch():
    scores = evaluate(methods=["bpt", "aa"], out="run")
    run = bench.load("run")
    pd.testing.assert_frame_equal(run.scores, scores)
    assert run.map(0, "BPT-6").shape == run.truth("0").shape == (32, 32)
    share, insertion = run.curves(1, "AA-6")["insertion"]
    assert np.trapezoid(insertion.clip(0, 1), share) == pytest.approx(scores.auc_plus[3])
    assert run.table.max_iou["BPT-6"] == pytest.approx(run.statistics["means"]["max_iou"]["BPT-6"]["mean"])
    with pytest.raises(KeyError, match="Did you mean BPT-6"):
        run.map(0, "BPT-7")
    code = "import bench, sys; run = bench.load('run'); run.statistics, run.plot(0)"
    code += "; run.figures['evaluation_saliency'].save('.')"
    assert finish(start("-c", code + "; sys.exit('torch' in sys.modules)")) == (0, "")
    assert Path("evaluation_saliency.pdf").exists()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"masks": MASKS[:3]}, "4 images, but 3 masks"),
        ({"masks": MASKS[:, :8]}, "not the same shape"),
        ({"images": TENSOR * 50 - 25}, "mean= and std="),
        ({"methods": ["btp"]}, "Did you mean bpt"),
        ({"methods": [lambda game: 0, lambda game: 1]}, "Name them apart"),
        ({"methods": [lambda model, inputs: 0]}, "missing a required argument: 'inputs'"),
        ({"sed": 1}, "Did you mean seed"),
        ({"model": 3}, "must be an nn.Module"),
    ],
)
def test_mistakes_are_named(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        evaluate(**arguments)

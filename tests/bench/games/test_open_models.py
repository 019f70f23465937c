"""Each real open model against its own library. They download on first use, and skip if they cannot."""

import numpy as np
import pytest
import torch
import transformers as hf
from PIL import Image
from sklearn.metrics import roc_auc_score

from bench.base.targets import build
from bench.config.compose import load_config
from datasets import photos
from tests.helpers import model_of, shared, whole
from tests.tiny_models import logits_by_its_library

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("experiment", "name"), [("E1", "timm/resnet50.a1_in1k"), ("E7", "google/vit-base-patch16-224")]
)
def test_a_classifiers_logits(download, experiment, name):
    folder, game = download(name), model_of(f"experiment={experiment}", "assets=open").game(photos.load()[0].load())
    np.testing.assert_allclose(whole(game), logits_by_its_library(folder, Image.fromarray(game.image)), atol=2e-4)
    assert game.about.target_name == "espresso"


def test_detr_tells_two_cats_apart(download):
    folder = download("facebook/detr-resnet-50")
    own = [
        "experiment=E4",
        "assets=open",
        f"data_root={shared('data/coco')}",
        "model.long_side=320",
        "model.target=cat",
    ]
    (cats,) = (entry.load() for entry in build(load_config(own)["dataset"]) if entry.id.endswith("555705"))
    processor = hf.AutoImageProcessor.from_pretrained(folder, size={"shortest_edge": 800, "longest_edge": 320})
    with torch.no_grad():
        outputs = hf.AutoModelForObjectDetection.from_pretrained(folder)(**processor(cats.image, return_tensors="pt"))
    (found,) = processor.post_process_object_detection(outputs, 0.9, [cats.image.shape[:2]])
    assert len(found["boxes"]) == 2
    model, truths = model_of(*own), []
    for box, score in zip(found["boxes"].tolist(), found["scores"].tolist(), strict=True):
        game = model.game_of_box(cats, box)
        np.testing.assert_allclose(game.about.box, box, atol=3)
        assert game.about.set_up.full == pytest.approx(score, abs=0.01)
        truths.append(game.sample.mask)
    without_the_first, without_this = game(~np.stack(truths))
    assert without_the_first > 2 * without_this
    assert (truths[0] & truths[1]).sum() < truths[0].sum() / 20


def test_dinov2_finds_the_toothbrushes_defects(download):
    folder = download("facebook/dinov2-small")
    own = ["experiment=E6", "assets=open", f"data_root={shared('data/mvtec/toothbrush')}", "dataset.rotations=[0]"]
    model, samples = model_of(*own), [entry.load() for entry in build(load_config(own)["dataset"])]
    maps = [model.anomaly_map(sample.image) for sample in samples]
    assert roc_auc_score(np.ravel([sample.mask for sample in samples]), np.ravel(maps)) > 0.975

    processor = hf.AutoImageProcessor.from_pretrained(folder, do_resize=False, do_center_crop=False)
    with torch.no_grad():
        tokens = hf.AutoModel.from_pretrained(folder)(**processor(samples[0].image, return_tensors="pt"))[0][0, 1:]
        ours = model.runner.module.features(model.runner.reference.tensor(model.normalise(samples[0].image)))[0]
    assert torch.cosine_similarity(tokens, ours).min() > 0.9999

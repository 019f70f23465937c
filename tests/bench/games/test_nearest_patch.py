from dataclasses import replace

import cv2
import numpy as np
import pytest
import torch
import transformers as hf
from scipy.spatial.distance import cdist

from bench.games.model import Skip
from bench.games.nearest_patch import best_aligned
from datasets.sample import Sample
from tests import layouts, tiny_models
from tests.helpers import model_of, read_csv, run, save, scene


@pytest.fixture(scope="module")
def tiny(tmp_path_factory):
    return [f"model.network.name={tiny_models.dinov2(tmp_path_factory.mktemp('dinov2'))}", "model.size=32"]


def test_the_score_is_the_distance_of_the_furthest_patches(tiny, tmp_path):
    good, image = [np.full((32, 32, 3), level, np.uint8) for level in (60, 90, 120)], scene(0)[0]
    for index, one in enumerate(good):
        save(tmp_path / f"good/{index}.png", one)
    folder = tiny[0].partition("=")[2]
    processor = hf.AutoImageProcessor.from_pretrained(folder, do_resize=False, do_center_crop=False)
    with torch.no_grad():
        tokens = hf.AutoModel.from_pretrained(folder)(**processor([image, *good], return_tensors="pt"))[0][:, 1:]
    model = model_of("model=dinov2", *tiny, "model.good=good")
    expected = cdist(tokens[0], tokens[1:].flatten(0, 1), "cosine").min(1).max()  # 1 % of 64 patches is one
    assert model.game(Sample("a", image)).ends[1] == pytest.approx(expected, abs=1e-5)
    with pytest.raises(Skip, match="no more anomalous"):
        model.game(Sample("b", good[0]))
    before = model.identity()
    save(tmp_path / "good/0.png", image)
    assert replace(model).identity() != before


def test_the_good_image_is_moved_onto_the_sample():
    good = cv2.ellipse(np.full((96, 96, 3), 20, np.uint8), (48, 48), (14, 30), 0, 0, 360, (200, 220, 180), -1)
    move = cv2.getRotationMatrix2D((44, 50), 7, 1.05) + np.array([[0, 0, 3], [0, 0, -2]])
    moved = cv2.warpAffine(good, move, (96, 96), borderMode=cv2.BORDER_REFLECT)
    fill = best_aligned(np.stack([255 - good, good]), moved)
    assert cv2.absdiff(fill, moved).mean() < cv2.absdiff(good, moved).mean() / 8


def test_e6_takes_the_datasets_good_images(tiny, tmp_path):
    few = ["experiment=E6", "assets=open", *tiny, "methods=[bpt]", "budgets=6", "limit=2", "engine=torch"]
    few += ["curve_points=3"]
    for out, data in (("built_in", []), ("real", [f"data_root={layouts.mvtec(tmp_path / 'root')}"])):
        assert run([*few, *data, "figures=false", f"out={out}"]) == 0
        assert [row["status"] for row in read_csv(f"{out}/scores.csv")] == ["ok", "ok"]
    with pytest.raises(ValueError, match=r"no good images to compare with.*model.good=DIR"):
        run([*few, "dataset=photos"])

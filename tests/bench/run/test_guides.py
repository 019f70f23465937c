"""Guides in a run: how they are chosen, how often they are asked, and what of them is in a result's key."""

import json
from pathlib import Path

import numpy as np
import pytest
import torch
from PIL import Image

import bench
from bench.config.compose import load_config
from bench.run import guide
from bench.run.method import Method
from tests import tiny_models
from tests.helpers import quick, read_csv, run, save, scene, scores, stored
from tests.plugins.trial_models import Residual

GUIDED = "methods=[guided_bpt,guided_forest,guided_kernelshap,blind]"
SOURCE = """
import numpy as np

seen = []

def colours(*arguments, **keywords):
    seen.append((arguments[0].copy(), len(arguments), keywords))
    features = arguments[0] / 255
    arguments[0][:] = 0
    return features

def red(image, level=150):
    return [image[..., 0] > level]

def nothing_in_the_second(image):
    return [] if image.tobytes() == np.load("second.npy").tobytes() else red(image)
"""


@pytest.fixture(autouse=True)
def own_guides(tmp_path, monkeypatch):
    Path("own_guides.py").write_text(SOURCE)
    monkeypatch.syspath_prepend(tmp_path)
    return __import__("own_guides")


def identity(*overrides):
    return Method.all_of(load_config(["methods=[guided_bpt]", *overrides]))[0].identity


@pytest.mark.parametrize("overlap", [1, 3])
def test_a_guide_sees_each_image_once_and_nothing_else(data, own_guides, overlap):
    network = "model=residual", "engine=torch", "curve_points=3", "workers=1", f"overlap={overlap}"
    assert run(quick(data, "out", GUIDED, "guide=own_guides.colours", *network)) == 0
    assert [(count, keywords) for _, count, keywords in own_guides.seen] == [(1, {})] * 4
    assert np.array_equal([image for image, *_ in own_guides.seen], [scene(seed)[0] for seed in range(4)])
    assert {row["status"] for row in read_csv("out/scores.csv")} == {"ok"}


def test_each_guided_result_is_charged_the_guides_time(data, monkeypatch):
    monkeypatch.setattr(guide, "perf_counter", iter(range(0, 10**8, 10**6)).__next__)
    run(quick(data, "out", "methods=[bpt,guided_bpt,blind]", "guide=own_guides.red", "workers=1", "limit=2"))
    charged = {(row["method"], round(float(row["seconds"]) / 10**6)) for row in read_csv("out/scores.csv")}
    assert charged == {("BPT", 0), ("GuidedBPT", 1), ("Blind", 1)}


def test_a_stored_run_asks_its_guide_only_to_check_it(data, own_guides):
    command = quick(data, "out", "methods=[guided_bpt]", "guide=own_guides.colours", "workers=1")
    run(command)
    run(command)
    assert len(own_guides.seen) == 4 + 1


def test_the_key_holds_the_guides_weights_and_settings_but_not_their_place(tmp_path):
    first = tiny_models.dinov2(tmp_path / "first, and best")
    copy, other = tiny_models.dinov2(tmp_path / "copy"), tiny_models.dinov2(tmp_path / "other", seed=1)
    plain = identity(f"guides.dinov2.name={first}")
    assert identity(f"guides.dinov2.name={copy}", "device=cpu", "guides.sam.points=3") == plain
    assert identity(f"guides.dinov2.name={other}") != plain
    assert identity(f"guides.dinov2.name={first}", "guides.dinov2.patches=5") != plain


def test_the_key_holds_the_code_and_arguments_of_a_users_guide():
    own = "+guides.own._target_=own_guides.red", "guide=own"
    plain = identity(*own)
    assert identity(*own, "+guides.own.level=140") != plain
    Path("own_guides.py").write_text(SOURCE.replace("150", "140"))
    assert identity(*own) != plain


def test_both_networks_guide_a_run_from_their_folders(data, tmp_path):
    names = f"guides.dinov2.name={tiny_models.dinov2('dino')}", f"guides.sam.name={tiny_models.sam('sam')}"
    sam = "guides.sam.side=32", "guides.sam.points=2", "guides.sam.min_quality=-9", "guides.sam.min_stability=-1"
    methods = "methods=[guided_forest,bpt_sam,lime_sam,kernelshap_sam]"
    assert run(quick(data, "out", methods, *names, *sam, "guides.dinov2.patches=4", "limit=1")) == 0
    assert {row["status"] for row in read_csv("out/scores.csv")} == {"ok"}
    guides = json.loads((tmp_path / "out/manifest.json").read_bytes())["guides"]
    assert guides["BPT-SAM"] == guides["LIME-SAM"]
    assert guides["BPT-SAM"]["weights"] != guides["GuidedForest"]["weights"]


def as_sams_script(folder, name, mask):
    save(folder / name / "0.png", mask)
    (folder / name / "metadata.csv").write_text("id,area\n0,143\n")


SAVERS = {
    "npy": lambda folder, name, mask: np.save(folder / name, mask[None]),
    "npz": lambda folder, name, mask: np.savez_compressed(folder / name, masks=[mask], scores=[0.9]),
    "torch": lambda folder, name, mask: torch.save(torch.tensor(mask)[None, None], folder / f"{name}.pt"),
    "png": lambda folder, name, mask: save(folder / f"{name}.png", mask.repeat(3, 0).repeat(3, 1)),
    "colours": lambda folder, name, mask: save(folder / f"{name}.png", np.uint8([[9, 0, 5], [0, 9, 5]])[mask * 1]),
    "palette": lambda folder, name, mask: Image.fromarray(mask).convert("P").save(folder / f"{name}.png"),
    "folder": as_sams_script,
}


def stripe(seed):
    """It follows no colour."""
    mask = np.zeros((32, 32), bool)
    mask[: 9 + seed] = True
    return mask


def save_masks(kind):
    (folder := Path("my masks")).mkdir()
    for seed, name in enumerate("abcd"):
        SAVERS[kind](folder, name, stripe(seed))
    return "guide=saved", f"guides.saved.folder={folder}"


@pytest.mark.parametrize("kind", SAVERS)
def test_saved_masks_are_read_as_tools_write_them(data, kind):
    assert run(quick(data, "out", "methods=[guided_bpt]", "budgets=2", "limit=2", *save_masks(kind))) == 0
    for seed, name in enumerate("ab"):
        found = bench.load("out").map(name, "GuidedBPT-2")
        assert np.ptp(found[stripe(seed)]) == np.ptp(found[~stripe(seed)]) == 0 < np.ptp(found)


def test_a_changed_or_missing_file_costs_only_its_own_sample(data, tmp_path):
    command = quick(data, "out", "methods=[guided_bpt]", "budgets=2", *save_masks("npy"))
    run(command)
    before = stored(tmp_path / "out")
    np.save("my masks/a.npy", stripe(20)[None])
    Path("my masks/b.npy").unlink()
    assert run(command) == 1
    assert before.items() <= stored(tmp_path / "out").items()
    assert [row["status"] for row in scores(tmp_path / "out")] == ["ok", "failed", "ok", "ok"]
    assert "my masks/b.png" in read_csv("out/failures.csv")[0]["reason"]
    assert np.ptp(bench.load("out").map("a", "GuidedBPT-2")[stripe(20)]) == 0


def test_a_guide_with_no_mask_fails_its_own_methods_on_that_image(data):
    np.save("second.npy", scene(1)[0])
    assert run(quick(data, "out", "methods=[bpt,guided_bpt]", "budgets=2", "guide=own_guides.nothing_in_the_second"))
    (failure,) = read_csv("out/failures.csv")
    assert (failure["sample"], failure["method"]) == ("b", "GuidedBPT")
    assert "gave no mask" in failure["reason"]


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["guide=dino"], "no guide 'dino'.*dinov2"),
        (["guide=null"], "no guide None"),
        (["guide=saved"], "guides.saved.folder=DIR"),
        (["guide=saved", "guides.saved.folder=absent"], "absent is not a folder"),
        (["guide=own_guides.absent"], "own_guides.absent"),
        (["guides.dinov2.name=./absent"], "guides.dinov2.name=FOLDER"),
        (["guides.dinov2.name=vit"], "is no DINOv2"),
        (["guide=sam", "guides.sam.name=vit"], "is no SAM"),
    ],
)
def test_a_missing_or_wrong_guide_stops_the_run_before_any_result(data, tmp_path, overrides, message):
    tiny_models.vit("vit")
    with pytest.raises((ValueError, OSError), match=message):
        run(quick(data, "out", "methods=[bpt,guided_bpt]", *overrides))
    assert not stored(tmp_path / "out")


def test_a_method_of_masks_refuses_a_guide_of_features(data):
    run(quick(data, "out", "methods=[lime_sam]", "methods.lime_sam.guide=own_guides.colours", "limit=1"))
    assert "needs a guide that gives masks" in read_csv("out/failures.csv")[0]["reason"]


@pytest.mark.usefixtures("without_the_page")
def test_evaluate_takes_a_function_as_the_guide_of_built_in_and_own_methods():
    image, truth = scene(0)

    def own_method(game, guide):
        return guide.segments.astype(float)

    settings = {"masks": [truth], "budgets": [2], "curve_points": 3, "engine": "torch"}
    methods = ["guided_bpt", own_method]
    bench.evaluate(Residual(), [image], methods=methods, guide=lambda _: [stripe(0)], out="out", **settings)
    for label in ("GuidedBPT-2", "own_method"):
        found = bench.load("out").map(0, label)
        assert np.ptp(found[stripe(0)]) == np.ptp(found[~stripe(0)]) == 0 < np.ptp(found)

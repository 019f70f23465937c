"""Under default settings, a user's own study gets the best protocol, the samples meant, and loses no file."""

import signal
import sys
from pathlib import Path

import numpy as np
import pytest
import torch
from PIL import Image
from scipy import stats

import bench
from bench.config.compose import load_config
from bench.report.analysis.comparison import comparison
from bench.report.figures.tiles import Explained
from bench.results.score_files import read_result_sets
from bench.results.store import Store
from bench.results.stored import load_result_sets
from tests.helpers import quick, read_csv, run, scene

pytestmark = pytest.mark.usefixtures("without_the_page")

IMAGE, MASK = scene(0)
HALF = {"mean": 0.5, "std": 0.5, "engine": "torch", "size": 32, "curve_points": 3}


class Redness(torch.nn.Module):
    """Class 0 rises with the red that is shown, and class 1 falls."""

    def forward(self, images):
        red = (images[:, 0] - images[:, 1]).relu().mean((1, 2))
        return torch.stack([red, -red], 1)


def marking(values, **attributes):
    def method(game):
        return values

    method.__dict__.update(attributes)
    return method


@pytest.mark.parametrize(
    ("typed", "protocol"),
    [
        ("", "paper"),
        ("experiment=E4 dataset=photos", "paper"),
        ("experiment=reference/resnet18_tiles_robustness hydra.mode=RUN", "paper"),
        ("dataset=shapes protocol=paper", "paper"),
        ("dataset=shapes", "study"),
        ("experiment=mosaics", "study"),
        ("experiment=mine", "study"),
    ],
)
def test_only_the_papers_experiments_and_the_reference_results_keep_its_protocol(typed, protocol):
    Path("experiment").mkdir()
    Path("experiment/mine.yaml").write_text("# @package _global_\nname: mine\ntitle: Mine\n")
    config, is_a_study = (
        load_config([*typed.split(), "data_root=." if "reference" in typed else "seed=0"]),
        protocol == "study",
    )
    assert config["protocol"]["name"] == protocol
    assert (config["curves"] == "around_ties", "blind_colour" in config["methods"]) == (is_a_study, is_a_study)


def test_a_study_shrinks_photos_and_masks_as_pillow_does():
    photo, mask = scene(1, (100, 75))
    bench.evaluate("ideal", [photo], [mask], methods=["centre"], size=32, curve_points=2, out="run")
    result = bench.load("run")
    np.testing.assert_array_equal(result.image(0), Image.fromarray(photo).resize((32, 32), Image.Resampling.BILINEAR))
    np.testing.assert_array_equal(result.truth(0), Image.fromarray(mask).resize((32, 32), Image.Resampling.NEAREST))


def test_the_curves_go_around_ties_and_ask_about_no_mask_twice():
    speck, seen = np.zeros((32, 32), bool), []
    speck[4:6, 4:6] = True
    scores = bench.evaluate("ideal", [IMAGE], [speck], methods=[marking(speck * 1.0)], size=32)
    assert scores.auc_plus[0] == pytest.approx(1 - speck.mean() / 2)

    def model(batch):
        seen.extend(image.tobytes() for image in batch)
        return np.stack([batch[..., 0].mean((1, 2)), batch[..., 1].mean((1, 2))], 1)

    ramp = np.arange(32 * 32.0).reshape(32, 32)
    bench.evaluate(model, [IMAGE], methods=[marking(ramp)], curve_points=5)
    assert seen.count(np.where((ramp >= 512)[..., None], IMAGE, np.uint8(127)).tobytes()) == 1


def test_only_a_map_with_a_sign_is_negated_and_it_is_drawn_so():
    methods = {
        "size": marking(MASK * 1.0),
        "signed": marking(MASK * -1.0),
        "declared": marking(1.0 - MASK, signed=True),
        "declared size": marking(MASK - 0.5, signed=False),
    }
    scores = bench.evaluate(Redness(), [IMAGE], [MASK], methods=methods, target=1, out="run", **HALF)
    assert list(scores.negated) == [False, True, True, False]
    assert list(scores.max_iou) == [1] * 4
    (sample,) = Explained.all_of(load_result_sets([Store(Path("run"))], ())[0])
    colours = sample.map_tile("signed", 32, outlined=False)[MASK].mean(0)
    assert colours.argmax() == 0  # red
    assert "negated" in sample.title


def test_a_tile_whose_class_the_mosaic_lowers_is_skipped_with_a_count(messages):
    class Rivals(torch.nn.Module):
        def forward(self, images):
            found = torch.cat([images.relu(), (-images.mean(1, keepdim=True)).relu()], 1).mean((2, 3))
            return found - torch.tensor([0.6, 0, 0, 0]) * (found.sum(1, keepdim=True) - found)

    colours = [(255, 127, 127), (127, 255, 127), (127, 127, 255), (0, 0, 0)]
    images = [np.where(MASK[..., None], colour, 127).astype(np.uint8) for colour in colours]
    scores = bench.evaluate(Rivals(), images, labels=range(4), methods=["centre"], grid=2, **HALF)
    assert sorted(scores.source) == ["1", "2", "3"]
    assert "Skipped 1 sample: grid1" in messages.text
    assert "the mosaic lowers" in messages.text


@pytest.mark.parametrize(
    "labels", [[0] * 5 + [1] * 5, [0] * 90 + [1] * 30, [0, 1] * 60], ids=["short", "long", "mixed"]
)
def test_a_limit_takes_each_class_in_turn(labels):
    count, settings = len(labels), {"methods": ["centre"], "limit": 2, "target": "label"}
    scores = bench.evaluate(Redness(), [IMAGE] * count, labels=labels, **HALF | settings)
    assert sorted(labels[int(name)] for name in scores["sample"]) == [0, 1]


def smallest_segment(game, guide):
    segments = guide.flat_segments()
    return 1.0 * (segments == np.bincount(segments.ravel()).argmin())


@pytest.mark.parametrize("kind", ["map", "guide"])
@pytest.mark.parametrize(
    ("shape", "side", "shows"),
    [((40, 80), None, None), ((40, 80), 32, None), ((64, 64), 16, "crop")],
    ids=["of the photo", "of the crop", "ambiguous"],
)
def test_what_was_saved_follows_its_photo_through_a_crop(kind, shape, side, shows):
    mask = np.zeros(shape, bool)
    top, left, window = shape[0] // 4, (shape[1] - shape[0] // 2) // 2, shape[0] // 2
    mask[top : top + window // 2, left : left + window // 4] = True
    image = np.where(mask[..., None], [250, 0, 0], 90).astype(np.uint8)
    of_the_crop = Image.fromarray(mask[top : top + window, left : left + window]).resize((side or 1, side or 1))
    Path("saved").mkdir()
    np.save("saved/0.npy", np.array(of_the_crop if side else mask, int))
    key = "methods.saved" if kind == "map" else "guides.saved"
    chosen = {"methods": ["saved"]} if kind == "map" else {"methods": [smallest_segment], "guide": "saved"}

    def scores(**more):
        settings = HALF | chosen | {f"{key}.folder": "saved", "crop": 0.5} | more
        return bench.evaluate(Redness(), [image], [mask], **settings).iloc[0]

    if shows:
        assert "shows=crop" in scores().reason
    assert scores(**{f"{key}.shows": shows}).max_iou > 0.9


def test_a_score_with_no_direction_is_refused():
    with pytest.raises(ValueError, match=r"\.better = 'lower'"):
        bench.evaluate("ideal", [IMAGE], [MASK], methods=["centre"], extra_scores={"error": lambda values: 0.0})


def test_a_star_allows_for_every_pair_that_the_best_was_picked_from():
    gains = 0.021 + 0.03 * stats.norm.ppf((np.arange(20) + 0.5) / 20)
    assert 0.05 / 15 < stats.wilcoxon(gains).pvalue < 0.05 / 5  # of 15 pairs, 5 have the best in them

    def stars(rivals):
        rows = [f"{image},m{one},{0.5 + gains[image] * (one == 0)}" for image in range(20) for one in range(rivals + 1)]
        Path("made.csv").write_text("\n".join(["sample,method,max_iou", *rows]))
        return sum(row[1].endswith("*") for row in comparison(read_result_sets(Path("made.csv"))).rows)

    assert (stars(2), stars(5)) == (2, 0)


@pytest.mark.parametrize("name", ["scores.csv", "manifest.json", "report.html"])
def test_a_folder_with_the_users_own_files_is_refused(data, name):
    Path("out").mkdir()
    Path("out", name).write_text("mine")
    with pytest.raises(FileExistsError, match="another out="):
        run(quick(data, "out"))
    assert [(path.name, path.read_text()) for path in Path("out").iterdir()] == [(name, "mine")]


def test_a_table_that_the_user_edited_is_kept(data):
    arguments = quick(data, "out", "methods=[centre]", "limit=1")
    run(arguments)
    run(arguments)
    assert not Path("out/edited").exists()
    Path("out/scores.csv").write_text(edited := Path("out/scores.csv").read_text() + "my note\n")
    run(arguments)
    assert [path.read_text() for path in Path("out/edited").iterdir()] == [edited]
    assert len(read_csv("out/scores.csv")) == 1


@pytest.mark.parametrize(
    ("file", "use"), [("methods/greedy.yml", "methods=[greedy]"), ("model/ideal.yaml", "experiment=E2")]
)
def test_a_file_under_a_built_in_name_is_refused_once_that_name_is_used(file, use):
    Path(file).parent.mkdir()
    Path(file).write_text("mine: {_target_: mine.mine}\n")
    assert load_config([])["name"] == "E1"
    with pytest.raises(ValueError, match=f"{file} has a built-in config's name"):
        load_config([use])


def test_a_files_name_may_be_a_number():
    for file, text in {
        "methods/2024": "2024: {_target_: a.b}",
        "model/1.5": "_target_: a.c\nabout: {name: 1.5}",
    }.items():
        Path(file).parent.mkdir()
        Path(f"{file}.yaml").write_text(text)
    config = load_config(["methods=[2024,aa]", "model=1.5"])
    assert (list(config["methods"]), config["model"]["about"]["name"]) == (["2024", "aa"], "1.5")


def test_an_exit_from_a_signals_handler_is_no_failure_of_the_method():
    def interrupted(game):
        signal.raise_signal(signal.SIGUSR2)

    def requeue(*_):
        sys.exit(7)

    before = signal.signal(signal.SIGUSR2, requeue)
    try:
        with pytest.raises(SystemExit, match="7"):
            bench.evaluate("ideal", [IMAGE], [MASK], methods=[interrupted], size=32)
        assert signal.getsignal(signal.SIGUSR2) is requeue
    finally:
        signal.signal(signal.SIGUSR2, before)

"""scores.csv is the whole result: with its manifest, and away from its store, it gives the run's own report."""

import json
import random
import shutil
import tarfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bench
from bench.report.__main__ import main as report
from tests.helpers import ROOT, make_folder, quick, read_csv, scene
from tests.helpers import bench as command

AWKWARD = [
    "cat ",
    " cat",
    "007",
    "7",
    "NA",
    "=1+1",
    "'=1",
    "-5",
    "a,b",
    'a"b',
    "a;b",
    "two\nlines",
    "a\rb",
    "é 図",
    "# x",
]
QUICK = {"budgets": 6, "size": 32, "curve_points": 3, "figures": False}
MINE = """
import numpy as np
from methods.contract import Unsupported

def vivid(game, look="for colour", seed=0):
    noise = np.random.default_rng(seed).random(game.image.shape[:2])
    return (1 if look == "for colour" else -1) * game.image[..., 0].astype(float) + noise

def moody(game, budget):
    mood = (int(game.image.sum()) + budget) % 3
    if mood == 0:
        raise ValueError('=no, "never"\\nagain ')
    if mood == 1:
        raise Unsupported(" NA")
    return game.image[..., 1].astype(float)

def follow(game, guide):
    return np.asarray(guide.features, float).reshape(*game.image.shape[:2], -1)[..., 0]

def good(image):
    return image[..., 0].astype(float)

def bad(image):
    return -good(image)

def spread(attribution):
    return attribution.std()
"""
FILES = {
    "mine.py": MINE,
    "methods/vivid.yaml": "vivid: {_target_: mine.vivid, look: for colour, inputs: [seed]}",
    "methods/echo.yaml": "echo: {_target_: mine.vivid, look: '${methods.vivid.look}', inputs: [seed]}",
    "methods/namesake.yaml": "namesake: {_target_: mine.vivid, name: vivid, look: for grey, inputs: [seed]}",
    "methods/moody.yaml": "moody: {_target_: mine.moody, name: '=007 ', inputs: [budget]}",
    "methods/follow.yaml": "follow: {_target_: mine.follow, inputs: [guide]}",
    "scores/Spread.yaml": "{_target_: mine.spread, name: 'My, spread', better: lower}",
}
SWEEPS = [
    "seed=0,1",
    "methods.vivid.look='for colour','for grey, =NA '",
    "curve_points=3,4",
    "engine=torch,auto",
    "+group=007,7.0",
]


@pytest.fixture(autouse=True)
def _own_methods():
    for name, text in FILES.items():
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text(text, encoding="utf-8")


def sweep(data, *overrides):
    return command(["-m", *quick(data, "out", "plugins=.", "budgets=6", "curve_points=3", "workers=1", *overrides)])


def evaluate(out, numbers=range(4), names=None, **settings):
    images, masks = (
        dict(zip(names or map(str, range(len(numbers))), own, strict=True))
        for own in zip(*map(scene, numbers), strict=True)
    )
    return bench.evaluate("ideal", images, masks, out=out, **{"methods": ["centre"]} | QUICK | settings)


def sent(folder, names=("scores.csv", "manifest.json")):
    Path("sent").mkdir()
    for name in names:
        shutil.copy(Path(folder, name), "sent")
    return "sent/scores.csv"


def assert_the_file_gives_the_same_report(folder):
    def contents(out):
        names = ("*.csv", "tables/*", "stats.json", "manifest.json")
        return {str(path.relative_to(out)): path.read_bytes() for name in names for path in Path(out).glob(name)}

    assert report([sent(folder), "out=again", "figures=false"]) == 0
    own, again = contents(folder), contents("again")
    assert sorted(again) == sorted(own)
    assert "stats.json" in own
    for name, content in own.items():
        assert again[name] == content, name


def max_ious(method, out="out"):
    own = [row for row in read_csv(f"{out}/tables/comparison.csv") if row["Method"].startswith(method)]
    return sorted(float(cell.rstrip("*")) for row in own for name, cell in row.items() if "max-IoU" in name)


@pytest.mark.parametrize(
    "seed", [pytest.param(seed, marks=[pytest.mark.slow] * (seed not in (0, 5))) for seed in range(14)]
)
def test_the_report_from_the_file_of_any_run_or_sweep_is_its_own(seed):
    chance = random.Random(seed)
    data = make_folder(Path("data"), chance.sample(AWKWARD, 6))
    methods = ["vivid", "moody", *chance.sample(["aa", "centre", "random", "gradcam", "echo"], 2)]
    overrides = [f"methods=[{','.join(methods)}]", "budgets=[5,6]", *chance.sample(SWEEPS, (seed + 1) % 3)]
    overrides += [f"extra_scores=[{','.join(chance.sample(['Spread', 'pointing', 'srg'], chance.choice([0, 1, 2])))}]"]
    if seed % 2:
        data = make_folder(Path("classes"), [f"{name} {number}" for number, name in enumerate("aabbccdd")])
        (data / "labels.csv").write_text(
            "image,label\n" + "".join(f"{p.stem},{p.stem[0]}\n" for p in data.glob("images/*"))
        )
        overrides += ["grid=2", f"grid_deals={chance.choice([1, 2])}"]
    else:
        next(data.glob("masks/*")).write_bytes(b"damaged")
    assert sweep(data, *overrides) in (0, 1)
    assert {row["status"] for row in read_csv("out/scores.csv")} > {"ok"}
    assert_the_file_gives_the_same_report("out")


def test_text_and_types_survive_the_file_and_against_takes_it():
    scores = evaluate("run", range(len(AWKWARD)), AWKWARD, methods=["aa", "centre"])
    pd.testing.assert_frame_equal(scores, bench.load("run").scores)
    assert list(scores["sample"].unique()) == list(scores.group.unique()) == AWKWARD
    assert list(scores) == list(read_csv("run/scores.csv")[0])
    types = scores.dtypes.astype(str)
    assert [types[name] for name in ("budget", "max_iou", "negated", "stand_in")] == [
        "Int64",
        "float64",
        *["boolean"] * 2,
    ]
    assert_the_file_gives_the_same_report("run")
    paired = evaluate(None, range(len(AWKWARD)), AWKWARD, methods=["random"], against="sent/scores.csv")
    assert list(paired["sample"][paired.method == "AA"]) == AWKWARD


@pytest.mark.usefixtures("without_the_page")
def test_the_columns_say_what_was_negated_and_what_stood_in():
    def lowered(images):
        return -(images - images.new_full((), 0.5)).abs().mean((1, 2, 3))[:, None].expand(-1, 2)

    settings = {"methods": ["aa", "centre"], "target": 0, "mean": 0, "std": 1, "output_kind": "logits"}
    scores = bench.evaluate(lowered, [scene(0)[0]], as_tensors=True, **settings, **QUICK)
    assert (list(scores.negated), list(scores.stand_in)) == ([True, False], [False, False])
    command(["experiment=E2", "model=ideal", "model.size=32", "methods=[centre]", "limit=1", "out=out"])
    assert [row["stand_in"] for row in read_csv("out/scores.csv")] == ["True"]


def test_variants_stay_apart_when_another_method_joins_their_sweep(data):
    for method in ("follow", "centre"):
        assert sweep(data, f"methods=[{method}]", "guide=mine.good,mine.bad", "limit=1") == 0
    assert (max_ious("follow"), len(max_ious("Centre"))) == ([0.14, 1.0], 1)


@pytest.mark.slow
def test_variants_stay_apart_however_their_key_reaches_them_and_with_no_manifest(data):
    assert sweep(data, "methods=[vivid,echo,centre]", "methods.vivid.look=for colour,for grey", "limit=1") == 0
    settings = {(row["experiment"], row["methods.vivid.look"]) for row in read_csv("out/scores.csv")}
    assert settings == {("E2", "for colour"), ("E2", "for grey")}
    assert report([sent("out", ["scores.csv"]), "out=alone", "figures=false"]) == 0
    for out in ("out", "alone"):
        assert max_ious("vivid", out) == max_ious("echo", out) == [0.14, 1.0]
        assert len(max_ious("Centre", out)) == 1


def test_a_sweep_of_two_methods_with_one_name_shows_both(data):
    sweep(data, "methods=[vivid],[namesake]", "limit=2")
    assert max_ious("vivid") == [0.14, 1.0]


@pytest.mark.usefixtures("without_the_page")
def test_no_loaded_run_vanishes_and_only_parts_of_one_run_are_joined():
    evaluate("cats", range(2))
    evaluate("dogs", range(2, 4))
    evaluate("named", range(2), names="xy")
    evaluate("copy/cats", range(2))
    evaluate("rivals", range(2), methods=["random"])
    evaluate("dogs' rivals", range(2, 4), methods=["random"])
    evaluate("scored", range(2), methods=["random"], extra_scores=["srg"])
    for other in ("dogs", "named", "copy/cats", "dogs' rivals", "scored"):
        scores = bench.load(["cats", other]).scores
        assert (len(scores), scores.run.nunique(), scores.experiment.nunique()) == (4, 2, 1), other
    assert bench.load(["cats", "rivals"]).labels == ["Centre", "Random"]
    assert bench.load(["cats", "rivals"]).scores.run.nunique() == 1
    assert len(bench.load(["cats", "copy/../cats"]).scores) == 2


def test_the_file_of_two_runs_keeps_them_apart():
    evaluate("cats", range(2), names="ab")
    evaluate("dogs", range(2, 4), names="ab")
    assert report(["cats", "dogs/scores.csv", "out=both", "figures=false"]) == 0
    assert [row["run"] for row in read_csv("both/scores.csv")] == ["cats", "cats", "dogs", "dogs"]
    assert_the_file_gives_the_same_report("both")


@pytest.mark.parametrize(("photos", "deals", "groups"), [(12, 1, 3), (4, 3, 1), (12, 2, 3)])
def test_mosaics_are_no_more_images_than_one_deal_makes(photos, deals, groups):
    labels = {str(number): number % 4 for number in range(photos)}
    scores = evaluate("out", range(photos), labels=labels, grid=2, grid_deals=deals, methods=["centre", "random"])
    assert (scores["sample"].nunique(), scores.source.nunique(), scores.group.nunique()) == (
        photos * deals,
        photos,
        groups,
    )
    assert set(scores.groupby("source").group.nunique()) == {1}
    tests = json.loads(Path("out/stats.json").read_bytes())["wilcoxon"]["max_iou"]
    assert [pair["images"] for pair in tests.get("pairs", ())] == ([groups] if groups >= 3 else [])


def test_a_spreadsheets_copy_gives_the_same_means_and_a_lone_file_keeps_its_further_scores():
    evaluate("run", extra_scores=["Spread"])
    table = pd.read_csv(sent("run"), dtype={"sample": str}).replace({False: "FALSCH"})
    table.to_csv("sent/scores.csv", index=False, sep=";", decimal=",", encoding="utf-16")
    assert report(["sent/scores.csv", "out=again", "figures=false"]) == 0
    own, again = (json.loads(Path(out, "stats.json").read_bytes())["means"] for out in ("run", "again"))
    assert again["Spread"]["Centre"]["mean"] == pytest.approx(own["Spread"]["Centre"]["mean"])

    assert report([shutil.copy("run/scores.csv", "lone.csv"), "out=lone", "figures=false"]) == 0
    assert read_csv("lone/scores.csv") == read_csv("run/scores.csv")
    assert "which way is good" in " ".join(json.loads(Path("lone/stats.json").read_bytes())["notes"])


def test_two_rows_of_one_label_are_refused_and_never_averaged():
    evaluate("run")
    table = pd.read_csv("run/scores.csv")
    pd.concat([table, table.assign(max_iou=0)]).to_csv("twice.csv", index=False)
    with pytest.raises(ValueError, match="two rows for Centre on 0"):
        report(["twice.csv", "out=out"])


def reread(path):
    assert report([str(path), "out=again", "figures=false"]) == 0
    return pd.read_csv("again/scores.csv")


@pytest.mark.parametrize(
    ("release", "folder"), [("b367f20", "sweep"), ("76ef63e", "sweep"), ("76ef63e", "scored_anew")]
)
def test_a_released_file_is_read_whole(release, folder):
    with tarfile.open(ROOT / f"tests/fixtures/releases/{release}.tar.xz") as files:
        files.extractall(filter="data")
    then = pd.read_csv(sent(folder))
    now = reread("sent/scores.csv")
    pd.testing.assert_frame_equal(now[then.columns[1:]], then[then.columns[1:]])
    labels = now.experiment + " seed=" + now.seed.astype(str) if folder == "sweep" else now.experiment
    assert list(labels) == list(then.experiment)


def test_only_a_released_file_has_its_rule_breakers_failed():
    with tarfile.open(ROOT / "tests/fixtures/releases/76ef63e.tar.xz") as files:
        files.extractall(filter="data")
    for path in ("rule_breakers", sent("rule_breakers")):
        rows = reread(path)
        assert set(rows.method[rows.status == "ok"]) == {"AA"}
        assert (rows.reason.count(), rows.max_iou.count()) == (2 * len(rows) // 3, len(rows) // 3)
    pd.read_csv("sent/scores.csv").drop(columns="marked_for").to_csv("own.csv", index=False)
    assert set(reread("own.csv").status) == {"ok"}


def test_a_released_files_labels_become_columns():
    rows = reread(ROOT / "tests/fixtures/reference_format_1/resnet18_photos_robustness/scores.csv")
    assert (set(rows.experiment), set(rows.replacement), set(rows.seed)) == ({"Photos"}, {"black", "grey"}, {0, 1, 2})
    assert rows.open_model.all()
    rows = reread(ROOT / "tests/fixtures/reference_format_1/mosaics/scores.csv")
    assert (list(rows.group.unique()), rows.source.nunique()) == (["grid1", "grid10", "grid11"], 4)

    labels = [f"E1 model.target=red {animal} in {run}" for animal in ("fox", "panda") for run in ("a", "b")]
    old = rows.iloc[[0] * 4, :11].assign(experiment=labels, max_iou=np.arange(4) / 4, **{"model.target": "red"})
    old.to_csv("old.csv", index=False)
    found = reread("old.csv")[["experiment", "model.target", "run"]].to_numpy().tolist()
    assert found == [["E1", f"red {animal}", run] for animal in ("fox", "panda") for run in "ab"]

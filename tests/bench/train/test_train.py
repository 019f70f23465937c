import json

import pytest

from bench.base.files import file_hash
from bench.train import classifiers, detector, loop, vae_gan
from bench.train.__main__ import main as train
from tests import layouts
from tests.helpers import read_csv, run

SHORT = ["model.training.steps=3", "model.training.batch_size=2", "device=cpu"]


@pytest.fixture(autouse=True)
def _own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("BENCH_CACHE", str(tmp_path))
    for recipes, count in ((classifiers, 4), (detector, 2), (vae_gan, 2)):
        monkeypatch.setattr(recipes, "_HELD_OUT", count)


@pytest.mark.slow
def test_a_stand_in_learns_on_first_use_and_is_then_cached(tmp_path, monkeypatch):
    monkeypatch.setattr(classifiers, "_HELD_OUT", 20)
    arguments = [
        "experiment=E7",
        "model.training.steps=60",
        "methods=[bpt]",
        "budgets=40",
        "limit=2",
        "engine=torch",
        "figures=false",
    ]
    assert run([*arguments, "out=first"]) == 0
    (quality,) = tmp_path.glob("stand-ins/*.quality.json")
    assert json.loads(quality.read_text())["accuracy"] >= 0.9
    assert [row["status"] for row in read_csv("first/scores.csv")] == ["ok", "ok"]
    monkeypatch.setattr(loop, "train", None)
    assert run([*arguments, "out=second"]) == 0


@pytest.mark.parametrize(
    ("experiment", "figure"),
    [
        ("E3", "accuracy"),
        pytest.param("E4", "recall", marks=pytest.mark.slow),
        ("E5", "accuracy Eyeglasses"),
        ("E6", "pixel AUROC"),
    ],
)
def test_each_stand_in_recipe_reports_its_quality(tmp_path, experiment, figure):
    if experiment == "E4":
        pytest.importorskip("ultralytics")
    assert train([f"experiment={experiment}", *SHORT, "model.weights=w.pt"]) == 0
    assert 0 <= json.loads((tmp_path / "w.quality.json").read_text())[figure] <= 1


@pytest.mark.parametrize(
    ("experiment", "layout"), [pytest.param("E5", layouts.celeba, marks=pytest.mark.slow), ("E6", layouts.mvtec)]
)
def test_interrupted_training_on_real_layouts_resumes_to_the_same_weights(tmp_path, monkeypatch, experiment, layout):
    layout(tmp_path / "root")
    arguments = [f"experiment={experiment}", "data_root=root", "model.network.width=2", *SHORT]
    train([*arguments, "model.weights=unbroken.pt"])
    saves, save = [], loop._save

    def interrupt_once(content, path):
        save(content, path)
        saves.append(path)
        if len(saves) == 2:
            raise KeyboardInterrupt

    monkeypatch.setattr(loop, "CHECKPOINT_SECONDS", 0)
    monkeypatch.setattr(loop, "_save", interrupt_once)
    with pytest.raises(KeyboardInterrupt):
        train(arguments)
    train(arguments)
    assert len(saves) == 4  # three steps and the result: none was repeated
    assert file_hash(saves[-1]) == file_hash(tmp_path / "unbroken.pt")
    assert saves[-1].parent == tmp_path / "root/weights"


def test_a_cache_that_cannot_be_written_stops_the_training_before_it_starts(tmp_path, monkeypatch):
    (tmp_path / "a file").touch()
    monkeypatch.setenv("BENCH_CACHE", str(tmp_path / "a file/cache"))
    with pytest.raises(OSError, match=r"cannot be written.*Set BENCH_CACHE=DIR"):
        run(["experiment=E7", *SHORT, "methods=[aa]", "limit=1", "out=out"])

"""Whole runs: what is stored, what is recomputed, and what is reported."""

import json

import numpy as np
import pytest
import torch

from tests.helpers import (
    SCORES,
    bench,
    finish,
    make_folder,
    quick,
    read_csv,
    run,
    save,
    scene,
    scores,
    shared,
    start,
    stored,
)
from tests.plugins.trial_models import Residual


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


def recomputed(data, out, *overrides):
    before = stored(out)
    assert run(quick(data, out, *overrides)) == 0
    return len(stored(out).items() - before.items())


def test_the_files_of_a_run(data, out, capsys):
    (data / "masks/d.png").unlink()
    assert bench(quick(data, out, "methods=[bpt,gradcam]")) == 0
    rows = read_csv(out / "scores.csv")
    assert list(rows[0])[:11] == [
        "experiment",
        "sample",
        "method",
        "budget",
        "status",
        *SCORES,
        "seconds",
        "model_calls",
    ]
    assert [(row["method"], row["budget"], row["status"], row["model_calls"]) for row in rows[:3]] == [
        ("BPT", "10", "ok", "12"),
        ("BPT", "20", "ok", "22"),
        ("GradCAM", "", "unsupported", ""),
    ]
    assert float(rows[1]["max_iou"]) > 0.95
    assert {rows[2][score] for score in SCORES} == {""}
    assert [(row["sample"], "missing" in row["reason"]) for row in read_csv(out / "skipped.csv")] == [("d", True)]
    manifest = json.loads((out / "manifest.json").read_text())
    assert {
        "format_version",
        "config",
        "commit",
        "packages",
        "hardware",
        "weights_hash",
        "data_hash",
    } <= manifest.keys()
    assert "BPT-20" in capsys.readouterr().out


def test_only_what_changed_is_recomputed(data, out):
    methods = "methods=[bpt,aa,random]"
    assert recomputed(data, out) == 16
    assert recomputed(data, out) == 0
    assert recomputed(data, out, "budgets=[10,20,30]") == 8
    assert recomputed(data, out, methods) == 4
    assert recomputed(data, out, methods, "seed=1") == 4
    assert recomputed(data, out, methods, "methods.aa.batch_size=2") == 8
    save(data / "images/a.png", scene(9)[0])
    save(data / "masks/b.png", scene(9)[1])
    assert recomputed(data, out, methods) == 10
    assert recomputed(data.rename(data.with_name("moved")), out, methods) == 0


def test_new_weights_recompute_everything(data, out):
    overrides = ["model=residual", "model.weights=w.pt", "engine=torch", "limit=1"]
    for _ in range(2):
        torch.save(Residual().state_dict(), "w.pt")
        assert [recomputed(data, out, *overrides) for _ in range(2)] == [4, 0]


@pytest.mark.slow
def test_a_report_gathers_one_setting_and_announces_the_others(data, out, tmp_path, capsys):
    bench(quick(data, out, "methods=[aa]", "shard=0/2"))
    bench(quick(data, out, "methods=[aa]", "shard=1/2"))
    bench(quick(data, out, "methods=[bpt]", "limit=3"))
    assert len(scores(out)) == 12
    assert "6 of these 12 results are from 2 earlier command(s)" in capsys.readouterr().out
    save(data / "images/a.png", scene(9)[0])
    (data / "images/b.png").unlink()
    for folder in (out, tmp_path / "fresh"):
        bench(quick(data, folder, "methods=[aa]", "methods.aa.batch_size=2", "budgets=10"))
    assert [row for row in scores(out) if row["method"] == "AA"] == scores(tmp_path / "fresh")
    assert {row["sample"] for row in scores(out) if row["method"] == "BPT"} == {"c"}
    assert "with other settings" in capsys.readouterr().out


def test_shards_of_a_limit_add_up_to_it(data, out, tmp_path):
    save(data / "masks/a.png", np.zeros((32, 32), bool))
    for index in range(3):
        run(quick(data, out, "limit=2", f"shard={index}/3"))
    run(quick(data, tmp_path / "whole", "limit=2"))
    assert scores(out) == scores(tmp_path / "whole")
    assert {row["sample"] for row in scores(out)} == {"b", "c"}


def test_without_a_ground_truth_there_are_aucs_and_no_iou(data, out):
    (data / "masks/a.png").unlink()
    save(data / "masks/b.png", np.zeros((32, 32), bool))
    assert run(quick(data, out, "model=residual", "engine=torch", "methods=[aa]", "budgets=10")) == 0
    assert [[bool(row[score]) for score in SCORES] for row in scores(out)] == [[True, True, False, False]] * 2 + [
        [True] * 4
    ] * 2


def test_the_sign_rule():
    from bench.config.compose import load_config
    from bench.games.ideal import Ideal
    from bench.run.method import Method
    from bench.run.scoring import scored
    from datasets.sample import Sample

    def scores_of(sign):
        game = Ideal(size=None).game(Sample("a", *scene(0)))
        share = game.evaluate
        game.evaluate = lambda masks: sign * share(masks)
        methods = Method.all_of(load_config(["methods=[bpt,lime,centre]", "budgets=30"]))
        results = [scored(game, *method.explain(game, method.budgets), method.signed, 101)[0] for method in methods]
        return [result[score] for result in results for score in SCORES]

    assert scores_of(-1) == pytest.approx(scores_of(1))


@pytest.mark.parametrize("shape", [(1, 40), (40, 1), (1, 1), (16, 16)])
def test_thin_and_one_colour_images(tmp_path, out, shape):
    save(tmp_path / "flat/images/a.png", np.full((*shape, 3), 200, np.uint8))
    save(tmp_path / "flat/masks/a.png", np.arange(np.prod(shape)).reshape(shape) < 5)
    assert run(quick(tmp_path / "flat", out, "model.size=null", "methods=[bpt,aa,lime]", "budgets=[1,20]")) == 0
    assert {row["status"] for row in scores(out)} == {"ok"}


def test_maps_from_elsewhere_are_ranked_and_tracked(data, out, tmp_path):
    (tmp_path / "maps").mkdir()
    for seed, name in enumerate("abcd"):
        np.save(f"maps/{name}.npy", scene(seed)[1])
    saved = ["methods=[saved,centre]", "methods.saved.folder=maps", "extra_scores=[pointing]"]
    assert recomputed(data, out, *saved) == 8
    assert {(row["max_iou"], row["pointing"]) for row in scores(out) if row["method"] == "Saved"} == {("1.0", "1.0")}
    np.save("maps/a.npy", np.ones((32, 32)))
    assert recomputed(data, out, *saved) == 1


@pytest.mark.slow
def test_a_stored_run_is_rerun_without_torch(data, out):
    arguments = quick(data, out, "model=lite0", "engine=torch", "limit=1", "methods=[gradcam]", "curve_points=3")
    assert run(arguments) == 0
    code = f"import sys; from bench.__main__ import main; main({arguments}); sys.exit('torch' in sys.modules)"
    assert finish(start("-c", code))[0] == 0


@pytest.mark.slow
def test_e2_gives_the_reference_means(out):
    """Measured with the authors' package on the same 100 photos."""
    assert run(quick(shared("data/photos"), out, "model.size=224", "budgets=[100,500,1000]", "workers=1")) == 0
    reference = {
        "BPT": [[0.8834, 0.1165, 0.7611, 0.3583], [0.8945, 0.1054, 0.8213, 0.3703], [0.8971, 0.1028, 0.8413, 0.3734]],
        "AA": [[0.8411, 0.1589, 0.5419, 0.3160], [0.8761, 0.1239, 0.6462, 0.3468], [0.8866, 0.1134, 0.7042, 0.3585]],
    }
    for method, tolerance in (("BPT", [0.004, 0.004, 0.015, 0.004]), ("AA", 0.003)):
        rows = [[float(row[score]) for score in SCORES] for row in scores(out) if row["method"] == method]
        assert (np.abs(np.reshape(rows, (100, 3, 4)).mean(0) - reference[method]) <= tolerance).all()


def test_only_takes_the_named_samples(tmp_path, out):
    data = make_folder(tmp_path / "data", ["007", "7", "cat", "dog"])
    assert run(quick(data, out, "only=[dog,7]", "methods=[centre]")) == 0
    assert [row["sample"] for row in scores(out)] == ["7", "dog"]
    with pytest.raises(ValueError, match=r"only: there is no sample 'cats'.*cat"):
        run(quick(data, out, "only=cats"))

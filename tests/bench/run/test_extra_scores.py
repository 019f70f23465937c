"""Scores added to a stored run, users' own scores, the grid pointing game and the leaderboard."""

import json

import numpy as np
import pytest

import bench as package
from bench import verify
from bench.config.compose import load_config
from bench.games.model import build_model
from datasets import grid
from datasets.sample import Entry, Sample
from tests.helpers import bench, quick, read_csv, run, scene, stored

CODE = "def area(attribution, truth, above):\n    return (attribution > above).mean() / truth.mean()\n"
YAML = "area:\n  _target_: my_scores.area\n  name: Área\n  better: lower\n  inputs: [truth]\n  above: 0\n"


@pytest.fixture
def mine(tmp_path):
    (tmp_path / "mine/scores").mkdir(parents=True)
    (tmp_path / "mine/my_scores.py").write_text(CODE)
    (tmp_path / "mine/scores/area.yaml").write_text(YAML, encoding="utf-8-sig", newline="\r\n")
    return tmp_path / "mine"


def test_scores_join_a_stored_run_without_its_methods(data, tmp_path, capsys):
    out = tmp_path / "out"
    assert bench(quick(data, out)) == 0
    before, arguments = stored(out), quick(data, out, "extra_scores=[srg,road,sensitivity]")
    assert bench(arguments) == 0
    scored = {path: path.stat().st_mtime_ns for path in out.glob("store/scores/*/*")}
    assert bench(arguments) == 0
    assert (stored(out), len(scored)) == (before, 3 * 16)
    assert scored == {path: path.stat().st_mtime_ns for path in out.glob("store/scores/*/*")}
    table = package.load(out).scores
    np.testing.assert_allclose(table.srg, table.auc_plus - table.auc_minus)
    assert table.road.isna().all()
    assert "ROAD is absent for 16 results: this game does not look at pictures" in capsys.readouterr().out
    assert table.query("method == 'BPT'").sensitivity.min() > 0.9


@pytest.mark.slow
def test_a_users_score_is_ranked_its_own_way_and_follows_its_settings(data, tmp_path, mine, capsys):
    arguments = quick(data, tmp_path / "out", f"plugins={mine}", "extra_scores=[area]", "budgets=20")
    assert bench(arguments) == 0
    assert "Área ↓" in capsys.readouterr().out
    run = package.load(tmp_path / "out")
    assert run.scores.area[0] == pytest.approx((run.map("a", "BPT-20") > 0).mean() / scene(0)[1].mean())
    leader = json.loads((tmp_path / "out/stats.json").read_text(encoding="utf-8"))["leaders"]["area"]
    assert leader["mean"] == pytest.approx(run.scores.groupby("method").area.mean().min())
    assert bench([*arguments, "+scores.area.better=higher"]) == 0
    assert "Área ↑" in capsys.readouterr().out
    assert bench([*arguments, "+scores.area.above=9"]) == 0
    assert set(package.load(tmp_path / "out").scores.area) == {0}
    assert bench([*arguments, "+scores.area.above=text"]) == 1
    assert package.load(tmp_path / "out").scores.auc_plus.notna().all()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("better: lower", "", "which way is good"),
        ("[truth]", "[mask]", "inputs must be"),
        ("_target_", "t", "_target_"),
    ],
)
def test_a_wrong_file_is_named(mine, old, new, message):
    (mine / "scores/area.yaml").write_text(YAML.replace(old, new), encoding="utf-8")
    with pytest.raises(ValueError, match=message):
        load_config([f"plugins={mine}", "extra_scores=[area]"])


def flat(label, number):
    name = f"{label}.{number}"
    return Entry(name, lambda: Sample(name, np.full((9 + number, 20, 3), 40 * label, np.uint8), label=label))


def test_mosaics_hold_different_classes_and_each_tile_is_a_sample():
    entries = [flat(label, number) for label, count in enumerate([3, 3, 3, 1, 1, 1]) for number in range(count)]
    samples = [entry.load() for entry in grid.mosaics(entries)]
    assert len(samples) == len({sample.id.split("-")[2] for sample in samples}) == 12
    for sample in samples:
        assert np.array_equal(sample.mask, sample.image[..., 0] == 40 * sample.label)
        assert sample.mask.mean() == 0.25
    with pytest.raises(ValueError, match="4 classes or more; found 3"):
        grid.mosaics(entries[:9])


def test_a_further_deal_keeps_the_first_and_gives_each_image_other_neighbours():
    entries = [flat(label, number) for label in range(6) for number in range(2)]
    once, twice = ([entry.id for entry in grid.mosaics(entries, deals=deals)] for deals in (1, 2))
    assert (twice[:12], len(set(twice))) == (once, 24)
    first, second = ([name.split("-", 2)[2] for name in half] for half in (twice[:12], twice[12:]))
    assert sorted(first) == sorted(second)
    assert first != second


def test_a_tile_is_judged_alone(monkeypatch):
    import torch

    class Brightest(torch.nn.Module):  # the highest level in view, bar the grey of hidden pixels
        def forward(self, images):
            levels = torch.tensor([0.0, 40, 80, 120]).view(1, 4, 1)
            return ((255 * images[:, :1].flatten(2) - levels).abs() < 1).float().mean(2) * torch.arange(1, 5)

    overrides = ["model=custom", "model.network._target_=torch.nn.Module", "model.mean=[0]", "model.std=[1]"]
    model = build_model(load_config([*overrides, "engine=torch", "model.size=32", "model.output_kind=logits"]))
    model.architecture = Brightest()
    samples = [entry.load() for entry in grid.mosaics([flat(label, 0) for label in range(4)])]
    assert [model.game(sample).target for sample in samples] == [sample.label for sample in samples]


def test_the_centre_prior_scores_chance_on_the_grid(data, tmp_path):
    (data / "labels.csv").write_text("image,label\na,0\nb,1\nc,2\nd,3\n")
    assert bench(quick(data, tmp_path / "out", "experiment=grid_pointing", "model=ideal", "methods=[aa,centre]")) == 0
    means = package.load(tmp_path / "out").scores.groupby("method")[["share", "pointing"]].mean()
    assert means.loc["Centre"].tolist() == pytest.approx([0.25, 0.25])
    assert means.loc["AA"].tolist() == pytest.approx([1, 1])


@pytest.mark.slow
def test_the_leaderboard(data, tmp_path):
    from scipy.stats import spearmanr

    out, methods = tmp_path / "out", "methods=[forest,aa,greedy,random,centre]"
    assert bench(quick(data, out, "experiment=leaderboard", "model=ideal", methods, "figures=true", "limit=2")) == 0
    assert list(out.glob("figures/*against_calls.pdf"))
    scores = package.load(out).scores
    means = scores.dropna(subset="budget").groupby(["method", "budget"])[["auc_minus", "max_iou"]].mean().round(12)
    agreement = {row["Score"]: row for row in read_csv(next(out.glob("tables/*agreement.csv")))}
    assert float(agreement["AUC−"]["max-IoU"]) == pytest.approx(
        spearmanr(-means.auc_minus, means.max_iou)[0], abs=0.006
    )
    gaming = read_csv(next(out.glob("tables/*gaming.csv")))
    assert {row["Challenger"].split("-")[0] for row in gaming} <= {"Centre", "Random", "Greedy"}
    assert {row["Against the leader"] for row in gaming} == {"too few samples to tell"}


@pytest.mark.usefixtures("without_the_page")
def test_verify_recomputes_extra_scores(data, tmp_path, mine, capsys):
    assert bench(quick(data, "out", f"plugins={mine}", "extra_scores=[area,srg,pointing,sensitivity]", "limit=1")) == 0
    assert verify.main(["out"]) == 0
    assert f"{4 * 8} scores compared" in capsys.readouterr().out
    (mine / "my_scores.py").write_text(CODE.replace("return", "return 1 +"))
    assert verify.main(["out"]) == 1
    assert "DIFFERS a, BPT-10, area" in capsys.readouterr().out


def test_the_maps_of_one_image_share_the_calls_of_sensitivity(data, monkeypatch):
    from bench.games.game import MaskingGame

    arguments, calls, outputs = quick(data, "out", "limit=1"), [], MaskingGame._outputs
    run(arguments)
    monkeypatch.setattr(MaskingGame, "_outputs", lambda game, masks: calls.append(len(masks)) or outputs(game, masks))
    run([*arguments, "extra_scores=[sensitivity]"])
    assert sum(calls) == 200 + 2

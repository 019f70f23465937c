"""The reference results: running them again, redrawing them, and the docs' tables of them."""

import json
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest
from scipy import stats

from bench.config.compose import load_config
from bench.report.__main__ import main as report
from bench.results.against import borrow, read_with_samples
from bench.results.score_files import read_result_sets
from bench.run.method import Method
from scripts import reference, results_tables
from tests.helpers import ROOT, no_page, read_csv, scores

# A committed study that is not listed fails.
IMAGES = {"resnet50": 24, "vit": 24, "detr": 64, "dinov2": 20, "mosaics": 48, "planted": 60, "swin": 24}
IMAGES |= {name: 5 for name in reference.NETWORKS if name.startswith("e3")}
IMAGES |= {name: 24 for name in reference.NETWORKS if name.startswith("resnet18")}
SWEEPS = ["resnet18_photos_robustness", "resnet18_tiles_robustness"]


@pytest.fixture
def rerun(data, tmp_path, monkeypatch):
    """`make reference` on a small folder with the ideal game, whose committed rows go to a folder of the test's."""
    monkeypatch.setattr(reference, "COMMITTED", tmp_path / "committed")
    small = ["networks=vit", "data_root=.", "dataset=folder", f"dataset.root={data}", "offset=0", "model=ideal"]
    small += ["model.size=32", "methods=[bpt,aa]", "budgets=10", "figures=false"]

    def run(*overrides):
        shutil.rmtree("outputs", ignore_errors=True)
        return reference.main([*small, *overrides])

    return run


@pytest.mark.usefixtures("without_the_page")
def test_shards_that_are_kept_add_up_to_the_whole_run(rerun, tmp_path, capsys):
    assert [rerun("keep=true", f"shard={shard}") for shard in ("1/2", "0/2")] == [0, 0]
    assert rerun() == 0
    as_run = [row | {"engine_used": ""} for row in scores(Path("outputs/rerun/vit"))]
    assert scores(tmp_path / "committed/vit") == as_run
    said = capsys.readouterr().out
    assert said.index("none of the new rows is among the committed") < said.index("has 8 of the 8 committed rows")
    manifest = (tmp_path / "committed/vit/manifest.json").read_text()
    assert list(json.loads(manifest)["result_sets"][0]["samples"]) == list("abcd")
    assert tmp_path.name not in manifest
    assert '"0/2"' not in manifest


@pytest.mark.usefixtures("without_the_page")
def test_it_says_how_far_it_landed_and_keeps_no_row_of_another_setting(rerun, tmp_path, capsys):
    rerun("keep=true")
    path = tmp_path / "committed/vit/scores.csv"
    rows = pd.read_csv(path)
    rows.loc[(rows["sample"] == "b") & (rows.method == "AA"), "max_iou"] += 0.1
    rows.to_csv(path, index=False)
    before = path.read_bytes()
    rerun()
    still = r"\+0.0000 \(0.0000\) *"
    assert re.search(rf"BPT-10 +4 +({still}){{4}}\nAA-10 +4 +({still}){{2}}-0.0250 \(0.1000\)", capsys.readouterr().out)

    assert rerun("keep=true", "curve_points=5") == 1
    assert "The settings differ: curve_points is 5 here, and 21 there" in capsys.readouterr().out
    assert path.read_bytes() == before

    rerun("curve_points=5", "methods=[centre]")  # which shares no row
    assert "committed ones.\nThe settings differ: curve_points" in capsys.readouterr().out


@pytest.mark.usefixtures("without_the_page")
def test_a_sweep_is_kept_and_compared_setting_by_setting(rerun, tmp_path, capsys):
    sweep = ["hydra.mode=MULTIRUN", "curve_points=3,5", "limit=2"]
    assert rerun("keep=true", *sweep) == 0
    path = tmp_path / "committed/vit/scores.csv"
    rows, as_run = pd.read_csv(path), pd.read_csv("outputs/rerun/vit/scores.csv")
    pd.testing.assert_frame_equal(rows, as_run.assign(seconds=float("nan"), engine_used=float("nan")))
    assert tmp_path.name not in path.with_name("manifest.json").read_text()

    rows.loc[(rows["sample"] == "b") & (rows.method == "AA") & (rows.curve_points == 5), "auc_plus"] -= 0.1
    rows.to_csv(path, index=False)
    assert rerun("keep=true", *sweep) == 0
    assert re.search(r"AA-10 +4 +\+0.0250 \(0.1000\)", capsys.readouterr().out)
    assert sorted(pd.read_csv(path).auc_plus) == sorted(as_run.auc_plus)


def test_extra_scores_are_kept_and_redrawn_in_their_own_direction(rerun, tmp_path):
    scored = ["keep=true", "extra_scores=[share]", "scores.share.better=lower"]
    with no_page():
        assert [rerun(*scored, f"shard={shard}") for shard in ("1/2", "0/2")] == [0, 0]
    assert rerun(*scored[1:]) == 0
    path = tmp_path / "committed/vit/scores.csv"
    shares = pd.read_csv("outputs/rerun/vit/scores.csv").share
    assert shares.nunique() > 1
    pd.testing.assert_series_equal(pd.read_csv(path).share, shares)

    assert report([f"results={path}", "out=again", "figures=false"]) == 0
    redrawn, as_run = (json.loads(Path(out, "stats.json").read_bytes()) for out in ("again", "outputs/rerun/vit"))
    assert redrawn["means"]["share"] == as_run["means"]["share"]
    assert read_result_sets(path)[0].direction("share") == -1


@pytest.mark.usefixtures("without_the_page")
def test_a_changed_method_loses_all_its_old_rows(rerun, tmp_path):
    rerun("keep=true")
    rerun("keep=true", "methods=[aa]", "methods.aa.batch_size=2", "limit=1")
    kept = [(row["sample"], row["method"]) for row in read_csv(tmp_path / "committed/vit/scores.csv")]
    assert kept == [("a", "BPT"), ("a", "AA"), ("b", "BPT"), ("c", "BPT"), ("d", "BPT")]


@pytest.mark.usefixtures("without_the_guides_files")
@pytest.mark.parametrize(
    "name", sorted({*IMAGES, *(path.parent.name for path in reference.COMMITTED.glob("*/scores.csv"))} - {*SWEEPS})
)
def test_the_committed_rows_are_whole_and_of_todays_methods(name):
    results, samples = read_with_samples(reference.COMMITTED / name / "scores.csv")
    common = [f"experiment=reference/{name}", "data_root=."]
    methods = [method for own in reference.NETWORKS[name] for method in Method.all_of(load_config([*common, *own]))]
    todays = {method.name: method.spec for method in methods}
    assert {method: {"inputs": []} | results.specs[method] for method in todays} == todays
    runs = {(method.name, budget or 0) for method in methods for budget in method.budgets}
    assert set(zip(results.ok.method, results.ok.budget, strict=True)) == runs
    assert len(results.ok) == len(results.rows) == len(runs) * len(samples)
    assert len(samples) == IMAGES[name]


@pytest.mark.parametrize(
    "folder",
    [
        *(reference.COMMITTED / name for name in IMAGES if name not in SWEEPS),
        ROOT / "tests/fixtures/reference_format_1/mosaics",
    ],
    ids=lambda folder: f"{folder.parent.name}/{folder.name}",
)
def test_against_takes_the_committed_rows_as_they_are_and_as_they_were(folder):
    """The job is made from the manifest, since a real one needs the data and the network."""
    results, samples = read_with_samples(folder / "scores.csv")
    job = results.description.provenance[0]
    job["cases"] = [
        {"id": name, "status": "kept", "key": name, "spot_check": {"values": sample["values"]}, "truth": None} | sample
        for name, sample in samples.items()
    ]
    rows, written = pd.DataFrame(borrow(folder, job)["rows"]), pd.read_csv(folder / "scores.csv")
    assert list(rows.method) == list(written.method)
    assert list(rows.max_iou) == pytest.approx(list(written.max_iou), nan_ok=True)


@pytest.mark.parametrize("name", SWEEPS)
def test_the_committed_sweeps_are_whole_and_of_todays_methods(name):
    methods = load_config([f"experiment=reference/{name}", "data_root=.", "--run"])["methods"]
    recorded = json.loads((reference.COMMITTED / name / "manifest.json").read_bytes())["config"]["methods"]
    assert recorded == methods
    rows = pd.read_csv(reference.COMMITTED / name / "scores.csv")
    counts = rows[rows.status == "ok"].groupby(["replacement", "model.value", "seed", "method"])["sample"].nunique()
    assert counts.tolist() == [IMAGES[name]] * (3 * 2 * 3 * len(methods))


@pytest.mark.slow
def test_their_report_is_redrawn_from_the_file():
    path = reference.COMMITTED / "dinov2/scores.csv"
    assert report([f"results={path}", "out=again"]) == 0
    found = json.loads(Path("again/stats.json").read_bytes())
    means = pd.read_csv(path).groupby("method").max_iou.mean()
    assert found["means"]["max_iou"]["MixedForest-100"]["mean"] == pytest.approx(means["MixedForest"])
    assert found["open_model"]


@pytest.mark.parametrize(
    "page",
    [pytest.param(page, marks=[pytest.mark.slow] * (page != ROOT / "README.md")) for page in results_tables.PAGES],
    ids=lambda page: page.name,
)
def test_the_docs_tables_are_those_of_the_files(page):
    text = page.read_text(encoding="utf-8")
    emptied = re.sub(r"(?s)(<!-- table: \w+ -->\n).*?(<!-- end -->)", r"\1\2", text)
    assert emptied != text == results_tables.refreshed(emptied), "Run python -m scripts.results_tables"


@pytest.mark.parametrize(
    ("score", "shift", "margin", "verdict"),
    [
        ("max_iou", 0.05, 0, "**holds**"),
        ("auc_minus", 0.05, 0, "**fails**"),
        ("max_iou", 0.005, 0, "cannot tell"),
        ("max_iou", 0.005, 0.02, "**holds**"),
        ("max_iou", -0.01, 0.02, "cannot tell"),
        ("max_iou", -0.03, 0.02, "**fails**"),
    ],
)
def test_a_verdict_follows_the_paired_interval(score, shift, margin, verdict):
    levels = pd.Series(range(20)) / 25  # they spread so widely that only pairing can find the shift
    changes = shift + stats.norm.ppf([(7 * index % 20 + 0.5) / 20 for index in range(20)]) * 0.03
    rows = [pd.DataFrame({"method": name, score: values}) for name, values in (("A", levels + changes), ("B", levels))]
    pd.concat(rows).to_csv("made.csv", index_label="sample")
    claim = results_tables.Claim("", "A", "B", margin=margin)
    found, numbers = str(results_tables.gains_of(claim, [read_result_sets(Path("made.csv"))])[0][score]).split("<br>")
    gains = -changes if score == "auc_minus" else changes
    expected = [gains.mean(), *stats.ttest_1samp(gains, 0).confidence_interval()]
    assert found == verdict
    assert [float(one) for one in re.findall(r"-?\.\d+", numbers.replace("−", "-"))] == pytest.approx(
        expected, abs=0.002
    )

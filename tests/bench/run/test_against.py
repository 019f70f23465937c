"""against=FILE: another run's rows join ours, if they are of the same setting."""

import json
import shutil
import tarfile
from pathlib import Path

import pandas as pd
import pytest

import bench as package
from bench import verify
from bench.report.__main__ import main as report
from tests.helpers import ROOT, bench, make_folder, quick, read_csv, run, save, scene, scores


@pytest.fixture
def theirs(data):
    """As a colleague sends it: two shards of a run, on their own copy of the data, and only its two files."""
    copy = shutil.copytree(data, "their data")
    for shard in ("0/2", "1/2"):
        run(quick(copy, "their run", "curve_points=5", f"shard={shard}"))
    Path("sent").mkdir()
    for name in ("scores.csv", "manifest.json"):
        shutil.move(f"their run/{name}", "sent")
    shutil.rmtree(copy)
    return Path("sent/scores.csv")


def mine(data, *overrides):
    return quick(data, "out", "curve_points=5", "methods=[rise]", "against=sent/scores.csv", *overrides)


def in_order(rows):
    """Without the engine, which is that of the times."""
    return sorted([cell for column, cell in row.items() if column != "engine_used"] for row in rows)


def test_it_gives_the_report_of_running_every_method(data, theirs):
    bench(quick(data, "all", "curve_points=5", "methods=[rise,bpt,aa]", "reference=rise"))
    for shard in ("0/2", "1/2"):
        assert run(mine(data, f"shard={shard}")) == 0
    assert len(list(Path("out").glob("store/results/*/*"))) == 4 * 2
    theirs.unlink()
    assert report(["out", "figures=false"]) == verify.main(["out"]) == 0

    assert in_order(scores(Path("out"))) == in_order(scores(Path("all")))
    assert {row["method"] for row in read_csv("out/scores.csv") if row["seconds"]} == {"RISE"}
    ours, expected = (json.loads(Path(out, "stats.json").read_bytes()) for out in ("out", "all"))
    assert (ours["reference"], ours["wilcoxon"]) == ("RISE", expected["wilcoxon"])
    assert "BPT, AA: scores on 4 samples are from sent/scores.csv" in " ".join(ours["notes"])
    assert report(["out/scores.csv", "out=again", "figures=false"]) == 0
    assert json.loads(Path("again/stats.json").read_bytes()) == ours
    with pytest.raises(KeyError, match="against="):
        package.load("out").map("a", "BPT-10")


def test_rows_pair_by_image_and_a_method_run_here_keeps_its_own(tmp_path, theirs):
    data = make_folder(tmp_path / "more", "abcde")
    assert run(mine(data, "offset=2", "methods=[aa]", "budgets=6")) == 0
    rows = {(row["sample"], row["method"], row["budget"]): row["max_iou"] for row in read_csv("out/scores.csv")}
    sent = {(row["sample"], row["method"], row["budget"]): row["max_iou"] for row in read_csv(theirs)}
    assert {key for key in rows if key[1] == "AA"} == {(name, "AA", "6") for name in "cde"}
    assert {key: rows[key] for key in rows if key[1] != "AA"} == {
        key: value for key, value in sent.items() if key[0] in "cd" and key[1] == "BPT"
    }


def test_another_setting_is_refused_before_any_work(data, theirs):
    def assert_refused(cause, *overrides):
        with pytest.raises((ValueError, FileNotFoundError), match=cause):
            run(mine(data, *overrides))
        assert not list(Path("out").glob("store/results/*"))

    assert_refused("curve_points is 7 here, and 5 there", "curve_points=7")
    assert_refused("seed is 1 here", "seed=1")
    assert_refused(r"model\.size is 16 here, and 32 there", "model.size=16")
    assert_refused("setting: the model is custom here, and ideal there", "model=residual")
    assert_refused("none of this run's samples", f"dataset.root={make_folder(Path('other'), 'xy')}")
    assert_refused("passes over all 4 samples", "offset=4")
    assert_refused("does not exist", "against=nowhere.csv")
    assert_refused("cannot be checked", f"against={shutil.copy(theirs, 'sent/older.csv')}")
    assert_refused("cannot be checked", f"against={shutil.copy(theirs, 'scores.csv')}")

    manifest = json.loads(Path("sent/manifest.json").read_bytes())
    manifest["result_sets"][0]["samples"]["c"]["values"][-1] += 0.1
    Path("sent/manifest.json").write_text(json.dumps(manifest))
    assert_refused("sample c, but the model gives other outputs")
    save(data / "masks/b.png", scene(9)[1])
    assert_refused("sample b, but its image, label or ground truth differs")


@pytest.mark.usefixtures("without_the_page")
def test_rows_beside_the_manifest_of_another_experiment_are_refused(data, theirs):
    """Both have the same images, as the reference results of the two classifiers do."""
    own = pd.read_csv(theirs)
    bench(quick(data, "other", "curve_points=7", "name=E2b"))
    shutil.copy("other/scores.csv", theirs)
    with pytest.raises(ValueError, match=r"rows of E2b, but the manifest\.json beside it is of E2"):
        bench(mine(data))
    own.drop(columns="experiment").to_csv(theirs, index=False)
    assert bench(mine(data)) == 0
    bench(["-m", *quick(data, "swept", "curve_points=5", "seed=range(1)")])
    assert read_csv("swept/scores.csv")[0]["seed"] == "0"
    assert bench(mine(data, "against=swept/scores.csv")) == 0


@pytest.mark.usefixtures("without_the_page")
def test_a_report_leaves_another_programs_manifest_alone(data):
    run(quick(data, "run", "methods=[centre]", "limit=1"))
    Path("site").mkdir()
    Path("site/manifest.json").write_text('{"name": "my site"}')
    with pytest.raises(FileExistsError, match="another out="):
        report(["run", "out=site", "figures=false"])
    assert Path("site/manifest.json").read_text() == '{"name": "my site"}'


def test_it_takes_a_released_runs_file():
    with tarfile.open(ROOT / "tests/fixtures/releases/76ef63e.tar.xz") as files:
        files.extractall(filter="data")
    common = ["experiment=E2", "plugins=plugins", "dataset=here", "engine=torch", "curve_points=5", "model.size=32"]
    assert run([*common, "methods=[centre]", "against=rule_breakers/scores.csv", "out=out"]) == 0
    now, then = (pd.read_csv(f"{out}/scores.csv") for out in ("out", "rule_breakers"))
    assert list(now.max_iou[now.method == "AA"]) == list(then.max_iou[then.method == "AA"])
    assert set(now.method[now.status == "ok"]) == {"Centre", "AA"}

"""bench.verify: on a run's folder, on rows with no store, and after its data and plugins have moved."""

import shutil
import sys
from pathlib import Path

import pandas as pd
import pytest

from bench import verify
from bench.report.__main__ import main as report
from bench.results.manifest import row_checks
from bench.results.score_files import read_result_sets
from bench.results.store import Store
from scripts.reference import COMMITTED, write_committed
from tests.helpers import bench, quick, run, save, scene, shared

METHOD = "def brightness(game):\n    return game.image.mean(axis=2)\n"


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


def edit(path, change):
    change(pd.read_csv(path)).to_csv(path, index=False)


def with_a_cell(column, value):
    return lambda rows: rows.assign(**{column: rows[column].mask(rows.index == len(rows) - 1, value)})


def committed(data, *overrides):
    """Rows as this repository keeps them: no store, no times and no folder of the machine."""
    run(quick(data, "out", *overrides))
    write_committed(Path("rows"), read_result_sets(Path("out/scores.csv")))
    return Path("rows/scores.csv")


def test_it_finds_changed_scores_and_inputs(data, out, capsys):
    run(quick(data, out))
    assert verify.main([str(out), "samples=4"]) == 0
    said = capsys.readouterr().out
    assert "64 scores compared; the largest difference is 0" in said
    assert "Verified: 64 scores came out the same again. The table's 16 rows agree with the store" in said
    store = Store(out)
    key = store.jobs()[0]["cases"][0]["results"]["AA-10"]
    store.write("results", key, store.read("results", key) | {"max_iou": 0.01}, store.arrays("results", key))
    store.write_job(store.jobs()[0] | {"commit": "older"})
    save(data / "images/b.png", scene(9)[0])
    assert verify.main([str(out), "samples=4"]) == 1
    output = capsys.readouterr().out
    assert all(text in output for text in ("DIFFERS a, AA-10, max_iou", "DIFFERS b: its image", "commit was older"))


def test_any_edit_to_the_table_shows_though_one_sample_is_run(data, out, capsys):
    run(quick(data, out))
    path = out / "scores.csv"
    written = path.read_bytes()
    edits = [
        (with_a_cell("max_iou", 0.99), "d, AA-20, max_iou: 0.99 in the table"),
        (with_a_cell("auc_plus", None), "d, AA-20, auc_plus: nan in the table"),
        (with_a_cell("model_calls", 3), "d, AA-20, model_calls"),
        (with_a_cell("method", "Mine"), "d, Mine-20: the store has no such result"),
        (with_a_cell("status", "failed"), "d, AA-20: the run scored it"),
        (lambda rows: rows[rows["sample"] != "b"], "b, AA-10: the run scored it"),
    ]
    for change, line in edits:
        edit(path, change)
        assert verify.main([str(out), "samples=1"]) == 1
        said = capsys.readouterr().out
        assert line in said
        assert "Verified" not in said
        path.write_bytes(written)
    edit(path, lambda rows: rows.round(3).sort_values("max_iou"))  # as a spreadsheet may save it
    assert verify.main([str(out), "samples=1"]) == 0


def test_an_edited_table_of_the_report_shows_and_a_selection_does_not(data, out, capsys):
    bench(quick(data, out, "budgets=10"))
    assert report([str(out), "out=part", "samples=a,b", "methods=aa", "figures=false"]) == 0
    assert verify.main(["part"]) == 0
    table = out / "tables/E2_ranking.tex"
    table.write_text(table.read_text(encoding="utf-8").replace("0.", "9.", 1), encoding="utf-8")
    assert verify.main([str(out), "samples=1"]) == 1
    assert "E2_ranking.tex: it has changed since it was drawn" in capsys.readouterr().out


def test_rows_with_no_store_are_run_again(data, capsys):
    path = committed(data, "extra_scores=[share]")
    with pytest.raises(ValueError, match="Say where folder is with data_root=DIR"):
        verify.main(["rows"])
    assert verify.main(["rows", f"data_root={data}"]) == verify.main([str(path), f"data_root={data}"]) == 0
    assert "Verified: 40 scores came out the same again" in capsys.readouterr().out

    edit(path, with_a_cell("max_iou", 0.99))
    assert verify.main(["rows", f"data_root={data}", "samples=1"]) == 1
    assert "d, AA-20: its scores are not those that manifest.json describes" in capsys.readouterr().out

    (results,) = read_result_sets(path)  # with a manifest that was made to fit, only running the sample can tell
    checks = row_checks(results.rows)
    samples = {name: record | {"rows": checks[name]} for name, record in results.description.samples.items()}
    write_committed(path.parent, [results.described_as(samples=samples)])
    assert verify.main(["rows", f"data_root={data}", "samples=4"]) == 1
    assert "DIFFERS d, AA-20, max_iou: stored 0.99" in capsys.readouterr().out


def test_a_table_with_no_manifest_is_refused(data):
    path = committed(data, "methods=[centre]")
    path.with_name("manifest.json").unlink()
    with pytest.raises(ValueError, match=r"cannot be verified: no manifest\.json"):
        verify.main(["rows"])


def test_the_data_and_the_plugins_may_lie_elsewhere(data, monkeypatch, capsys):
    Path("mine/methods").mkdir(parents=True)
    Path("mine/moved_method.py").write_text(METHOD)
    Path("mine/methods/brightness.yaml").write_text("brightness:\n  _target_: moved_method.brightness\n")
    assert run(quick(data, "out", "plugins=mine", "methods=[brightness]")) == 0
    shutil.move("mine", "theirs")
    shutil.move(data, "photos")
    monkeypatch.delitem(sys.modules, "moved_method")
    assert verify.main(["out", "plugins=theirs", "data_root=photos"]) == 0
    Path("theirs/moved_method.py").write_text(METHOD.replace("return", "return 255 -"))
    assert verify.main(["out", "plugins=theirs", "data_root=photos"]) == 1
    assert "is not the method that ran" in capsys.readouterr().out


@pytest.mark.slow
def test_the_committed_rows_of_a_real_scene(download):
    download("facebook/dinov2-small")
    assert verify.main([str(COMMITTED / "planted"), f"data_root={shared('data/photos')}", "samples=1"]) == 0

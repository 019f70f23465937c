"""E2 with the authors' own set-up, against their published rows and maps."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bench
from bench.results.store import Store
from tests.helpers import bench as command
from tests.helpers import quick, read_csv, run, shared, stored

THEIR_COLUMNS = {"auc_plus": "aucI_clipr", "auc_minus": "aucD_clipr", "max_iou": "max_IoU", "au_iou": "au_IoU"}
# Their IoU's union is one too small, and noise breaks its ties.
TOLERANCES = {"auc_plus": 1e-5, "auc_minus": 1e-5, "max_iou": 0.005, "au_iou": 0.005}
TAKEN = ["protocol=authors", "model.set_up=published"]
HEADER = "image,pred_cls,f_S,f_0,method,aucI_clipr,aucD_clipr,max_IoU,au_IoU"


def on_their_images(*overrides):
    files = [f"data_root={shared('data/imagenet_s50')}", f"published={shared('published/E2.csv')}"]
    return ["experiment=E2", *TAKEN, *files, "figures=false", "workers=1", "out=out", *overrides]


def assert_as_published(rows, labels):
    theirs = pd.read_csv(shared("published/E2.csv")).set_index(["image", "method"])
    theirs = theirs.loc[list(zip(rows["sample"], labels, strict=True))]
    for score, column in THEIR_COLUMNS.items():
        np.testing.assert_allclose(rows[score], theirs[column], rtol=0, atol=TOLERANCES[score], err_msg=score)


def test_aa_gives_their_45_rows_and_the_report_says_what_was_taken(capsys):
    assert command(on_their_images("methods=[aa]")) == 0
    rows = pd.read_csv("out/scores.csv")
    assert len(rows) == 45
    assert_as_published(rows, "AA-" + rows.budget.astype(str))
    found = json.loads(Path("out/stats.json").read_bytes())["reproduction"]
    assert {one["verdict"] for by_label in found["scores"].values() for one in by_label.values()} == {"reproduced"}
    assert "taken from E2.csv" in found["set_up"]
    assert found["set_up"] in capsys.readouterr().out
    assert "set-up matches" not in Path("out/report.html").read_text(encoding="utf-8")


@pytest.mark.slow
@pytest.mark.parametrize("label", [f"{method}-{budget}" for method in ("AA", "BPT") for budget in (100, 500, 1000)])
def test_their_stored_maps_score_as_they_published(label):
    Path("maps").mkdir()
    with np.load(shared("published/E2_maps.npz")) as maps:
        for name in maps:
            if name.endswith(f"_{label}"):
                np.save(f"maps/{name.removesuffix(f'_{label}')}.npy", maps[name])
    run(on_their_images("methods=[saved]", "methods.saved.folder=maps"))
    rows = pd.read_csv("out/scores.csv").query("status == 'ok'")
    assert len(rows) == 5
    assert_as_published(rows, [label] * 5)


def write_theirs(*rows, header=HEADER):
    Path("E2.csv").write_text("\n".join([header, *(f"{row},AA-10,.9,.1,.5,.2" for row in rows)]), encoding="utf-8")


def test_the_file_decides_the_samples_and_their_values_and_is_in_the_key(data):
    arguments = quick(data, "out", *TAKEN, "published=E2.csv", "methods=[aa]", "budgets=10")
    write_theirs("a.JPEG,3,8.0,0.5", "c,7,4.0,-1.0")
    assert run(arguments) == 0
    assert [(row["sample"], row["reason"]) for row in read_csv("out/skipped.csv")] == [
        (name, "the authors' file has no row for it") for name in "bd"
    ]
    assert bench.load("out").map("c", "AA-10").sum() == pytest.approx(4.0)
    (job,) = Store(Path("out")).jobs()
    assert Store(Path("out")).read("cases", job["cases"][0]["key"])["set_up"] == [3, 0.5, 8.0]

    files = stored(Path("out"))
    write_theirs("c,7,4.0,-1.0", "a.JPEG,3,8.0,0.5")
    assert (run(arguments), stored(Path("out"))) == (0, files)
    write_theirs("a.JPEG,3,8.0,0.5", "c,7,6.0,-1.0")
    assert run(arguments) == 0
    assert bench.load("out").map("c", "AA-10").sum() == pytest.approx(6.0)


def test_other_images_under_their_names_get_no_verdict(data):
    write_theirs(*(f"{name},3,8.0,0.5" for name in "abcd"))
    assert command(quick(data, "out", *TAKEN, "published=E2.csv", "methods=[aa]", "budgets=10")) == 0
    found = json.loads(Path("out/stats.json").read_bytes())["reproduction"]
    assert found["scores"]["max_iou"]["AA-10"]["verdict"] == "other data or model: not comparable"


def test_a_missing_file_or_column_is_named(data):
    with pytest.raises(FileNotFoundError, match=r"published=E2\.csv"):
        run(quick(data, "out", *TAKEN))
    write_theirs("a,3,8.0", header=HEADER.replace("f_0,", ""))
    with pytest.raises(ValueError, match="lacks pred_cls, f_0 or f_S for a"):
        run(quick(data, "out", *TAKEN, "published=E2.csv"))
    with pytest.raises(ValueError, match=r"model\.set_up must be published"):
        run(quick(data, "out", "model.set_up=theirs"))

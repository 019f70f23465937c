"""The paper's networks are known by the values that the authors published, whatever they are called."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from bench.config.compose import load_config
from bench.results.fingerprints import fingerprints, recognise
from bench.results.their_rows import TheirRows
from scripts.reference import COMMITTED
from tests import layouts
from tests.helpers import PLUGINS, SCORES, bench, model_of, read_csv, run, shared

SWIN = "microsoft/swin-base-patch4-window7-224"


@pytest.mark.parametrize(("experiment", "file"), [("E1", "E2"), ("E3", "E3_partial"), ("E4", "E4"), ("E6", "E6")])
def test_their_own_values_are_recognised_and_others_are_not(experiment, file):
    config = load_config([f"experiment={experiment}", "data_root=.", "protocol=authors"])
    theirs = TheirRows.read(shared(f"published/{file}.csv")).results.description.set_ups
    set_ups = {name: np.nan_to_num(values) for name, values in theirs.items()}
    first = dict([next(iter(set_ups.items()))])
    assert recognise(config, set_ups).is_the_papers
    assert recognise(config, first).is_the_papers
    others = {name: (target, empty + 0.05, 1.1 * full) for name, (target, empty, full) in first.items()}
    assert not recognise(config, others).is_the_papers


def test_another_game_or_protocol_tells_nothing():
    def of(set_ups, *overrides):
        return recognise(load_config(["data_root=.", *overrides]), set_ups)

    assert of({"397133": (69, 0, 0.9)}, "experiment=E4") is None  # they took the weakest box
    assert of({"a": (1, 5, 9)}, "experiment=E3", "replacement=black") is None
    assert of({"a": (2, 5, 9)}, "experiment=E1") is None  # a class that ImageNet-S50 lacks
    assert not of({"a": (1, 0.65969, 9)}, "experiment=E1").is_the_papers  # the paper's Swin-B is not E1's network


def on_imagenet_s(tmp_path, *overrides):
    network = ["model=custom", "+model.network._target_=trial_models.LikeSwinOnGrey", "model.size=32"]
    data = [f"data_root={layouts.imagenet_s(tmp_path / 'root')}", "dataset.about.expected=2", f"plugins={PLUGINS}"]
    settings = ["experiment=E3", "methods=[bpt]", "budgets=100", "curve_points=3", "engine=torch", "figures=false"]
    assert bench([*settings, *network, *data, "out=out", *overrides]) == 0
    return json.loads(Path("out/stats.json").read_bytes())["reproduction"]["scores"]["max_iou"]["BPT-100"]["verdict"]


def test_a_network_of_the_hub_with_their_values_is_the_papers(tmp_path, messages):
    assert on_imagenet_s(tmp_path, "+model.about.open=true").startswith("undecided")
    assert "This is the paper's Swin-B: ν(∅) agrees on 1 sample." in messages.text
    assert "OPEN MODEL" not in messages.text
    assert "pen model" not in Path("out/report.html").read_text(encoding="utf-8")
    assert read_csv("out/scores.csv")[0]["open_model"] == "False"


def test_a_network_with_the_papers_name_and_other_values_is_not(tmp_path, messages):
    verdict = on_imagenet_s(tmp_path, "++model.about.name=swin_b", "+model.network.shift=0.01")
    assert verdict == "not the paper's network: not comparable"
    assert "ν(∅) of class 1 is 0.6697 here, and 0.6597 with theirs" in messages.text


@pytest.mark.slow
def test_the_open_swin_gives_the_whole_fingerprint(download):
    download(SWIN, load_config(["experiment=E3", "assets=open"])["model"]["network"]["revision"])
    grey = np.full((224, 224, 3), 127, np.uint8)
    model, fingerprint = model_of("experiment=E3", "assets=open"), fingerprints()["swin_b"]
    logits = model.end_outputs(grey, grey)[0]
    np.testing.assert_allclose(logits[list(fingerprint["on_grey"])], list(fingerprint["on_grey"].values()), atol=5e-5)
    np.testing.assert_allclose(logits, fingerprint["all_on_grey"], atol=1e-4)


@pytest.mark.slow
def test_e3_on_one_image_meets_the_authors_rows(download):
    """Of the two methods that look at no colours, so that our approximate photo moves them least."""
    download(SWIN, load_config(["experiment=E3", "assets=open"])["model"]["network"]["revision"])
    sample, data = "ILSVRC2012_val_00017505", shared("data/imagenet_s50")
    part = ["methods=[aa,gradcam]", "budgets=100", f"only={sample}"]
    assert run(["experiment=reference/e3", f"data_root={data}", *part, "out=out"]) == 0
    ours = pd.read_csv("out/scores.csv").set_index("method")[list(SCORES)]
    theirs = TheirRows.read(shared("published/E3_partial.csv")).results.ok.query("sample == @sample and budget <= 100")
    committed = pd.read_csv(COMMITTED / "e3/scores.csv").query("sample == @sample and not budget > 100")
    for rows, tolerances in ((theirs, [0.04, 0.04, 0.005, 0.005]), (committed, [0.001] * 4)):
        distances = (ours - rows.set_index("method").loc[ours.index, list(SCORES)]).abs()
        assert (distances <= tolerances).all(axis=None), distances

"""Against the authors' own files, changed in known ways."""

import json
from dataclasses import replace
from functools import cache
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest

from bench.base.schema import SetUp
from bench.config.compose import load_config
from bench.report.__main__ import main as report
from bench.report.analysis.reproduction.scores import Reproduction
from bench.report.analysis.reproduction.set_up import compare_set_up
from bench.results.authors_files import sample_key
from bench.results.result_set import PAPERS_METHODS, SCORES
from bench.results.score_files import read_result_sets
from bench.results.store import Store
from bench.results.their_rows import TheirRows, rows_at
from bench.run.tasks import MakeMaps
from datasets import coco, folder, mvtec
from tests.helpers import bench, make_folder, quick, read_csv, run, shared


@pytest.fixture(scope="module")
def theirs():
    return {name: TheirRows.read(shared(f"published/{name}.csv")) for name in ("E2", "E4", "E6")}


@cache
def config_of(experiment):
    return load_config([f"experiment={experiment}", "data_root=.", "protocol=authors"])


def changed(rows, change=lambda table: table, samples=None):
    """As if a run had given their results, after `change`."""
    table = rows.results.rows.copy()
    table = change(table[table["sample"].isin(table["sample"].unique()[:samples])])
    config = config_of(rows.experiment)
    size, job = config["dataset"]["about"]["expected"], {"config": config}
    results = replace(rows.results, rows=table)
    return results.described_as(provenance=[job], dataset_size=size, is_authors=False, set_ups={})


def verdicts(results, rows=None):
    return {(result.label, result.score): result for result in Reproduction(results, rows).compared}


def swap(table):
    return table.replace({"label": {"BPT-500": "BPT-1000", "BPT-1000": "BPT-500"}})


@pytest.mark.parametrize("paired", [True, False])
def test_swapped_labels_differ_and_the_rest_is_reproduced(theirs, paired):
    results = verdicts(changed(theirs["E2"], swap), theirs["E2"] if paired else None)
    assert len(results) == 36
    for (label, _), result in results.items():
        assert result.verdict == ("differs" if label in ("BPT-500", "BPT-1000") else "reproduced")


@pytest.mark.parametrize("paired", [True, False])
def test_their_rows_do_not_reproduce_themselves(theirs, paired):
    rows = theirs["E6"]
    part = replace(rows.results, rows=rows.results.rows[:900])
    for results in (rows.results, part):
        found = verdicts(results, rows if paired else None)
        assert {result.verdict for result in found.values()} == {"redrawn from the authors' rows"}


def test_their_photos_with_the_masks_of_duts_are_compared_on_the_aucs_alone():
    rows = TheirRows.read(shared("published/E3_partial.csv"))
    config = load_config(["experiment=E3", "assets=open", "samples=duts", "data_root=.", "protocol=authors"])
    results = rows.results.described_as(provenance=[{"config": config}], dataset_size=100, is_authors=False)
    found = verdicts(results, rows)
    assert [found["BPT-100", score].verdict for score in SCORES] == [
        *["reproduced"] * 2,
        *["other masks: not comparable"] * 2,
    ]


def test_every_method_of_their_file_has_our_name():
    labels = TheirRows.read(shared("published/E3_partial.csv")).results.methods
    assert set(labels.method) == set(PAPERS_METHODS)


def test_twenty_samples_reproduce_nothing_that_is_wrong(theirs):
    paired = verdicts(changed(theirs["E2"], swap, 20), theirs["E2"])
    assert paired["BPT-500", "auc_plus"].verdict == "differs"
    assert all(
        (result.verdict == "reproduced") == ("BPT-100" in key or "BPT" not in key[0]) for key, result in paired.items()
    )


def test_the_means_of_twenty_samples_decide_nothing(theirs):
    rng, outcomes = np.random.default_rng(0), []
    for _ in range(10):
        chosen = rng.choice(theirs["E2"].results.rows["sample"].unique(), 20, replace=False)
        part = changed(theirs["E2"], lambda table, chosen=chosen: table[table["sample"].isin(chosen)])
        outcomes += [result.outcome for result in verdicts(part).values()]
    assert "reproduced" not in outcomes
    assert outcomes.count("differs") < 0.12 * len(outcomes)  # 5 % are expected, and one draw's cells miss together


@pytest.mark.parametrize(
    ("shift", "few", "many"),
    [(0, "undecided", "reproduced"), (0.025, "undecided", "differs"), (-0.2, "differs", "differs")],
)
def test_a_known_shift_under_noise(theirs, shift, few, many):
    def change(table):
        return table.assign(auc_plus=table.auc_plus + shift + np.random.default_rng(1).normal(0, 0.04, len(table)))

    small, large = (
        verdicts(changed(theirs["E4"], change, count), theirs["E4"])["BPT-100", "auc_plus"] for count in (10, None)
    )
    assert (small.outcome, large.outcome) == (few, many)
    assert large.difference.interval[0] < shift < large.difference.interval[1]
    assert "samples" in small.verdict or few == "differs"


def test_rotations_count_as_one_image(theirs):
    result = verdicts(changed(theirs["E6"], samples=16), theirs["E6"])["AA-100", "max_iou"]
    assert (result.samples, result.difference.groups, result.verdict) == (
        16,
        4,
        "undecided: about 20 samples would decide",
    )


def test_our_names_meet_theirs_on_the_real_samples(theirs):
    def met(entries, name):
        return [entry.id for entry in entries if sample_key(entry.id) in theirs[name].set_ups.index]

    for name, entries in (("E2", folder.load(shared("data/photos"))), ("E4", coco.load(shared("data/coco")))):
        listed = set(pd.read_csv(theirs[name].path).image.astype(str))
        assert met(entries, name) == [entry.id for entry in entries if entry.id in listed]
        assert len(met(entries, name)) >= 12
    nuts = met(mvtec.load(shared("data/mvtec")), "E6")
    assert [sample_key(name) for name in nuts] == ["hole_20", "hole_21", "hole_22", "hole_23"]


def test_e5_has_a_row_for_each_attribute(tmp_path):
    rows = [f"{face},{name},BPT-100,0.5" for face in ("00007.jpg", "10.jpg") for name in ("Brown_Hair", "Eyeglasses")]
    (tmp_path / "csv_exp_E5_IoU.csv").write_text("\n".join(["image,intrested_class_lbl,method,aucI_clipr", *rows]))
    found = rows_at(tmp_path, "E5")
    assert {sample_key("7_Brown_Hair"), sample_key("10_Eyeglasses")} < set(found.set_ups.index)
    assert (rows_at(tmp_path, "E4"), found.results.rows.group.nunique()) == (None, 2)


@pytest.mark.parametrize(
    ("experiment", "overrides", "change", "cause"),
    [
        ("E2", [], lambda one: one._replace(full=one.full + 0.01), "The set-up matches."),
        ("E2", [], lambda one: one._replace(full=2 * one.full, empty=one.empty + 1), "cause: the weights"),
        ("E2", [], lambda one: one._replace(full=one.full - 0.4), "cause: the preprocessing"),
        ("E2", ["replacement=black"], lambda one: one._replace(empty=one.empty - 1), "cause: the game"),
        ("E2", [], lambda one: "its mask has 2 classes" if one.target % 2 else one, "cause: the data"),
        ("E4", [], lambda one: one._replace(full=one.full + 0.05), "cause: the protocol"),
        ("E4", ["protocol=authors"], lambda one: one._replace(target=one.target + 1), "cause: the weights"),
        ("E6", [], lambda one: one._replace(full=1.05 * one.full), "cause: the preprocessing"),
        ("E6", [], lambda one: one._replace(full=3 * one.full), "cause: the weights"),
    ],
)
def test_a_set_up_that_differs_gets_its_cause(theirs, experiment, overrides, change, cause):
    ours = {name: change(SetUp(*row)) for name, row in theirs[experiment].set_ups[:20].iterrows()}
    config = load_config([f"experiment={experiment}", "data_root=.", *overrides])
    assert cause in compare_set_up(ours, theirs[experiment], experiment, config).conclusion


def test_a_sample_without_a_row_was_skipped_only_if_their_file_is_whole(theirs):
    config, rows = load_config(["experiment=E4", "data_root=."]), theirs["E4"]
    ours = {"397133": SetUp(69, 0, 0.621), "1": SetUp(0, 0, 0.9)}
    assert compare_set_up(ours, rows, "E4", config).checks["Kept or skipped"].mismatches == [
        "1: kept here, but not by them"
    ]
    assert not compare_set_up(ours, TheirRows(rows.path, changed(rows, samples=5)), "E4", config).differs


def write_as_theirs(path, out, full_factor=1.0):
    """A run's results in the columns of the authors' ImageNet files."""
    store, lines = Store(Path(out)), ["image,pred_cls,f_S,f_0,method,aucI_clipr,aucD_clipr,max_IoU,au_IoU"]
    set_ups = {case["id"]: SetUp.of(store.read("cases", case["key"])) for case in store.jobs()[0]["cases"]}
    for row in read_csv(f"{out}/scores.csv"):
        target, empty, full = set_ups[row["sample"]]
        scores = ",".join(row[score] for score in ("auc_plus", "auc_minus", "max_iou", "au_iou"))
        lines.append(f"{row['sample']},{target},{full * full_factor},{empty},{row['method']}-{row['budget']},{scores}")
    Path(path).write_text("\n".join(lines))


def test_a_run_checks_its_set_up_first_and_ends_with_a_verdict(tmp_path, monkeypatch, messages, capsys):
    data = make_folder(tmp_path / "data", "abcde")
    settings = ["experiment=E1", "model=residual", "engine=torch", "methods=[aa]", "budgets=6", "curve_points=3"]
    run(quick(data, "first", *settings))
    write_as_theirs("same.csv", "first")
    assert bench(quick(data, "first", *settings, "published=same.csv")) == 0
    assert "Verdict: reproduced (4 of 4)" in capsys.readouterr().out
    assert json.loads(Path("first/stats.json").read_text())["reproduction"]["scores"]["max_iou"]["AA-6"]["samples"] == 5
    assert report(["first/scores.csv", "out=again", "figures=false"]) == 0
    assert Path("again/stats.json").read_bytes() == Path("first/stats.json").read_bytes()

    assert report(["first", "published=first/scores.csv", "out=itself", "figures=false"]) == 0
    assert '"reproduced"' not in Path("itself/stats.json").read_text()

    write_as_theirs("other.csv", "first", full_factor=3)
    monkeypatch.setattr(MakeMaps, "run", Mock(side_effect=KeyboardInterrupt))
    with pytest.raises(KeyboardInterrupt):
        bench(quick(data, "second", *settings, "published=other.csv"))
    assert "The set-up DIFFERS. Likely cause: the preprocessing" in messages.text


@pytest.mark.slow
def test_the_report_pairs_a_file_and_refuses_another_experiments(tmp_path, capsys, theirs):
    table = pd.read_csv(theirs["E4"].path)[:45]
    table.assign(max_IoU=table.max_IoU + 0.1).drop(columns="object_count").to_csv("mine.csv")
    pd.read_csv(theirs["E4"].path)[:90].to_excel("E4 from them.xlsx")
    assert read_result_sets(tmp_path / "mine.csv")[0].experiment == "mine"
    report(["mine.csv", "published=E4 from them.xlsx", "out=out"])
    assert "Verdict: agrees (27 of 36); differs (9 of 36)" in capsys.readouterr().out
    assert Path("out/figures/mine_against_published.png").exists()
    with pytest.raises(ValueError, match="no results of the authors' for E6"):
        report([str(theirs["E6"].path), "published=E4 from them.xlsx", "out=out"])

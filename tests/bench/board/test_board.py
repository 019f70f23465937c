"""The ranking, on scores whose answer is known, and the committed entries."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from bench import verify
from bench.base.files import file_hash
from bench.board.entry import COLUMNS, COMMITTED, Entry, entries_in, spec_in
from bench.board.ranking import Board
from bench.board.version import BUDGETS, frozen, suite_hash
from bench.config.compose import load_config
from bench.games.scenes.shortcut import COMMITTED_HEADS
from tests.helpers import ROOT, shared

NOISE = stats.norm.ppf((np.arange(20) + 0.5) / 20) * 0.05


def entry(name, budget=100, **scenes):
    """Sample n of every scene is of photo n % 20. NaN stands for no map."""
    rows = [
        {"scene": scene, "sample": place, "photo": place % 20, "budget": budget, "max_iou": value}
        | {"status": "unsupported" if np.isnan(value) else "ok", "model_calls": 9, "seconds": 1}
        for scene, values in scenes.items()
        for place, value in enumerate(values)
    ]
    return Entry({"name": name, "is_control": False, "second_networks": []}, pd.DataFrame(rows, columns=COLUMNS))


def test_entries_are_ranked_within_each_sample_and_each_scene_counts_the_same():
    random = np.random.default_rng(0)
    few, many = random.integers(0, 4, (3, 10)) / 4, random.integers(0, 4, (3, 40)) / 4
    board = Board([entry(name, few=few[at], many=many[at]) for at, name in enumerate("abc")], 100)
    expected = np.mean([stats.rankdata(-scores, axis=0).mean(axis=1) for scores in (few, many)], axis=0)
    assert board.mean_ranks().tolist() == pytest.approx(expected)
    assert list(board.places.index) == ["abc"[at] for at in np.argsort(expected)]


def test_a_missing_map_ranks_last_and_gives_no_mean():
    board = Board([entry("picky", 0, one=[0.9, np.nan, np.nan]), entry("plain", one=[0.1, 0.0, 0.1])], 100)
    assert board.mean_ranks().to_dict() == pytest.approx({"picky": 5 / 3, "plain": 4 / 3})
    assert [row[3] for row in board.table().rows] == [".07", "–"]


def test_places_are_certain_only_where_the_gap_is_clear():
    gaps = {"top": 0.3, "one": 0.001 + NOISE, "other": 0, "last": -0.3}
    board = Board([entry(name, one=np.full(20, 0.5) + gap) for name, gap in gaps.items()], 100)
    assert [board.place_in_words(name) for name in gaps] == ["1", "2 (2–3)", "2 (2–3)", "4"]
    assert board.level_with_the_first("one") == ["top"]
    assert Board(board.entries[1:], 100).level_with_the_first("one") == ["one", "other"]


def test_more_samples_of_the_same_photos_make_no_gap_clearer():
    gains = np.tile(0.015 + NOISE, 4)
    assert stats.ttest_1samp(gains, 0).pvalue < 0.05 < stats.ttest_1samp(gains[:20], 0).pvalue
    board = Board([entry("a", one=0.5 + gains), entry("b", one=np.full(80, 0.5))], 100)
    assert board.level_with_the_first("one") == ["a", "b"]


def test_an_entrys_name_stays_text():
    assert r"&lt;b&gt;\|\[x\](y)" in Board([entry("<b>|[x](y)", one=[0.5] * 3)], 100).table().grid()


def test_version_1_is_frozen_with_the_committed_heads():
    assert suite_hash() == "2bf74132eb63a60d9816237b19ff390c"
    heads = {frozen()[scene]["settings"]["model.head"] for scene in ("sticker", "watermark")}
    assert heads == set(map(file_hash, COMMITTED_HEADS.iterdir()))
    tuned_on = (ROOT / "datasets/duts_photos.txt").read_text().split()[:80:2]
    assert not {photo for dealt in frozen().values() for photo, _ in dealt["samples"].values()} & set(tuned_on)


def test_the_committed_entries_are_whole_and_ours_are_of_todays_methods():
    ours = [one for one in entries_in(COMMITTED) if one.facts["author"] == "shapbpt-bench"]
    files = ",".join(path.stem for path in (ROOT / "conf/methods").glob("*.yaml") if path.stem != "saved")
    todays = {spec["name"]: {"inputs": []} | spec for spec in load_config([f"methods=[{files}]"])["methods"].values()}
    assert len(ours) >= 20
    for one in ours:
        assert spec_in(COMMITTED / one.folder_name) == todays[one.name]


@pytest.mark.parametrize("budget", BUDGETS)
def test_no_scene_can_be_won_by_a_prior(budget):
    board = Board(entries_in(COMMITTED), budget)
    known = board.means.drop("photos")
    assert known[["Blind", "Centre", "Edges"]].max(axis=None) < 0.3
    assert "Squares" not in known.idxmax(axis=1).tolist()


@pytest.mark.slow
def test_a_committed_entry_comes_out_the_same_again(download):
    download("timm/resnet18.a1_in1k")
    assert verify.main([str(COMMITTED / "AA"), f"data_root={shared('data/photos')}", "samples=1"]) == 0

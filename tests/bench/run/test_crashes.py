"""Work that kills its process fails alone and by name."""

from pathlib import Path

import numpy as np
import pytest

import bench
from tests.helpers import finish, quick, read_csv, scene, start
from tests.plugins.trial_guests import red

DYING = "+methods.dies={_target_:trial_guests.ends,how:kill,name:Dies}", "+methods.red={_target_:trial_guests.red}"


def command(data, *overrides):
    return finish(start("-m", "bench", *quick(data, "out", "methods=[centre]", *overrides)))


def failed():
    rows = read_csv("out/scores.csv")
    assert {row["sample"] for row in rows} == set("abcd")
    return [(row["sample"], row["method"]) for row in rows if row["status"] != "ok"]


@pytest.mark.slow
def test_with_workers_the_same_run_finishes_the_rest(data):
    status, output = command(data, *DYING, "workers=2")
    assert (status, failed()) == (1, [("b", "Dies")])
    assert "b, Dies: It killed its process" in output


@pytest.mark.slow
def test_in_one_process_each_rerun_finishes_the_rest_until_it_is_mended(data):
    assert [command(data, *DYING, "workers=1")[0] for _ in range(3)] == [-9, 1, 1]
    assert failed() == [("b", "Dies")]
    assert command(data, DYING[0].replace("ends,how:kill", "reads,field:id"))[0] == 0
    assert not list(Path("out/store/running").iterdir())


@pytest.mark.slow
@pytest.mark.parametrize(("workers", "statuses"), [(1, [-9, 1]), (2, [1])])
def test_a_score_that_kills_its_process_costs_only_its_own_value(data, workers, statuses):
    Path("scores").mkdir()
    Path("scores/fatal.yaml").write_text(
        "{_target_: tests.plugins.trial_guests.fatal_score, better: higher, inputs: [image]}"
    )
    runs = [command(data, "plugins=.", "extra_scores=[fatal,srg]", f"workers={workers}") for _ in statuses]
    assert [status for status, _ in runs] == statuses
    assert "b, Centre, fatal: It killed its process" in runs[-1][1]
    assert [(row["fatal"], bool(row["srg"])) for row in read_csv("out/scores.csv")] == [
        (value, True) for value in ("1.0", "", "1.0", "1.0")
    ]


@pytest.mark.slow
def test_a_sample_that_kills_the_process_that_reads_it(data):
    Path("dataset").mkdir()
    Path("dataset/fatal.yaml").write_text("_target_: trial_guests.fatal_dataset\nroot: null\n")
    assert [command(data, "dataset=fatal", "--config-dir=.")[0] for _ in range(2)] == [-9, 1]
    assert failed() == [("b", "Centre")]


@pytest.mark.usefixtures("without_the_page")
def test_objects_in_memory_are_left_out_once_and_work_under_way_is_no_crash(messages):
    images, masks = map(np.array, zip(*map(scene, range(2)), strict=True))
    under_way, seen_from_within = [], []

    def evaluate(method):
        table = bench.evaluate("ideal", images, masks, methods={"red": method, "C": "centre"}, size=32, out="out")
        return list(table.status)

    def looks_around(game):
        if game.sample.id == "1":
            under_way.extend(Path("out/store/running").glob("*.work"))
            seen_from_within.extend(evaluate(red))
        return red(game)

    assert evaluate(looks_around) == seen_from_within == ["ok"] * 4
    under_way[0].touch()  # as a killed process leaves it, with nobody holding its lock
    assert [evaluate(red), evaluate(red)] == [["ok", "ok", "failed", "ok"], ["ok"] * 4]
    assert "A process died while it was at work on red on 1" in messages.text

"""Work that kills its process fails alone and by name."""

from pathlib import Path

import numpy as np
import pytest

import bench
from bench.run.crashes import Crashes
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
def test_a_sample_that_kills_the_process_that_reads_it(data):
    Path("dataset").mkdir()
    Path("dataset/fatal.yaml").write_text("_target_: trial_guests.fatal_dataset\nroot: null\n")
    assert [command(data, "dataset=fatal", "--config-dir=.")[0] for _ in range(2)] == [-9, 1]
    assert failed() == [("b", "Centre")]


def leave_a_crash(sample, method):
    """As a killed process leaves it: the file, with nobody holding its lock."""
    with Crashes(Path("out")).watching(sample, method):
        (path,) = Path("out/store/running").glob("*.work")
    path.touch()


def test_work_under_way_is_no_crash():
    with Crashes(Path("out")).watching("a", "BPT"):
        assert not Crashes(Path("out")).look()
    leave_a_crash("a", "BPT")
    crashes = Crashes(Path("out"))
    assert (crashes.look(), crashes.look()) == (True, False)
    assert (crashes.has_crashed("a", "BPT"), crashes.has_crashed("a", "AA")) == (True, False)


@pytest.mark.usefixtures("without_the_page")
def test_objects_in_memory_are_left_out_once(messages):
    images, masks = map(np.array, zip(*map(scene, range(2)), strict=True))
    leave_a_crash("1", "red")
    calls = [bench.evaluate("ideal", images, masks, methods=[red, "centre"], size=32, out="out") for _ in range(2)]
    assert [list(table.status) for table in calls] == [["ok", "ok", "failed", "ok"], ["ok"] * 4]
    assert "A process died while it was at work on red on 1" in messages.text

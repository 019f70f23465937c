"""What each release stored opens whole, and passes `bench.verify`."""

import importlib
import tarfile
from pathlib import Path

import pytest

from bench import verify
from bench.report import __main__ as report
from tests.helpers import read_csv
from tests.record_release import RECORDS

FIRST, LATEST = "b367f20", "76ef63e"
BETWEEN = sorted({path.name.partition(".")[0] for path in RECORDS.iterdir()} - {FIRST, LATEST})
RELEASES = [FIRST, *(pytest.param(commit, marks=pytest.mark.slow) for commit in BETWEEN), LATEST]


@pytest.fixture
def unpack(tmp_path, monkeypatch):
    """Unpacks what a commit gave into the test's folder, which is also where its stand-in is then cached."""

    def unpack(release):
        with tarfile.open(RECORDS / f"{release}.tar.xz") as files:
            files.extractall(tmp_path, filter="data")
        importlib.invalidate_caches()  # Python remembers where ./plugins was in the last test

    monkeypatch.setattr("bench.train.stand_in.cache_folder", lambda: tmp_path)
    return unpack


def assert_opens_whole_and_verifies(folder):
    then = read_csv(Path(folder, "scores.csv"))
    assert report.main([folder, "out=again"]) == 0
    numbers = [key for key in then[0] if key != "experiment"]
    now = read_csv("again/scores.csv")
    assert [[row[key] for key in numbers] for row in now] == [[row[key] for key in numbers] for row in then]
    assert verify.main([folder]) == 0


@pytest.mark.usefixtures("without_figures")
@pytest.mark.parametrize("release", RELEASES)
@pytest.mark.parametrize("folder", ["network", "sweep", "stand_in"])
def test_a_released_folder_opens_whole_and_verifies(release, folder, unpack):
    unpack(release)
    assert_opens_whole_and_verifies(folder)


@pytest.mark.usefixtures("without_figures")
def test_its_extra_scores_and_other_fills_open_too(unpack):
    unpack(LATEST)
    assert_opens_whole_and_verifies("scored_anew")

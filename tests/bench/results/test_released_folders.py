"""What each release stored opens whole, and passes `bench.verify`."""

import sys
import tarfile
from pathlib import Path

import pytest

from bench import verify
from bench.report import __main__ as report
from tests.helpers import read_csv, run, scores
from tests.record_release import RECORDS, arguments_of

FIRST, LATEST = "b367f20", "76ef63e"
BETWEEN = sorted({path.name.partition(".")[0] for path in RECORDS.iterdir()} - {FIRST, LATEST})
AS_THEN = "+model.assumed={mean:[0.485,0.456,0.406],std:[0.229,0.224,0.225]}"  # its network states neither
RELEASES = [FIRST, *(pytest.param(commit, marks=pytest.mark.slow) for commit in BETWEEN), LATEST]


@pytest.fixture
def unpack(tmp_path, monkeypatch):
    """Unpacks what a commit gave into the test's folder, which is also where its stand-in is then cached."""

    def unpack(release):
        with tarfile.open(RECORDS / f"{release}.tar.xz") as files:
            files.extractall(tmp_path, filter="data")
        monkeypatch.syspath_prepend(tmp_path / "plugins")  # the release's own, whichever other tests have loaded
        for name in [name for name in sys.modules if name.startswith("trial_")]:
            monkeypatch.delitem(sys.modules, name)

    for module in ("bench.train.stand_in", "bench.run.verification"):
        monkeypatch.setattr(f"{module}.cache_folder", lambda: tmp_path)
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


def test_the_latest_releases_run_goes_on_from_its_built_in_methods_results(unpack, messages):
    unpack(LATEST)
    then = read_csv("network/scores.csv")
    assert run(arguments_of("network", "shard=0/1", AS_THEN)) == 0
    assert "4 results stored, 16 to compute" in messages.text
    now = {(row["sample"], row["method"]): row["seconds"] for row in read_csv("network/scores.csv")}
    reused = [row["method"] for row in then if now[row["sample"], row["method"]] == row["seconds"]]
    assert reused == ["BPT", "LIME"] * 2  # GradCAM and IDG have been corrected since
    assert run(arguments_of("network", "limit=1", AS_THEN)) == 0
    assert "5 results stored, 0 to compute" in messages.text


def test_the_first_releases_wrong_result_for_a_network_with_one_output_is_made_again(unpack):
    unpack(FIRST)
    assert run(arguments_of("one_output", AS_THEN)) == run(arguments_of("one_output", AS_THEN, "out=fresh")) == 0
    assert scores(Path("one_output")) == scores(Path("fresh"))


@pytest.mark.usefixtures("without_figures")
@pytest.mark.parametrize("source", ["rule_breakers", "rule_breakers/scores.csv"])
def test_what_a_release_only_marked_opens_as_failed(unpack, source):
    unpack(LATEST)
    assert report.main([source, "out=again"]) == 0
    assert {(row["method"], row["status"], row["reason"]) for row in read_csv("again/scores.csv")} == {
        ("AA", "ok", ""),
        ("peeking", "failed", "It read the ground truth"),
        ("overspending", "failed", "It spent 13 calls on a budget of 10"),
    }

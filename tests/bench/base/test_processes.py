import os

import pytest

from bench.base.environment import cores
from bench.base.processes import side_by_side
from bench.report.__main__ import main as report
from tests.helpers import bench, finish, quick, start

SCRIPT = """
import os
from bench.base import commands
from bench.base.processes import side_by_side

commands.is_command, parent = True, os.getpid()
jobs = [os.getpid, os.getpid, lambda: "here" if os.getpid() == parent else os._exit(1), lambda: "last"]
print(parent in list(side_by_side(jobs[:2])), list(side_by_side(jobs))[2:])
"""


@pytest.fixture
def _two_cores(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "2")
    monkeypatch.setattr("bench.base.processes.cores", lambda: 2)
    if not hasattr(os, "sched_getaffinity") or cores.__wrapped__() < 2:
        pytest.skip("It takes Linux and two cores")


@pytest.mark.usefixtures("_two_cores")
def test_a_command_forks_and_outlives_a_fork_that_dies():
    assert finish(start("-c", SCRIPT)) == (0, "False ['here', 'last']\n")


@pytest.mark.usefixtures("_two_cores")
def test_a_program_that_imports_us_is_not_forked():
    assert set(side_by_side([os.getpid] * 3)) == {os.getpid()}


@pytest.mark.slow
@pytest.mark.usefixtures("_two_cores")
def test_forks_draw_the_same_report(data, tmp_path):
    bench(quick(data, "out", "methods=[bpt,aa,centre]", "budgets=10"))
    assert finish(start("-m", "bench.report", "out", "out=forked"))[0] == report(["out", "out=plain"]) == 0
    assert (tmp_path / "forked/report.html").read_bytes() == (tmp_path / "plain/report.html").read_bytes()

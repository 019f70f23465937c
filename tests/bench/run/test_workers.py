"""How a run works through its samples, and that it says why."""

import itertools

import pytest

from bench.run import workers
from bench.run.overlap.feeder import BatchTrial
from bench.run.samples import Games
from tests.helpers import quick, run, scores

NETWORK = ["model=residual", "engine=torch", "curve_points=3", "methods=[aa]", "budgets=4"]


@pytest.mark.parametrize(
    ("overrides", "sentence"),
    [
        ([], "The model has no network to keep busy, so samples go in turn."),
        (NETWORK, "The network keeps the processor busy by itself, so samples go in turn."),
        ([*NETWORK, "overlap=1"], "As asked, samples go in turn."),
        ([*NETWORK, "overlap=3"], "As asked, 3 methods overlap."),
    ],
)
def test_the_run_says_what_it_chose(data, messages, overrides, sentence):
    assert run(quick(data, "out", *overrides, "workers=1")) == 0
    assert sentence in messages.text


@pytest.mark.slow
def test_long_work_with_a_cheap_model_goes_to_processes(data, tmp_path, messages, monkeypatch):
    run(quick(data, "in_turn", "methods=[aa]"))
    monkeypatch.setattr(workers, "_CALLS_WORTH_WORKERS", 0)
    monkeypatch.setattr(workers, "cores", lambda: 2)
    monkeypatch.setattr(workers, "can_have_workers", lambda job: True)
    assert run(quick(data, "shared", "methods=[aa]")) == 0
    assert "so 2 processes share the samples" in messages.text
    assert scores(tmp_path / "shared") == scores(tmp_path / "in_turn")


@pytest.mark.parametrize("seconds", [1e-9, 1e3])
@pytest.mark.parametrize(
    ("overrides", "expected"),
    [
        (["budgets=100"], "go in turn"),
        (["budgets=20000"], "2 processes share"),
        ([*NETWORK, "budgets=100"], "go in turn"),
        ([*NETWORK, "budgets=20000"], "2 processes share"),
        ([*NETWORK, "budgets=20000", "model.size=256", "batch_size=1"], "go in turn"),  # then the network is not light
    ],
)
def test_no_reading_of_the_clock_changes_the_choice(data, messages, monkeypatch, overrides, expected, seconds):
    monkeypatch.setattr(workers, "perf_counter", itertools.count(0, seconds).__next__)
    monkeypatch.setattr(workers, "cores", lambda: 2)
    monkeypatch.setattr(workers, "can_have_workers", lambda job: True)
    monkeypatch.setattr("bench.networks.engines.runner._LIGHT_OPERATIONS", 10**7)
    monkeypatch.setattr(workers, "_work", lambda *_: None)
    run(quick(data, "out", *overrides))
    assert expected in messages.text


def test_an_error_while_overlap_is_planned_is_shown(data, tmp_path, messages, monkeypatch):
    monkeypatch.setattr(BatchTrial, "of", lambda *_: {}["the trial's own"])
    assert run(quick(data, "out", *NETWORK, "overlap=3")) == 0
    assert "A trial of the model on a failed: KeyError" in messages.text
    assert [row["status"] for row in scores(tmp_path / "out")] == ["ok"] * 4


def test_a_first_sample_that_fails_costs_only_itself(data, tmp_path, messages, monkeypatch):
    sample = Games.sample
    monkeypatch.setattr(Games, "sample", lambda games, job: 1 / 0 if games.case.id == "a" else sample(games, job))
    assert run(quick(data, "out", *NETWORK, "overlap=3")) == 1
    assert "3 methods overlap" in messages.text
    assert [row["status"] for row in scores(tmp_path / "out")] == ["failed", "ok", "ok", "ok"]

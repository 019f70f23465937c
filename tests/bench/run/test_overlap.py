"""Overlap changes when the model is called, and nothing else."""

import threading

import numpy as np
import pytest

from bench.games.batcher import Batcher
from bench.results.store import Store
from bench.run.overlap.feeder import BatchTrial, Feeder
from bench.run.overlap.turns import DeviceLock
from tests import layouts
from tests.helpers import assert_same_scores, game_on, quick, read_csv, run, scene, scores, stored
from tests.plugins.trial_models import Residual, Watched

NETWORK = ["model=residual", "engine=torch", "curve_points=9", "batch_size=32"]
WATCHED = [*NETWORK, "model.network._target_=trial_models.Watched"]


def run_on(data, out, *overrides):
    return run(quick(data, out, *overrides))


def test_every_kind_of_method_gives_the_same_results(data, tmp_path):
    methods = "methods=[bpt,aa,lime,forest,rise,kernelshap,hsic,greedy,gradcam,idg,gradshap,random,flaky]"
    for overlap in (1, 16):
        assert (
            run_on(data, f"out{overlap}", *NETWORK, methods, "limit=2", "methods.idg.steps=4", f"overlap={overlap}")
            == 0
        )
    assert_same_scores(tmp_path / "out1", tmp_path / "out16")


def test_the_queues_small_requests_share_batches():
    """Eight requests of 8 masks are waiting when the device comes free."""
    masked = game_on(Watched(), scene(0)[0]).evaluate
    masks, engine = np.random.default_rng(0).random((8, 8, 32, 32)) < 0.5, masked.engine()
    masker, feeder = engine.masker(*masked.pictures), Feeder(engine, Batcher(32), BatchTrial({}, [32]), DeviceLock())
    answers = [feeder.submit(masker, own) for own in masks]
    Watched.sizes.clear()
    with feeder:
        outputs = [answer.result() for answer in answers]
    assert Watched.sizes == [32, 32]
    np.testing.assert_allclose(outputs, [masked(own) for own in masks], atol=1e-6)


def test_methods_are_at_work_at_once_and_go_through_the_feeder(data, monkeypatch):
    """The device starts only when all eight have asked, which would never happen in turn."""
    all_have_asked, submit, asking = threading.Event(), Feeder.submit, set()

    def noting(feeder, *arguments):
        asking.add(threading.current_thread())
        if len(asking) == 8:
            all_have_asked.set()
        all_have_asked.wait()
        return submit(feeder, *arguments)

    monkeypatch.setattr(Feeder, "submit", noting)
    assert run_on(data, "out", *NETWORK, "overlap=8") == 0
    assert len(asking) == 8


def test_seconds_are_those_of_the_methods_own_batches(data, tmp_path, monkeypatch):
    """Each call is said to take a million seconds, beside which any real work or waiting vanishes."""
    monkeypatch.setattr(BatchTrial, "cost", lambda self, size: 1e6 * size)
    run_on(data, "out", *NETWORK, "methods=[bpt,lime,hsic]", "overlap=12")
    rows = read_csv(tmp_path / "out/scores.csv")
    assert len(rows) == 24
    for row in rows:
        assert float(row["seconds"]) == pytest.approx(1e6 * int(row["model_calls"]), rel=0.1)


def test_running_out_of_memory_midway_changes_no_result(data, tmp_path, messages):
    run_on(data, "roomy", *WATCHED, "budgets=100", "overlap=1")
    run_on(data, "tight", *WATCHED, "budgets=100", "overlap=8", "+model.network.most=7", "+model.network.after=40")
    assert "Out of memory" in messages.text
    assert_same_scores(tmp_path / "roomy", tmp_path / "tight")


def test_a_network_whose_outputs_would_change_a_little_is_not_overlapped(data, messages):
    network = "model.network._target_=trial_models.BatchCentred", "+model.network.share=0.01"
    assert run_on(data, "out", *NETWORK, *network, "overlap=8", "limit=1") == 0
    assert "methods run in turn" in messages.text


def test_a_failure_is_the_methods_own(data, tmp_path, monkeypatch, messages):
    monkeypatch.setenv("TRIAL_FAIL", "b")
    prying = "+methods.prying={_target_:trial_methods.prying,name:Prying}"
    assert run_on(data, "out", *NETWORK, "methods=[bpt,flaky]", prying, "overlap=8") == 1
    failed = [row for row in scores(tmp_path / "out") if row["status"] != "ok"]
    assert sorted((row["method"], row["sample"]) for row in failed) == [
        ("Flaky", "b"),
        *(("Prying", s) for s in "abcd"),
    ]
    assert messages.text.count("Remove the mark") == 4


@pytest.mark.parametrize("error", [OSError, KeyboardInterrupt])
def test_a_stop_ends_every_thread_and_loses_nothing(data, tmp_path, monkeypatch, error):
    out, write, threads = tmp_path / "out", Store.write, set(threading.enumerate())

    def until_stopped(self, *arguments):
        if len(stored(out)) >= 5:
            raise error
        write(self, *arguments)

    with monkeypatch.context() as patch:
        patch.setattr(Store, "write", until_stopped)
        with pytest.raises(error):
            run_on(data, out, *NETWORK, "overlap=8")
    assert not [thread for thread in set(threading.enumerate()) - threads if not thread.daemon]
    kept = stored(out)
    assert len(kept) == 5
    assert run_on(data, out, *NETWORK, "overlap=8") == run_on(data, "calm", *NETWORK, "overlap=1") == 0
    assert kept.items() <= stored(out).items()
    assert_same_scores(out, tmp_path / "calm")


def test_a_bad_request_does_not_fail_those_in_its_batch():
    masked = game_on(Residual(), scene(0)[0]).evaluate
    masks, engine = np.random.default_rng(0).random((3, 32, 32)) < 0.5, masked.engine()
    masker, feeder = engine.masker(*masked.pictures), Feeder(engine, Batcher(8), BatchTrial({}, [8]), DeviceLock())
    good, bad = feeder.submit(masker, masks), feeder.submit(masker, masks[:, :5])
    with feeder:
        np.testing.assert_allclose(good.result(), masked(masks), atol=1e-6)
        with pytest.raises(ValueError, match="do not fit"):
            bad.result()


@pytest.mark.parametrize("value", ["0", "true", "2.5", "many"])
def test_overlap_is_a_count(data, value):
    with pytest.raises(ValueError, match="overlap"):
        run_on(data, "out", f"overlap={value}")


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [
        ["experiment=E6", "~model.source", "model.network.width=2"],
        ["experiment=E4", "model.weights=yolo.pt", "model.long_side=32"],
    ],
    ids=["anomaly", "detector"],
)
def test_other_games_give_the_same_results(data, tmp_path, messages, model):
    if "experiment=E4" in model:
        pytest.importorskip("ultralytics")
        layouts.yolo_that_detects("yolo.pt", "yolo11n", classes=4, image=scene(0)[0], size=(32, 32))
    common = ["dataset=folder", f"dataset.root={data}", "methods=[bpt,aa]", "budgets=10", "curve_points=5", "limit=2"]
    for overlap in (1, 4):
        assert run([*model, *common, "engine=torch", "figures=false", f"overlap={overlap}", f"out={overlap}"]) == 0
    assert "methods run in turn" not in messages.text
    assert_same_scores(tmp_path / "1", tmp_path / "4")

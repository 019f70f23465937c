"""No method can change another's score, hide its calls, or break a rule unnamed."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch

import bench
from methods.randomness import seeded
from tests.helpers import bench as command
from tests.helpers import quick, read_csv, run, scene
from tests.plugins import trial_guests as guests
from tests.plugins.trial_models import Noisy, Residual

IMAGES, MASKS = map(np.array, zip(*(scene(seed) for seed in range(2)), strict=True))


def evaluate(methods, network=Residual, **settings):
    with seeded(0):
        model = network()
    settings = {"budgets": [6], "curve_points": 5, "engine": "torch"} | settings
    return bench.evaluate(model, IMAGES, MASKS, methods=methods, **settings).drop(columns="seconds")


def marks(table):
    return set(table["marked_for"]) if "marked_for" in table else {""}


@pytest.mark.parametrize("overlap", [1, 3])
def test_what_a_method_or_score_changes_is_its_own(overlap):
    def spoiling_score(attribution, game):
        return guests.vandal(game).mean()

    def brightness(attribution, game):
        assert torch.get_default_dtype() == torch.float32
        return game.image.mean()

    honest, before = ["bpt", "gradcam", guests.red], IMAGES.copy()
    alone = evaluate(honest, extra_scores=[brightness], overlap=overlap)
    beside = evaluate(
        [guests.vandal, guests.network_vandal, *honest], extra_scores=[spoiling_score, brightness], overlap=overlap
    )
    pd.testing.assert_frame_equal(beside[beside.method.isin(alone.method)][list(alone)].reset_index(drop=True), alone)
    assert list(beside.model_calls[beside.method == "network_vandal"]) == [3, 3]
    assert np.array_equal(IMAGES, before)


def test_a_guides_answer_is_copied_for_each_method():
    def spoils(game, guide):
        guide.segments[:] = 0
        return guests.red(game)

    def follows(game, guide):
        return guide.segments

    table = evaluate([spoils, follows], guide=lambda image: [image[..., 0] > 150])
    assert list(table.max_iou[table.method == "follows"]) == [1, 1]


def test_a_users_gradcam_meets_its_own_hooks_and_equals_the_built_in_one():
    from methods.gradcam import gradcam

    def through_logit(game):
        with game.network() as network:
            seen = []
            network.cam_layer()[0].register_forward_hook(lambda *arguments: seen.append(arguments))
            network.logit(network.image)
        return guests.red(game) * len(seen)

    table = evaluate({"GradCAM": "gradcam", "mine": lambda game: gradcam(game), "hooked": through_logit})
    ours, theirs = (table[table.method == name].drop(columns="method").to_numpy() for name in ("mine", "GradCAM"))
    assert pd.DataFrame(ours).equals(pd.DataFrame(theirs))
    assert list(table.max_iou[table.method == "hooked"]) == [1, 1]


def test_a_network_that_is_kept_for_the_next_sample_is_still_counted():
    kept = []

    def keeps(game):
        with game.network() as network:
            kept.extend([] if kept else [network.module])
            kept[0](torch.cat([network.image] * 2))
        return guests.red(game)

    assert list(evaluate([keeps]).model_calls) == [2, 2]


def test_every_way_to_the_model_is_counted():
    table = evaluate([guests.behind_the_counter])
    assert (list(table.model_calls), marks(table)) == ([13, 13], {marks.BUDGET})


@pytest.mark.parametrize(
    ("spends", "claims", "charged"),
    [
        ((10, 10), (10, 20), [10, 20]),  # it builds on its earlier calls
        ((10, 20), (10, 20), [10, 20]),  # it starts anew for each budget
        ((10, 10), (0, 1), [10, 20]),
        ((0, 0), (10, 20), [0, 0]),
        ((200, 0), (10, 20), [200, 20]),
        ((10, 200), (10, 20), [10, 210]),
    ],
)
def test_a_claim_of_calls_stands_only_if_the_count_bears_it_out(spends, claims, charged):
    table = evaluate([partial(guests.anytime, spends=spends, claims=claims)], budgets=[10, 20], limit=1)
    assert list(table.model_calls) == charged
    assert (marks.BUDGET in marks(table)) == (max(charged) > 22)


def test_a_round_that_runs_into_the_next_budget_is_no_overspending():
    together = evaluate([guests.own_owen], budgets=[9, 12, 14, 40], limit=1)
    assert (list(together.model_calls), marks(together)) == ([10, 14, 16, 42], {""})


@pytest.mark.parametrize("source", ["numpy", "python", "torch", "fresh"])
def test_drawing_without_a_seed_is_marked(source):
    assert marks(evaluate([partial(guests.draws, source=source)], limit=1)) == {marks.RANDOM}


def test_a_seed_of_its_own_or_a_random_model_is_not_held_against_a_method():
    assert marks(evaluate([partial(guests.draws, source="fixed"), guests.draws_with_seed], Noisy)) == {""}


@pytest.mark.parametrize(("field", "mark"), [("mask", marks.TRUTH), ("id", ""), ("image", ""), ("label_map", "")])
def test_reading_the_ground_truth_is_marked(field, mark):
    assert marks(evaluate([partial(guests.reads, field=field)], limit=1)) == {mark}


@pytest.mark.usefixtures("without_figures")
def test_a_mark_is_in_every_table_and_goes_where_the_rows_go(data, messages):
    peek = "+methods.peek={_target_:trial_guests.reads,field:mask,name:Peek}"
    for _ in range(2):  # and when it is reused
        messages.clear()
        assert command(["-m", *quick(data, "out", peek, "budgets=10", "seed=0,1")]) == 0
        assert "Peek reads the ground truth" in Path("out/report.html").read_text(encoding="utf-8")
    naming = [text for path in Path("out/tables").glob("*.md") if "Peek" in (text := path.read_text(encoding="utf-8"))]
    assert len(naming) >= 5
    assert all("Peek †" in text and "† Peek reads the ground truth" in text for text in naming)
    assert not any("| Peek |" in text or "BPT-10 †" in text for text in naming)
    loaded = bench.load("out", "E2 seed=0")
    assert ("Peek †" in repr(loaded), loaded.table.marked_for["Peek"]) == (True, marks.TRUTH)

    run(quick(data, "theirs", peek, "budgets=10"))
    assert "Peek reads the ground truth" in messages.text
    run(quick(data, "mine", "methods=[centre]", "against=theirs/scores.csv"))
    assert {row["method"] for row in read_csv("mine/scores.csv") if row["marked_for"]} == {"Peek"}


def test_a_method_that_exits_fails_alone():
    table = evaluate({"ends": lambda game: guests._end("exit"), "AA": "aa"})
    assert list(table.status) == ["failed", "ok"] * 2


def test_a_file_that_exits_as_it_is_imported_is_named(data):
    Path("script.py").write_text("import sys\nsys.exit()")
    with pytest.raises(ValueError, match=r"script\.f called sys\.exit"):
        command(quick(data, "out", "plugins=.", "+methods.mine._target_=script.f"))


def test_what_a_library_draws_as_it_is_imported_is_not_held_against_a_method(monkeypatch):
    Path("library.py").write_text("import numpy as np\nnp.random.rand(), np.random.default_rng()")
    monkeypatch.syspath_prepend(Path.cwd())
    assert marks(evaluate([lambda game: __import__("library") and guests.red(game)])) == {""}

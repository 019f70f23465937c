"""No method can change another's score, hide its calls, pass its budget or read the ground truth."""

from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch

import bench
from methods.randomness import seeded
from tests.helpers import bench as command
from tests.helpers import quick, scene
from tests.plugins import trial_guests as guests
from tests.plugins.trial_models import Residual

IMAGES, MASKS = map(np.array, zip(*(scene(seed) for seed in range(2)), strict=True))


def evaluate(methods, network=Residual, **settings):
    with seeded(0):
        model = network()
    settings = {"budgets": [6], "curve_points": 5, "engine": "torch"} | settings
    return bench.evaluate(model, IMAGES, MASKS, methods=methods, **settings).drop(columns="seconds")


@pytest.mark.parametrize("overlap", [1, 3])
def test_what_a_method_or_score_changes_is_its_own(overlap):
    def spoiling_score(attribution, game):
        return guests.vandal(game).mean()

    def brightness(attribution, game):
        assert torch.get_default_dtype() == torch.float32
        return game.image.mean()

    brightness.better = spoiling_score.better = "higher"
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


def test_a_method_is_stopped_at_its_budget_and_fails_by_name(messages):
    answered = []

    def greedy(game, budget):
        while True:
            answered.append(guests.ask(game, 1))

    table = evaluate([greedy, "aa"], limit=1)
    assert (list(table.status), len(answered)) == (["failed", "ok"], 6 + 2)
    assert "0, greedy-6: It asked for 9 model calls, but has only its budget of 6" in messages.text


def through_outputs(game):
    game.outputs(np.ones((9, 32, 32), bool))


def through_pictures(game):
    for _ in range(9):
        game.value_of(game.image)


def through_gradients(game):
    with game.network() as network:
        network.logit(network.image.repeat(9, 1, 1, 1).requires_grad_())


def through_the_module(game):
    with game.network() as network:
        network.module(network.image.repeat(9, 1, 1, 1))


def test_every_way_to_the_model_counts_even_if_the_method_swallows_the_refusal():
    def spends(game, budget, way):
        with suppress(Exception):
            way(game)
        return guests.red(game)

    ways = (through_outputs, through_pictures, through_gradients, through_the_module)
    table = evaluate({way.__name__: partial(spends, way=way) for way in ways}, budgets=[6, 7], limit=1)
    assert list(table.status) == ["failed", "ok"] * 4
    assert list(table.model_calls.dropna()) == [9] * 4


@pytest.mark.parametrize(
    ("spends", "claims", "charged"),
    [
        ((10, 10), (10, 20), [10, 20]),  # it builds on its earlier calls
        ((10, 20), (10, 20), [10, 20]),  # it starts anew for each budget
        ((10, 10), (0, 1), [10, 20]),
        ((0, 0), (10, 20), [0, 0]),
        ((200, 20), (10, 20), [-1, 20]),
        ((10, 200), (10, 20), [10, -1]),
        ((10, 20), (10, 5), [10, -1]),
    ],
)
def test_a_claim_of_calls_stands_only_if_the_count_bears_it_out(spends, claims, charged):
    table = evaluate([partial(guests.anytime, spends=spends, claims=claims)], budgets=[10, 20], limit=1)
    assert list(table.model_calls.fillna(-1)) == charged
    assert list(table.status == "failed") == [calls == -1 for calls in charged]


def test_bare_maps_for_several_budgets_are_refused_with_the_remedy():
    def yields(game, budgets):
        return (guests.red(game) for _ in budgets)

    def returns(game, budgets):
        return guests.red(game)

    table = evaluate([yields, returns], budgets=[10, 20], limit=1)
    assert list(table.status) == ["failed"] * 4
    assert table.reason.str.contains("take `budget` instead").all()


def test_a_round_that_runs_into_the_next_budget_is_no_overspending():
    assert list(evaluate([guests.own_owen], budgets=[9, 12, 14, 40], limit=1).model_calls) == [10, 14, 16, 42]


def test_a_method_that_draws_without_taking_the_seed_follows_it_all_the_same():
    methods = {source: partial(guests.draws, source=source) for source in ("numpy", "python", "torch")}
    first, again, other = (evaluate(methods, limit=1, seed=seed).au_iou for seed in (0, 0, 1))
    assert (first == again).all()
    assert (first != other).all()


def test_a_methods_game_has_no_ground_truth(messages):
    hidden, known = ["mask", "class_masks", "instances", "label_map", "tile"], ["id", "image", "label"]
    table = evaluate({field: partial(guests.reads, field=field) for field in hidden + known}, limit=1)
    assert list(table.status) == ["failed"] * len(hidden) + ["ok"] * len(known)
    assert "0, mask: AttributeError: A method's game has no ground truth" in messages.text


def test_a_method_that_exits_fails_alone():
    table = evaluate({"ends": lambda game: guests._end("exit"), "AA": "aa"})
    assert list(table.status) == ["failed", "ok"] * 2


def test_a_file_that_exits_as_it_is_imported_is_named(data):
    Path("script.py").write_text("import sys\nsys.exit()")
    with pytest.raises(ValueError, match=r"script\.f called sys\.exit"):
        command(quick(data, "out", "plugins=.", "+methods.mine._target_=script.f"))

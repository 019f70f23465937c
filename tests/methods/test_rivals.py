"""RISE, KernelSHAP, HSIC and the greedy search, each against maths of its own."""

import itertools
from math import factorial

import numpy as np
import pytest
import skimage.transform

from bench.games.batcher import Batcher
from bench.games.game import Abilities, MaskingGame
from datasets.sample import Sample
from methods.contract import Unsupported
from methods.greedy import greedy, greedy_order
from methods.hsic import dependence, hsic
from methods.kernelshap import kernelshap, shapley_values
from methods.regions import cut
from methods.rise import _mask, rise
from tests.helpers import scene


def game_of(nu, side=32, blends=True):
    image = scene(0)[0][:side, :side]
    return MaskingGame(
        Sample("a", image), lambda masks: nu(masks)[:, None], image * 0, Batcher(500), can=Abilities(blends)
    )


def any_game(players):
    table = np.random.default_rng(players).normal(size=2**players)
    return lambda rows: table[rows.reshape(len(rows), -1) @ 2 ** np.arange(players)]


def mean_marginals(nu, players, weight):
    coalitions = np.array(list(itertools.product([False, True], repeat=players)))
    return [
        sum(
            weight(row.sum()) * (nu((row | alone)[None]) - nu(row[None]))[0]
            for row in coalitions[~coalitions[:, index]]
        )
        for index, alone in enumerate(np.eye(players, dtype=bool))
    ]


def test_centred_rise_with_hard_masks_tends_to_half_the_banzhaf_value():
    nu = any_game(4)
    (found,) = rise(game_of(nu, 2), [20_000], 0, cells=2, smooth=False, centred=True)
    np.testing.assert_allclose(found.map.ravel(), np.array(mean_marginals(nu, 4, lambda _: 1 / 8)) / 2, atol=0.02)


@pytest.mark.parametrize(("shape", "cells"), [((224, 224), 7), ((30, 45), 4), ((5, 9), 1)])
def test_rises_masks_are_enlarged_as_its_authors_do(shape, cells):
    random, cell = np.random.default_rng(3), np.ceil(np.array(shape) / cells).astype(int)
    grid = (random.random((cells, cells)) < 0.5).astype(float)
    enlarged = skimage.transform.resize(grid, (cells + 1) * cell, order=1, mode="reflect", anti_aliasing=False)
    top, left = random.integers(cell)
    ours = _mask(np.random.default_rng(3), shape, cells, 0.5, True)
    np.testing.assert_allclose(ours, enlarged[top : top + shape[0], left : left + shape[1]], atol=1e-6)


def test_rise_is_the_published_sum_over_fractional_masks():
    asked = []
    (found,) = rise(game_of(lambda masks: asked.extend(masks) or masks[:, 3, 4]), [50], 0, keep=0.3)
    masks = np.array(asked)
    assert ((masks > 0) & (masks < 1)).mean() > 0.5
    assert masks.mean() == pytest.approx(0.3, abs=0.03)
    np.testing.assert_allclose(found.map, np.tensordot(masks[:, 3, 4], masks, 1) / (50 * 0.3), rtol=1e-5)


def test_a_game_that_cannot_blend_is_not_given_fractions():
    with pytest.raises(Unsupported, match="fractional"):
        next(rise(game_of(lambda masks: masks[:, 0, 0], blends=False), [5], 0))


@pytest.mark.parametrize("players", [1, 2, 5, 6])
def test_kernelshap_is_exact_once_it_has_seen_every_coalition(players):
    nu = any_game(players)
    exact = mean_marginals(
        nu, players, lambda size: factorial(size) * factorial(players - size - 1) / factorial(players)
    )
    np.testing.assert_allclose(shapley_values(nu, players, 2**players, 0), exact, atol=1e-12)


@pytest.mark.parametrize("regions", ["slic", "bpt"])
def test_kernelshap_gives_each_region_its_part_of_an_additive_game(regions):
    weights = np.random.default_rng(0).normal(size=(32, 32))
    game = game_of(lambda masks: np.tensordot(masks, weights, 2))
    found, labels = kernelshap(game, 80, 0, regions=regions), cut(game.image, 16, regions).ravel()
    assert np.unique(labels).tolist() == list(range(16))
    np.testing.assert_allclose(np.bincount(labels, found.ravel()), np.bincount(labels, weights.ravel()))


def test_smoothing_kernelshap_costs_no_call_and_keeps_its_sum():
    truth = scene(0)[1]
    games = [game_of(lambda masks: masks[:, truth].mean(axis=1)) for _ in range(2)]
    plain, smoothed = (kernelshap(games[on], 16, 0, calls_per_region=4, smoothing=on) for on in (False, True))
    assert (games[1].ledger.calls, smoothed.sum()) == (games[0].ledger.calls, pytest.approx(1))
    assert len(np.unique(plain)) <= 4 < len(np.unique(smoothed))
    assert smoothed[truth].min() > smoothed[~truth].max()
    with pytest.raises(ValueError, match="true or false"):
        kernelshap(games[0], 16, 0, smoothing="no")


def test_hsic_is_the_trace_of_its_definition():
    rng, count = np.random.default_rng(0), 300
    shown, outputs = rng.random((count, 3)) < 0.5, rng.normal(size=count)
    centring, on_outputs = np.eye(count) - 1 / count, np.exp(-(np.subtract.outer(outputs, outputs) ** 2) / 2)
    traces = [np.trace((1.5 - (mask[:, None] != mask)) @ centring @ on_outputs @ centring) for mask in shown.T]
    np.testing.assert_allclose(dependence(shown, outputs), np.array(traces) / count)


@pytest.mark.parametrize("offset", [0, -0.5, -9])
def test_hsic_finds_the_cell_that_matters_whatever_the_median(offset):
    found = hsic(game_of(lambda masks: masks[:, 6, 25] + offset), 100, 0)
    assert np.abs(np.subtract(np.unravel_index(found.argmax(), found.shape), (6, 25))).max() <= 1


def test_greedy_sorts_an_additive_game():
    weights = np.random.default_rng(0).normal(size=(32, 32))
    assert greedy_order(lambda rows: rows @ weights[0], 32) == np.argsort(-weights[0]).tolist()
    found = greedy(game_of(lambda masks: np.tensordot(masks, weights, 2)), 100, "bpt")
    assert np.all(np.diff([weights[found == rank].sum() for rank in range(1, 10)]) > 0)

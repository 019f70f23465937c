from fractions import Fraction
from itertools import combinations
from math import comb

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from methods.shapbpt import Explainer, Tree, axis_aligned_tree, build_tree, plot_maps
from methods.shapbpt.owen import all_marginals, owen_values
from tests.helpers import finish, start

seeds, methods = st.integers(0, 2**16), st.sampled_from(["BPT", "AA"])


def players(team):
    return frozenset([team]) if isinstance(team, int) else frozenset().union(*map(players, team))


def contexts(player, team, context=frozenset(), weight=Fraction(1)):
    """The appendix's m-ary recursion, as {context Q: the weight of the player's marginal on Q}."""
    if isinstance(team, int):
        return {context: weight}
    (own,) = (part for part in team if player in players(part))
    others, found = [part for part in team if part != own], {}
    for size in range(len(team)):
        for chosen in combinations(others, size):
            found |= contexts(player, own, context | players(chosen), weight / (len(team) * comb(len(team) - 1, size)))
    return found


def nested(tree, node):
    return node if tree.is_leaf(node) else tuple(nested(tree, child) for child in tree.children(node))


def random_game(seed, shape, classes=2):
    """An image, and a game with interactions whose value does not depend on the batch."""
    rng = np.random.default_rng(seed)
    weights = rng.normal(size=(classes, *shape)) / np.sqrt(np.prod(shape))
    image = rng.integers(0, 256, (*shape, 3), dtype=np.uint8)
    return image, lambda masks: np.array([np.sin(1 + 3 * (weights * mask).sum((1, 2))) for mask in masks])


def test_the_oracle_gives_the_first_worked_example():
    sixths, twelfths = [(), (2,), (3, 4, 5, 6), (3, 4, 5, 6, 2)], [(6,), (6, 2), (3, 4, 5), (3, 4, 5, 2)]
    expected = {frozenset(q): Fraction(1, 6) for q in sixths} | {frozenset(q): Fraction(1, 12) for q in twelfths}
    assert contexts(1, ((1, 2), (3, 4, 5), (6,))) == expected


def test_the_oracle_gives_the_second_worked_example():
    listed = [(), (2,), (5, 6, 7, 8), (5, 6, 7, 8, 2), (3, 4), (3, 4, 2), (5, 6, 7, 8, 3, 4), (5, 6, 7, 8, 3, 4, 2)]
    assert contexts(1, (((1, 2), (3, 4)), ((5, 6), (7,), (8,)))) == {frozenset(q): Fraction(1, 8) for q in listed}


@given(st.integers(1, 3), st.integers(1, 3), seeds, methods)
def test_full_budget_equals_the_recursive_formula(height, width, seed, method):
    image, nu = random_game(seed, (height, width))
    tree = build_tree(image) if method == "BPT" else axis_aligned_tree(height, width)

    def worth(coalition):
        return nu(np.isin(np.arange(height * width), list(coalition)).reshape(1, height, width))[0]

    expected = [
        sum(float(w) * (worth(q | {pixel}) - worth(q)) for q, w in contexts(pixel, nested(tree, tree.root)).items())
        for pixel in range(height * width)
    ]
    expected = np.transpose(expected).reshape(2, height, width)
    np.testing.assert_allclose(
        Explainer(nu, image, classes=[0, 1]).explain_instance(5000, method), expected, atol=1e-12
    )
    np.testing.assert_allclose(owen_values(tree, all_marginals(lambda m: nu(m)[:, 0], tree)), expected[0], atol=1e-12)


@given(seeds, methods, st.integers(1, 120), st.integers(1, 17))
def test_maps_sum_to_the_change_within_the_budget_and_the_batch(seed, method, budget, batch_size):
    image, nu = random_game(seed, (9, 13), classes=3)
    batches = []
    explainer = Explainer(lambda masks: batches.append(len(masks)) or nu(masks), image, num_explained_classes=2)
    maps = explainer.explain_instance(budget, method, batch_size)
    empty, full = nu(np.array([np.zeros((9, 13)), np.ones((9, 13))]))
    top = np.argsort(-full)[:2]
    np.testing.assert_allclose(maps.sum((1, 2)), (full - empty)[top], atol=1e-12)
    assert sum(batches) == 2 + budget - budget % 2
    assert max(batches) <= batch_size


@given(seeds, methods, st.lists(st.integers(1, 150), min_size=2, max_size=5), st.integers(1, 17))
def test_one_run_gives_the_maps_of_separate_runs(seed, method, budgets, batch_size):
    image, nu = random_game(seed, (12, 7))
    explainer = Explainer(nu, image, 2)
    for budget, maps in explainer.explain_budgets(budgets, method, batch_size).items():
        assert np.array_equal(maps, explainer.explain_instance(budget, method, batch_size))


@pytest.mark.parametrize(
    ("side", "budget", "batch"), [(32, 100, 8), (45, 250, 4), (64, 500, 8), (32, 100, 64), (64, 500, 200)]
)
def test_aa_equals_the_shap_bpt_package(side, budget, batch):
    shap_bpt = pytest.importorskip("shap_bpt", reason="shap-bpt is not installed; building it needs a C compiler")
    image, nu = random_game(side, (side, side), classes=3)
    theirs = shap_bpt.Explainer(nu, image, 1).explain_instance(budget, method="AA", batch_size=batch)
    np.testing.assert_allclose(Explainer(nu, image, 1).explain_instance(budget, "AA", batch), theirs, atol=1e-7)


@pytest.mark.parametrize(("side", "budget", "batch"), [(32, 100, 8), (64, 1000, 4)])
def test_bpt_equals_the_shap_bpt_package_on_its_own_tree(side, budget, batch):
    shap_bpt = pytest.importorskip("shap_bpt", reason="shap-bpt is not installed; building it needs a C compiler")
    image, nu = random_game(side, (side, side), classes=1)
    built = shap_bpt.build_bpt_from_image(image)
    theirs = shap_bpt.Explainer(nu, image, 1).explain_instance(budget, bpt=built, batch_size=batch)
    nodes = np.r_[built.pixels[built.leaf_idx], built.U : built.N].astype(np.int32)
    tree = Tree.from_merges((side, side), nodes[np.c_[built.cl_left, built.cl_right]])
    ours = Explainer(nu, image, 1).explain_instance(budget, batch_size=batch, tree=tree)
    np.testing.assert_allclose(ours, theirs, atol=1e-7)


@pytest.mark.parametrize("budget", [0, -4, 2.5, True, 10**6])
def test_bad_budgets_are_refused(budget):
    image, nu = random_game(0, (4, 4))
    with pytest.raises(ValueError, match="whole number"):
        Explainer(nu, image).explain_instance(budget)


def test_nan_is_refused():
    with pytest.raises(ValueError, match="NaN"):
        Explainer(lambda masks: np.full(len(masks), np.nan), np.zeros((4, 4), np.uint8))


def test_the_plot_shows_the_image_and_each_map():
    image, nu = random_game(0, (8, 8))
    maps = Explainer(nu, image, 2).explain_instance(20)
    shown = [axes.images[0].get_array() for axes in plot_maps(image, maps).axes]
    assert all(np.array_equal(one, other) for one, other in zip(shown, [image, *maps], strict=True))


@pytest.mark.slow
def test_the_explainer_needs_neither_torch_nor_hydra():
    code = (
        "import sys, numpy; from methods.shapbpt import Explainer\n"
        "Explainer(lambda masks: masks.mean((1, 2)), numpy.zeros((5, 5), 'uint8'), 1).explain_instance(max_evals=9)\n"
        "print([name for name in ('torch', 'hydra', 'bench') if name in sys.modules])"
    )
    assert finish(start("-c", code)) == (0, "[]\n")

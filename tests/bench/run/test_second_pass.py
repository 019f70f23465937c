"""Scoring stored maps anew, and the scores that compare two maps of one method."""

from pathlib import Path

import numpy as np
import pytest
import torch
from scipy.stats import spearmanr
from torch import nn

import bench
from bench import verify
from bench.networks.randomised import untrained_copy
from methods.randomness import seeded
from metrics import auc
from metrics.sanity import rank_correlation
from tests.helpers import quick, read_csv, run, save, scene, stored
from tests.plugins.trial_models import Residual

pytestmark = pytest.mark.slow

IMAGES, MASKS = map(np.array, zip(*(scene(seed) for seed in range(2)), strict=True))
SANITY = ["randomisation", "class_sensitivity", "stability"]
NETWORK = "model=residual", "engine=torch", "budgets=10", "curve_points=5", "limit=2"


def evaluate(model, methods, **settings):
    settings = {"budgets": [10], "curve_points": 5, "engine": "torch", "mean": 0, "std": 1, "figures": False} | settings
    return bench.evaluate(model, IMAGES, MASKS, methods=methods, **settings)


def saliency(game):
    with game.network() as network:
        image = network.image.clone().requires_grad_()
        return torch.autograd.grad(network.logit(image).sum(), image)[0][0].sum(0)


@pytest.mark.usefixtures("without_the_page")
def test_another_fill_scores_the_stored_map_and_costs_only_the_curves_calls(messages):
    with seeded(0):
        network, seen, made = Residual().eval(), [], []

    def model(batch):
        seen.append(len(batch))
        return network(batch)

    def occlusion(game):
        made.append(1)
        cells = np.arange(16).reshape(4, 4).repeat(8, 0).repeat(8, 1)
        return (game.ends[1] - game(cells != np.arange(16)[:, None, None]))[cells]

    def calls_of(**settings):
        seen.clear()
        tensors = torch.tensor(IMAGES).permute(0, 3, 1, 2) / 255
        settings |= {"curve_points": 5, "engine": "torch", "mean": 0, "std": 1, "out": "out", "extra_scores": ["srg"]}
        return bench.evaluate(model, tensors, MASKS, methods=[occlusion], **settings), sum(seen)

    occlusion.version = 1
    own, _ = calls_of()
    _, of_a_rerun = calls_of()
    other, calls = calls_of(score_replacement="black")
    assert len(made) == 2 + 2  # each rerun makes one again, as a check
    assert "2 stored maps anew, with 12 calls" in messages.text  # three inner points on each curve
    assert calls - of_a_rerun == 12 + 6  # the rest are ν(∅) and ν(N), which no curve is charged
    assert other[["max_iou", "model_calls"]].equals(own[["max_iou", "model_calls"]])
    assert list(other.srg) == list(other.auc_plus - other.auc_minus) != list(own.srg)

    loaded, image = bench.load("out"), torch.tensor(IMAGES[0]).permute(2, 0, 1) / 255
    target = network(image[None]).argmax()

    def nu(masks):
        return network(image * torch.tensor(masks)[:, None])[:, target].numpy(force=True)

    ends, values = nu(np.stack([MASKS[0] & False, MASKS[0] | True])), loaded.map(0, "occlusion")
    grey = network(torch.full((1, 3, 32, 32), 127 / 255))[0, target].item()
    insertion, _ = auc.response_curves(values * np.sign(ends[1] - grey), nu, *ends, 5)
    assert other.auc_plus[0] == pytest.approx(auc.area(insertion, *ends), abs=1e-5)
    assert calls_of()[0].auc_plus.equals(own.auc_plus)


def test_rows_of_another_fill_neither_join_nor_pair_and_they_verify(data):
    run(quick(data, "out", *NETWORK, "methods=[aa]"))
    run(quick(data, "theirs", *NETWORK, "methods=[aa]"))
    run(quick(data, "out", *NETWORK, "methods=[bpt]", "score_replacement=noise", "extra_scores=[stability,srg]"))
    assert {row["method"] for row in read_csv("out/scores.csv")} == {"BPT"}
    assert verify.main(["out"]) == 0
    with pytest.raises(ValueError, match="score_replacement is noise here, and None there"):
        run(quick(data, "out", *NETWORK, "score_replacement=noise", "against=theirs/scores.csv"))


def test_a_small_objects_perfect_map_is_warned_of_and_scores_in_full_around_ties(tmp_path, messages):
    mask = np.zeros((100, 100), bool)
    mask[10:16, 10:20] = True
    save(tmp_path / "small/images/a.png", np.zeros((100, 100, 3), np.uint8))
    save(tmp_path / "small/masks/a.png", mask)
    Path("maps").mkdir()
    np.save("maps/a.npy", mask)
    command = quick(tmp_path / "small", "out", "model.size=100", "methods=[saved,centre]", "methods.saved.folder=maps")
    for curves, expected in (("quantiles", 0.5), ("around_ties", 1 - 0.006 / 2)):
        messages.clear()
        run([*command, f"curves={curves}"])
        row = read_csv("out/scores.csv")[0]
        assert (float(row["auc_plus"]), float(row["auc_minus"])) == pytest.approx((expected, 0.006 / 2))
        assert ("(1 of Saved)" in messages.text) == (curves == "quantiles")


@pytest.mark.parametrize("seed", range(20))
def test_around_ties_adds_points_at_ties_alone_and_mirrors_the_curves(seed):
    random = np.random.default_rng(seed)
    smooth, weights = random.random((20, 20)), random.random((20, 20))
    tied = np.digitize(smooth, np.sort(random.random(4)) ** 3).astype(float)

    def curves(values, around_ties):
        return auc.response_curves(
            values, lambda masks: (masks * weights).sum((1, 2)), 0, weights.sum(), 11, 32, around_ties
        )

    np.testing.assert_array_equal(curves(smooth, True), curves(smooth, False))
    shares = {level: ((tied > level).mean(), (tied >= level).mean()) for level in np.unique(tied)}
    edges = {
        round(edge, 9) for above, through in shares.values() if through - above > 0.1001 for edge in (above, through)
    }
    for curve in curves(tied, True):
        assert edges <= {round(share, 9) for share in curve.x.tolist()}


def test_absolute_works_for_any_method_and_is_never_negated(data):
    Path("mine.py").write_text("def f(game): return game.image[..., 0] - 150.0")
    mine = "plugins=.", "+methods.mine._target_=mine.f", "methods=[lime]", "budgets=20", "limit=1"
    run(quick(data, "signed", *mine))
    run(quick(data, "sizes", *mine, "methods.mine.absolute=true", "methods.lime.absolute=true"))
    for label in ("mine", "LIME-20"):
        signed, sizes = (bench.load(folder).map("a", label) for folder in ("signed", "sizes"))
        assert signed.min() < 0
        assert np.array_equal(sizes, np.abs(signed))
    assert not bench.load("sizes").result_sets[0].is_signed("LIME")
    before = stored(Path("signed"))
    run(quick(data, "signed", *mine, "methods.lime.absolute=false"))
    assert stored(Path("signed")) == before


def test_the_sanity_checks_of_a_linear_model_in_closed_form():
    """Its gradient is its weights, whatever the image."""
    with seeded(0):
        model = nn.Sequential(nn.Flatten(), nn.Linear(3 * 32 * 32, 2))
    table = evaluate(model, [saliency, "centre", "edges", "random"], extra_scores=SANITY, target=0, seed=3)
    table = table.drop_duplicates("method").set_index("method")[SANITY]
    first, second = model[1].weight.detach().view(2, 3, -1).sum(1)
    drawn = untrained_copy(model, 3, torch.zeros(1, 3, 32, 32))[1].weight.detach()[0].view(3, -1).sum(0)
    expected = spearmanr(first, drawn).statistic, spearmanr(first, second).statistic, 1
    assert tuple(table.loc["saliency"]) == pytest.approx(expected, abs=1e-4)
    assert table.loc[["Centre", "Edges", "Random"], SANITY[:2]].to_numpy() == pytest.approx(1)
    assert table.stability.Centre == pytest.approx(1)
    assert abs(table.stability.Random) < 0.1 < 0.9 < table.stability.Edges < 1


def test_a_signed_map_that_ignores_the_model_scores_one_whichever_way_nu_moves():
    with seeded(0):
        model = Residual()
    for target in range(3):
        table = evaluate(model, [lambda game: game.image[..., 0] - 99.0], extra_scores=SANITY[:2], target=target)
        assert table[SANITY[:2]].to_numpy() == pytest.approx(1)


def test_the_cascade_is_the_mean_of_its_stages_and_users_can_write_such_a_score():
    def top_half(attribution, explain):
        return rank_correlation(attribution, explain(randomise=0, layers=0.5))

    top_half.better = "lower"
    with seeded(1):
        model = Residual()
    whole = evaluate(model, [saliency, "aa"], extra_scores=["randomisation", top_half], seed=0)
    cascade = {"scores.randomisation.cascade": True, "scores.randomisation.stages": 2}
    staged = evaluate(model, [saliency, "aa"], extra_scores=["randomisation"], **cascade)
    assert list(staged.randomisation) == pytest.approx(list((whole.randomisation + whole.top_half) / 2))
    assert (whole.randomisation != whole.top_half).all()


@pytest.mark.usefixtures("without_the_page")
def test_what_cannot_be_made_again_has_no_such_score(data):
    Path("maps").mkdir()
    np.save("maps/a.npy", np.eye(32))
    run(
        quick(
            data, "out", *NETWORK, "limit=1", "methods=[saved]", "methods.saved.folder=maps", "extra_scores=[stability]"
        )
    )
    assert "a saved map cannot be made again" in " ".join(bench.load("out").result_sets[0].notes)
    network = Residual().eval()
    table = evaluate(lambda batch: network(torch.tensor(batch).permute(0, 3, 1, 2)), ["aa"], extra_scores=SANITY)
    assert [table[score].notna().all() for score in SANITY] == [False, True, True]

"""Twins: the network sees one copy of an object, whichever way a method reaches it."""

import numpy as np
import pytest
import torch
from torch import nn

import bench
from bench.games.game import Variation
from bench.games.model import Skip
from bench.games.scenes.twins import Twins
from bench.networks.runtime import Runtime
from datasets.sample import Sample

MAGENTA = np.array([255, 0, 255], np.uint8)  # which the built-in photos do not show
DISC = np.hypot(*np.indices((64, 64)) - 30) < 20
PHOTO = np.where(DISC[..., None], MAGENTA, np.uint8(60))
INPUT = {"size": 64, "mean": 0.5, "std": 0.5}


def magenta_finder(weight=100):
    """Class 0 rises with the amount of magenta, and class 1 is constant."""
    network = nn.Sequential(nn.Conv2d(3, 1, 1), nn.ReLU(), nn.AdaptiveAvgPool2d(1), nn.Flatten(), nn.Linear(1, 2))
    network[0].weight.data, network[0].bias.data = torch.tensor([1.0, -2, 1]).view(1, 3, 1, 1), torch.tensor([-3.0])
    network[4].weight.data, network[4].bias.data = torch.tensor([[weight], [0.0]]), torch.tensor([0.0, 1])
    return network


def game_of(name="a", mask=DISC, weight=100, **runtime):
    model = Twins({"_target_": "torch.nn.Module"}, runtime=Runtime("cpu", "torch", **runtime), **INPUT)
    model.architecture = magenta_finder(weight)
    return model.game(Sample(name, PHOTO, mask))


@pytest.mark.parametrize("fill", ["grey", "black", "blur", "inpaint"])
def test_no_mask_of_the_twin_moves_the_output_and_hiding_the_truth_does(fill):
    game = game_of(replacement=fill)
    twin, truth = game.about.ignored, game.sample.mask
    assert (game.image[twin] == MAGENTA).all(axis=1).sum() == (game.image[~twin] == MAGENTA).all(axis=1).sum() > 100
    masks = np.random.default_rng(0).random((4, 64, 64)) < 0.7
    np.testing.assert_array_equal(game(masks & ~twin), game(masks | twin))
    empty, full = game.ends
    assert game.about.set_up[1:] == pytest.approx((empty, full), abs=1e-5)
    assert full - game(~truth[None])[0] > 2 / 3 * (full - empty) > 0


def test_nor_does_another_picture_or_another_fill_reach_the_twin():
    game = game_of()
    twin = game.about.ignored
    assert game.value_of(np.where(twin[..., None], MAGENTA, game.image)) == pytest.approx(game.ends[1])
    for change in (Variation(replacement="black"), Variation(image=game.image.copy())):
        assert game.can.vary(change)(twin[None])[0] == pytest.approx(0, abs=1e-6)


def test_the_copies_lie_on_no_grid_and_follow_the_seed():
    corners = [np.argwhere(game_of(name).about.ignored)[0] for name in "abcdefgh"]
    assert min(len(set(axis)) for axis in np.transpose(corners)) >= 5
    assert np.array_equal(game_of().image, game_of().image)
    assert not np.array_equal(game_of(seed=1).image, game_of().image)


def test_with_no_mask_the_whole_copy_is_the_truth():
    game = game_of(mask=None)
    assert game.sample.mask.sum() == game.about.ignored.sum()
    assert not (game.sample.mask & game.about.ignored).any()


def test_a_photo_is_skipped_if_its_object_no_longer_decides_at_that_size():
    with pytest.raises(Skip, match="does not know its object"):
        game_of(weight=5)


@pytest.mark.usefixtures("without_the_page")
def test_gradient_methods_enter_and_the_share_on_the_twin_is_scored():
    def marks_both(game):
        return (game.image == MAGENTA).all(axis=2) * 1.0

    methods = ["gradcam", "integrated_gradients", "lrp", "gradshap", "gradexpl", marks_both]
    settings = {"experiment": "twins", "curve_points": 2, "engine": "torch"} | INPUT
    rows = bench.evaluate(magenta_finder(), [PHOTO], [DISC], methods=methods, **settings).set_index("method")
    assert set(rows.status) == {"ok"}
    assert rows.ignored_share.tolist() == pytest.approx([0, 0, 0, 0, 0, 0.5], abs=1e-6)
    assert rows.max_iou.drop("marks_both").min() > 0.8
    assert rows.max_iou["marks_both"] < 0.51

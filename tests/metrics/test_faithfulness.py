import numpy as np
import pytest
import torch
from pytorch_grad_cam.metrics.road import ROADCombined
from pytorch_grad_cam.utils.model_targets import ClassifierOutputTarget

from bench.games.batcher import Batcher
from bench.games.game import MaskingGame
from datasets.sample import Sample
from methods.randomness import seeded
from metrics import auc
from metrics.faithfulness import impute, road, sensitivity, srg
from tests.helpers import game_on, scene
from tests.plugins.trial_models import Residual

WEIGHTS = np.random.default_rng(0).random((32, 32)) * np.linspace(0, 1, 32)


def additive(weights):
    image = scene(0)[0]
    return MaskingGame(
        Sample("a", image), lambda masks: np.tensordot(masks, weights, 2)[:, None], image * 0, Batcher(64)
    )


def test_srg_is_the_gap_between_deleting_least_first_and_most_first():
    game = additive(WEIGHTS)
    curves = auc.response_curves(WEIGHTS, game, *game.ends, 1025, 64)
    scores = {name: auc.area(curve, *game.ends) for name, curve in zip(("auc_plus", "auc_minus"), curves, strict=True)}
    left = [
        1 - np.r_[0, np.cumsum(order)] / WEIGHTS.sum() for order in (np.sort(WEIGHTS, None), -np.sort(-WEIGHTS, None))
    ]
    assert srg(WEIGHTS, scores) == pytest.approx(np.trapezoid(left[0] - left[1], dx=1 / 1024), abs=1e-3)


@pytest.mark.parametrize("block", [1, 8])
def test_road_agrees_with_the_grad_cam_package(block):
    with seeded(0):
        module = Residual().eval()
    game, attribution = (
        game_on(module, scene(0)[0], 1),
        WEIGHTS[block // 2 :: block, block // 2 :: block].repeat(block, 0).repeat(block, 1),
    )
    peer = ROADCombined(percentiles=[20, 40, 60, 80])
    image = torch.tensor(game.image / 255 - 0.5, dtype=torch.float32).permute(2, 0, 1)[None]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(torch, "randn_like", torch.zeros_like)  # no noise on either side
        (theirs,) = peer(image, attribution[None], [ClassifierOutputTarget(1)], module)
    assert abs(theirs) > 1e-4
    assert road(attribution, game, 0, noise=0) * (game.ends[1] - game.ends[0]) == pytest.approx(theirs, abs=2e-6)
    assert road(np.ones((32, 32)), game, 0) == 0


def test_painting_over_restores_a_ramp():
    ramp, removed = np.add.outer(np.arange(9.0), 2 * np.arange(7))[..., None], np.pad(np.ones((7, 5), bool), 1)
    np.testing.assert_allclose(impute(ramp * ~removed[..., None], removed), ramp)


@pytest.mark.parametrize("sign", [1, -1])
def test_sensitivity_is_one_for_the_true_map_and_shares_its_calls(sign):
    game = additive(sign * WEIGHTS)  # a score is given the map after the sign rule
    assert sensitivity(WEIGHTS, game, 0) == pytest.approx(1)
    assert sensitivity(-WEIGHTS, game, 0) == pytest.approx(-1)
    assert abs(sensitivity(WEIGHTS.T, game, 0)) < 0.3
    assert sensitivity(WEIGHTS * 0, game, 0) == 0
    assert game.ledger.calls == 200 + 2

"""Other kernels' rounding leaves a model the same model, and little else does."""

import numpy as np
import pytest
import torch

from bench.games.spot_check import spot_check
from bench.results.keys import spot_checks_agree as agree
from datasets import photos
from tests.helpers import model_of

CHECK = {"arithmetic": "", "files": [], "values": [1.0, 9.0], "all_outputs": [70.0, 90.0], "slopes": [2.0, -1.0]}


@pytest.mark.parametrize(
    ("of_outputs", "of_gradient", "is_the_same"),
    [(0, 0.005, True), (0, 0.05, False), (1e-6, 0.05, True), (1e-6, 0.5, False), (1e-3, 0, False)],
)
def test_a_gradient_may_move_further_only_where_the_outputs_show_other_rounding(of_outputs, of_gradient, is_the_same):
    shares = {"values": of_outputs, "all_outputs": of_outputs, "slopes": of_gradient}
    moved = {key: [value * (1 + share) for value in CHECK[key]] for key, share in shares.items()}
    assert agree(CHECK, CHECK | moved) == is_the_same


def test_a_model_that_is_known_to_round_more_is_allowed_to():
    moved = CHECK | {"values": [1.0, 9.0005]}
    assert (agree(CHECK, moved), agree(CHECK, moved | {"rounding": 1e-4})) == (False, True)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:TF32 acceleration")
def test_resnet50_by_a_second_convolution(download):
    """Real weights, since random ones flip too few ReLUs. torch's other convolution stands in for cuDNN's."""
    download("timm/resnet50.a1_in1k")
    model = model_of("model=open_resnet50", "model.target=predicted")
    for entry in photos.load():
        game, config = model.game(entry.load()), {"precision": "float32", "model": {}}
        here = spot_check(game, model, config, with_gradient=True)
        with torch.backends.mkldnn.flags(enabled=False):
            there = spot_check(game, model, config, with_gradient=True)
        assert not np.array_equal(here["slopes"], there["slopes"])
        assert agree(here, there), entry.id

"""The guided methods ask a probability for its log-odds."""

import numpy as np
import pytest
import torch
from torch import nn

import bench
from tests.helpers import scene

IMAGE, BLOCK = scene(0)


class Redness(nn.Module):
    """Its first logit is also its log-odds, since the other is 0."""

    def __init__(self, gain, last=None):
        super().__init__()
        self.gain, self.last = gain, last or nn.Identity()

    def forward(self, images):
        logit = self.gain * images[:, 0, torch.from_numpy(BLOCK)].mean(1) - 3
        return self.last(torch.stack([logit, torch.zeros_like(logit)], 1))


def maps_of(network, **settings):
    settings |= {"guide": lambda image: image / 255, "mean": 0.5, "std": 0.5, "target": 0, "engine": "torch"}
    return bench.attribute(network, IMAGE, ["guided_forest", "guided_kernelshap"], 40, **settings)


@pytest.mark.parametrize("own_softmax", [False, True])
def test_the_map_is_that_of_the_logit_and_sums_to_the_probabilitys_rise(own_softmax):
    of_the_logit = maps_of(Redness(12))
    found = maps_of(Redness(12, nn.Softmax(1))) if own_softmax else maps_of(Redness(12), value="probability")
    assert found.full > 0.95
    for name, values in found.items():
        assert values.sum() == pytest.approx(found.full - found.empty, abs=1e-5)
        expected = of_the_logit[name] / of_the_logit[name].sum()
        np.testing.assert_allclose(values / values.sum(), expected, atol=0.02 * expected.max())


def test_a_probability_that_rounds_to_1_still_gives_a_map():
    found = maps_of(Redness(200), value="probability")
    assert found.full == 1
    for values in found.values():
        assert values.sum() == pytest.approx(1 - found.empty, abs=1e-5)
        assert values[BLOCK].mean() > 3 * values[~BLOCK].mean()

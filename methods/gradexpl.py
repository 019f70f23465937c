"""GradExpl: the `shap` package's gradient explainer, with the masked image as sole background."""

from collections.abc import Callable

import numpy as np
import shap
import torch

from methods.contract import Game
from methods.limits import check_images
from methods.randomness import seeded


class _SingleOutput(torch.nn.Module):
    def __init__(self, logit: Callable[[torch.Tensor], torch.Tensor]) -> None:
        super().__init__()
        self.logit = logit

    def forward(self, images: torch.Tensor) -> torch.Tensor:
        return self.logit(images)[:, None]


def gradexpl(game: Game, seed: int, samples: int = 20) -> np.ndarray:
    check_images("samples", samples, game.image.size)
    with game.network() as network, seeded(seed):
        explainer = shap.GradientExplainer(_SingleOutput(network.logit), network.baseline, batch_size=samples)
        values = explainer.shap_values(network.image, nsamples=samples, rseed=seed)
    return np.abs(np.reshape(values, network.image.shape[1:]).sum(0))

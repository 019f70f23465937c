"""AA as the authors ran it on ImageNet: the `shap` Partition explainer, refining for the top classes."""

import numpy as np
import shap

from methods.contract import Game
from methods.randomness import seeded


def shap_partition(game: Game, budget: int, seed: int, batch_size: int = 8, top_classes: int = 4) -> np.ndarray:
    """`shap` charges ν(∅) and ν(N) to the budget, and breaks ties at random."""
    # It masks an image of ones with zeros, so what it hands back is the coalition.
    ones = np.ones(game.image.shape, np.float32)
    ranked = np.argsort(-game.outputs(ones[None, ..., 0] > 0)[0], kind="stable").tolist()
    classes = [game.target, *(index for index in ranked if index != game.target)][:top_classes]
    masker = shap.maskers.Image(np.zeros_like(ones), ones.shape)
    explainer = shap.PartitionExplainer(lambda images: game.outputs(images[..., 0] > 0)[:, classes], masker)
    with seeded(seed):
        values = explainer(ones[None], max_evals=budget, batch_size=batch_size, silent=True).values
    return values.reshape(*ones.shape, -1)[..., 0].sum(axis=2)

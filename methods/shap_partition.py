"""AA as the authors ran it on ImageNet: the `shap` Partition explainer, refining for the top classes."""

from collections.abc import Callable

import numpy as np
import shap

from methods.contract import Game
from methods.randomness import seeded


def shap_partition(game: Game, budget: int, seed: int, batch_size: int = 8, top_classes: int = 4) -> np.ndarray:
    """Run the Partition explainer, which charges ν(∅) and ν(N) to the budget, and breaks ties at random."""
    shape = game.image.shape[:2]
    ranked = np.argsort(-game.outputs(np.ones((1, *shape), bool))[0], kind="stable").tolist()
    classes = [game.target, *(index for index in ranked if index != game.target)][:top_classes]
    return _explain(lambda masks: game.outputs(masks)[:, classes], shape, budget, seed, batch_size)


def _explain(
    nu: Callable[[np.ndarray], np.ndarray], shape: tuple[int, ...], budget: int, seed: int, batch_size: int
) -> np.ndarray:
    # It masks an image of ones with zeros, so what it hands back is the coalition.
    ones = np.ones((*shape, 3), np.float32)
    masker = shap.maskers.Image(np.zeros_like(ones), ones.shape)
    explainer = shap.PartitionExplainer(lambda images: nu(images[..., 0] > 0), masker)
    with seeded(seed):
        values = explainer(ones[None], max_evals=budget, batch_size=batch_size, silent=True).values
    return values.reshape(*ones.shape, -1)[..., 0].sum(axis=2)


# shap compiles on first use: let it do so now, so that no sample's time includes it.
_explain(lambda masks: masks.sum(axis=1, dtype=float), (4, 4), budget=10, seed=0, batch_size=8)

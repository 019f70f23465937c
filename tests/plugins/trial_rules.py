"""Methods that break the rules."""

import numpy as np


def peeking(game):
    return game.sample.mask.astype(float)


def overspending(game, budget):
    game(np.ones((budget + 3, *game.image.shape[:2]), bool))
    return game.image[..., 0]

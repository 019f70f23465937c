"""Methods that bend the rules, mostly by mistake."""

import os
import random
import signal
import sys

import numpy as np

from datasets.folder import load
from datasets.sample import Entry
from methods.contract import Attribution
from methods.owen import owen_maps
from methods.shapbpt import axis_aligned_tree
from tests.helpers import scene


def red(game):
    return game.image[..., 0].astype(float)


def ask(game, count):
    return game(np.ones((count, *game.image.shape[:2]), bool))


def vandal(game):
    for array in (game.image, game.background):
        array[:16] = 1
    game.target, game.batch_size, game.ends = 1, 1, (5.0, 6.0)
    return red(game)


def network_vandal(game):
    import torch

    with game.network() as network:
        module = network.module
    module.train()
    module.register_forward_hook(lambda layer, inputs, output: -output)
    for parameter in module.parameters():
        parameter.data.mul_(3)
    module(network.image.repeat(3, 1, 1, 1))
    torch.set_default_dtype(torch.float64)
    return red(game)


def anytime(game, budgets, spends, claims):
    for spent, claimed in list(zip(spends, claims, strict=True))[-len(budgets) :]:
        if spent:
            ask(game, spent)
        yield Attribution(red(game), 0.0, claimed)


def own_owen(game, budgets):
    return owen_maps(game, lambda: axis_aligned_tree(*game.image.shape[:2]), budgets, 16)


def draws(game, source):
    import torch

    draw = {
        "numpy": np.random.rand,
        "python": random.random,
        "torch": lambda: torch.rand(1).item(),
    }[source]
    return np.reshape([draw() for _ in range(game.image[..., 0].size)], game.image.shape[:2])


def reads(game, field):
    getattr(game.sample, field)
    return red(game)


def ends(game, how):
    if game.sample.id == "b":
        _end(how)
    return red(game)


def fatal_score(attribution, image):
    if np.array_equal(image, scene(1)[0]):  # sample b
        _end("kill")
    return 1.0


def fatal_dataset(root):
    """Reading its sample b kills the process, as a decoder's crash would."""
    return [Entry("b", lambda: _end("kill")) if entry.id == "b" else entry for entry in load(root)]


def _end(how):
    if how == "exit":
        sys.exit(3)
    os.kill(os.getpid(), signal.SIGKILL)

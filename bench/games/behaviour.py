"""The spot check of a game: what it does on a few fixed masks. Its stored results are reused on this evidence."""

from contextlib import suppress
from typing import Any

import numpy as np

from bench.games.game import MaskingGame, end_masks, finite
from bench.results.keys import are_close

_CELLS = 6
_OF_A_BATCH = 1e-2  # of the outputs' spread. Half precision rounds by the batch's size, and stays below this


def outputs_on_fixed_masks(game: MaskingGame, batch_size: int | None = None) -> np.ndarray:
    """Return (4, classes) outputs by no fast engine: on ∅, on N, and on a coarse pattern and its complement."""
    rows, columns = (np.arange(side) * _CELLS // side for side in game.image.shape[:2])
    pattern = (np.random.RandomState(0).rand(_CELLS, _CELLS) < 0.5)[rows][:, columns]
    masks, evaluate = np.array([*end_masks(game.image), pattern, ~pattern]), game.can.reference or game.evaluate
    batches = np.split(masks, range(batch_size, len(masks), batch_size)) if batch_size else [masks]
    parts = (game.batcher.map(lambda some: np.array(evaluate(some), float), batch) for batch in batches)
    return finite(np.concatenate([outputs for part in parts for outputs in part]))


def slopes(game: MaskingGame) -> list[float]:
    """Return the gradient at the image along a few fixed directions, or nothing if there is no gradient."""
    with suppress(Exception), game.network() as network:  # whatever this is, the gradient methods will report it
        import torch

        image: Any = network.image.clone().requires_grad_()
        gradient = finite(torch.autograd.grad(network.logit(image).sum(), image)[0].numpy(force=True).ravel())
        return (np.random.RandomState(0).randn(4, gradient.size) @ gradient).tolist()
    return []


def unsteadiness(game: MaskingGame) -> str | None:
    """Say what is wrong with the outputs, if ν is no function of the mask."""
    first, again, alone = (outputs_on_fixed_masks(game, size) for size in (None, None, 1))
    if not are_close(first.ravel().tolist(), again.ravel().tolist()):
        return "are random"
    if np.abs(first - alone).max() > _OF_A_BATCH * np.ptp(first, axis=0).max() + 1e-5 * np.abs(first).max():
        return "depend on the rest of the batch"
    return None

"""The spot check of a game: what it does on a few fixed masks. Its stored results are reused on this evidence."""

import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from bench.base.files import file_hash
from bench.base.schema import Config, SpotCheck
from bench.games.game import MaskingGame, end_masks, finite
from bench.games.model import Model
from methods.randomness import seeded

_CELLS = 6


def spot_check(game: MaskingGame, model: Model, config: Config, with_gradient: bool) -> SpotCheck:
    with seeded(0):
        outputs = outputs_on(game, fixed_masks(game.image))
        gradient = _slopes(game) if with_gradient else []
    is_plain = config["precision"] == "float32"
    check: SpotCheck = {
        "values": outputs[:, game.target].tolist(),
        "all_outputs": (np.abs(outputs) @ np.linspace(1, 2, outputs.shape[1])).tolist(),
        "slopes": gradient,
        "arithmetic": "" if is_plain else f"{game.can.engine()}, in batches of {game.batch_size}",
        "files": list(_hashes_of_files(config["model"].get("network"))),
    }
    if rounding := getattr(model, "rounding", 0):
        check["rounding"] = rounding
    return check


def fixed_masks(image: np.ndarray) -> np.ndarray:
    """Return ∅, N, and a coarse pattern and its complement."""
    rows, columns = (np.arange(side) * _CELLS // side for side in image.shape[:2])
    pattern = (np.random.RandomState(0).rand(_CELLS, _CELLS) < 0.5)[rows][:, columns]
    return np.array([*end_masks(image), pattern, ~pattern])


def outputs_on(game: MaskingGame, masks: np.ndarray) -> np.ndarray:
    """Return all outputs, by no fast engine and with no count of the calls."""
    evaluate = game.can.reference or game.evaluate
    return finite(np.concatenate(game.batcher.map(lambda some: np.array(evaluate(some), float), masks)))


def _slopes(game: MaskingGame) -> list[float]:
    """Return the gradient at the image along a few fixed directions, or nothing if there is no gradient."""
    with suppress(Exception), game.network() as network:  # whatever this is, the gradient methods will report it
        import torch

        image: Any = network.image.clone().requires_grad_()
        gradient = finite(torch.autograd.grad(network.logit(image).sum(), image)[0].numpy(force=True).ravel())
        return (np.random.RandomState(0).randn(4, gradient.size) @ gradient).tolist()
    return []


def _hashes_of_files(value: Any) -> Iterator[str]:
    """Yield those of the files that a network's factory is given."""
    if isinstance(value, Mapping):
        value = list(value.values())
    if isinstance(value, list):
        for item in value:
            yield from _hashes_of_files(item)
    elif isinstance(value, str) and os.path.isfile(value):
        status = os.stat(value)
        yield _hash_of(value, status.st_size, status.st_mtime_ns, status.st_ctime_ns)


@lru_cache(64)
def _hash_of(path: str, *_status: int) -> str:
    """A file of weights is large, and is asked about for every sample."""
    return file_hash(Path(path))

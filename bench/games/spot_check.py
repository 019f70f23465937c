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
from bench.results.keys import are_close
from methods.randomness import seeded

_CELLS = 6
_OF_A_BATCH = 1e-2  # of the outputs' spread. Half precision rounds by the batch's size, and stays below this


def spot_check(game: MaskingGame, model: Model, config: Config, with_gradient: bool, is_steady: bool) -> SpotCheck:
    with seeded(0):
        outputs = _outputs_on_fixed_masks(game)
        gradient = _slopes(game) if with_gradient else []
    is_plain = config["precision"] == "float32" and is_steady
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


def unsteadiness(game: MaskingGame) -> str:
    """Say what is wrong with the model, if ν is no function of the mask. The text is empty if nothing is."""
    with seeded(0):
        first, again, alone = (_outputs_on_fixed_masks(game, size) for size in (None, None, 1))
    if not are_close(first.ravel().tolist(), again.ravel().tolist()):
        fault = "are random"
    elif np.abs(first - alone).max() > _OF_A_BATCH * np.ptp(first, axis=0).max() + 1e-5 * np.abs(first).max():
        fault = "depend on the rest of the batch"
    else:
        return ""
    cause = "If a network in it is in training mode, call its eval()."
    return f"The model's outputs {fault}, so its scores are not to be trusted. {cause}"


def _outputs_on_fixed_masks(game: MaskingGame, batch_size: int | None = None) -> np.ndarray:
    """Return (4, classes) outputs by no fast engine: on ∅, on N, and on a coarse pattern and its complement."""
    rows, columns = (np.arange(side) * _CELLS // side for side in game.image.shape[:2])
    pattern = (np.random.RandomState(0).rand(_CELLS, _CELLS) < 0.5)[rows][:, columns]
    masks, evaluate = np.array([*end_masks(game.image), pattern, ~pattern]), game.can.reference or game.evaluate
    batches = np.split(masks, range(batch_size, len(masks), batch_size)) if batch_size else [masks]
    parts = (game.batcher.map(lambda some: np.array(evaluate(some), float), batch) for batch in batches)
    return finite(np.concatenate([outputs for part in parts for outputs in part]))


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

"""The `networks` part of `scripts/speed.py`: one open network, beside its library's own eager model. Prints JSON."""

import json
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
import torch
from torch.nn.attention import SDPBackend, sdpa_kernel
from torch.utils.flop_counter import FlopCounterMode

from bench.config.compose import load_config
from bench.games.game import MaskingGame
from bench.games.network_model import NetworkModel
from bench.networks.engines.runner import trial_masks
from bench.run.job import Job
from bench.run.samples import Games, kept_cases
from methods.contract import Unsupported
from scripts.workloads import Measured, compute_one, peak_megabytes, timed

_BATCH, _ROUNDS = 8, 7
_SIDE = 2048  # of the matrices whose product shows what the processor can do
# Gradient methods fill one batch, which is their peak of memory.
_FEW_GRADIENTS = ["methods.idg.steps=8", "methods.gradshap.samples=8", "methods.gradexpl.samples=8"]


def measure(experiment: str, precision: str) -> Measured:
    """On the experiment's first built-in sample, with each of its methods."""
    settings = [f"experiment={experiment}", "assets=open", "device=cpu", f"precision={precision}", "limit=1"]
    settings += ["engine=openvino", "budgets=100", "curve_points=11"]
    if experiment in ("E1", "E7"):
        settings += _FEW_GRADIENTS
    with tempfile.TemporaryDirectory() as out:
        job = Job(load_config([*settings, f"out={out}"]))
        with suppress(Unsupported), Games(kept_cases(job)[0]).asked(job).network() as network:
            network.cam_layer()  # found once in a run, as the engine is compiled
        run, game = compute_one(job)
    assert isinstance(job.model, NetworkModel)
    return run | {"megabytes": peak_megabytes()} | _rates(job.model, game)


def _rates(model: NetworkModel, game: MaskingGame) -> Measured:
    """Time the rivals in turns, since the speed of a shared processor drifts. Each gives its best round."""
    masks = trial_masks(game.image.shape[:2], _BATCH)
    seen: list[torch.Size] = []
    watching = model.module.register_forward_pre_hook(lambda _, inputs: seen.append(inputs[0].shape))
    with watching, sdpa_kernel(SDPBackend.MATH), FlopCounterMode(display=False) as counter:
        model.runner.module(model.runner.reference.tensor(model.normalise(game.image)).requires_grad_())
    library_model, images = model.new_network().eval(), torch.rand(_BATCH, *seen[0][1:])
    rivals: dict[str, Callable[[], Any]] = {
        **_matrix_products(),
        "eager": lambda: library_model(images),
        "ours": lambda: game(np.concatenate([masks, masks])),
    }
    with torch.no_grad():
        rounds = [{name: timed(rival)[0] for name, rival in rivals.items()} for _ in range(_ROUNDS)]
    best = {name: min(one[name] for one in rounds) for name in rivals}
    call = best["ours"] / (2 * _BATCH)
    return {
        "input": list(seen[0][2:]),
        "eager": best["eager"] / _BATCH,
        "call": call,
        "gigaflops": counter.get_total_flops() / call / 1e9,
        "best_gigaflops": 2 * _SIDE**3 / min(best[name] for name in best if name.startswith("product")) / 1e9,
    }


def _matrix_products() -> dict[str, Callable[[], Any]]:
    """Return the same float32 product by three libraries. Which is fastest depends on the processor."""
    import openvino
    import openvino.opset13 as operations

    square = np.random.default_rng(0).random((_SIDE, _SIDE), np.float32)
    tensor = torch.from_numpy(square)
    given = operations.parameter(square.shape, np.float32)
    graph = openvino.Model([operations.matmul(given, operations.constant(square), False, False)], [given])
    request = openvino.compile_model(graph, "CPU", {"INFERENCE_PRECISION_HINT": "f32"}).create_infer_request()
    return {
        "product by torch": lambda: tensor @ tensor,
        "product by NumPy": lambda: square @ square,
        "product by OpenVINO": lambda: request.infer([square], share_inputs=True, share_outputs=True),
    }


if __name__ == "__main__":
    print(json.dumps(measure(*sys.argv[1:])))

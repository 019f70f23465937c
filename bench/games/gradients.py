"""The differentiable side of a game, for gradient methods."""

import logging
import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import torch

from bench.games.game import Game, finite
from bench.networks.cam_layer import CamLayer, find_cam_layer
from bench.networks.engines.runner import Runner
from methods.contract import Network, Unsupported

log = logging.getLogger(__name__)


class _KnownGradient(torch.autograd.Function):
    """Values whose gradient was taken batch by batch, so that no graph outlives its batch."""

    @staticmethod
    def forward(ctx: Any, images: torch.Tensor, values: torch.Tensor, gradients: torch.Tensor) -> torch.Tensor:
        ctx.save_for_backward(gradients)
        return values.clone()

    @staticmethod
    def backward(ctx: Any, upstream: torch.Tensor) -> tuple[torch.Tensor, None, None]:
        return ctx.saved_tensors[0] * upstream.view(-1, 1, 1, 1), None, None


@dataclass(frozen=True)
class _Lent(Network):
    """A method that reaches for the module may hook or trace it, so from then on it has the module to itself."""

    hand_over: Callable[[], None] = lambda: None

    def __getattribute__(self, name: str) -> Any:
        if name in ("module", "cam_layer"):
            self.hand_over()
        return super().__getattribute__(name)


@contextmanager
def open_network(
    game: Game, runner: Runner, normalise: Callable[[np.ndarray], np.ndarray], cam_layer: str | None
) -> Iterator[Network]:
    if not all(getattr(layer, "is_differentiable", True) for layer in runner.module.modules()):
        raise Unsupported("the model gives no gradients")
    engine = runner.reference
    game.ledger.gradient_engine = engine.name
    image, baseline = (engine.tensor(normalise(picture)) for picture in (game.image, game.background))

    def count_calls(_: Any, inputs: Any) -> None:
        game.ledger.calls += len(inputs[0])

    def values(batch: torch.Tensor) -> torch.Tensor:
        logits = engine.forward(batch.float())[:, game.target]
        finite(logits.numpy(force=True))
        return logits

    def values_and_gradients(batch: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        logits = values(batch.requires_grad_())
        return logits.detach(), torch.autograd.grad(logits.sum(), batch)[0].contiguous()

    def in_batches(function: Callable[[torch.Tensor], Any], images: torch.Tensor) -> list[Any]:
        calls = game.ledger.calls
        with game.ledger.alone():
            results = game.batcher.for_gradients.map(function, images)
        game.ledger.calls = calls + len(images)  # not the batches that ran out of memory
        return results

    def logit(images: torch.Tensor) -> torch.Tensor:
        if not (images.requires_grad and torch.is_grad_enabled()):
            return torch.cat(in_batches(values, images))
        logits, gradients = zip(*in_batches(values_and_gradients, images.detach()), strict=True)
        return _KnownGradient.apply(images, torch.cat(logits), torch.cat(gradients))

    def cam() -> CamLayer:
        if image.shape not in runner.cam_layers:
            game.ledger.searches += 1
            try:
                runner.cam_layers[image.shape] = layer, _ = find_cam_layer(runner.module, cam_layer, image)
                name = next(name for name, one in runner.module.named_modules() if one is layer)
                if cam_layer is None:
                    log.info(
                        "GradCAM's layer: %s (found by trial). model.cam_layer chooses.",
                        re.sub(r"^(network\.)+", "", name),
                    )
            except Unsupported as refusal:
                runner.cam_layers[image.shape] = refusal
        found = runner.cam_layers[image.shape]
        if isinstance(found, Unsupported):
            raise Unsupported(*found.args)
        return found

    @cache
    def hand_over() -> None:
        if is_open:
            held.enter_context(game.ledger.alone())
            held.enter_context(runner.module.register_forward_pre_hook(count_calls))

    with ExitStack() as held, torch.enable_grad():
        is_open = True
        try:
            yield _Lent(runner.module, image, baseline, game.target, logit, cam, count_calls, hand_over)
        finally:
            is_open = False

"""The differentiable side of a game, for gradient methods."""

import copy
import logging
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cache
from time import perf_counter
from typing import Any

import numpy as np
import torch

from bench.base.messages import describe
from bench.games.game import Ledger, MaskingGame, finite
from bench.networks.cam_layer import Search, find_cam_layer, shown_name
from bench.networks.engines.runner import Runner
from bench.networks.wrappers import copy_of
from methods import clock
from methods.contract import Network, Unsupported
from methods.layout import Layout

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
    """A network whose `module` becomes the method's own once it asks for it, since it may hook or trace it."""

    hand_over: Callable[[], torch.nn.Module]

    def __getattribute__(self, name: str) -> Any:
        return self.hand_over() if name == "module" else super().__getattribute__(name)


@contextmanager
def open_network(
    game: MaskingGame, runner: Runner, normalise: Callable[[np.ndarray], np.ndarray], cam_layer: str | None
) -> Iterator[Network]:
    engine = runner.reference
    game.ledger.gradient_engine = engine.name
    image, baseline = (engine.tensor(normalise(picture)) for picture in (game.image, game.background))

    own_networks, original = game.ledger.own_networks, runner.module
    runner.latest_ledger = game.ledger  # a method may keep its copy of the network for the next sample

    def count_calls(_: Any, inputs: Any) -> None:
        runner.latest_ledger.spend(len(inputs[0]))

    def values(batch: torch.Tensor) -> torch.Tensor:
        logits = engine.forward(batch.float())[:, game.target]
        finite(logits.numpy(force=True))
        return logits

    def values_and_gradients(batch: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        logits = values(batch.requires_grad_())
        return logits.detach(), torch.autograd.grad(logits.sum(), batch)[0].contiguous()

    def in_batches(function: Callable[[torch.Tensor], Any], images: torch.Tensor) -> list[Any]:
        game.ledger.spend(len(images))
        runner.latest_ledger = Ledger()  # or the hooks would count them again, with any batch that runs out of memory
        try:
            return game.batcher.for_gradients.map(function, images)
        finally:
            runner.latest_ledger = game.ledger

    def logit(images: torch.Tensor) -> torch.Tensor:
        if not (images.requires_grad and torch.is_grad_enabled()):
            return torch.cat(in_batches(values, images))
        logits, gradients = zip(*in_batches(values_and_gradients, images.detach()), strict=True)
        return _KnownGradient.apply(images, torch.cat(logits), torch.cat(gradients))

    def cam(name: str | None = None, at_first_norm: bool = False) -> tuple[torch.nn.Module, Layout]:
        module, name = hand_over(), cam_layer if name is None else name
        if (key := (image.shape, name, at_first_norm)) not in runner.cam_layers:
            runner.cam_layers[key] = _search(original, name, image, at_first_norm)
            game.ledger.searches += 1
        found = runner.cam_layers[key]
        if isinstance(found, Unsupported):
            raise Unsupported(*found.args)
        return module.get_submodule(found.name), found.layout

    @cache
    def hand_over() -> torch.nn.Module:
        nonlocal engine
        if own_networks is not None:
            if id(original) not in own_networks:
                own_networks[id(original)] = _counting_copy(original, count_calls)
            engine = copy.copy(engine)  # so that `logit` meets the method's hooks
            engine.module = own_networks[id(original)]
        elif is_open:
            held.enter_context(original.register_forward_pre_hook(count_calls))
        return engine.module

    with ExitStack() as held, torch.enable_grad():
        is_open = True
        try:
            yield _Lent(runner.module, image, baseline, game.target, logit, cam, count_calls, hand_over)
        finally:
            is_open = False


def _search(network: torch.nn.Module, name: str | None, image: torch.Tensor, at_first_norm: bool) -> Search:
    try:
        found = find_cam_layer(network, name, image, at_first_norm)
    except Unsupported as refusal:
        return Unsupported(*refusal.args)  # without the traceback, which holds the search's tensors
    if name is None:
        log.info("GradCAM's layer: %s. model.cam_layer chooses another.", shown_name(found.name))
    return found


def _start_the_graph(network: torch.nn.Module, inputs: tuple[Any, ...]) -> tuple[Any, ...]:
    """Make the image start the graph. Backward hooks expect the weights to do that, but ours are frozen."""
    if not (inputs and torch.is_tensor(inputs[0]) and torch.is_grad_enabled()) or inputs[0].requires_grad:
        return inputs
    for layer in network.modules():
        owners = (getattr(hook, "__module__", None) or "" for hook in layer._forward_hooks.values())
        if layer._backward_hooks or any(owner.startswith("pytorch_grad_cam") for owner in owners):
            return inputs[0].detach().requires_grad_().clone(), *inputs[1:]
    return inputs


def _counting_copy(network: torch.nn.Module, count_calls: Callable[[Any, Any], None]) -> torch.nn.Module:
    """Return a copy that counts its calls. The method's time leaves this out."""
    started = perf_counter()
    try:
        own = copy_of(network)
    except Exception as error:  # the user's network may hold anything
        remedy = "Take what cannot be copied off the network in its factory"
        raise Unsupported(f"this method needs its own copy of the network ({describe(error)}). {remedy}") from error
    own.register_forward_pre_hook(_start_the_graph)
    own.register_forward_hook(lambda module, inputs, _: count_calls(module, inputs))  # after any hook that adds to them
    clock.leave_out(perf_counter() - started)
    return own

"""Layer-wise Relevance Propagation (Bach et al., 2015), by Captum's ε-rule.

Captum sees only modules. A residual `+` would hand the whole relevance to both branches, and a module used twice would
share one record of its input. So the network is traced, and each step becomes a module of its own with a rule. The copy
also keeps Captum's hooks off the user's model.
"""

import copy
import operator
from collections.abc import Iterator
from typing import Any

import numpy as np
import torch
from captum.attr import LRP
from captum.attr._utils.custom_modules import Addition_Module
from captum.attr._utils.lrp_rules import EpsilonRule
from torch import fx, nn
from torch.nn import functional

from methods.contract import Game, Network, Unsupported

_WEIGHTED = (nn.Conv2d, nn.Linear, nn.BatchNorm2d, nn.BatchNorm1d, nn.AvgPool2d, nn.AdaptiveAvgPool2d, nn.MaxPool2d)
_ACTIVATIONS = (nn.ReLU, nn.ReLU6, nn.LeakyReLU, nn.SiLU, nn.GELU, nn.Hardswish, nn.Tanh)
_LAST_STEP = "squash"  # the softmax or sigmoid of model.value=probability, which hands relevance to the class's logit
_ACTIVATION_CALLS = (functional.relu, functional.relu6, torch.relu, "relu")
_ADDITION_CALLS = (operator.add, operator.iadd, torch.add, "add", "add_")
_WEIGHTED_CALLS = (functional.conv2d, functional.batch_norm, functional.linear, torch.mean, "mean")
_POOLING_CALLS = (functional.adaptive_avg_pool2d, functional.avg_pool2d, functional.max_pool2d)
# These only move values about, so relevance follows the gradient.
_MOVES = (nn.Identity, nn.Flatten, nn.Dropout, nn.Dropout2d, nn.ZeroPad2d, nn.Unflatten, nn.ChannelShuffle)
_MOVE_NAMES = (
    *("flatten", "unflatten", "view", "reshape", "permute", "transpose", "movedim", "contiguous", "squeeze"),
    *("unsqueeze", "cat", "concat", "stack", "pad", "dropout", "getitem", "clone", "to", "float", "channel_shuffle"),
)
# With a constant these only rescale, so they hand relevance on as an activation does.
_SCALING_CALLS = (operator.mul, operator.truediv, operator.neg, operator.sub, torch.mul, torch.div, "mul", "div", "sub")


def lrp(game: Game, epsilon: float = 1e-9) -> np.ndarray:
    with game.network() as network:
        return relevance(network, epsilon).mean(0).abs().numpy(force=True)


def relevance(network: Network, epsilon: float = 1e-9) -> torch.Tensor:
    """Return the signed relevance (3, H, W). It sums to the logit, less what the biases absorb."""
    rewritten = _rewrite(network.module, epsilon, network.image)
    rewritten.register_forward_pre_hook(network.count_calls)
    return LRP(rewritten).attribute(network.image.clone().requires_grad_(), target=network.target)[0]


class _Call(nn.Module):
    """A function of one tensor, as a module that can carry a rule."""

    def __init__(self, function: Any) -> None:
        super().__init__()
        self.function = function
        self.rest: tuple[tuple[Any, ...], dict[str, Any]] = (), {}

    def forward(self, values: torch.Tensor) -> torch.Tensor:
        return self.function(values, *self.rest[0], **self.rest[1])


class _PassThrough(torch.autograd.Function):
    """An activation, which hands relevance on unchanged."""

    @staticmethod
    def forward(ctx: Any, values: torch.Tensor, activation: Any) -> torch.Tensor:
        return activation(values.clone())

    @staticmethod
    def backward(ctx: Any, relevance: torch.Tensor) -> tuple[torch.Tensor, None]:
        return relevance, None


class _Tracer(fx.Tracer):
    """Traces a network the way that it goes on `image`, wherever it branches or loops."""

    def __init__(self, image: torch.Tensor) -> None:
        super().__init__()
        self._image, self._is_running = image, False
        self._values: dict[fx.Node, Any] = {}

    def to_bool(self, obj: fx.Proxy) -> bool:
        return bool(self._value(obj))

    def iter(self, obj: fx.Proxy) -> Iterator[Any]:
        return iter([obj[index] for index in range(len(self._value(obj)))])  # type: ignore[index]

    def call_module(self, m: nn.Module, forward: Any, args: Any, kwargs: Any) -> Any:
        return forward(*args, **kwargs) if self._is_running else super().call_module(m, forward, args, kwargs)

    def getattr(self, attr: str, attr_val: Any, parameter_proxy_cache: Any) -> Any:
        return attr_val if self._is_running else super().getattr(attr, attr_val, parameter_proxy_cache)

    def _value(self, proxy: fx.Proxy) -> Any:
        node, self._is_running = proxy.node, True
        try:
            with torch.no_grad():
                so_far = fx.Interpreter(self.root, garbage_collect_values=False, graph=self.graph)
                so_far.run(self._image.clone(), initial_env=self._values, enable_io_processing=False)
        finally:
            self._is_running = False
        self._values = so_far.env
        return self._values[node]

    def is_leaf_module(self, m: nn.Module, module_qualified_name: str) -> bool:
        # timm's "same" convolutions branch on the input's shape, which a trace cannot follow.
        return isinstance(m, nn.Conv2d | nn.MaxPool2d) or super().is_leaf_module(m, module_qualified_name)


class _Rewritten(nn.Module):
    def __init__(self, traced: fx.GraphModule, epsilon: float) -> None:
        super().__init__()
        self.steps = nn.ModuleDict()
        self.interpreter = _Interpreter(traced, self.steps)
        self.interpreter.extra_traceback = False
        for node in traced.graph.nodes:
            if (step := _step_with_rule(traced, node)) is not None:
                step.rule = EpsilonRule(epsilon)
                self.steps[f"step_{node.name}"] = step

    def forward(self, images: torch.Tensor) -> torch.Tensor:
        return self.interpreter.run(images)


class _Interpreter(fx.Interpreter):
    def __init__(self, traced: fx.GraphModule, steps: nn.ModuleDict) -> None:
        super().__init__(traced)
        self.steps = steps

    def run_node(self, n: fx.Node) -> Any:
        args, kwargs = self.fetch_args_kwargs_from_env(n)
        carriers = [value for value in (*args, *kwargs.values()) if _carries_relevance(value)]
        if not carriers or n.op == "output":
            return super().run_node(n)
        operation = self.fetch_attr(str(n.target)) if n.op == "call_module" else n.target
        is_last_step = isinstance(operation, nn.Softmax | nn.Sigmoid) and str(n.target).endswith(_LAST_STEP)
        if isinstance(operation, _ACTIVATIONS) or operation in _ACTIVATION_CALLS or is_last_step:
            return _PassThrough.apply(args[0], _as_function(operation))
        is_divisor = operation in (operator.truediv, torch.div, "div") and carriers[0] is not args[0]
        if operation in _SCALING_CALLS and len(carriers) == 1 and not is_divisor:
            scaled = _as_function(operation)(
                *(value.detach() if value is carriers[0] else value for value in args), **kwargs
            )
            if scaled.shape == carriers[0].shape:
                return _PassThrough.apply(carriers[0], lambda _: scaled)
        if f"step_{n.name}" in self.steps:
            step = self.steps[f"step_{n.name}"]
            if isinstance(step, Addition_Module):
                # Views, because Captum hooks a tensor for one consumer only.
                return step(*(value.view_as(value) for value in carriers)) if len(carriers) == 2 else args[0] + args[1]
            if isinstance(step, _Call):
                step.rest = args[1:], kwargs
            return step(args[0].view_as(args[0]))
        result = super().run_node(n)
        name = getattr(operation, "__name__", operation if isinstance(operation, str) else type(operation).__name__)
        if isinstance(operation, _MOVES) or name in _MOVE_NAMES or not _carries_relevance(result):
            return result
        raise Unsupported(f"LRP has no rule for {name}")


def _rewrite(module: nn.Module, epsilon: float, image: torch.Tensor) -> nn.Module:
    for layer in module.modules():
        if isinstance(layer, nn.LayerNorm | nn.MultiheadAttention | torch.jit.ScriptModule):
            raise Unsupported(f"LRP has no rule for {type(layer).__name__}")
    try:
        traced = fx.GraphModule(module, _Tracer(image).trace(module))
    except Exception as error:  # a trace fails in whatever way the network's code fails on a proxy
        raise Unsupported(f"LRP needs a network that torch.fx can trace: {error}") from error
    return _Rewritten(traced, epsilon).eval()


def _step_with_rule(traced: fx.GraphModule, node: fx.Node) -> Any:
    if node.op == "call_module":
        layer = traced.get_submodule(str(node.target))
        return copy.deepcopy(layer) if isinstance(layer, _WEIGHTED) else None
    if node.op not in ("call_function", "call_method"):
        return None
    if node.target in _ADDITION_CALLS:
        return Addition_Module()
    return _Call(_as_function(node.target)) if node.target in _WEIGHTED_CALLS + _POOLING_CALLS else None


def _as_function(operation: Any) -> Any:
    return getattr(torch.Tensor, operation) if isinstance(operation, str) else operation


def _carries_relevance(value: Any) -> bool:
    return isinstance(value, torch.Tensor) and value.requires_grad and not isinstance(value, nn.Parameter)

"""Layer-wise Relevance Propagation (Bach et al., 2015), by Captum's ε-rule.

Captum sees only modules. A residual `+` would hand the whole relevance to both branches, and a module used twice would
share one record of its input. So the network is traced, and each step becomes a module of its own with a rule. The copy
also keeps Captum's hooks off the user's model.

In a product with a gate, the signal gets all the relevance (Arras et al., 2017). A softmax's probability is explained
by its log-odds (Montavon et al., 2019), so that what all logits share gets none. A sigmoid's log-odds are its logit.
"""

import copy
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import torch
from captum.attr import LRP
from captum.attr._utils.custom_modules import Addition_Module
from captum.attr._utils.lrp_rules import EpsilonRule
from torch import fx, nn

from methods import lrp_graph as kinds
from methods.contract import Game, Network, Unsupported
from methods.lrp_graph import name_of, operation_of

_AFTER_A_SOFTMAX = {"log", "exp", "clamp", "clampmin"}  # these change only how the probability is written


def lrp(game: Game, epsilon: float = 1e-9) -> np.ndarray:
    with game.network() as network:
        return relevance(network, epsilon, game.ends[1]).mean(0).abs().numpy(force=True)


def relevance(network: Network, epsilon: float = 1e-9, full: float = math.nan) -> torch.Tensor:
    """Return the signed relevance (3, H, W). It sums to the logit, less what the biases absorb.

    The trace must give the network's output. `full` spares a call for that, unless it is of a lower precision.
    """
    rewritten = _rewrite(network.module, epsilon, network.image)
    rewritten.register_forward_pre_hook(network.count_calls)
    values = LRP(rewritten).attribute(network.image.clone().requires_grad_(), target=network.target)[0]
    output = rewritten.outputs[0, network.target].item()
    if not _agree(output, full) and not _agree(output, network.logit(network.image).item()):
        raise Unsupported("LRP's trace gives another output than the network, which has hooks or works in place")
    return values


def _agree(one: float, other: float) -> bool:
    return math.isclose(one, other, rel_tol=1e-3, abs_tol=1e-5)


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


class _LogOdds(torch.autograd.Function):
    """A softmax, which gives each logit its product with the slope of the explained class's log-odds."""

    @staticmethod
    def forward(ctx: Any, logits: torch.Tensor, softmax: Any, axis: int) -> torch.Tensor:
        ctx.save_for_backward(logits)
        ctx.axis = axis
        return softmax(logits)

    @staticmethod
    def backward(ctx: Any, relevance: torch.Tensor) -> tuple[torch.Tensor, None, None]:
        (logits,) = ctx.saved_tensors
        # The rivals' shares among themselves, which stay exact where the probability has rounded to 1.
        rivals = logits.masked_fill(relevance != 0, -torch.inf).softmax(ctx.axis)
        return logits * (relevance - relevance.sum(ctx.axis, keepdim=True) * rivals), None, None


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
        self.outputs = torch.empty(0)  # of the latest call
        self.interpreter = _Interpreter(traced, self.steps)
        self.interpreter.extra_traceback = False
        for node in traced.graph.nodes:
            if node in self.interpreter.relevant and (step := _step_with_rule(node)) is not None:
                step.rule = EpsilonRule(epsilon)
                self.steps[f"step_{node.name}"] = step

    def forward(self, images: torch.Tensor) -> torch.Tensor:
        outputs = self.interpreter.run(images)
        self.outputs = outputs.detach()
        # Captum multiplies the relevance by the output, but that of the log-odds is in its units already.
        return _PassThrough.apply(outputs, torch.ones_like) if self.interpreter.after_a_softmax else outputs


class _Interpreter(fx.Interpreter):
    def __init__(self, traced: fx.GraphModule, steps: nn.ModuleDict) -> None:
        super().__init__(traced)
        self.steps = steps
        self.gates = kinds.gates_of(traced.graph)
        self.relevant = kinds.relevant_nodes(traced.graph, self.gates)
        self.after_a_softmax: set[fx.Node] = set()

    def run_node(self, n: fx.Node) -> Any:
        sources = [
            one for one in n.all_input_nodes if one is not self.gates.get(n) and _carries_relevance(self.env[one])
        ]
        if not sources or n.op == "output":
            return super().run_node(n)
        if n not in self.relevant:
            with torch.no_grad():
                return super().run_node(n)
        name, carrier = name_of(n), self.env[sources[0]]
        follows_a_softmax = not self.after_a_softmax.isdisjoint(sources)
        if follows_a_softmax or name in kinds.SOFTMAXES:
            self.after_a_softmax.add(n)
        if name in kinds.SOFTMAXES and not follows_a_softmax:
            return _LogOdds.apply(carrier, self._as_a_function_of(carrier, n), kinds.axis_of(n))
        if len(sources) == 1 and _hands_on(n, sources[0], follows_a_softmax):
            result = _PassThrough.apply(carrier, self._as_a_function_of(carrier, n))
            if result.shape == carrier.shape:
                return result
        elif f"step_{n.name}" in self.steps and not follows_a_softmax:
            return self._by_its_rule(n, *self.fetch_args_kwargs_from_env(n))
        else:
            result = super().run_node(n)
            if name in kinds.MOVES or not _carries_relevance(result):
                return result
        where = " after a softmax" if follows_a_softmax else ""
        raise Unsupported(f"LRP has no rule for {kinds.spelling_of(n)}{where}")

    def _as_a_function_of(self, carrier: torch.Tensor, node: fx.Node) -> Callable[[torch.Tensor], torch.Tensor]:
        arguments = self.fetch_args_kwargs_from_env(node)

        def step(values: torch.Tensor) -> torch.Tensor:
            args, kwargs = fx.node.map_aggregate(arguments, lambda one: values if one is carrier else one)
            return _as_function(operation_of(node))(*args, **kwargs)

        return step

    def _by_its_rule(self, node: fx.Node, args: Any, kwargs: Any) -> torch.Tensor:
        """Views are given, because Captum hooks a tensor for one consumer only."""
        step = self.steps[f"step_{node.name}"]
        if isinstance(step, Addition_Module):
            return step(*(value.view_as(value) for value in args))
        if isinstance(step, _Call):
            step.rest = args[1:], kwargs
        return step(args[0].view_as(args[0]))


def _hands_on(node: fx.Node, source: fx.Node, follows_a_softmax: bool) -> bool:
    """Tell whether a step whose one `source` carries relevance hands that on unchanged."""
    name = name_of(node)
    if name in kinds.SCALINGS | kinds.ADDITIONS:
        is_the_divisor = name in kinds.DIVISIONS and node.args[0] is not source
        return node.args.count(source) == 1 and not is_the_divisor
    return name in (_AFTER_A_SOFTMAX if follows_a_softmax else kinds.ACTIVATIONS)


def _rewrite(module: nn.Module, epsilon: float, image: torch.Tensor) -> _Rewritten:
    for layer in module.modules():
        if isinstance(layer, nn.LayerNorm | nn.MultiheadAttention | torch.jit.ScriptModule):
            raise Unsupported(f"LRP has no rule for {type(layer).__name__}")
    try:
        traced = fx.GraphModule(module, _Tracer(image).trace(module))
    except Exception as error:  # a trace fails in whatever way the network's code fails on a proxy
        raise Unsupported(f"LRP needs a network that torch.fx can trace: {error}") from error
    kinds.follow_changes_in_place(traced.graph)
    return _Rewritten(traced, epsilon).eval()


def _step_with_rule(node: fx.Node) -> Any:
    operation = operation_of(node)
    if node.op == "call_module":
        return copy.deepcopy(operation) if isinstance(operation, kinds.WEIGHTED) else None
    if name_of(node) in kinds.ADDITIONS:
        return Addition_Module()
    return _Call(_as_function(operation)) if name_of(node) in kinds.WEIGHTED_CALLS else None


def _as_function(operation: Any) -> Any:
    return getattr(torch.Tensor, operation) if isinstance(operation, str) else operation


def _carries_relevance(value: Any) -> bool:
    return isinstance(value, torch.Tensor) and value.requires_grad and not isinstance(value, nn.Parameter)

"""The kinds of step in a traced network, and which steps LRP's relevance passes."""

from typing import Any

from torch import fx, nn

WEIGHTED = (nn.Conv2d, nn.Linear, nn.BatchNorm2d, nn.BatchNorm1d, nn.AvgPool2d, nn.AdaptiveAvgPool2d, nn.MaxPool2d)
# The other kinds go by `name_of`, which is the same for a layer, a function and a method.
WEIGHTED_CALLS = {"conv2d", "batchnorm", "linear", "mean", "adaptiveavgpool2d", "avgpool2d", "maxpool2d"}
ADDITIONS = {"add", "iadd"}
SOFTMAXES = {"softmax", "logsoftmax"}
_GATES = {"sigmoid", "hardsigmoid"}
ACTIVATIONS = {
    *("relu", "relu6", "leakyrelu", "prelu", "elu", "selu", "silu", "gelu", "mish", "hardswish", "tanh", "hardtanh"),
    *("logsigmoid", *_GATES),
}
# These only move values about, so relevance follows the gradient.
MOVES = {
    *("identity", "flatten", "unflatten", "view", "reshape", "permute", "transpose", "movedim", "contiguous"),
    *("squeeze", "unsqueeze", "cat", "concat", "stack", "pad", "zeropad2d", "getitem", "clone", "to", "float"),
    *("dropout", "dropout2d", "stochasticdepth", "channelshuffle", "where"),
}
# With a constant these only rescale, so they hand relevance on as an activation does.
DIVISIONS = {"truediv", "div"}
SCALINGS = {"mul", "neg", "sub", *DIVISIONS}
_SPREADS = {"expand", "expandas", "repeat"}


def operation_of(node: fx.Node) -> Any:
    """Return the node's layer, its function, or the name of its method."""
    network: Any = node.graph.owning_module
    return network.get_submodule(node.target) if node.op == "call_module" else node.target


def spelling_of(node: fx.Node) -> str:
    operation = operation_of(node)
    return operation if isinstance(operation, str) else getattr(operation, "__name__", type(operation).__name__)


def name_of(node: fx.Node) -> str:
    """Name a step in lower case with no underscores, so that nn.LeakyReLU and F.leaky_relu_ are both `leakyrelu`."""
    return spelling_of(node).lower().replace("_", "") if node.op.startswith("call_") else ""


def axis_of(softmax: fx.Node) -> int:
    """Return a softmax's axis. Unless it is given one, that of the classes is the second."""
    given: Any = softmax.args[1] if len(softmax.args) > 1 else softmax.kwargs.get("dim")
    axis = operation_of(softmax).dim if softmax.op == "call_module" else given
    return 1 if axis is None else axis


def follow_changes_in_place(graph: fx.Graph) -> None:
    """Make what comes after a step like x.add_(y) read that step's result, since LRP's steps leave x as it was."""
    for node in graph.nodes:
        is_told_to = node.kwargs.get("inplace") or getattr(operation_of(node), "inplace", False)
        if name_of(node) in ACTIVATIONS | ADDITIONS | SCALINGS and (is_told_to or spelling_of(node).endswith("_")):
            changed = node.all_input_nodes[0]
            for user in [user for user in changed.users if user > node]:
                user.replace_input_with(changed, node)


def gates_of(graph: fx.Graph) -> dict[fx.Node, fx.Node]:
    """Find each product of a signal and a gate, as in squeeze-and-excitation, with its gate."""
    of_the_image: set[fx.Node] = set()
    found = {}
    for node in graph.nodes:
        factors = of_the_image.intersection(node.all_input_nodes)
        if factors or node.op == "placeholder":
            of_the_image.add(node)
        if name_of(node) == "mul" and len(factors) == 2:
            gates = [factor for factor in factors if _is_a_gate(factor)]
            if len(gates) == 1:
                found[node] = gates[0]
    return found


def relevant_nodes(graph: fx.Graph, gates: dict[fx.Node, fx.Node]) -> set[fx.Node]:
    """Find the nodes from which the output is reached other than through a gate."""
    relevant: set[fx.Node] = set()
    for node in reversed(graph.nodes):
        if node.op == "output" or node in relevant:
            relevant |= {node, *node.all_input_nodes} - {gates.get(node)}
    return relevant


def _is_a_gate(node: fx.Node) -> bool:
    """Tell whether a node is a sigmoid, or the hard one that is written relu6(x + 3) / 6."""
    name, sources = name_of(node), node.all_input_nodes
    if name == "relu6":
        return name_of(sources[0]) in ADDITIONS and 3 in sources[0].args
    passes_on = name in MOVES | _SPREADS or (name in SCALINGS and len(sources) == 1)
    return name in _GATES or (passes_on and _is_a_gate(sources[0]))

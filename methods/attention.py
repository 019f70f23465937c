"""Generic attention (Chefer et al., 2021), for a vision transformer that is read at its class token."""

from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any

import cv2
import numpy as np
import torch
from torch.nn.attention import SDPBackend, sdpa_kernel

from methods.contract import Game, Network, Unsupported

_MOST_OWN_TOKENS = 8  # that show no patch: the class token, and any for distillation or as registers


def attention(game: Game) -> np.ndarray:
    """Propagate relevance through the attention blocks, and return the class token's row.

    From R = I, each block adds mean over heads of relu(A ⊙ ∂y/∂A) · R.
    """
    with game.network() as network:
        blocks, grids = _attention_and_gradients(network)
    if not blocks or len({weights.shape[-1] for weights, _ in blocks}) > 1:
        raise Unsupported("the network has no attention over one set of tokens, as a ViT has")
    tokens = blocks[0][0].shape[-1]
    rows, columns = next((grid for grid in grids if 0 < tokens - grid[0] * grid[1] <= _MOST_OWN_TOKENS), (0, 0))
    first_patch = tokens - rows * columns
    if not rows or blocks[-1][1][:, first_patch:].any():
        raise Unsupported("the network's output is not read from a class token, as a ViT's is")
    relevance = np.eye(tokens)
    for weights, gradient in blocks:
        relevance += (weights * gradient).clip(min=0).mean(axis=0) @ relevance
    return cv2.resize(relevance[0, first_patch:].reshape(rows, columns), game.image.shape[1::-1])


def _attention_and_gradients(network: Network) -> tuple[list[tuple[np.ndarray, np.ndarray]], list[tuple[int, int]]]:
    """A and ∂y/∂A of each block, (heads, tokens, tokens). Then the grid of each convolution, the last first.

    Each library hides A in its own way, but with no fused kernel all leave a softmax in autograd's graph.
    """
    blocks: list[tuple[np.ndarray, np.ndarray]] = []
    grids: list[tuple[int, int]] = []

    def watch(node: Any) -> None:
        weights = node._saved_result

        def keep(gradients: tuple[torch.Tensor, ...]) -> None:
            first, second = (one.reshape(-1, *one.shape[-2:]).numpy(force=True) for one in (weights, gradients[0]))
            blocks.insert(0, (first, second))

        if weights.ndim > 2 and weights.shape[-1] == weights.shape[-2] > 1:
            node.register_prehook(keep)

    image = network.image.clone().requires_grad_()  # the weights are frozen, so it has to start the graph
    with ExitStack() as stack, sdpa_kernel(SDPBackend.MATH):
        for layer in network.module.modules():
            if isinstance(layer, torch.nn.Conv2d):
                stack.enter_context(layer.register_forward_hook(lambda *call: grids.insert(0, call[2].shape[-2:])))
        output = network.module(image)[0, network.target]
    for node in _graph(output):
        if node.name() in ("SoftmaxBackward0", "SafeSoftmaxBackward0"):
            watch(node)
    torch.autograd.grad(output, image)
    return blocks, grids


def _graph(output: torch.Tensor) -> Iterator[Any]:
    waiting, seen = [output.grad_fn], set()
    while waiting:
        if (node := waiting.pop()) is not None and node not in seen:
            seen.add(node)
            waiting += [earlier for earlier, _ in node.next_functions]
            yield node

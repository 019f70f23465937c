"""Layer-wise Relevance Propagation (Bach et al., 2015), by Captum's ε-rule."""

import numpy as np
import torch
from captum.attr import LRP

from methods.contract import Game, Network
from methods.lrp_graph import rewrite


def lrp(game: Game, epsilon: float = 1e-9) -> np.ndarray:
    with game.network() as network:
        return relevance(network, epsilon).mean(0).abs().numpy(force=True)


def relevance(network: Network, epsilon: float = 1e-9) -> torch.Tensor:
    """Signed, (3, H, W). It sums to the logit, less what the biases absorb."""
    rewritten = rewrite(network.module, epsilon, network.image)
    rewritten.register_forward_pre_hook(network.count_calls)
    return LRP(rewritten).attribute(network.image.clone().requires_grad_(), target=network.target)[0]

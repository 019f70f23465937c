"""Integrated Decision Gradients (Walker et al., 2024), with their adaptive sampling of the path."""

import numpy as np
import torch

from methods.contract import Game
from methods.limits import check_images


def idg(game: Game, steps: int = 50, masked_baseline: bool = False) -> np.ndarray:
    """|(x − baseline) · mean(gradient · slope of the logit · spacing)|, averaged over channels."""
    check_images("steps", steps, game.image.size)
    with game.network() as network:
        baseline = network.baseline if masked_baseline else torch.zeros_like(network.image)
        change = network.image - baseline

        def per_point(values: np.ndarray) -> torch.Tensor:
            return torch.tensor(values, dtype=change.dtype, device=change.device).view(-1, 1, 1, 1)

        even = np.linspace(0, 1, steps)
        with torch.no_grad():
            logits = network.logit(baseline + per_point(even) * change)
        alphas, spacing = place_points(_slopes(logits, even))
        path = (baseline + per_point(alphas) * change).requires_grad_()
        logits = network.logit(path)
        (gradients,) = torch.autograd.grad(logits.sum(), path)
    attribution = change[0] * (gradients * per_point(_slopes(logits, alphas) * spacing)).mean(0)
    return attribution.mean(0).abs().numpy(force=True)


def place_points(slopes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Place as many points as there are slopes, crowded where the logit rises. Return their α and their spacing.

    As in the published algorithm, the position advances only over slots that get a point, so the
    path may stop short of α = 1.
    """
    steps = len(slopes)
    share = slopes - slopes.min()
    share[0] = 0
    if not share.any():  # no slot stands out
        share[1:] = 1
    share *= steps / share.sum()
    counts = share.astype(int)
    by_need = np.lexsort((-share, counts > 0))  # empty slots first, by falling share
    counts[by_need[: steps - counts.sum()]] += 1
    spacing = np.repeat(1 / (steps - 1) / counts[counts > 0], counts[counts > 0])
    return np.cumsum(spacing) - spacing, spacing


def _slopes(logits: torch.Tensor, alphas: np.ndarray) -> np.ndarray:
    return np.r_[0, np.diff(logits.numpy(force=True).astype(float)) / np.diff(alphas)]

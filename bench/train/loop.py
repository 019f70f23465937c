"""The training loop: seeded step by step, so that a resumed run ends like an unbroken one."""

import json
import logging
from pathlib import Path
from time import monotonic
from typing import Any, Protocol

import numpy as np
import torch

from bench.base import progress
from bench.base.files import atomic, fingerprint, write_json
from bench.base.targets import build
from bench.config.settings import whole_number
from bench.games.network_model import NetworkModel
from bench.networks.devices import describe_device, fast_layout, repeatable
from bench.networks.placement import place
from methods.randomness import seeded

CHECKPOINT_SECONDS = 30
log = logging.getLogger(__name__)


class Recipe(Protocol):
    """How a network is trained. It is built from `model.training`, with the `model` and its new `network`."""

    optimisers: list[torch.optim.Optimizer]

    def step(self, rng: np.random.Generator, progress: float) -> float:
        """Make one update, `progress` of the way through, and return the loss."""

    def quality(self) -> dict[str, float]:
        """Measure the network on held-out data."""


@repeatable()
def train(model: NetworkModel, destination: Path) -> dict[str, float]:
    """Writes the weights to `destination`, and their held-out quality beside them."""
    if model.training is None:
        raise ValueError("This model is pretrained, or has no training recipe. E3 to E7 have models to train.")
    settings = dict(model.training)
    steps, seed = whole_number("model.training.steps", settings.pop("steps"), 1, 10**9), settings.pop("seed")
    network = model.new_network(seed)
    device = place(network, model.runtime.device)
    log.info("Training on %s", ", ".join(describe_device(device).values()))
    recipe: Recipe = build(settings, model=model, network=network)
    checkpoint = destination.with_name(
        f"{destination.stem}.{fingerprint(model.network, model.training)[:8]}.checkpoint"
    )
    first, started = _resume(checkpoint, network, recipe), monotonic()
    saved = started
    network.train()
    with progress.bar(range(first, steps), desc="Training", initial=first, total=steps, unit="step") as bar:
        for step in bar:
            rng = np.random.default_rng([seed, step])
            with seeded(int(rng.integers(2**31))):
                loss = recipe.step(rng, step / steps)
            if not np.isfinite(loss):
                raise ValueError(f"The loss is {loss} at step {step}; lower model.training.learning_rate")
            bar.set_postfix(loss=f"{loss:.4g}", refresh=False)
            if monotonic() - saved >= CHECKPOINT_SECONDS:
                states = [optimiser.state_dict() for optimiser in recipe.optimisers]
                _save({"next": step + 1, "network": network.state_dict(), "optimisers": states}, checkpoint)
                saved = monotonic()
    network.eval()
    with torch.no_grad():
        quality = recipe.quality()
    write_json(quality_file(destination), quality)
    _save({key: tensor.cpu() for key, tensor in network.state_dict().items()}, destination)
    checkpoint.unlink(missing_ok=True)
    log.info("Trained in %.0f s. Held out: %s", monotonic() - started, json.dumps(quality))
    return quality


def quality_file(weights: Path) -> Path:
    return weights.with_suffix(".quality.json")


def descend(optimiser: torch.optim.Optimizer, loss: torch.Tensor, progress: float) -> float:
    """Take one step, at a rate that warms up over the first tenth of the run and then falls to zero."""
    optimiser.zero_grad()
    loss.backward()
    set_rate(optimiser, progress)
    torch.nn.utils.clip_grad_norm_(optimiser.param_groups[0]["params"], 10)
    optimiser.step()
    return loss.item()


def set_rate(optimiser: torch.optim.Optimizer, progress: float) -> None:
    optimiser.param_groups[0]["lr"] = optimiser.defaults["lr"] * min(0.05 + 9.5 * progress, (1 - progress) / 0.9)


def as_batch(pictures: list[np.ndarray], network: torch.nn.Module) -> torch.Tensor:
    """Normalised (H, W, 3) pictures as one tensor on the network's device."""
    device = next(network.parameters()).device
    batch = torch.from_numpy(np.stack(pictures)).permute(0, 3, 1, 2)
    return batch.contiguous(memory_format=fast_layout(device)).to(device)


def can_fuse(network: torch.nn.Module) -> bool:
    """Whether its device has the optimisers' fused kernels in every torch that we support."""
    return next(network.parameters()).device.type in ("cpu", "cuda")


def _resume(checkpoint: Path, network: torch.nn.Module, recipe: Recipe) -> int:
    if not checkpoint.exists():
        return 0
    try:
        state = torch.load(checkpoint, map_location="cpu", weights_only=True)
    except Exception:
        log.warning("%s is damaged; training starts again", checkpoint)
        return 0
    network.load_state_dict(state["network"])
    for optimiser, saved in zip(recipe.optimisers, state["optimisers"], strict=True):
        optimiser.load_state_dict(saved)
    log.info("Resuming at step %d", state["next"])
    return state["next"]


def _save(content: Any, path: Path) -> None:
    # Through a file object: given a path, torch writes its name into the file and so changes the hash.
    with atomic(path) as temporary, temporary.open("wb") as file:
        torch.save(content, file)

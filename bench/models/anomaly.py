"""The game of E6: the error with which a VAE-GAN reconstructs the masked image."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from bench.models.game import Game, finite
from bench.models.network_model import NetworkModel
from datasets.mvtec import SIDE
from datasets.sample import Sample

if TYPE_CHECKING:
    from bench.models.engines import Runner


@dataclass
class Anomaly(NetworkModel):
    """With x′ = R(x), the masked image y takes x on S and x′ elsewhere, and ν(S) = Σ (R(y) − y)²."""

    def game(self, sample: Sample) -> Game:
        import torch

        sample = sample.resized(SIDE)
        image = self.normalise(sample.image)
        with torch.no_grad():
            restored = self.module(self.runner.reference.tensor(image))
        reconstruction = finite(restored[0].permute(1, 2, 0).numpy(force=True))
        panels = {
            "Reconstruction": np.rint(255 * reconstruction).astype(np.uint8),
            "Anomaly map": np.abs(image - reconstruction).max(axis=2),
        }
        return self.make_game(sample, 255 * reconstruction, target_name="anomaly", panels=panels)

    @cached_property
    def runner(self) -> "Runner":
        from bench.models.networks.vae_gan import ReconstructionError

        return self.make_runner(ReconstructionError(self.module))

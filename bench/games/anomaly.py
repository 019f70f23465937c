"""The game of E6: the error with which a VAE-GAN reconstructs the masked image."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from bench.base.schema import SetUp
from bench.games.game import About, MaskingGame, finite
from bench.games.network_model import NetworkModel
from bench.networks.keras_import.files import converted, find_checkpoints
from datasets.mvtec import SIDE
from datasets.sample import Sample

if TYPE_CHECKING:
    import torch

    from bench.networks.engines.runner import Runner


@dataclass
class Anomaly(NetworkModel):
    """With x′ = R(x), the masked image y takes x on S and x′ elsewhere, and ν(S) = Σ (R(y) − y)²."""

    has_one_size: ClassVar[bool] = True

    def game(self, sample: Sample) -> MaskingGame:
        import torch

        sample = sample.resized(SIDE, may_filter=False)  # as it was trained
        image = self.normalise(sample.image)
        with torch.no_grad():
            restored = self.module(self.runner.reference.tensor(image))
        reconstruction = finite(restored[0].permute(1, 2, 0).numpy(force=True))
        panels = {
            "Reconstruction": np.rint(255 * reconstruction).astype(np.uint8),
            "Anomaly map": np.abs(image - reconstruction).max(axis=2),
        }
        background = 255 * reconstruction
        set_up = SetUp(0, *self.end_outputs(sample.image, background)[:, 0].tolist())
        about = About("anomaly", set_up, panels, value="the error of reconstruction", fill="the reconstruction")
        return self.make_game(sample, background, about=about)

    def weights_file(self, obtain: bool = True) -> Path | None:
        """Return the file of weights, converted first if `weights` names TensorFlow checkpoints like the authors'."""
        checkpoints = find_checkpoints(Path(self.weights)) if self.weights else None
        return converted(checkpoints) if checkpoints else super().weights_file(obtain)

    @cached_property
    def runner(self) -> "Runner":
        from bench.networks.architectures.vae_gan import ReconstructionError

        return self.make_runner(ReconstructionError(self.module))

    @cached_property
    def device(self) -> "torch.device":
        from bench.networks.placement import blank_image

        return self.place(self.module, lambda device: self.module(blank_image(SIDE, device)))

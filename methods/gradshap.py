"""GradShap, by Captum: expected gradients from the zero tensor or the image itself."""

import numpy as np
import torch
from captum.attr import GradientShap

from methods.contract import Game
from methods.limits import check_images
from methods.randomness import seeded


def gradshap(
    game: Game, seed: int, samples: int = 20, noise: float = 1e-4, masked_baseline: bool = False
) -> np.ndarray:
    check_images("samples", samples, game.image.size)
    with game.network() as network, seeded(seed):
        # Captum works on the CPU, because each kind of device draws other noise from the same seed.
        image = network.image.cpu()
        baselines = network.baseline.cpu() if masked_baseline else torch.cat([torch.zeros_like(image), image])
        explainer = GradientShap(lambda images: network.logit(images.to(network.image.device)).cpu())
        attribution = explainer.attribute(image, baselines, n_samples=samples, stdevs=float(noise))
    return attribution[0].sum(0).abs().numpy(force=True)

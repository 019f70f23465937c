"""Recipes for the VAE-GAN of E6: on the good images of an MVTec category, or on generated nuts."""

from dataclasses import dataclass

import cv2
import numpy as np
import torch
from sklearn.metrics import roc_auc_score
from torch.nn.functional import binary_cross_entropy_with_logits as cross_entropy

from bench.games.network_model import NetworkModel
from bench.networks.architectures.vae_gan import VaeGan
from bench.train.loop import as_batch, can_fuse, set_rate
from datasets import mvtec, scenes
from datasets.sample import Sample

_HELD_OUT = 50  # of each kind


@dataclass
class _VaeGanRecipe:
    model: NetworkModel
    network: VaeGan
    batch_size: int
    learning_rate: float

    def __post_init__(self) -> None:
        self._critic = list(self.network.discriminator.parameters())
        self._coder = [value for name, value in self.network.named_parameters() if not name.startswith("discriminator")]
        self.optimisers: list[torch.optim.Optimizer] = [
            torch.optim.Adam(part, self.learning_rate, eps=1e-7, fused=can_fuse(self.network))
            for part in (self._critic, self._coder)
        ]

    def good_image(self, rng: np.random.Generator) -> np.ndarray:
        raise NotImplementedError

    def held_out(self) -> tuple[list[np.ndarray], list[Sample]]:
        """Good images that training never saw, and defective samples."""
        raise NotImplementedError

    def step(self, rng: np.random.Generator, progress: float) -> float:
        network, size = self.network, self.batch_size
        images = as_batch([self.model.normalise(self.good_image(rng)) for _ in range(size)], network)
        features = network.encoder(images)
        mean, log_variance = network.mean(features), network.log_variance(features)
        noise = torch.randn(mean.shape).to(mean.device)  # drawn on the CPU, so that every device gets the same
        logits = network.decoder(mean + (log_variance / 2).exp() * noise)
        reconstruction = cross_entropy(logits, images, reduction="none").mean(1).sum((1, 2)).mean()
        divergence = ((mean.square() + log_variance.exp() - 1 - log_variance) / 2).sum(1).mean()
        real, fake = network.discriminator(images), network.discriminator(logits.sigmoid())
        critic_loss = (cross_entropy(real, torch.zeros_like(real)) + cross_entropy(fake, torch.ones_like(fake))) / 2
        fooling = (cross_entropy(fake, torch.zeros_like(fake)) - critic_loss).clamp(min=1e-4)
        coder_loss = reconstruction + divergence + fooling
        network.zero_grad()
        critic_loss.backward(inputs=self._critic, retain_graph=True)
        coder_loss.backward(inputs=self._coder)
        for optimiser in self.optimisers:
            set_rate(optimiser, progress)
            optimiser.step()
        return coder_loss.item()

    def quality(self) -> dict[str, float]:
        """How well the anomaly map finds defective pixels, and its maximum defective images."""
        good, defective = self.held_out()
        maps = np.stack([self._anomaly_map(image) for image in good + [sample.image for sample in defective]])
        pixels = roc_auc_score(np.ravel([np.asarray(sample.mask) for sample in defective]), maps[len(good) :].ravel())
        images = roc_auc_score(np.arange(len(maps)) >= len(good), maps.max(axis=(1, 2)))
        return {"pixel AUROC": round(float(pixels), 4), "image AUROC": round(float(images), 4)}

    def _anomaly_map(self, image: np.ndarray) -> np.ndarray:
        batch = as_batch([self.model.normalise(image)], self.network)
        return (self.network(batch) - batch).abs().amax(1)[0].numpy(force=True)


class GeneratedNuts(_VaeGanRecipe):
    def good_image(self, rng: np.random.Generator) -> np.ndarray:
        return scenes.draw("good_nut", "training", int(rng.integers(2**31)))[0].image

    def held_out(self) -> tuple[list[np.ndarray], list[Sample]]:
        good = [scenes.draw("good_nut", "held-out", index)[0].image for index in range(_HELD_OUT)]
        return good, [scenes.draw("nut", "held-out", index)[0] for index in range(_HELD_OUT, 2 * _HELD_OUT)]


@dataclass
class MvTec(_VaeGanRecipe):
    """Trains on the good images of one category of MVTec.

    `augmentation` scales the authors' rotation (±40°), shift and zoom (±5 %) and brightness (±20 %).
    """

    root: str | None
    category: str
    augmentation: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        folder = mvtec.category_folder(self.root, self.category)
        self._training, self._good = (mvtec.read_images(folder / split / "good") for split in ("train", "test"))
        if len(self._training) < 2:
            raise FileNotFoundError(f"{folder / 'train/good'} has too few images to train on. {mvtec.LAYOUT}")
        if not self._good:
            held = max(1, len(self._training) // 10)
            self._training, self._good = self._training[:-held], self._training[-held:]
        self._defective = [entry.load() for entry in mvtec.load(self.root, self.category, rotations=[0])]

    def good_image(self, rng: np.random.Generator) -> np.ndarray:
        image, side = self._training[rng.integers(len(self._training))], mvtec.SIDE
        turn, zoom, right, down, light = rng.uniform(-1, 1, 5) * self.augmentation * (40, 0.05, 0.05, 0.05, 0.2)
        matrix = cv2.getRotationMatrix2D(((side - 1) / 2, (side - 1) / 2), turn, 1 + zoom)
        matrix[:, 2] += right * side, down * side
        image = cv2.warpAffine(image, matrix, (side, side), borderMode=cv2.BORDER_REPLICATE)
        # A flip and the quarter turns give every orientation that two flips and the turns do.
        return (np.rot90(image[:, :: rng.choice([1, -1])], int(rng.integers(4))) * (1 + light)).clip(0, 255)

    def held_out(self) -> tuple[list[np.ndarray], list[Sample]]:
        return self._good, self._defective

"""The built-in guides: networks that give an image's features or masks, for the top of a tree to follow.

Each is a function of a uint8 (H, W, 3) image, so `methods.shapbpt.Explainer` takes it too. Torch is imported only when
one is loaded.
"""

from abc import ABC, abstractmethod
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from bench.networks.caller import apart_from_the_caller
from bench.networks.hub import Snapshot, find
from methods.limits import check_count

if TYPE_CHECKING:
    import torch


@dataclass
class NetworkGuide(ABC):
    name: str
    revision: str | None = None
    device: str = "auto"
    config_key: ClassVar[str]

    def __call__(self, image: np.ndarray) -> np.ndarray:
        """Run the network on one image, and download it first if need be.

        Args:
            image: A uint8 array (H, W, 3).

        Returns:
            Features (h, w, C), or boolean masks (K, H, W).
        """
        import torch

        from bench.networks.devices import compute_in_full_float32

        device = self.placed
        with apart_from_the_caller(), torch.no_grad():
            compute_in_full_float32()
            return self.run_network(image, device)

    def identity(self) -> dict[str, Any]:
        """Return its settings and the hashes of its files. Neither their name nor the device decides a result."""
        settings = {key: value for key, value in asdict(self).items() if key not in ("name", "revision", "device")}
        return settings | {"config": self.snapshot.settings_hash(), "weights": self.snapshot.weights_hash()}

    @cached_property
    def snapshot(self) -> Snapshot:
        return find(self.name, self.revision, config_key=self.config_key)

    @cached_property
    def network(self) -> Any:
        from bench.networks.placement import own_weights

        with apart_from_the_caller():
            network = self.load_network()
        own_weights(network)
        return network.eval().requires_grad_(False)

    @cached_property
    def placed(self) -> "torch.device":
        """The device on which the network computes. The first use moves it there."""
        from bench.networks.placement import place

        blank = np.zeros((8, 8, 3), np.uint8)
        with apart_from_the_caller():
            return place(self.network, self.device, lambda device: self.run_network(blank, device))

    @abstractmethod
    def load_network(self) -> "torch.nn.Module":
        """Load the network from its files."""

    @abstractmethod
    def run_network(self, image: np.ndarray, device: "torch.device") -> np.ndarray:
        """Return its features or masks of an image, once it is on `device`."""


@dataclass
class PatchFeatures(NetworkGuide):
    """A guide that gives the last patch tokens of DINOv2 (Oquab et al., 2024), each of unit length.

    Args:
        name: A model of the Hugging Face hub, or a folder that `save_pretrained` wrote.
        revision: A commit, branch or tag of the hub's model.
        device: As the config key of that name.
        patches: The image is resized to about `patches` × `patches` patches, in its own proportions.
    """

    name: str = "facebook/dinov2-small"
    patches: int = 24
    config_key: ClassVar[str] = "guides.dinov2"

    def __post_init__(self) -> None:
        check_count(f"{self.config_key}.patches", self.patches, 64)

    def load_network(self) -> "torch.nn.Module":
        """Load the network from its files.

        Returns:
            The network, on the CPU.
        """
        from bench.networks.architectures.guides import load_patch_network

        return load_patch_network(self.snapshot)

    def run_network(self, image: np.ndarray, device: "torch.device") -> np.ndarray:
        """Run the network on one image.

        Args:
            image: A uint8 array (H, W, 3).
            device: Where the network is.

        Returns:
            Its features (h, w, C).
        """
        from bench.networks.architectures.guides import patch_features

        return patch_features(self.network, image, self.patches, device)


@dataclass
class SamMasks(NetworkGuide):
    """A guide that gives the masks of SAM (Kirillov et al., 2023), prompted with a grid of points.

    Args:
        name: A model of the Hugging Face hub, or a folder that `save_pretrained` wrote.
        revision: A commit, branch or tag of the hub's model.
        device: As the config key of that name.
        side: The image's longer side, as SAM sees it. It was trained at 1024, which takes several times as long.
        points: The prompts along each side of the grid.
        min_quality: A mask is kept if SAM rates its IoU with the true object above this.
        min_stability: It must also be this stable: its IoU at a stricter and at a looser threshold.
    """

    name: str = "facebook/sam-vit-base"
    side: int = 512
    points: int = 10
    min_quality: float = 0.7
    min_stability: float = 0.75
    config_key: ClassVar[str] = "guides.sam"

    def __post_init__(self) -> None:
        check_count(f"{self.config_key}.side", self.side, 2048)
        check_count(f"{self.config_key}.points", self.points, 64)
        for key, value in (("min_quality", self.min_quality), ("min_stability", self.min_stability)):
            if not isinstance(value, int | float):
                raise ValueError(f"{self.config_key}.{key} must be a number, not {value!r}")

    def load_network(self) -> "torch.nn.Module":
        """Load the network from its files.

        Returns:
            The network, on the CPU.
        """
        from bench.networks.architectures.guides import load_sam

        return load_sam(self.snapshot, self.side)

    def run_network(self, image: np.ndarray, device: "torch.device") -> np.ndarray:
        """Run the network on one image.

        Args:
            image: A uint8 array (H, W, 3).
            device: Where the network is.

        Returns:
            Its boolean masks (K, h, w).
        """
        from bench.networks.architectures.guides import sam_masks

        return sam_masks(self.network, image, self.points, self.min_quality, self.min_stability, device)

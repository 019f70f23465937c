"""AnomalyDINO (Damm et al., 2025): a patch is as anomalous as it is far from every patch of some good images."""

from typing import Any

import torch
from torch import nn
from torch.nn import functional

_TOP_SHARE = 0.01


class PatchDistance(nn.Module):
    """(B, 3, H, W) RGB in [0, 1] -> (B, 1): the mean distance of the top 1 % of patches."""

    mean: torch.Tensor
    std: torch.Tensor
    good: torch.Tensor  # (images, patches, features)

    def __init__(self, backbone: Any, good: torch.Tensor) -> None:
        super().__init__()
        if not hasattr(backbone, "pretrained_cfg") or not isinstance(getattr(backbone.config, "patch_size", None), int):
            raise ValueError("The nearest-patch detector needs a vision transformer with its processor, such as DINOv2")
        patch = backbone.config.patch_size
        if any(side % patch for side in good.shape[2:]):
            raise ValueError(f"model.size must be a multiple of the network's patch, {patch}, as in {16 * patch}")
        self.backbone, self.grid = backbone, [side // patch for side in good.shape[2:]]
        for name in ("mean", "std"):
            self.register_buffer(name, good.new_tensor(backbone.pretrained_cfg[name]).view(1, 3, 1, 1))
        with torch.no_grad():
            self.register_buffer("good", torch.cat([self.features(batch) for batch in good.split(8)]))

    def features(self, images: torch.Tensor) -> torch.Tensor:
        """Return the patch tokens at unit length. They come last, after the class token and any registers."""
        tokens = self.backbone((images - self.mean) / self.std).last_hidden_state
        return functional.normalize(tokens[:, -self.grid[0] * self.grid[1] :].float(), dim=2)

    def distances(self, features: torch.Tensor) -> torch.Tensor:
        """Return (B, patches): 1 − the cosine to the nearest good patch."""
        return 1 - functional.linear(features, self.good.flatten(0, 1)).float().amax(2)

    def forward(self, images: torch.Tensor) -> torch.Tensor:
        count = max(1, int(_TOP_SHARE * self.grid[0] * self.grid[1]))
        return self.distances(self.features(images)).topk(count).values.mean(1, keepdim=True)

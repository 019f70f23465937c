"""How the built-in guides load and run their networks."""

import copy
import math
from typing import Any

import numpy as np
import torch
from PIL import Image
from torch.nn import functional

from bench.networks.architectures.pretrained import by_transformers
from bench.networks.hub import CONFIG, PROCESSOR, Snapshot

_PROMPTS_AT_ONCE = 16
_SAME_MASK_IOU = 0.8
_STABILITY_MARGIN = 1.0  # on SAM's logits, as in its own package


def load_patch_network(snapshot: Snapshot) -> torch.nn.Module:
    """Load a network of the DINO family, which unlike other transformers takes any grid of patches."""
    if not str(snapshot.read(CONFIG).get("model_type")).startswith(("dinov2", "dinov3_vit")):
        raise ValueError(f"guides.dinov2.name: {snapshot.name} is no DINOv2. For another network, write a guide.")
    return _with_its_input(by_transformers(snapshot, "AutoModel", "backbone"), snapshot)


def patch_features(network: Any, image: np.ndarray, patches: int, device: torch.device) -> np.ndarray:
    """Return the patch tokens as (rows, columns, channels). They follow the class token and any registers."""
    stretch = math.sqrt(image.shape[0] / image.shape[1])
    rows, columns = (min(max(round(patches * share), 1), patches**2) for share in (stretch, 1 / stretch))
    patch = network.config.patch_size
    tokens = network(_as_input(network, image, rows * patch, columns * patch).to(device)).last_hidden_state
    features = functional.normalize(tokens[0, -rows * columns :], dim=1)
    return features.reshape(rows, columns, -1).cpu().numpy()


def load_sam(snapshot: Snapshot, side: int) -> torch.nn.Module:
    """Load SAM for images of `side` pixels. At another size than its own, its positions are interpolated."""
    if snapshot.read(CONFIG).get("model_type") != "sam":
        raise ValueError(f"guides.sam.name: {snapshot.name} is no SAM. For another network, write a guide.")
    trained: Any = _with_its_input(by_transformers(snapshot, "AutoModel", "SAM"), snapshot)
    config = copy.deepcopy(trained.config)
    patch = config.vision_config.patch_size
    if side % patch:
        raise ValueError(f"guides.sam.side must be a multiple of the network's patch, {patch}, as in {32 * patch}")
    if side == config.vision_config.image_size:
        return trained
    config.vision_config.image_size = config.prompt_encoder_config.image_size = side
    config.prompt_encoder_config.image_embedding_size = side // patch
    resized = type(trained)(config)
    wanted = resized.state_dict()
    resized.load_state_dict({name: _fitted(table, wanted[name].shape) for name, table in trained.state_dict().items()})
    resized.pretrained_cfg = trained.pretrained_cfg
    return resized


def sam_masks(
    network: Any, image: np.ndarray, points: int, min_quality: float, min_stability: float, device: torch.device
) -> np.ndarray:
    """Return SAM's distinct masks for a grid of prompts, as (K, h, w) at the size at which it sees the image."""
    side = network.config.vision_config.image_size
    height, width = (max(1, round(length * side / max(image.shape[:2]))) for length in image.shape[:2])
    padded = functional.pad(_as_input(network, image, height, width), (0, side - width, 0, side - height))
    embedding = network.get_image_embeddings(padded.to(device))
    steps = (torch.arange(points) + 0.5) / points
    rated: list[tuple[float, np.ndarray]] = []
    for prompts in torch.cartesian_prod(steps * width, steps * height).split(_PROMPTS_AT_ONCE):
        output = network(image_embeddings=embedding, input_points=prompts[None, :, None].to(device))
        logits = functional.interpolate(output.pred_masks[0], (side, side), mode="bilinear").flatten(0, 1)
        candidates = logits[:, :height, :width].cpu().numpy()
        for quality, values in zip(output.iou_scores.flatten().tolist(), candidates, strict=True):
            if quality > min_quality and _stability(values) > min_stability:
                rated.append((quality, np.packbits(values > 0)))
    best_first = [bits for _, bits in sorted(rated, key=lambda pair: -pair[0])]
    masks = [np.unpackbits(bits, count=height * width) for bits in _without_repeats(best_first)]
    return np.array(masks, bool).reshape(-1, height, width)


def _with_its_input(network: torch.nn.Module, snapshot: Snapshot) -> torch.nn.Module:
    if not hasattr(network, "pretrained_cfg"):
        raise ValueError(f"The guide {snapshot.name} has no {PROCESSOR}. Save its image processor beside it.")
    return network


def _as_input(network: Any, image: np.ndarray, height: int, width: int) -> torch.Tensor:
    resized = np.array(Image.fromarray(image).resize((width, height), Image.Resampling.BICUBIC)) / 255
    normalised = (resized - network.pretrained_cfg["mean"]) / network.pretrained_cfg["std"]
    return torch.tensor(normalised, dtype=torch.float32).permute(2, 0, 1)[None]


def _fitted(table: torch.Tensor, shape: torch.Size) -> torch.Tensor:
    """Interpolate a table of positions, which is (1, rows, columns, C) or (offsets, C), to a new shape."""
    if table.shape == shape:
        return table
    if table.ndim == 2:
        return functional.interpolate(table.T[None], shape[0], mode="linear")[0].T
    return functional.interpolate(table.permute(0, 3, 1, 2), shape[1:3], mode="bicubic").permute(0, 2, 3, 1)


def _stability(logits: np.ndarray) -> float:
    strict, loose = (int(np.count_nonzero(logits > level)) for level in (_STABILITY_MARGIN, -_STABILITY_MARGIN))
    return strict / max(loose, 1)


def _without_repeats(masks: list[np.ndarray]) -> list[np.ndarray]:
    """Drop each mask that is much like an earlier one. The masks are packed as bits."""
    kept: list[np.ndarray] = []
    for mask in masks:
        if all(_area(mask & other) < _SAME_MASK_IOU * _area(mask | other) for other in kept):
            kept.append(mask)
    return kept


def _area(bits: np.ndarray) -> int:
    return int(np.bitwise_count(bits).sum())

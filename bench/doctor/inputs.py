"""The doctor's small networks and images. The weights are random, since it only compares one result with another."""

from typing import Any

import numpy as np
import torch
from torch import nn

from datasets import photos
from datasets.sample import Sample

SIDE = 32
_BLOCKS = {"hidden_size": 16, "num_hidden_layers": 2, "num_attention_heads": 2}
_INPUT = {"input_size": (3, SIDE, SIDE), "mean": [0.5] * 3, "std": [0.25] * 3}


def samples() -> list[Sample]:
    """Two, so that overlapped methods share batches across samples."""
    return [Sample(photo.id, photo.image, photo.mask) for photo in _small_photos()[:2]]


def good_images(count: int) -> list[np.ndarray]:
    """What the nearest-patch detector compares the samples with."""
    return [photo.image for photo in _small_photos()[2:]][:count]


def classifier() -> nn.Module:
    head = nn.AdaptiveAvgPool2d(1), nn.Flatten(), nn.Linear(16, 5)
    return _with_fixed_weights(nn.Sequential(*_convolutions(), *head))


def segmenter() -> nn.Module:
    return _with_fixed_weights(nn.Sequential(*_convolutions(), nn.Conv2d(16, 3, 1)))


def transformer() -> nn.Module:
    import transformers

    config = transformers.ViTConfig(image_size=SIDE, patch_size=8, intermediate_size=16, num_labels=5, **_BLOCKS)
    return _with_fixed_weights(transformers.ViTForImageClassification(config))


def backbone() -> nn.Module:
    import transformers

    return _with_fixed_weights(transformers.Dinov2Model(transformers.Dinov2Config(patch_size=8, **_BLOCKS)))


def sam() -> nn.Module:
    import transformers

    vision = {"image_size": SIDE, "patch_size": 8, "output_channels": 16, "num_pos_feats": 8, "mlp_dim": 16}
    config = transformers.SamConfig(
        vision_config=vision | _BLOCKS | {"window_size": 2, "global_attn_indexes": [1]},
        prompt_encoder_config={"hidden_size": 16, "image_size": SIDE, "patch_size": 8},
        mask_decoder_config=_BLOCKS | {"mlp_dim": 16, "iou_head_hidden_dim": 16},
    )
    return _with_fixed_weights(transformers.SamModel(config))


def colour_guide(image: np.ndarray) -> np.ndarray:
    """With no network, so that the guided methods get the same trees on every device."""
    return image / 255


def mask_guide(image: np.ndarray) -> np.ndarray:
    return np.stack([channel > np.median(channel) for channel in np.moveaxis(image, 2, 0)])


def detector() -> nn.Module:
    import transformers

    stages = {"embedding_size": 8, "hidden_sizes": [8, 16], "depths": [1, 1], "out_features": ["stage2"]}
    half = {"layers": 1, "ffn_dim": 16, "attention_heads": 2}
    halves = {f"{side}_{key}": value for side in ("encoder", "decoder") for key, value in half.items()}
    resnet = transformers.ResNetConfig(**stages)
    config = transformers.DetrConfig(backbone_config=resnet, d_model=16, num_queries=6, num_labels=2, **halves)
    network = _with_fixed_weights(transformers.DetrForObjectDetection(config))
    network.class_labels_classifier.bias.data[0] = 2  # so that it always detects something
    return network


def _small_photos() -> list[Sample]:
    return [entry.load().resized(SIDE) for entry in photos.load()[:4]]


def _convolutions() -> list[nn.Module]:
    first = [nn.Conv2d(3, 8, 3, padding=1), nn.BatchNorm2d(8), nn.ReLU(), nn.MaxPool2d(2)]
    return [*first, nn.Conv2d(8, 16, 3, padding=1), nn.ReLU()]


def _with_fixed_weights(network: Any) -> Any:
    """Libraries change how they start a network, and some start it almost blind to the image."""
    generator = np.random.RandomState(0)
    for weights in network.parameters():
        if weights.ndim > 1:
            values = generator.normal(0, weights[0].numel() ** -0.5, weights.shape)
            weights.data = torch.tensor(values, dtype=torch.float32)
    network.pretrained_cfg = _INPUT
    return network

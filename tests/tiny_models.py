"""Tiny networks, in folders as their libraries write them for the hub."""

import timm
import torch
import transformers as hf

from methods.randomness import seeded

PETS = {0: "cat", 1: "dog", 2: "newt"}
_BLOCKS = {"hidden_size": 16, "num_hidden_layers": 2, "num_attention_heads": 2}
_INPUT = {"size": {"height": 32, "width": 32}, "image_mean": [0.2, 0.4, 0.6], "image_std": [0.5, 0.3, 0.4]}
_RESNET = {"embedding_size": 8, "hidden_sizes": [8, 16], "depths": [1, 1]}


def _saved(folder, kind, config, processor, seed=0):
    with seeded(seed):
        kind(config).save_pretrained(folder)
    processor.save_pretrained(folder)
    return folder


def vit(folder, seed=0):
    config = hf.ViTConfig(image_size=32, patch_size=8, intermediate_size=16, id2label=PETS, **_BLOCKS)
    return _saved(folder, hf.ViTForImageClassification, config, hf.ViTImageProcessor(**_INPUT), seed)


def swin(folder):
    shape = {"image_size": 32, "embed_dim": 8, "depths": [1, 2], "num_heads": [1, 2], "window_size": 2}
    config = hf.SwinConfig(id2label=PETS, **shape)
    return _saved(folder, hf.SwinForImageClassification, config, hf.ViTImageProcessor(**_INPUT))


def resnet(folder):
    processor = hf.ConvNextImageProcessor(**_INPUT | {"size": {"shortest_edge": 32}, "crop_pct": 1.0})
    return _saved(folder, hf.ResNetForImageClassification, hf.ResNetConfig(id2label=PETS, **_RESNET), processor)


def of_timm(folder):
    own = {"input_size": (3, 32, 32), "mean": _INPUT["image_mean"], "std": _INPUT["image_std"], "crop_pct": 1.0}
    with seeded(0):
        network = timm.create_model("test_resnet", num_classes=3, pretrained_cfg_overlay=own)
    timm.models.save_for_hf(network, folder, {"label_names": list(PETS.values())}, safe_serialization=True)
    return folder


def detr(folder):
    """Its large random weights make it see things."""
    layers = {f"{side}_{key}": value for side in ("encoder", "decoder") for key, value in _DETR_SIDE.items()}
    backbone = hf.ResNetConfig(out_features=["stage2"], **_RESNET)
    config = hf.DetrConfig(backbone_config=backbone, d_model=16, num_queries=6, id2label=PETS, init_std=0.5, **layers)
    processor = hf.DetrImageProcessor(size={"shortest_edge": 32, "longest_edge": 64})
    return _saved(folder, hf.DetrForObjectDetection, config, processor)


_DETR_SIDE = {"layers": 1, "ffn_dim": 16, "attention_heads": 2}


def dinov2(folder, seed=0):
    config = hf.Dinov2Config(image_size=32, patch_size=4, initializer_range=0.2, **_BLOCKS)
    return _saved(folder, hf.Dinov2Model, config, hf.BitImageProcessor(), seed)


def sam(folder):
    """For images of 64 pixels."""
    vision = {"output_channels": 16, "num_pos_feats": 8, "mlp_dim": 16, "window_size": 2, "global_attn_indexes": [1]}
    size = {"image_size": 64, "patch_size": 8}
    config = hf.SamConfig(
        vision_config=vision | size | _BLOCKS | {"initializer_range": 0.2},
        prompt_encoder_config=size | {"hidden_size": 16},
        mask_decoder_config=_BLOCKS | {"mlp_dim": 16, "iou_head_hidden_dim": 16},
        initializer_range=0.2,
    )
    processor = hf.SamImageProcessor(size={"longest_edge": 64}, pad_size={"height": 64, "width": 64})
    return _saved(folder, hf.SamModel, config, hf.SamProcessor(processor))


@torch.no_grad()
def logits_by_its_library(folder, picture):
    """Through the library's own preprocessing."""
    if 'architecture"' in (folder / "config.json").read_text(encoding="utf-8"):
        network = timm.create_model(f"local-dir:{folder}", pretrained=True).eval()
        transform = timm.data.create_transform(**timm.data.resolve_model_data_config(network) | {"crop_pct": 1.0})
        return network(transform(picture)[None])[0].numpy()
    inputs = hf.AutoImageProcessor.from_pretrained(folder)(picture, return_tensors="pt")
    return hf.AutoModelForImageClassification.from_pretrained(folder)(**inputs).logits[0].numpy()

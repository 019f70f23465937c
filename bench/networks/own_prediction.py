"""What a classifier predicts when its own library prepares the picture, with no resize and no crop."""

import inspect
from typing import Any

import torch
from PIL import Image

from bench.networks.description import library_of_forward
from bench.networks.published_weights import torchvision_weights_of


@torch.no_grad()
def own_prediction(network: Any, picture: Image.Image, device: torch.device) -> Any:
    """Return the network's raw output, or None if its library has no transform for it."""
    library = library_of_forward(network)
    if hasattr(network, "image_processor") and not hasattr(network.image_processor, "val_transforms"):
        if "pixel_values" not in inspect.signature(network.forward).parameters:
            return None
        processor, steps = network.image_processor, ("do_resize", "do_center_crop", "do_pad")
        left_out = {step: False for step in steps if getattr(processor, step, False)}
        pixels = processor(picture, return_tensors="pt", **left_out)["pixel_values"]
        return network(pixel_values=pixels.to(device, torch.float32))
    if library == "timm" and hasattr(network, "pretrained_cfg"):
        from timm.data import create_transform, resolve_model_data_config

        whole = {"input_size": (3, picture.height, picture.width), "crop_pct": 1.0, "crop_mode": "squash"}
        transform = create_transform(**resolve_model_data_config(network) | whole)
    elif library == "torchvision" and (weights := torchvision_weights_of(network)):
        transform = weights[0].transforms()
        transform.resize_size = [picture.height, picture.width]
        transform.crop_size = transform.resize_size
    elif library == "ultralytics":
        from torchvision.transforms import CenterCrop, Compose, Resize
        from ultralytics.data.augment import classify_transforms

        steps = (getattr(network, "transforms", None) or classify_transforms()).transforms
        transform = Compose([step for step in steps if not isinstance(step, Resize | CenterCrop)])
    else:
        return None
    return network(transform(picture)[None].to(device, torch.float32))

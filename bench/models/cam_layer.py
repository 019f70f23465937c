"""Find a network's GradCAM layer, and lay its output out as a grid."""

from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import Any

import torch
from torch import nn

from methods.contract import Unsupported


def find_cam_layer(
    module: nn.Module, name: str | None, image: torch.Tensor
) -> tuple[nn.Module, Callable[[torch.Tensor], torch.Tensor]]:
    """With no `name`: the first norm of the last transformer block, or else the last feature map."""
    layers = dict(module.named_modules())
    if name is None:
        norms = [key for key in layers if key.endswith((".norm1", ".ln_1")) and isinstance(layers[key], nn.LayerNorm)]
        name = norms[-1] if norms else _last_feature_map(module, image)
    if name not in layers:
        raise ValueError(f"model.cam_layer: the network has no layer {name!r}")
    return layers[name], partial(_to_grid, module, layers[name], image)


def _to_grid(module: nn.Module, layer: nn.Module, image: torch.Tensor, output: torch.Tensor) -> torch.Tensor:
    if output.ndim == 4:  # Swin keeps its grid, with the channels last
        return output.permute(0, 3, 1, 2) if type(layer).__name__ == "LayerNorm" else output
    patch = getattr(getattr(module, "patch_embed", module), "patch_size", None)
    if output.ndim != 3 or patch is None:
        raise Unsupported(f"GradCAM cannot lay out a layer of shape {tuple(output.shape)}; set model.cam_layer")
    patch_rows, patch_columns = (patch, patch) if isinstance(patch, int) else patch
    rows, columns = image.shape[2] // patch_rows, image.shape[3] // patch_columns
    while rows * columns > output.shape[1]:  # later stages merge 2×2 tokens
        rows, columns = rows // 2, columns // 2
    return output[:, -rows * columns :].unflatten(1, (rows, columns)).permute(0, 3, 1, 2)  # class tokens come first


def _last_feature_map(module: nn.Module, image: torch.Tensor) -> str:
    finished: list[str] = []

    def note(name: str, _layer: Any, _inputs: Any, output: Any) -> None:
        if isinstance(output, torch.Tensor) and output.ndim == 4 and output.shape[2] * output.shape[3] > 1:
            finished.append(name)

    with ExitStack() as hooks, torch.no_grad():
        for name, layer in module.named_modules():
            hooks.enter_context(layer.register_forward_hook(partial(note, name)))
        module(image)
    used_once = [name for name in finished if finished.count(name) == 1]
    if not used_once:
        raise Unsupported("GradCAM needs a layer with a spatial output")
    return used_once[-1]

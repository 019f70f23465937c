"""Any CAM of pytorch-grad-cam as a method. A YAML file names the class as its `_target_`."""

import io
from contextlib import redirect_stderr
from typing import Any

import numpy as np
import torch
from pytorch_grad_cam.utils.model_targets import ClassifierOutputTarget

from methods.contract import Game
from methods.libraries import check_options, class_named, layer_and_layout, parameters_of

_LIBRARY = "pytorch_grad_cam"
_GIVEN_BY_US = ("model", "target_layers", "reshape_transform", "input_tensor", "targets")


def class_activation_map(
    game: Game, algorithm: str, layer: str | list[str] | None = None, seed: int | None = None, **options: Any
) -> np.ndarray:
    """Run a CAM class. Each of `options` goes to its constructor if that takes it, and else to the call.

    `seed` is not used here: the run has seeded the generators that the library draws from.
    """
    kind = class_named(algorithm, _LIBRARY)
    of_the_constructor = {name: options.pop(name) for name in list(options) if name in parameters_of(kind.__init__)}
    with game.network() as network:
        layers = [layer_and_layout(network, name) for name in (layer if isinstance(layer, list) else [layer])]
        layouts = {"reshape_transform": layers[0][1]} if "reshape_transform" in parameters_of(kind.__init__) else {}
        cam = kind(network.module, [one for one, _ in layers], **layouts, **of_the_constructor)
        cam.batch_size = game.batch_size  # of ScoreCAM and AblationCAM
        with redirect_stderr(io.StringIO()), torch.enable_grad():  # those two draw a bar for each image
            maps = cam(network.image.clone().requires_grad_(), [ClassifierOutputTarget(network.target)], **options)
    return np.asarray(maps[0])


def check_before_the_run(pixels: int, budget: int | None, algorithm: str, **options: Any) -> None:
    kind = class_named(algorithm, _LIBRARY)
    known = [*parameters_of(kind.__init__), *parameters_of(kind.__call__), "layer"]
    check_options(algorithm, options, set(known) - set(_GIVEN_BY_US))


class_activation_map.check_before_the_run = check_before_the_run  # type: ignore[attr-defined]

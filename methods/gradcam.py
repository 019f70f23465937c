"""GradCAM (Selvaraju et al., 2017), by the `grad-cam` package: ReLU, min-max, bilinear upsampling."""

import numpy as np
from pytorch_grad_cam import GradCAM
from pytorch_grad_cam.utils.model_targets import ClassifierOutputTarget

from methods.contract import Game


def gradcam(game: Game) -> np.ndarray:
    with game.network() as network:
        layer, to_grid = network.cam_layer()
        cam = GradCAM(network.module, [layer], reshape_transform=to_grid)
        try:  # not `with cam`, which swallows an IndexError
            # The weights are frozen, so the image has to start the graph.
            return cam(network.image.clone().requires_grad_(), [ClassifierOutputTarget(network.target)])[0]
        finally:
            cam.activations_and_grads.release()

"""GradCAM (Selvaraju et al., 2017), by the `grad-cam` package: ReLU, min-max, bilinear upsampling."""

import numpy as np
from pytorch_grad_cam import GradCAM
from pytorch_grad_cam.utils.model_targets import ClassifierOutputTarget

from methods.contract import Game
from methods.libraries import refuse_a_dead_layer, refuse_a_rounded_softmax


def gradcam(game: Game, at_first_norm: bool = False) -> np.ndarray:
    """`at_first_norm` takes the first norm of a transformer's last block, even where no class token is read."""
    with game.network() as network:
        refuse_a_rounded_softmax(network, game.ends[1])
        layer, layout = network.cam_layer(at_first_norm=at_first_norm)
        cam = GradCAM(network.module, [layer], reshape_transform=layout)
        try:  # not `with cam`, which swallows an IndexError
            # The weights are frozen, so the image has to start the graph.
            values = cam(network.image.clone().requires_grad_(), [ClassifierOutputTarget(network.target)])[0]
        finally:
            cam.activations_and_grads.release()
        refuse_a_dead_layer(network, layer, layout, values)
    return values

"""The VAE-GAN of E6, for 128×128 images in [0, 1]. A width of 32 is the paper's."""

import torch
from torch import nn

LATENTS = 32
NORM_EPSILON = 1e-3  # Keras's


class _Affine(nn.Module):
    """The authors' batch norm never used batch statistics, which leaves a learnt scale and shift."""

    def __init__(self, channels: int) -> None:
        super().__init__()
        self.weight, self.bias = nn.Parameter(torch.ones(channels, 1, 1)), nn.Parameter(torch.zeros(channels, 1, 1))

    def forward(self, values: torch.Tensor) -> torch.Tensor:
        return torch.addcmul(self.bias, values, self.weight * (1 + NORM_EPSILON) ** -0.5)


def _convolve(inputs: int, outputs: int, kernel: int = 3, stride: int = 1) -> list[nn.Module]:
    """Return a convolution and a ReLU with TensorFlow's "same" padding, whose odd pixel is at the bottom right."""
    before, odd = divmod(kernel - stride, 2)
    if not odd:
        return [nn.Conv2d(inputs, outputs, kernel, stride, before), nn.ReLU(inplace=True)]
    return [nn.ZeroPad2d((before, before + 1) * 2), nn.Conv2d(inputs, outputs, kernel, stride), nn.ReLU(inplace=True)]


def _initialise(network: nn.Module) -> None:
    """He's initialisation: with no normalisation, a smaller one starves the deep layers for many steps."""
    for layer in network.modules():
        if isinstance(layer, nn.Conv2d | nn.ConvTranspose2d | nn.Linear) and layer.bias is not None:
            fan_in = layer.in_channels if isinstance(layer, nn.ConvTranspose2d) else layer.weight[0].numel()
            gain = 1 if isinstance(layer, nn.Linear) else 2
            nn.init.normal_(layer.weight, std=(gain / fan_in) ** 0.5)
            nn.init.zeros_(layer.bias)


class VaeGan(nn.Module):
    """Calling it reconstructs images from the encoder's mean, with no sampling."""

    def __init__(self, width: int = 32) -> None:
        super().__init__()
        w = width
        self.encoder = nn.Sequential(
            *_convolve(3, w, stride=2), _Affine(w),
            *_convolve(w, 2 * w, stride=2), _Affine(2 * w),
            *_convolve(2 * w, 4 * w, stride=2), _Affine(4 * w),
            *_convolve(4 * w, 8 * w, stride=2), nn.Flatten(), nn.Linear(64 * 8 * w, 160), nn.Tanh(),
        )  # fmt: skip
        self.mean, self.log_variance = nn.Linear(160, LATENTS), nn.Linear(160, LATENTS)
        layers: list[nn.Module] = [nn.Linear(LATENTS, 64 * 2 * w), nn.ReLU(), nn.Unflatten(1, (2 * w, 8, 8))]
        for inputs, outputs in ((2 * w, 8 * w), (8 * w, 4 * w), (4 * w, 2 * w), (2 * w, w)):
            layers += [nn.ConvTranspose2d(inputs, outputs, 2, 2), nn.ReLU(inplace=True), *_convolve(outputs, outputs)]
            layers += [_Affine(outputs)] if outputs > w else []
        # A transposed convolution of stride 1 is an ordinary one. The sigmoid is left to the caller.
        self.decoder = nn.Sequential(*layers, nn.Conv2d(w, 3, 3, padding=1))
        self.discriminator = nn.Sequential(
            *_convolve(3, 4 * w, 8, 2), nn.MaxPool2d(2), _Affine(4 * w),
            *_convolve(4 * w, 2 * w, 5, 2), nn.MaxPool2d(2), _Affine(2 * w),
            *_convolve(2 * w, w, 4, 2), nn.Flatten(), nn.Linear(16 * w, 128), nn.ReLU(), nn.Linear(128, 1),
        )  # fmt: skip
        _initialise(self)

    def forward(self, images: torch.Tensor) -> torch.Tensor:
        return self.decoder(self.mean(self.encoder(images))).sigmoid()


class ReconstructionError(nn.Module):
    def __init__(self, autoencoder: nn.Module) -> None:
        super().__init__()
        self.autoencoder = autoencoder

    def forward(self, images: torch.Tensor) -> torch.Tensor:
        return (self.autoencoder(images) - images).square().sum((1, 2, 3))[:, None]

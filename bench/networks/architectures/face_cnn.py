"""The 13-unit attribute CNN of E5, with the tensor names of the authors' model.pth."""

from collections import OrderedDict

import torch
from torch import nn

# Channels as multiples of the width, kernel, padding, and whether a max pool follows.
_UNITS = (
    *[(1, 3, 1, False), (1, 3, 1, True), (2, 3, 1, False), (2, 3, 1, True)],
    *[(4, 3, 1, False), (4, 3, 1, False), (4, 3, 1, True), (8, 5, 0, False), (8, 5, 0, False), (8, 5, 0, True)],
    *[(16, 3, 0, False)] * 3,
)


class FaceCnn(nn.Module):
    """224×224 in, 40 logits out. Each unit is registered twice, as `unitN` and inside `model`."""

    def __init__(self, width: int = 32) -> None:
        super().__init__()
        layers: list[nn.Module] = []
        channels = 3
        for number, (factor, kernel, padding, pooled) in enumerate(_UNITS, 1):
            convolution = nn.Conv2d(channels, factor * width, kernel, padding=padding)
            channels = factor * width
            unit = nn.Sequential(OrderedDict(conv=convolution, bn=nn.BatchNorm2d(channels), relu=nn.ReLU()))
            self.add_module(f"unit{number}", unit)
            layers += [unit, nn.MaxPool2d(2)] if pooled else [unit]
            if number == 10:
                layers.append(nn.Dropout(0.5))
        self.model = nn.Sequential(*layers, nn.AvgPool2d(2), nn.Dropout(0.5), nn.Flatten())
        self.fc = nn.Linear(channels, 40)

    def forward(self, images: torch.Tensor) -> torch.Tensor:
        return self.fc(self.model(images))

"""Small networks, and ones that misbehave."""

import os
from typing import ClassVar

import torch
from torch import nn


class Residual(nn.Module):
    """As in ResNet: an in-place sum, and one in-place ReLU used twice."""

    pretrained_cfg: ClassVar[dict] = {"mean": (0.485, 0.456, 0.406), "std": (0.229, 0.224, 0.225)}

    def __init__(self, bias=True, classes=5):
        super().__init__()
        self.stem = nn.Conv2d(3, 6, 3, padding=1, bias=bias)
        self.inner = nn.Conv2d(6, 6, 3, padding=1, bias=bias)
        self.norm = nn.BatchNorm2d(6)
        self.relu = nn.ReLU(inplace=True)
        self.shrink = nn.MaxPool2d(2)
        self.pool = nn.AdaptiveAvgPool2d(1)
        self.head = nn.Linear(6, classes, bias=bias)

    def forward(self, images):
        features = self.shrink(self.relu(self.stem(images)))
        mixed = self.norm(self.inner(features))
        mixed += features
        return self.head(torch.flatten(self.pool(self.relu(mixed)), 1))


class NanWhenWhite(Residual):
    def forward(self, images):
        white = images.amin((1, 2, 3)) > 1.5
        return super().forward(images) * torch.where(white, torch.nan, 1.0)[:, None]


class Logged(Residual):
    """Notes each process that builds it."""

    def __init__(self):
        super().__init__()
        with open(os.environ["TRIAL_LOG"], "a") as log:
            print(os.getpid(), file=log)


class Watched(Residual):
    """Notes each batch's size, and runs out of memory above `most` once it has seen `after` batches."""

    sizes: ClassVar[list[int]] = []

    def __init__(self, most=1000, after=0):
        super().__init__()
        self.most, self.after = most, after
        self.sizes.clear()

    def forward(self, images):
        if len(images) > self.most and len(self.sizes) >= self.after:
            raise torch.OutOfMemoryError("out of memory")
        self.sizes.append(len(images))
        return super().forward(images)


class Noisy(Residual):
    def forward(self, images):
        return super().forward(images + torch.randn_like(images))


class BatchCentred(Residual):
    def __init__(self, share=1):
        super().__init__()
        self.share = share

    def forward(self, images):
        return super().forward(images - self.share * images.mean())


class LikeSwinOnGrey(nn.Module):
    """On grey it gives the logits of the paper's Swin-B, plus `shift`. Red raises the goldfish's."""

    pretrained_cfg: ClassVar[dict] = {"mean": (0.5,) * 3, "std": (0.5,) * 3}

    def __init__(self, shift=0.0):
        from bench.results.fingerprints import fingerprints

        super().__init__()
        self.register_buffer("on_grey", torch.tensor(fingerprints()["swin_b"]["all_on_grey"]) + shift)

    def forward(self, images):
        redness = (images[:, 0] - images[:, 1]).mean((1, 2))
        return self.on_grey + 100 * redness[:, None] * (torch.arange(1000) == 1)

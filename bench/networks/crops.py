"""The centre crop that a network's library makes before the network sees an image."""

from typing import Any, NamedTuple

import numpy as np
from PIL import Image

_TORCHVISIONS_SHARE = 224 / 256
_RAMP_SHAPE = (256, 512)  # wide, so that a crop to a square shows


class Crop(NamedTuple):
    share: float  # of each side, or of the shorter one if it `keeps_proportions`
    keeps_proportions: bool = True  # or else the image is squashed first

    def window(self, shape: tuple[int, ...], size: tuple[int, int]) -> tuple[slice, slice]:
        """The rows and columns that are kept of an image of this shape, for an input of this size."""
        scale = min(shape[0] / size[0], shape[1] / size[1])
        whole = [side * scale for side in size] if self.keeps_proportions else shape[:2]
        kept = [max(1, round(side * self.share)) for side in whole]
        top, left = ((side - part) // 2 for side, part in zip(shape[:2], kept, strict=True))
        return slice(top, top + kept[0]), slice(left, left + kept[1])

    def __str__(self) -> str:
        if self.keeps_proportions:
            return f"a window in the middle, over {self.share:.0%} of the shorter side"
        return f"the middle {self.share:.0%} of each side"


def crop_of(network: Any) -> Crop | None:
    """None if its library makes none, or if it has no library."""
    if hasattr(network, "image_processor"):
        return _by_watching(network.image_processor)
    told = getattr(network, "pretrained_cfg", None) or getattr(getattr(network, "config", None), "pretrained_cfg", None)
    if told and "crop_pct" in told:  # as timm writes it
        share, mode = min(told["crop_pct"], 1), told.get("crop_mode", "center")
        return Crop(share, mode == "center") if mode == "center" or (mode == "squash" and share < 1) else None
    library = type(network).__module__
    if library.startswith("torchvision.models.") and not library.startswith("torchvision.models.segmentation"):
        return Crop(_TORCHVISIONS_SHARE)
    return Crop(1) if library.startswith("ultralytics.") else None


def _by_watching(processor: Any) -> Crop | None:
    """From how much of a ramp from black to white comes through, which works for any processor."""

    def processed(levels: np.ndarray) -> np.ndarray:
        picture = Image.fromarray(np.broadcast_to(levels * 255, _RAMP_SHAPE).round().astype(np.uint8)).convert("RGB")
        return np.asarray(processor(picture, return_tensors="pt")["pixel_values"][0, 0], float)

    def share_of(line: np.ndarray) -> float:
        return round(float(np.polyfit(np.arange(len(line)), line, 1)[0] * len(line) / contrast), 3)

    contrast = np.median(processed(np.ones(1)) - processed(np.zeros(1)))
    rows, columns = ((np.arange(side) + 0.5) / side for side in _RAMP_SHAPE)
    down, across = share_of(processed(rows[:, None]).mean(1)), share_of(processed(columns).mean(0))
    if across > 0.99 or min(down, across) <= 0:  # the second is a processor that pads
        return None
    return Crop(min(down, 1), keeps_proportions=abs(down - across) > 0.02)

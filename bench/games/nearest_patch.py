"""An anomaly game that needs no training: how far an image's patches lie from those of a few good images."""

import hashlib
import sys
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import cv2
import numpy as np

from bench.base.schema import SetUp
from bench.base.targets import Spec, bind
from bench.games.game import About, MaskingGame
from bench.games.model import Skip
from bench.games.network_model import NetworkModel
from datasets.paths import existing_folder, some_images
from datasets.pictures import read_image
from datasets.sample import Sample
from methods.limits import check_count

if TYPE_CHECKING:
    import torch

    from bench.networks.engines.runner import Runner

_CANDIDATES = 16  # so many good images are aligned, to find the one that fits best
_MAP_BLUR = 4  # pixels, as in AnomalyDINO


@dataclass
class NearestPatch(NetworkModel):
    """Hidden pixels show a good image, aligned with the sample, since any plain colour is itself an anomaly."""

    size: int = 224
    good: str | None = None  # a folder of good images
    good_count: int = 16
    good_of: Spec | None = None  # or a dataset, whose loader has a `good_images` beside it
    antialias: bool = False  # whether the good images are resized so, as the samples then are
    has_one_size: ClassVar[bool] = True
    rounding: ClassVar[float] = 1e-4  # ν is 1 less a cosine, which keeps the cosine's rounding and is far smaller
    unkeyed: ClassVar[tuple[str, ...]] = ("good", "good_count", "good_of", "antialias")  # the images are keyed

    def __post_init__(self) -> None:
        check_count("model.size", self.size, 2048)
        check_count("model.good_count", self.good_count, 10_000)

    def identity(self) -> dict[str, Any]:
        return super().identity() | {"good": hashlib.sha256(self._good.tobytes()).hexdigest()}

    def game(self, sample: Sample) -> MaskingGame:
        sample = sample.resized(self.size, may_filter=self.antialias)
        fill = best_aligned(self._good, sample.image)
        background = fill.astype(np.float32)
        empty, full = self.end_outputs(sample.image, background)[:, 0].tolist()
        if full <= empty + 1e-4:
            raise Skip("it is no more anomalous than the good image that would hide it")
        panels = {"Good image": fill, "Anomaly map": self.anomaly_map(sample.image)}
        about = About("anomaly", SetUp(0, empty, full), panels, value="the anomaly score", fill="a good image")
        return self.make_game(sample, background, about=about)

    def anomaly_map(self, image: np.ndarray) -> np.ndarray:
        """Return the detector's own map of an image at its size: each patch's distance, enlarged and smoothed."""
        import torch

        detector: Any = self.runner.module
        with torch.no_grad():
            distances = detector.distances(detector.features(self.runner.reference.tensor(self.normalise(image))))
        enlarged = cv2.resize(distances.view(detector.grid).numpy(force=True), image.shape[1::-1])
        return cv2.GaussianBlur(enlarged, (0, 0), _MAP_BLUR)

    @cached_property
    def runner(self) -> "Runner":
        import torch

        from bench.networks.architectures.patches import PatchDistance

        good = torch.from_numpy(self.normalise(self._good)).permute(0, 3, 1, 2).to(self.device)
        return self.make_runner(PatchDistance(self.module, good))

    @cached_property
    def device(self) -> "torch.device":
        from bench.networks.placement import blank_image

        return self.place(self.module, lambda device: self.module(blank_image(self.size, device)))

    @cached_property
    def _good(self) -> np.ndarray:
        """The good images, as (count, size, size, 3)."""
        remedy = "Name a folder of images with no defect: model.good=DIR."
        images = []
        if self.good is not None:
            images = [read_image(path) for path in some_images(existing_folder(self.good, remedy), self.good_count)]
        elif self.good_of:
            loader: Any = bind({key: value for key, value in self.good_of.items() if key != "about"})
            if good_images := getattr(sys.modules[loader.func.__module__], "good_images", None):
                images = good_images(self.good_count, *loader.args, **loader.keywords)
        if not images:
            raise ValueError(f"{self.good or 'This dataset'} has no good images to compare with. {remedy}")
        return np.stack([Sample("good", image, antialias=self.antialias).resized(self.size).image for image in images])


def best_aligned(good: np.ndarray, image: np.ndarray) -> np.ndarray:
    """Return the good image that differs least from `image`, once it is shifted, turned and stretched onto it."""

    def difference(other: np.ndarray) -> float:
        return cv2.norm(other, image, cv2.NORM_L1)

    nearest = sorted(good, key=difference)[:_CANDIDATES]
    return min([*nearest, *(_aligned(other, image) for other in nearest)], key=difference)


def _aligned(moved: np.ndarray, image: np.ndarray) -> np.ndarray:
    """Move one image onto another by an affine map, which is too stiff to imitate a defect."""
    fixed, loose = (cv2.GaussianBlur(cv2.cvtColor(one, cv2.COLOR_RGB2GRAY), (0, 0), 1) for one in (image, moved))
    warp: Any = np.eye(2, 3, dtype=np.float32)
    until = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 50, 1e-5)
    for blur in (21, 5):  # coarse, then fine
        with suppress(cv2.error):  # it did not converge
            warp = cv2.findTransformECC(fixed, loose, warp.copy(), cv2.MOTION_AFFINE, until, None, blur)[1]  # type: ignore[call-overload]
    flags = cv2.INTER_CUBIC | cv2.WARP_INVERSE_MAP
    return cv2.warpAffine(moved, warp, image.shape[1::-1], flags=flags, borderMode=cv2.BORDER_REFLECT)

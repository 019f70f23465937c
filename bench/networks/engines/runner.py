"""Run a network on masked images with the fastest engine that agrees with torch."""

import logging
from collections.abc import Callable
from contextlib import nullcontext
from functools import cached_property
from time import perf_counter
from typing import Protocol

import numpy as np
import torch
from filelock import FileLock

from bench.base.environment import cache_folder, cores, processor
from bench.base.files import fingerprint, write_file
from bench.networks.cam_layer import CamLayer
from bench.networks.devices import choose_device, compute_in_full_float32, fast_layout
from bench.networks.engines.masking import mask_pixels
from bench.networks.runtime import LIGHT_SECONDS, Runtime
from methods.contract import Unsupported

Evaluate = Callable[[np.ndarray], np.ndarray]
Read = Callable[[np.ndarray], np.ndarray]  # from the rows of a network to those of its game
# The largest difference from torch that passes, as a share of the largest output.
TOLERANCE = {"float32": 1e-4, "bfloat16": 0.25, "float16": 0.25}
log = logging.getLogger(__name__)


class Engine(Protocol):
    name: str

    def bind(self, image: np.ndarray, background: np.ndarray) -> Evaluate:
        """Both normalised, (H, W, 3). The result takes masks (B, H, W) to outputs (B, classes)."""


class Masker(Protocol):
    def __call__(self, masks: np.ndarray, into: torch.Tensor | None = None) -> torch.Tensor:
        """`into` is part of an `empty_batch`."""


class TorchEngine:
    """Keeps the image on the device, and masks it there."""

    def __init__(self, module: torch.nn.Module, device: torch.device, precision: str) -> None:
        self.module, self.device, self.name = module, device, f"torch-{device.type} {precision}"
        self._reduced = None if precision == "float32" else getattr(torch, precision)
        self._layout = fast_layout(device)

    def tensor(self, picture: np.ndarray) -> torch.Tensor:
        return torch.from_numpy(picture).permute(2, 0, 1)[None].contiguous().to(self.device)

    def forward(self, images: torch.Tensor) -> torch.Tensor:
        try:
            outputs = self.module(images.contiguous(memory_format=self._layout))
        except RuntimeError as error:
            if self._layout != torch.channels_last or "view size" not in str(error):
                raise
            self._layout = torch.contiguous_format  # slower, but this network uses .view()
            return self.forward(images)
        if not isinstance(outputs, torch.Tensor) or outputs.ndim != 2:
            raise ValueError("The network must return one tensor of shape (B, classes)")
        return outputs.to(torch.float32, copy=True)  # the network may fill the same buffer again

    def bind(self, image: np.ndarray, background: np.ndarray) -> Evaluate:
        masker = self.masker(image, background)
        return lambda masks: self.outputs(masker(masks))

    def outputs(self, images: torch.Tensor) -> np.ndarray:
        reduced = torch.autocast(self.device.type, self._reduced) if self._reduced else nullcontext()
        with torch.no_grad(), reduced:
            return self.forward(images).float().numpy(force=True)

    def empty_batch(self, count: int, shape: tuple[int, ...]) -> torch.Tensor:
        layout = torch.channels_last if self.device.type == "cpu" else self._layout
        return torch.empty((count, 3, *shape), dtype=torch.float32, device=self.device, memory_format=layout)

    def masker(self, image: np.ndarray, background: np.ndarray) -> Masker:
        """From masks to masked images, made in the layout that the network is given."""
        pictures = [np.ascontiguousarray(picture) for picture in (image, background)]
        kept, hidden = (self.tensor(picture).contiguous(memory_format=self._layout) for picture in pictures)

        def masked(masks: np.ndarray, into: torch.Tensor | None = None) -> torch.Tensor:
            if masks.dtype == bool and self.device.type == "cpu" and kept.dtype == torch.float32:
                images = self.empty_batch(len(masks), masks.shape[1:]) if into is None else into
                mask_pixels(masks, pictures[0], pictures[1], images.numpy().transpose(0, 2, 3, 1))
                return images
            shown = torch.from_numpy(np.require(masks, requirements=["C", "W"])).to(self.device)[:, None]
            images = torch.where(shown, kept, hidden) if masks.dtype == bool else torch.lerp(hidden, kept, shown)
            return images if into is None else into.copy_(images)

        return masked


class Runner:
    """A network on its device. `reference` is torch in float32; `bind` picks the engine on first use.

    `rounding` is how far float32 itself may move its outputs, if that is more than `TOLERANCE` allows.
    """

    def __init__(
        self, module: torch.nn.Module, runtime: Runtime, identity: str, traceable: bool = True, rounding: float = 0
    ) -> None:
        torch.set_num_threads(cores())
        compute_in_full_float32()
        self.device = choose_device(runtime.device)
        self.module = module.to(self.device).eval()
        self.reference = TorchEngine(self.module, self.device, "float32")
        self._torch = TorchEngine(self.module, self.device, runtime.precision)
        self._runtime, self._identity = runtime, identity
        self._tolerance = max(TOLERANCE[runtime.precision], rounding)
        self._only_torch = runtime.engine == "torch" or self.device.type != "cpu" or not traceable
        self.cam_layers: dict[tuple[int, ...], CamLayer | Unsupported] = {}  # for each size of image
        self._latest: tuple[tuple[int, ...], Engine] | None = None
        if self._only_torch and runtime.engine == "openvino":
            log.warning("OpenVINO runs only traceable networks on the CPU; using torch")

    def bind(self, image: np.ndarray, background: np.ndarray, read: Read | None = None) -> "MaskedImage":
        return MaskedImage(self, image, background, read)

    def engine(self, image: np.ndarray, background: np.ndarray, read: Read = np.asarray) -> Engine:
        """A compiled engine fits one image size, and only the latest is kept. It is checked on what a game reads."""
        if self._latest is None or self._latest[0] != image.shape:
            self._latest = image.shape, self._torch if self._only_torch else self._choose(image, background, read)
        return self._latest[1]

    def _choose(self, image: np.ndarray, background: np.ndarray, read: Read) -> Engine:
        # The choice is remembered, so that every run and worker on this kind of machine makes the same one.
        memo = cache_folder() / "engines" / fingerprint(self._identity, processor(), torch.__version__)
        memo.parent.mkdir(exist_ok=True)
        free_choice = self._runtime.engine == "auto"
        masks = trial_masks(image.shape[:2], 8)
        if free_choice and not memo.exists():
            with FileLock(f"{memo}.lock"):
                if not memo.exists() and _is_light(self._torch.bind(image, background), masks):
                    write_file(memo, "torch")
        if free_choice and memo.exists() and memo.read_text() == "torch":
            return self._torch
        try:
            from bench.networks.engines.openvino_engine import OpenVinoEngine

            engine = OpenVinoEngine(self.module, self.reference.tensor(image), self._runtime.precision)
            self._check_agreement(engine, (image, background), masks[:4], read)
        except Exception as error:  # whatever went wrong, torch still works
            reason = "it is not installed: pip install openvino" if isinstance(error, ImportError) else str(error)
            log.warning("Using torch, not OpenVINO: %s", reason.strip().partition("\n")[0])
            self._only_torch = True
            return self._torch
        if not free_choice:
            return engine
        with FileLock(f"{memo}.lock"):
            if not memo.exists():
                ours, theirs = (_seconds(rival.bind(image, background), masks) for rival in (engine, self._torch))
                write_file(memo, "openvino" if ours < theirs else "torch")
        return engine if memo.read_text() == "openvino" else self._torch

    def _check_agreement(self, engine: Engine, pictures: tuple[np.ndarray, ...], masks: np.ndarray, read: Read) -> None:
        reference = self.reference.bind(*pictures)
        expected = read(np.concatenate([reference(mask[None]) for mask in masks]))
        difference = np.abs(read(engine.bind(*pictures)(masks)) - expected).max()
        if not difference <= self._tolerance * np.abs(expected).max():
            raise ValueError(f"its outputs differ from torch's by {difference:.2g}")


class MaskedImage:
    """The network's outputs on one image under masks, or what `read` makes of them."""

    def __init__(self, runner: Runner, image: np.ndarray, background: np.ndarray, read: Read | None = None) -> None:
        self._runner, self.pictures, self.read = runner, (image, background), read or np.asarray

    def __call__(self, masks: np.ndarray) -> np.ndarray:
        return self.read(self._evaluate(masks))

    def by_reference(self, masks: np.ndarray) -> np.ndarray:
        return self.read(self._runner.reference.bind(*self.pictures)(masks))

    def engine(self) -> Engine:
        return self._runner.engine(*self.pictures, self.read)

    def engine_name(self) -> str:
        return self.engine().name

    @cached_property
    def _evaluate(self) -> Evaluate:
        return self.engine().bind(*self.pictures)


def trial_masks(shape: tuple[int, ...], count: int) -> np.ndarray:
    """The whole image, then coarse random patterns."""
    rows, columns = (np.arange(side) * 6 // side for side in shape)
    cells = np.random.default_rng(0).random((count, 6, 6)) < np.linspace(1, 0.3, count)[:, None, None]
    return cells.take(rows, axis=1).take(columns, axis=2)


def _is_light(evaluate: Evaluate, masks: np.ndarray) -> bool:
    """Converting such a network would take longer than it saves."""
    return min(_seconds(evaluate, masks) for _ in range(2)) < LIGHT_SECONDS * len(masks)


def _seconds(evaluate: Evaluate, masks: np.ndarray) -> float:
    evaluate(masks)
    started = perf_counter()
    evaluate(masks)
    return perf_counter() - started

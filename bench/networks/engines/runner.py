"""Run a network on masked images: with torch, or on a CPU with OpenVINO for as long as that agrees with torch."""

import logging
import math
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np
import torch

from bench.networks import devices
from bench.networks.architectures.programs import Onnx
from bench.networks.cam_layer import Search
from bench.networks.computation import Computation
from bench.networks.engines.masking import mask_pixels
from bench.networks.runtime import Runtime

Evaluate = Callable[[np.ndarray], np.ndarray]
InBatches = Callable[[Evaluate, np.ndarray], list[np.ndarray]]
Read = Callable[[np.ndarray], np.ndarray]  # from the rows of a network to those of its game
# The largest difference from torch that passes, as a share of the largest output.
TOLERANCE = {"float32": 1e-4, "bfloat16": 0.25, "float16": 0.25}
# With fewer operations in a call, a network costs about as much as the methods' own work. ResNet50 has 8 billion.
_LIGHT_OPERATIONS = 50_000_000
# OpenVINO saves time on the values that a network's steps write, since it fuses steps. Converting one step takes about
# as long as it saves on so many values: for seven networks of timm, 7 to 27 million.
_WRITTEN_FOR_A_STEP = 16_000_000
_STEPS_TO_START = 60  # the time of importing and checking it
_FEWEST_CALLS = 50  # fewer hardly ever repay, so they are spared the call that counts
_ANY_SIZE = 96, 128, 3  # of the image on which a network is traced if it is told its sizes
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Use:
    """What a game wants of a network."""

    read: Read = np.asarray
    target: int = 0  # which of the outputs that it reads is ν
    calls: float = math.inf  # about how many are to come, on images of this size
    in_batches: InBatches = lambda evaluate, masks: [evaluate(masks)]


class Engine(Protocol):
    name: str

    def bind(self, image: np.ndarray, background: np.ndarray) -> Evaluate:
        """Return the function from masks (B, H, W) to outputs (B, classes), given two normalised pictures."""


class Masker(Protocol):
    def __call__(self, masks: np.ndarray, into: torch.Tensor | None = None) -> torch.Tensor:
        """Return the masked images, written `into` part of an `empty_batch` if that is given."""


class TorchEngine:
    """Keeps the image on the device, and masks it there."""

    def __init__(self, module: torch.nn.Module, device: torch.device, precision: str) -> None:
        self.module, self.device, self.name = module, device, _engine_name(module, device, precision)
        self._reduced = None if precision == "float32" else getattr(torch, precision)
        self._layout = devices.fast_layout(device)

    def tensor(self, picture: np.ndarray) -> torch.Tensor:
        return torch.from_numpy(picture).permute(2, 0, 1)[None].contiguous().to(self.device)

    def forward(self, images: torch.Tensor) -> torch.Tensor:
        devices.compute_in_full_float32()  # each time, since importing a user's method may turn TF32 on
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
        """Return the function from masks to masked images, in the layout that the network is given."""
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

    def wait(self) -> None:
        devices.wait_for(self.device)


class Runner:
    """A network on its device. `reference` is torch in float32, and a faster engine is made on first use.

    `rounding` is how far float32 itself may move its outputs, if that is more than `TOLERANCE` allows.
    """

    def __init__(
        self,
        module: torch.nn.Module,
        runtime: Runtime,
        device: torch.device,
        traceable: bool = True,
        rounding: float = 0,
    ) -> None:
        self.device = device
        self.module = module.to(self.device).eval()  # with any layers that were put around the placed network
        self.reference = TorchEngine(self.module, self.device, "float32")
        self._torch = TorchEngine(self.module, self.device, runtime.precision)
        self._runtime = runtime
        self._tolerance = max(TOLERANCE[runtime.precision], rounding)
        self._only_torch = runtime.engine == "torch" or self.device.type != "cpu" or not traceable
        self.cam_layers: dict[tuple[Any, ...], Search] = {}  # for each size of image, and each layer asked for
        self.latest_ledger: Any = None  # of the game that last opened the network
        self._latest: tuple[tuple[int, ...], Engine] | None = None
        self._latest_ends: tuple[np.ndarray, ...] | None = None  # an image, its background, and the outputs
        self._computations: dict[tuple[int, ...], Computation | None] = {}  # for each size of image
        self._fits_any_size = hasattr(module, "sizes_for")
        if self._only_torch and runtime.engine == "openvino":
            log.warning("OpenVINO runs only traceable networks on the CPU; using %s", self._torch.name)

    def bind(self, image: np.ndarray, background: np.ndarray, use: Use | None = None) -> "MaskedImage":
        return MaskedImage(self, image, background, use or Use())

    def ends(self, image: np.ndarray, background: np.ndarray, in_batches: InBatches) -> np.ndarray:
        """Return the reference's outputs on ∅ and N. Checking, choosing and playing a game all ask for them."""
        if (outputs := self.known_ends(image, background)) is None:
            outputs = np.concatenate(in_batches(self.reference.bind(image, background), _end_masks(image)))
            self._latest_ends = image, background, outputs.copy()
        return outputs

    def known_ends(self, image: np.ndarray, background: np.ndarray) -> np.ndarray | None:
        latest = self._latest_ends
        return latest[2].copy() if latest and all(map(np.array_equal, latest, (image, background))) else None

    def engine(self, image: np.ndarray, background: np.ndarray, use: Use) -> Engine:
        """Return the fastest engine that agrees with torch on what a game reads.

        A compiled engine fits one image size, and only the latest is kept.
        """
        if self._latest is None or self._latest[0] != image.shape:
            self._latest = None
            if self._only_torch or not self._is_worth_converting(image, use.calls):
                return self._torch
            try:
                self._latest = image.shape, self._converted(image, background, use.read)
            except Exception as error:  # whatever went wrong, torch still works
                return self.give_way_to_torch(error)
        return self._latest[1]

    def is_light(self, image: np.ndarray) -> bool:
        """Tell whether a call is cheap. A network with no counted operations computes outside torch."""
        computation = self._computation(image)
        return computation is not None and 0 < computation.operations < _LIGHT_OPERATIONS

    def _is_worth_converting(self, image: np.ndarray, calls: float) -> bool:
        """Counts decide, and never a clock or the cache, so that the same command always gives the same bits."""
        if self._runtime.engine == "openvino":
            return True
        calls = calls if self._runtime.precision == "float32" else math.inf  # or the engine would move the results
        if calls < _FEWEST_CALLS or self.is_light(image) or (computation := self._computation(image)) is None:
            return False
        return calls * computation.written >= _WRITTEN_FOR_A_STEP * (computation.steps + _STEPS_TO_START)

    def _computation(self, image: np.ndarray) -> Computation | None:
        if image.shape not in self._computations:
            with torch.no_grad():
                self._computations[image.shape] = Computation.of(self.module, self.reference.tensor(image))
        return self._computations[image.shape]

    def _converted(self, image: np.ndarray, background: np.ndarray, read: Read) -> Engine:
        from bench.networks.engines.conversion import engine_for

        def check(engine: Engine) -> None:
            masks, by_torch = trial_masks(image.shape[:2], 2), self.reference.bind(image, background)
            expected = read(np.concatenate([by_torch(mask[None]) for mask in masks]))
            self.check_against_torch(read(engine.bind(image, background)(masks)), expected, np.abs(expected).max())

        def traced_on(picture: np.ndarray) -> Engine:
            if (computation := self._computation(picture)) is None:
                raise ValueError("the network's steps cannot be followed")
            tensors = self.reference.tensor(image), self.reference.tensor(picture)
            return engine_for(self.module, tensors[0], self._runtime.precision, tensors[1], computation, check)

        if self._fits_any_size:
            try:
                return traced_on(np.full(_ANY_SIZE, 0.5, np.float32))
            except (RuntimeError, ValueError) as error:  # a trace takes some sizes for constants
                log.debug("The network must be converted for each size of image: %s", error)
                self._fits_any_size = False
        return traced_on(image)

    def check_against_torch(self, found: np.ndarray, expected: np.ndarray, largest_output: float) -> None:
        difference = np.abs(found - expected).max()
        if not (np.isfinite(difference) and difference <= self._tolerance * largest_output):
            raise ValueError(f"its outputs differ from torch's by {difference:.2g}")

    def give_way_to_torch(self, error: Exception) -> Engine:
        """Say why the fast engine is given up, and use torch for the rest of the run."""
        reason = "it is not installed: pip install openvino" if isinstance(error, ImportError) else str(error)
        level = logging.WARNING if self._runtime.engine == "openvino" else logging.DEBUG
        log.log(level, "Using torch, not OpenVINO: %s", reason.strip().partition("\n")[0])
        self._only_torch, self._latest = True, None
        return self._torch


class MaskedImage:
    """The network's outputs on one image under masks, or what a game reads of them. One engine gives them all."""

    def __init__(self, runner: Runner, image: np.ndarray, background: np.ndarray, use: Use) -> None:
        self._runner, self.pictures, self._use, self.read = runner, (image, background), use, use.read
        self._checked_ends: np.ndarray | None = None
        known = runner.known_ends(image, background)  # now, since another game may be made before this one is played
        self._torchs_ends = None if known is None else self.read(known)

    def __call__(self, masks: np.ndarray) -> np.ndarray:
        return self.read(self._evaluate(masks))

    def by_reference(self, masks: np.ndarray) -> np.ndarray:
        return self.read(self._runner.reference.bind(*self.pictures)(masks))

    def engine(self) -> Engine:
        return self._engine

    def engine_name(self) -> str:
        return self._engine.name

    def known_ends(self) -> np.ndarray | None:
        """Return the engine's outputs on ∅ and N, if choosing the sample or checking the engine has given them."""
        return self._ends_by_torch() if self._engine.name == self._runner.reference.name else self._checked_ends

    def on_picture(self, picture: np.ndarray, by_reference: bool = False) -> np.ndarray:
        """The outputs on another normalised picture, with nothing hidden."""
        engine = self._runner.reference if by_reference else self._engine
        return self.read(engine.bind(picture, picture)(np.ones((1, *picture.shape[:2]), bool)))[0]

    @cached_property
    def _engine(self) -> Engine:
        """The runner's engine if it gives this image's ν(∅) and ν(N) as torch does, or else torch."""
        engine, target = self._runner.engine(*self.pictures, self._use), self._use.target
        if isinstance(engine, TorchEngine):
            return engine
        expected = self._ends_by_torch()[:, target]
        try:
            outputs = self.read(engine.bind(*self.pictures)(_end_masks(self.pictures[0])))
            self._runner.check_against_torch(outputs[:, target], expected, np.abs(outputs).max())
        except Exception as error:
            return self._runner.give_way_to_torch(error)
        self._checked_ends = outputs
        return engine

    def _ends_by_torch(self) -> np.ndarray:
        if self._torchs_ends is None:
            self._torchs_ends = self.read(self._runner.ends(*self.pictures, self._use.in_batches))
        return self._torchs_ends

    @cached_property
    def _evaluate(self) -> Evaluate:
        return self._engine.bind(*self.pictures)


def _end_masks(image: np.ndarray) -> np.ndarray:
    return np.stack([np.full(image.shape[:2], kept) for kept in (False, True)])


def trial_masks(shape: tuple[int, ...], count: int) -> np.ndarray:
    """The whole image, then coarse random patterns."""
    rows, columns = (np.arange(side) * 6 // side for side in shape)
    cells = np.random.default_rng(0).random((count, 6, 6)) < np.linspace(1, 0.3, count)[:, None, None]
    return cells.take(rows, axis=1).take(columns, axis=2)


def _engine_name(module: torch.nn.Module, device: torch.device, precision: str) -> str:
    """What really computes the outputs. A module may only pass its input on, to onnxruntime or to a function."""
    for layer in module.modules():
        if isinstance(layer, Onnx):
            return layer.engine_name
        if getattr(layer, "is_function", False):
            return "your function" if precision == "float32" else f"your function under {precision} autocast"
    return f"torch-{device.type} {precision}"

"""A guide in a run. It is built once, and asked once for each image, however many methods follow it."""

import os
import sys
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from time import perf_counter
from typing import TYPE_CHECKING, Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from bench.base.files import file_hash
from bench.base.messages import FAILURES
from bench.base.schema import Spec
from bench.base.targets import bind, build, check_arguments, code_hash, is_a_factory
from bench.networks.guides import NetworkGuide
from datasets.sample import Sample
from methods.randomness import seeded

if TYPE_CHECKING:
    from methods.shapbpt import Guidance


class Answer(NamedTuple):
    """What the guide said of one image, or the error that it met, and how long that took."""

    outcome: "Guidance | BaseException"
    seconds: float


class Guide:
    def __init__(self, spec: Spec, device: str, given: Callable[..., Any] | None = None) -> None:
        """Take the guide from `spec`, or use the function that is `given`, which `spec` then only describes."""
        self._spec, self._device, self._given = spec, device, given
        # Overlapped methods are at work on several samples, and the tiles of a mosaic are samples of one image.
        self._answers: WeakKeyDictionary[Sample, Answer] = WeakKeyDictionary()
        self._latest: tuple[np.ndarray, Answer] | None = None

    @cached_property
    def identity(self) -> dict[str, Any]:
        """All that decides the guide's answers, apart from the files of a saved guide."""
        target = {"_target_": self._spec["_target_"]}
        if self.has_a_network:
            return target | self._function.identity()
        if self.is_saved:
            return target | {"shows": self._function.shows}
        texts = [value for value in self._spec.values() if isinstance(value, str)]
        files = [file_hash(Path(text)) for text in texts if os.path.isfile(text)]
        return self._spec | {"code": code_hash(self._spec), "files": files, "weights": _weights_in(self._function)}

    @property
    def has_a_network(self) -> bool:
        """Whether it is a built-in guide, whose network computes on the run's device."""
        return isinstance(self._function, NetworkGuide)

    def files(self, sample: str) -> list[Path]:
        """Return those that a saved guide reads for this sample."""
        return self._function.files(sample) if self.is_saved else []

    def load(self) -> None:
        """Load its weights, so that wrong ones stop the run. They stay on the CPU, since workers may do the asking."""
        if self.has_a_network:
            _ = self._function.network

    def answer(self, sample: Sample) -> Answer:
        if sample not in self._answers:
            if self.is_saved or self._latest is None or not np.array_equal(self._latest[0], sample.image):
                self._latest = sample.image.copy(), self._ask(sample)
            self._answers[sample] = self._latest[1]
        return self._answers[sample]

    def _ask(self, sample: Sample) -> Answer:
        from methods.shapbpt import Guidance

        if self.has_a_network:
            _ = self._function.placed  # before the clock starts
        started, shape = perf_counter(), sample.image.shape[:2]
        try:
            with seeded(0):
                if self.is_saved:
                    output = self._function.guidance(sample.id, shape, sample.framing)
                else:
                    output = self._function(sample.image.copy())
            return Answer(Guidance.of(output, shape), perf_counter() - started)
        except FAILURES as error:
            return Answer(error, 0.0)

    @property
    def is_saved(self) -> bool:
        return self._spec["_target_"] == "methods.saved_guide.SavedGuide"

    @cached_property
    def _function(self) -> Any:
        """The guide as a function of the image. As with a method, a class is built once and its object is called."""
        spec = {key: value for key, value in self._spec.items() if key != "version"}
        function = self._given
        if function is None:
            is_factory = is_a_factory(spec)
            with seeded(0):
                function = build(spec) if is_factory else bind(spec)
        if isinstance(function, NetworkGuide):
            return replace(function, device=self._device) if function.device == "auto" else function
        if not self.is_saved:
            if not callable(function):
                raise ValueError(f"The guide {spec['_target_']} must give a function of the image")
            check_arguments(function, spec["_target_"], {}, positional=1)
        return function


def _weights_in(guide: Any) -> list[str]:
    """Return the hashes of the networks that a user's guide is, holds as attributes, or was given as arguments."""
    if (torch := sys.modules.get("torch")) is None:
        return []
    from bench.networks.weights.checkpoints import state_hash

    parts = [guide, *getattr(guide, "__dict__", {}).values(), *getattr(guide, "keywords", {}).values()]
    return [state_hash(part) for part in parts if isinstance(part, torch.nn.Module)]

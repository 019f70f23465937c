"""A job: the model, methods, scores and samples of one config, with the store that receives their results."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from bench.base.schema import Config, JobRecord
from bench.base.targets import build, is_all_ours
from bench.base.user_code import reload_edited
from bench.config.search import make_importable
from bench.games.classifier import Classifier
from bench.games.model import Model, OnDevice, build_model
from bench.games.network_model import NetworkModel
from bench.games.set_up_check import SetUpCheck
from bench.results.keys import Setting
from bench.results.store import Store
from bench.run.extra_scores import Score
from bench.run.method import Method
from datasets import notices
from datasets.grid import mosaics
from datasets.sample import Entry, Framing, Sample

log = logging.getLogger(__name__)


@dataclass
class InMemory:
    """Objects that take the place of what a config would build. Methods and scores go by their keys in it."""

    network: Any = None
    entries: list[Entry] | None = None
    methods: Mapping[str, Callable[..., Any]] = field(default_factory=dict)
    scores: Mapping[str, Callable[..., Any]] = field(default_factory=dict)
    guide: Callable[..., Any] | None = None

    @property
    def is_empty(self) -> bool:
        others = (self.network, self.entries, self.guide)
        return not self.methods and not self.scores and all(one is None for one in others)


class Job:
    def __init__(self, config: Config, given: InMemory | None = None) -> None:
        """Build the parts that are not `given`. Nothing heavy is loaded until it is used."""
        self.config, self.given = config, given or InMemory()
        make_importable(config["plugins"])
        reload_edited(config)
        notices.forget()
        self.methods = Method.all_of(config, self.given.methods, self.given.guide)
        self.scores = Score.all_of(config, self.given.scores)
        model = build_model(config)
        if self.given.network is not None:
            model.architecture = self.given.network
        self.model: Model = model
        self.check = SetUpCheck(model, is_the_users=not is_all_ours(config["model"]))
        self.device: dict[str, str] = {}  # in words, once the model is loaded
        self.expect(0)

    @cached_property
    def entries(self) -> list[Entry]:
        """The dataset's samples, not yet read. Those that a user's loader yields whole stay in memory."""
        config = self.config
        listed = build(config["dataset"]) if self.given.entries is None else self.given.entries
        entries = [_as_entry(item) for item in listed]
        seen: set[str] = set()
        for entry in entries:
            if entry.id in seen:
                raise ValueError(f"The dataset has two samples named {entry.id!r}")
            seen.add(entry.id)
        if config["protocol"].get("antialias"):
            entries = _changed(entries, partial(replace, antialias=True))
        if config["grid"]:
            entries = mosaics(entries, config["grid"], config["seed"], config["grid_truth"], config["grid_deals"])
        return _changed(entries, self._framed) if any(method.reads_files for method in self.methods) else entries

    @cached_property
    def store(self) -> Store:
        return Store(Path(self.config["out"]))

    @cached_property
    def setting(self) -> Setting:
        return Setting.of(self.config, self.model.identity())

    @cached_property
    def earlier_jobs(self) -> list[JobRecord]:
        """The folder's jobs that had the same model, newest first."""
        return [job for job in self.store.jobs() if job["model_key"] == self.setting.model_key]

    def method_named(self, name: str) -> Method:
        return next(method for method in self.methods if method.name == name)

    @cached_property
    def calls_for_a_sample(self) -> int:
        """About how many the methods and their curves make."""
        return sum(method.expected_calls(method.budgets, self.config["curve_points"]) for method in self.methods)

    def expect(self, calls: int) -> None:
        """Tell a network about how many calls are to come on images like the next, so that it can choose its engine."""
        if isinstance(self.model, NetworkModel):
            self.model.expected_calls = calls

    def prepare(self) -> dict[str, str]:
        """Load the model, and return its device. Wrong weights stop the run here, once."""
        if self.device:
            return self.device
        self.check.prepare()
        self.device = {"device": "cpu"}
        if isinstance(self.model, OnDevice) and self.model.device is not None:
            from bench.networks.devices import describe_device

            self.device = describe_device(self.model.device)
        log.info("Device: %s", ", ".join(self.device.values()))
        return self.device

    def _framed(self, sample: Sample) -> Sample:
        """Note what is needed to lay a file that was saved for the photo on the game's image."""
        framing, model = Framing(sample.image.shape[:2]), self.model
        if isinstance(model, Classifier) and (crop := model.crop_left_out):
            kept = sample.image[crop.window(sample.image.shape, model.input_size)]
            framing = framing._replace(crop_left_out=None if kept.shape == sample.image.shape else str(crop))
        return replace(sample, framing=framing)


def _changed(entries: list[Entry], change: Callable[[Sample], Sample]) -> list[Entry]:
    def load(entry: Entry) -> Sample:
        return change(entry.load())

    return [Entry(entry.id, partial(load, entry)) for entry in entries]


def _as_entry(item: Entry | Sample) -> Entry:
    if not isinstance(item, Entry | Sample):
        raise ValueError(f"A dataset must yield Sample or Entry objects, not {type(item).__name__}")
    return Entry(str(item.id), item.load if isinstance(item, Entry) else lambda: item)

"""The objects that a run works with. The command, `evaluate` and `explain` differ only in how they come by them."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from bench.base.code import reload_edited
from bench.base.schema import Config
from bench.base.targets import build
from bench.config.search import make_importable
from bench.games.model import Model, build_model
from bench.run.method import Method
from bench.run.score import Score
from datasets import notices
from datasets.sample import Entry, Sample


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


@dataclass(frozen=True)
class Parts:
    """A run's model, methods, scores and samples."""

    model: Model
    methods: list[Method]
    scores: list[Score]
    list_samples: Callable[[], Iterable[Entry | Sample]]
    has_objects_in_memory: bool  # which no other process can build, and whose state may change between two runs

    @classmethod
    def of(cls, config: Config, given: InMemory | None = None) -> "Parts":
        """Build the parts that are not `given`. Nothing heavy is loaded until it is used."""
        given = given or InMemory()
        make_importable(config["plugins"])
        reload_edited(config)
        notices.forget()
        methods, model = Method._all_of(config, given.methods, given.guide), build_model(config)
        if given.network is not None:
            model.architecture = given.network
        scores = [replace(score, _given=given.scores.get(score.key)) for score in Score.all_of(config)]
        list_samples = partial(build, config["dataset"]) if given.entries is None else given.entries.copy
        return cls(model, methods, scores, list_samples, not given.is_empty)

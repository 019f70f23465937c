"""One command's work: choose the samples, and compute the results that the store lacks."""

import logging
import random
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

from bench.base.files import fingerprint
from bench.base.messages import describe
from bench.base.schema import Arrays, CaseFacts, Config, ResultFacts, SetUp, label
from bench.base.targets import build, code_hash, nested_specs
from bench.config.plugins import make_importable
from bench.config.settings import shard
from bench.games.game import Game
from bench.games.model import Doubting, Misconfigured, Model, OnDevice, Resumable, Skip, build_model
from bench.results.store import Store
from bench.run.method import Method
from bench.run.scoring import results
from datasets import notices
from datasets.grid import mosaics
from datasets.sample import Entry, Sample

# Raise it with any change to a game or a score that moves results. A method has `version` in its config.
ALGORITHM_VERSION = 1
_MODELS_OWN = ("network", "source", "training", "classifier", "good_of")
Missing = dict[str, list[int | None]]  # the budgets that each method still owes
_Result = TypeVar("_Result")
log = logging.getLogger(__name__)


@dataclass
class Case:
    """A sample as this job's model sees it."""

    id: str
    position: int  # in the dataset
    status: str  # kept, skipped or failed
    reason: str | None = None
    group: str | None = None
    digest: str | None = None
    key: str = ""
    results: dict[str, str] = field(default_factory=dict)  # the key of each method and budget


class Job:
    def __init__(self, config: Config) -> None:
        make_importable(config["plugins"])
        notices.forget()
        self.config, self.store = config, Store(Path(config["out"]))
        self.methods = Method.all_of(config)
        self.model: Model = build_model(config)
        self.device: dict[str, str] = {}  # for the manifest, once the model is loaded

    @cached_property
    def entries(self) -> list[Entry]:
        """A user's loader may yield samples instead of entries; then they all stay in memory."""
        entries = [_as_entry(item) for item in build(self.config["dataset"])]
        seen: set[str] = set()
        for entry in entries:
            if entry.id in seen:
                raise ValueError(f"The dataset has two samples named {entry.id!r}")
            seen.add(entry.id)
        side = self.config.get("grid")
        return mosaics(entries, side, self.config["seed"]) if side else entries

    @cached_property
    def model_key(self) -> str:
        """Objects that the config builds for the model count too. The model itself speaks for its networks."""
        spec = self.config["model"]
        built = {key: value for key, value in spec.items() if key not in _MODELS_OWN}
        nested = [list(nested_specs(built))] if any(nested_specs(built)) else []
        return fingerprint(ALGORITHM_VERSION, self.model.identity(), code_hash(built), *nested)

    def prepare(self) -> None:
        """Load the model, and name its device. Wrong weights stop the run here, once."""
        if self.device:
            return
        self.model.prepare()
        self.device = {"device": "cpu"}
        if isinstance(self.model, OnDevice) and self.model.device is not None:
            from bench.networks.devices import device_facts

            self.device = device_facts(self.model.device)
        log.info("Device: %s", ", ".join(self.device.values()))

    def cases(self) -> Iterator[Case]:
        """This shard's share of the first `limit` kept samples, and those passed over on the way."""
        (index, count), limit, kept = shard(self.config), self.config["limit"], 0
        order = list(range(len(self.entries)))
        if self.config["shuffle"]:
            random.Random(self.config["seed"]).shuffle(order)
        for position in order:
            ours = position % count == index
            if ours or limit:  # a limit counts the other shards' samples too
                case = self._case(position)
                kept += case.status == "kept"
                if ours:
                    yield case
                if kept == limit:
                    return

    def kept_cases(self) -> list[Case]:
        if kept := [case for case in self.cases() if case.status == "kept"]:
            return kept
        raise ValueError("The model keeps none of the dataset's samples")

    def missing(self, case: Case) -> Missing:
        """Absent, damaged and failed results."""
        missing: Missing = {}
        for method in self.methods:
            for budget in method.budgets:
                facts = self.store.facts("results", case.results[label(method.name, budget)])
                if facts is None or facts["status"] == "failed":
                    missing.setdefault(method.name, []).append(budget)
        return missing

    def expected_calls(self, missing: Missing) -> int:
        owed = (method for method in self.methods if method.name in missing)
        return sum(method.expected_calls(missing[method.name], self.config["curve_points"]) for method in owed)

    def sample(self, case: Case) -> Sample:
        sample = self.entries[case.position].load()
        if sample.digest() != case.digest:
            raise ValueError("Its files changed after the run had read them")
        return sample

    def game(self, case: Case, sample: Sample | None = None) -> Game:
        """`sample` is the case's, if that has been read already."""
        sample = sample or self.sample(case)
        if isinstance(self.model, Resumable):
            facts = self.store.facts("cases", case.key)
            if facts and "set_up" in facts:
                return self.model.resume(sample, SetUp.of(facts))
        return self.model.game(sample)

    def set_up(self, case: Case) -> SetUp | None:
        """Of a kept case. One that was stored without it gains it now."""
        facts = self.store.facts("cases", case.key)
        if facts is None or "set_up" not in facts:
            self.prepare()
            if game := self.game_or_failure(case, self.missing(case)):
                found, arrays = _kept(game)
                facts = facts | found if facts else found
                self.store.write("cases", case.key, facts, arrays)
        return SetUp.of(facts)

    def compute(self, case: Case, missing: Missing, after_each: Callable[[Game], None] = lambda game: None) -> None:
        """Store each result as it finishes. Only a failure to store stops the run."""
        if (game := self.game_or_failure(case, missing)) is None:
            return
        for method in self.methods:
            for result in results(game, method, missing.get(method.name, []), self.config["curve_points"]):
                self.store_result(case, method.name, *result)
                after_each(game)

    def game_or_failure(self, case: Case, missing: Missing, make: Callable[[Case], Game] | None = None) -> Game | None:
        """If the game cannot be made, by `make` or as usual, each missing result is stored as failed."""
        game = _attempt(lambda: (make or self.game)(case))
        if not isinstance(game, _Failure):
            return game
        for name, budgets in missing.items():
            for budget in budgets:
                self.store_result(case, name, budget, {"status": "failed", "reason": game.reason}, {})
        return None

    def store_result(self, case: Case, method: str, budget: int | None, facts: ResultFacts, arrays: Arrays) -> None:
        self.store.write("results", case.results[label(method, budget)], facts, arrays)

    def _case(self, position: int) -> Case:
        entry = self.entries[position]
        if isinstance(sample := _attempt(entry.load), _Failure):
            return Case(entry.id, position, "failed", sample.reason)
        digest = sample.digest()
        key = fingerprint(self.model_key, digest)
        facts = self.store.facts("cases", key)
        if facts is None or self._is_in_doubt(facts, sample):
            self.prepare()
            if isinstance(examined := _attempt(partial(self._examine, sample, key, facts)), _Failure):
                return Case(entry.id, position, "failed", examined.reason, digest=digest)
            facts, arrays = examined
            self.store.write("cases", key, facts, arrays)
        case = Case(entry.id, position, facts["status"], facts.get("reason"), sample.group, digest, key)
        game_key = key + facts.get("revision", "")
        for method in self.methods if case.status == "kept" else ():
            case.results |= {label(method.name, b): method.key(game_key, entry.id, b) for b in method.budgets}
        return case

    def _is_in_doubt(self, facts: CaseFacts, sample: Sample) -> bool:
        """The dataset's classes have other names now, or the case is from before a correction that may concern it."""
        if "class_names" in facts:
            return facts["class_names"] != _names_hash(sample)
        return bool(sample.class_names) or (isinstance(self.model, Doubting) and self.model.doubts(facts))

    def _examine(self, sample: Sample, key: str, earlier: CaseFacts | None) -> tuple[CaseFacts, Arrays]:
        try:
            if sample.excluded:
                raise Skip(sample.excluded)
            game = self.model.game(sample)
        except Skip as reason:
            skipped: CaseFacts = {"status": "skipped", "reason": str(reason), "class_names": _names_hash(sample)}
            if earlier:  # if it is ever kept again, its old results may be of another game
                skipped["revision"] = "skipped"
            return skipped, {}
        facts, arrays = _kept(game)
        if earlier and ("revision" in earlier or self._has_changed(game, key, earlier)):
            facts["revision"] = fingerprint(game.target, game.about.adaptation, game.sample.digest())
        return facts | {"class_names": _names_hash(sample)}, arrays

    def _has_changed(self, game: Game, key: str, earlier: CaseFacts) -> bool:
        if earlier["status"] != "kept":
            return False  # it has no results
        truth = self.store.arrays("cases", key).get("truth")
        is_same_truth = np.array_equal(np.asarray(truth), np.asarray(game.sample.mask))
        return bool(game.about.adaptation) or earlier["target"] != game.target or not is_same_truth


class _Failure(NamedTuple):
    reason: str


def _attempt(step: Callable[[], _Result]) -> _Result | _Failure:
    """Where an error becomes one sample's failure. The user's loader or model may raise anything."""
    try:
        return step()
    except Misconfigured:
        raise
    except Exception as error:
        return _Failure(describe(error))


def _names_hash(sample: Sample) -> str:
    return fingerprint(list(sample.class_names.items()))


def _kept(game: Game) -> tuple[CaseFacts, Arrays]:
    arrays = {"image": game.image} | {f"panel {name}": panel for name, panel in game.about.panels.items()}
    if game.sample.mask is not None:
        arrays["truth"] = game.sample.mask
    about = game.about
    facts: CaseFacts = {
        "status": "kept",
        "target": game.target,
        "target_name": about.target_name,
        "set_up": about.set_up,
    }
    if about.box:
        facts["box"] = about.box
    return facts, arrays


def _as_entry(item: Entry | Sample) -> Entry:
    if not isinstance(item, Entry | Sample):
        raise ValueError(f"A dataset must yield Sample or Entry objects, not {type(item).__name__}")
    return Entry(str(item.id), item.load if isinstance(item, Entry) else lambda: item)

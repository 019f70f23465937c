"""One command's work: choose the samples, and compute the results that the store lacks."""

import logging
import random
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import NamedTuple, TypeVar

from bench.base import progress
from bench.base.files import fingerprint
from bench.base.messages import describe
from bench.base.schema import Arrays, Config, ResultFacts, ScoreFacts, SetUp, Witness, label
from bench.base.targets import build, code_hash, nested_specs, reload_edited
from bench.config.plugins import make_importable
from bench.config.settings import shard
from bench.games.game import Game
from bench.games.model import Misconfigured, Model, OnDevice, Resumable, build_model
from bench.results.store import Store
from bench.run.cases import Examiner
from bench.run.method import Method
from bench.run.scoring import results
from datasets import notices
from datasets.grid import mosaics
from datasets.sample import Entry, Sample
from methods.randomness import seeded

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
    witness: Witness | None = None


class Job:
    def __init__(self, config: Config) -> None:
        make_importable(config["plugins"])
        reload_edited(config)
        notices.forget()
        self.config, self.store = config, Store(Path(config["out"]))
        self.methods = Method.all_of(config)
        self.model: Model = build_model(config)
        self.device: dict[str, str] = {}  # for the manifest, once the model is loaded
        self.examiner = Examiner(config, self.store, self.model)
        self.common: list[Case] = []  # the first kept one, if another shard has it

    @cached_property
    def entries(self) -> list[Entry]:
        """A user's loader may yield samples instead of entries; then they all stay in memory."""
        entries = [_as_entry(item) for item in build(self.config["dataset"])]
        seen: set[str] = set()
        for entry in entries:
            if entry.id in seen:
                raise ValueError(f"The dataset has two samples named {entry.id!r}")
            seen.add(entry.id)
        if side := self.config.get("grid"):
            return mosaics(entries, side, self.config["seed"], self.config.get("grid_truth", "tile"))
        return entries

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
        """This shard's share of the first `limit` kept samples after `offset`, and those passed over on the way."""
        (index, count), limit, kept = shard(self.config), self.config["limit"], 0
        if not (order := list(range(self.config.get("offset", 0), len(self.entries)))) and self.entries:
            raise ValueError(f"offset={self.config['offset']} passes over all {len(self.entries)} samples; lower it")
        if self.config["shuffle"]:
            random.Random(self.config["seed"]).shuffle(order)
        for position in order:
            ours = position % count == index
            # A limit counts the other shards' samples too. And one in common shows whether shards had the same model.
            if ours or limit or not (kept or self.examiner.is_sealed):
                case = self._case(position)
                kept += case.status == "kept"
                if ours:
                    yield case
                elif kept == 1 and case.status == "kept":
                    self.common = [case]
                if kept == limit:
                    return

    def _cases_with_a_bar(self) -> list[Case]:
        _ = self.model_key  # fetches or trains the weights before the bar is drawn
        return list(progress.bar(self.cases(), desc="Choosing samples", unit=" samples", delay=2, leave=False))

    def kept_cases(self) -> list[Case]:
        if kept := [case for case in self.cases() if case.status == "kept"]:
            return kept
        raise ValueError("The model keeps none of the dataset's samples")

    def missing(self, case: Case) -> Missing:
        missing: Missing = {}
        for method in self.methods:
            for budget in method.budgets:
                if self.is_owed(self.store.facts("results", case.results[label(method.name, budget)])):
                    missing.setdefault(method.name, []).append(budget)
        return missing

    def is_owed(self, facts: ResultFacts | ScoreFacts | None) -> bool:
        """If absent, damaged or failed. In the user's own program, `unsupported` may have been a passing state."""
        is_retried = facts and facts["status"] == "unsupported" and self.config.get("from_python")
        return bool(facts is None or facts["status"] == "failed" or is_retried)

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
        with seeded(0):  # as when it was examined
            return self.model.game(sample)

    def set_up(self, case: Case) -> SetUp | None:
        return SetUp.of(self.store.facts("cases", case.key))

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
        first_key = fingerprint(self.model_key, digest)
        if (found := self.examiner.stored(first_key, sample)) is None:
            self.prepare()
            if isinstance(examined := _attempt(partial(self.examiner.examine, sample)), _Failure):
                return Case(entry.id, position, "failed", examined.reason, digest=digest)
            found = self.examiner.file(first_key, *examined)
        key, facts = found
        case = Case(entry.id, position, facts["status"], facts.get("reason"), sample.group, digest, key)
        case.witness, game_key = facts.get("witness"), key + facts.get("revision", "")
        for method in self.methods if case.status == "kept" else ():
            case.results |= {label(method.name, b): method.key(game_key, entry.id, b) for b in method.budgets}
        return case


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


def _as_entry(item: Entry | Sample) -> Entry:
    if not isinstance(item, Entry | Sample):
        raise ValueError(f"A dataset must yield Sample or Entry objects, not {type(item).__name__}")
    return Entry(str(item.id), item.load if isinstance(item, Entry) else lambda: item)

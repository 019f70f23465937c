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
from bench.base.messages import FAILURES, describe
from bench.base.schema import (
    Arrays,
    Config,
    GameDescription,
    JobRecord,
    SetUp,
    SpotCheck,
    StoredCase,
    StoredResult,
    StoredScore,
)
from bench.config.settings import shard
from bench.games.game import MaskingGame
from bench.games.model import Misconfigured, Model, OnDevice, Resumable
from bench.results.keys import Setting, slot
from bench.results.store import Store
from bench.run.cases import CaseFinder
from bench.run.crashes import Crashes
from bench.run.method import Method
from bench.run.parts import Parts
from bench.run.scoring import results
from datasets.grid import mosaics
from datasets.sample import Entry, Sample
from methods.randomness import seeded

Missing = dict[str, list[int | None]]  # the budgets of each method that have no result yet
_EDITED = "Its code or its saved files changed after the run had begun"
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
    source: str | None = None
    digest: str | None = None
    key: str = ""
    results: dict[str, str] = field(default_factory=dict)  # the key of each method and budget, by their `slot`
    spot_check: SpotCheck | None = None
    truth: str | None = None  # a hash of the ground truth
    revision: str = ""
    description: GameDescription | None = None


class Job:
    """The model, methods and samples of one config, with the store that receives their results."""

    def __init__(self, config: Config, parts: Parts | None = None) -> None:
        """Build the model, methods and scores that the config names, unless `parts` brings them."""
        self._parts = parts or Parts.of(config)
        self.config, self.store = config, Store(Path(config["out"]))
        self.methods = self._parts.methods
        self.model: Model = self._parts.model
        self.device: dict[str, str] = {}  # for the manifest, once the model is loaded
        self.case_finder = CaseFinder(config, self.store, self.model)
        self.common: list[Case] = []  # those of other shards that it examined
        self._selected: list[str] = []  # the samples of all shards, as far as `cases` has come
        self._crashes = Crashes(self.store.folder)
        self._unreadable: dict[str, str] = {}  # why a sample is not to be read in this process

    @cached_property
    def entries(self) -> list[Entry]:
        """The dataset's samples, not yet read. Those that a user's loader yields whole stay in memory."""
        entries = [_as_entry(item) for item in self._parts.list_samples()]
        seen: set[str] = set()
        for entry in entries:
            if entry.id in seen:
                raise ValueError(f"The dataset has two samples named {entry.id!r}")
            seen.add(entry.id)
        if side := self.config.get("grid"):
            truth, deals = self.config.get("grid_truth", "tile"), self.config.get("grid_deals", 1)
            return mosaics(entries, side, self.config["seed"], truth, deals)
        return entries

    @cached_property
    def model_key(self) -> str:
        return str(self._setting.model_key)

    @cached_property
    def _setting(self) -> Setting:
        return Setting.of(self.config, self.model.identity())

    @cached_property
    def _earlier_jobs(self) -> list[JobRecord]:
        return self.store.jobs()

    @cached_property
    def _jobs_of_its_setting(self) -> list[JobRecord]:
        setting = self._setting.key
        return [job for job in self._earlier_jobs if job["setting"] == setting]

    def prepare(self) -> None:
        """Load the model, and name its device. Wrong weights stop the run here, once."""
        if self.device:
            return
        self.model.prepare()
        self.device = {"device": "cpu"}
        if isinstance(self.model, OnDevice) and self.model.device is not None:
            from bench.networks.devices import describe_device

            self.device = describe_device(self.model.device)
        log.info("Device: %s", ", ".join(self.device.values()))

    def cases(self) -> Iterator[Case]:
        """Yield this shard's share of the first `limit` kept samples, and of those that are skipped on the way."""
        index, count = shard(self.config)
        limit, kept = self.config["limit"], 0
        self.common, self._selected = [], []
        reported = {case["id"] for job in self._jobs_of_its_setting for case in job["cases"]}
        for position in self._positions():
            name = self.entries[position].id
            is_ours = position % count == index
            self._selected.append(name)
            # Another shard's sample is examined if a limit must count it, or if the report may show its results. And
            # one that all shards examine shows whether they had the same model.
            is_common_check = kept == 0 and not self.case_finder.trusts_hashes
            if not (is_ours or limit or name in reported or is_common_check):
                continue
            with self._crashes.watching(name):
                case = self._case(position)
            if is_ours:
                yield self._with_result_keys(case)
            else:
                self.common.append(case)
            if case.status == "kept":
                kept += 1
            if kept == limit:
                return

    def _positions(self) -> list[int]:
        positions = list(range(self.config.get("offset", 0), len(self.entries)))
        if self.entries and not positions:
            raise ValueError(f"offset={self.config['offset']} passes over all {len(self.entries)} samples; lower it")
        if self.config["shuffle"]:
            random.Random(self.config["seed"]).shuffle(positions)
        return positions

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
                if self.needs_computing(self.store.read("results", case.results[slot(method.name, budget)])):
                    missing.setdefault(method.name, []).append(budget)
        return missing

    def needs_computing(self, stored: StoredResult | StoredScore | None) -> bool:
        if stored is None or stored["status"] == "failed":
            return True
        # In the user's own program, `unsupported` may have been a passing state.
        return stored["status"] == "unsupported" and self._parts.has_objects_in_memory

    def expected_calls(self, missing: Missing) -> int:
        points = self.config["curve_points"]
        return sum(method.expected_calls(missing[method.name], points) for method in self._methods_in(missing))

    def _methods_in(self, missing: Missing) -> list[Method]:
        return [method for method in self.methods if method.name in missing]

    def sample(self, case: Case) -> Sample:
        sample = self.entries[case.position].load()
        if sample.digest() != case.digest:
            raise ValueError("Its files changed after the run had read them")
        return sample

    def game(self, case: Case, sample: Sample | None = None) -> MaskingGame:
        """Return the case's game. Pass its `sample` if that has been read already."""
        sample = sample or self.sample(case)
        if isinstance(self.model, Resumable):
            stored = self.store.read("cases", case.key)
            if stored and "set_up" in stored:
                return self.model.resume(sample, SetUp.of(stored))
        with seeded(0):  # as when it was examined
            return self.model.game(sample)

    def set_up(self, case: Case) -> SetUp | None:
        return SetUp.of(self.store.read("cases", case.key))

    def compute(
        self, case: Case, missing: Missing, after_each: Callable[[MaskingGame], None] = lambda game: None
    ) -> None:
        """Store each result as it finishes. Only a failure to store stops the run."""
        if (game := self.game_or_failure(case, missing)) is None:
            return
        for method in self._methods_in(missing):
            with self._crashes.watching(case.id, method.name):
                for result in results(game, method, missing[method.name], self.config["curve_points"]):
                    self.store_result(case, method.name, *result)
                    after_each(game)

    def game_or_failure(
        self, case: Case, missing: Missing, make: Callable[[Case], MaskingGame] | None = None
    ) -> MaskingGame | None:
        """Return the case's game, or store each missing result as failed and return None. `make` may build it."""
        with self._crashes.watching(case.id):
            game = _attempt(lambda: (make or self.game)(case))
        if isinstance(game, _Failure):
            self._store_failures(case, missing, game.reason)
            return None
        return game

    def store_result(self, case: Case, method: str, budget: int | None, stored: StoredResult, arrays: Arrays) -> None:
        key = case.results[slot(method, budget)]
        made_by = next(one for one in self.methods if one.name == method)
        identity = made_by.key(case.key + case.revision, case.id, budget)
        if key != identity or not made_by._code.is_what_python_runs():
            stored, arrays = {"status": "failed", "reason": _EDITED}, {}
        self.store.write("results", key, stored, arrays)

    def _store_failures(self, case: Case, missing: Missing, reason: str) -> None:
        for name, budgets in missing.items():
            for budget in budgets:
                self.store.write("results", case.results[slot(name, budget)], {"status": "failed", "reason": reason})

    def _key_of(self, case: Case, method: Method, budget: int | None) -> str:
        return method.key(case.key + case.revision, case.id, budget)

    def _with_result_keys(self, case: Case) -> Case:
        if case.status == "kept":
            for method in self.methods:
                for budget in method.budgets:
                    case.results[slot(method.name, budget)] = self._key_of(case, method, budget)
        return case

    def _case(self, position: int) -> Case:
        entry = self.entries[position]
        if entry.id in self._unreadable:
            return Case(entry.id, position, "failed", self._unreadable[entry.id])
        sample = _attempt(entry.load)
        if isinstance(sample, _Failure):
            return Case(entry.id, position, "failed", sample.reason)
        digest = sample.digest()
        found = self._stored_case(fingerprint("case", self.model_key, digest), sample)
        if isinstance(found, _Failure):
            return Case(entry.id, position, "failed", found.reason, digest=digest)
        key, stored = found
        return Case(
            entry.id,
            position,
            stored["status"],
            reason=stored.get("reason"),
            group=sample.group,
            source=sample.source,
            digest=digest,
            key=key,
            spot_check=stored.get("spot_check"),
            truth=stored.get("truth_hash"),
            revision=stored.get("revision", ""),
            description=stored.get("description"),
        )

    def _stored_case(self, first_key: str, sample: Sample) -> "tuple[str, StoredCase] | _Failure":
        """Load the model only if the hashes do not settle which case this is."""
        found = _attempt(partial(self.case_finder.find_by_hashes, first_key, sample))
        if found is not None:
            return found
        self.prepare()
        examined = _attempt(partial(self.case_finder.examine, sample))
        if isinstance(examined, _Failure):
            return examined
        return self.case_finder.find_or_store(first_key, *examined)


class _Failure(NamedTuple):
    reason: str


def _attempt(step: Callable[[], _Result]) -> _Result | _Failure:
    """Run a step of one sample, and turn its error into a failure. The user's code may raise anything."""
    try:
        return step()
    except Misconfigured:
        raise
    except FAILURES as error:
        return _Failure(describe(error))


def _as_entry(item: Entry | Sample) -> Entry:
    if not isinstance(item, Entry | Sample):
        raise ValueError(f"A dataset must yield Sample or Entry objects, not {type(item).__name__}")
    return Entry(str(item.id), item.load if isinstance(item, Entry) else lambda: item)

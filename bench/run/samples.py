"""Select a job's samples, and make their games. A sample as one model sees it is a *case*.

A key says what a model is made of, but not all that its code can reach. So a stored case counts only if the model still
passes the case's spot check: it gives the same outputs on a few fixed masks. If it does not, the case stays as it is,
and the next free key is taken.
"""

import logging
import random
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cache
from importlib import metadata
from itertools import count, groupby
from typing import Any

from bench.base import progress
from bench.base.files import fingerprint
from bench.base.messages import FAILURES, describe, suggest
from bench.base.schema import Arrays, Config, GameDescription, SetUp, SpotCheck, StoredCase
from bench.base.targets import is_all_ours, is_built_in
from bench.config.settings import shard
from bench.games.classifier import Classifier, Verdict
from bench.games.game import MaskingGame, Variation
from bench.games.model import Misconfigured, Resumable, Skip, build_model
from bench.games.set_up_check import check_order_of_classes, is_order_in_doubt
from bench.games.spot_check import spot_check
from bench.results.keys import CaseIdentity, Scoring, hash_of_arrays
from bench.run.isolation import Crashed, Isolation
from bench.run.job import Job
from datasets.order import classes_in_turn
from datasets.run_lengths import Instances
from datasets.sample import Sample
from methods.randomness import seeded

# Raise it with a correction to the games of a few samples. Each stored case is then examined again.
EXAMINATION_VERSION = 4
_MOST_FURTHER_SAMPLES = 40
_NETWORK_LIBRARIES = ("torch", "torchvision", "timm", "transformers", "ultralytics-opencv-headless", "ultralytics")
# The fields of a case that decide no result.
_RENEWED = ("inputs_hash", "reason", "target_name", "prediction", "description", "verdict")
log = logging.getLogger(__name__)


@dataclass
class Case:
    id: str
    position: int  # in the dataset
    status: str  # kept, skipped or failed
    reason: str | None = None
    group: str | None = None
    source: str | None = None
    digest: str | None = None
    key: str = ""
    spot_check: SpotCheck | None = None
    truth: str | None = None  # a hash of the ground truth
    revision: str = ""
    description: GameDescription | None = None
    has_changed: bool = False  # whether the store had this sample as another case
    verdict: Verdict | None = None
    alike: int = 1  # how many kept samples in a row have its size, and so can share a compiled engine


@dataclass
class Selection:
    cases: list[Case] = field(default_factory=list)  # of this shard
    common: list[Case] = field(default_factory=list)  # those of other shards that were examined too
    ids: list[str] = field(default_factory=list)  # the samples of all shards

    @property
    def kept(self) -> list[Case]:
        return [case for case in self.cases if case.status == "kept"]


def select(job: Job, isolation: Isolation, in_a_worker: bool = False) -> Selection:
    """Find this shard's share of the first `limit` kept samples, and of those that are skipped on the way."""
    index, shards = shard(job.config)
    limit, kept, selection = job.config["limit"], 0, Selection()
    positions = iter(_positions(job))
    _ = job.setting  # which fetches or trains the weights, before the bar is drawn
    known = {case["id"] for earlier in job.earlier_jobs for case in earlier["cases"]}
    for position in progress.bar(positions, desc="Choosing samples", unit=" samples", delay=2, leave=False):
        name, is_ours = job.entries[position].id, position % shards == index
        selection.ids.append(name)
        # Another shard's sample is examined if a limit must count it, or if the folder may have its results. And one
        # that all shards examine shows whether they had the same model.
        is_common_check = kept == 0 and not trusts_hashes(job.config)
        if not (is_ours or limit or name in known or is_common_check):
            continue
        case = _isolated_case(job, isolation, position, in_a_worker)
        (selection.cases if is_ours else selection.common).append(case)
        kept += case.status == "kept"
        if kept == limit:
            break
    _check_the_labels(job, isolation, selection, in_a_worker)
    for _, row in groupby(selection.kept, lambda case: case.description and case.description["size"]):
        for case in (cases := list(row)):
            case.alike = len(cases)
    return selection


def kept_cases(job: Job) -> list[Case]:
    """Select for a task that explains the games in a way of its own."""
    with Isolation(job) as isolation:
        if kept := select(job, isolation).kept:
            return kept
    raise ValueError("The model keeps none of the dataset's samples")


class Games:
    """The games of one case. Each is made when it is first needed."""

    def __init__(self, case: Case) -> None:
        self.case = case
        self._asked: MaskingGame | None = None
        self._scored: MaskingGame | None = None

    def sample(self, job: Job) -> Sample:
        sample = job.entries[self.case.position].load()
        if sample.digest() != self.case.digest:
            raise ValueError("Its files changed after the run had read them")
        return sample

    def asked(self, job: Job, sample: Sample | None = None) -> MaskingGame:
        """Return the game that the methods ask. Pass its `sample` if that has been read already."""
        if self._asked is None:
            sample, stored = sample or self.sample(job), job.store.read("cases", self.case.key)
            job.expect(self.case.alike * job.calls_for_a_sample)
            with seeded(0):  # as when it was examined
                if isinstance(job.model, Resumable) and stored and "set_up" in stored:
                    self._asked = job.model.resume(sample, SetUp.of(stored))
                else:
                    self._asked = job.model.game(sample)
        return self._asked

    def scored(self, job: Job) -> MaskingGame:
        """Return the game that the scores ask, which may have another fill."""
        asked, fill = self.asked(job), Scoring.of(job.config).replacement
        if fill is None:
            return asked
        if self._scored is None and asked.can.vary:
            self._scored = asked.can.vary(Variation(replacement=fill))
        elif self._scored is None:  # a user's own model knows its fill only as the run's `replacement`
            game: MaskingGame = build_model(job.config | {"replacement": fill}).game(self.sample(job))
            if game.target != asked.target:
                raise ValueError(f"With replacement={fill} the model explains another output, so the map does not fit")
            self._scored = game
        return self._scored


def trusts_hashes(config: Config) -> bool:
    """Return whether hashes and versions say all about the model, so that it need not be loaded for a spot check."""
    return is_all_ours(config["model"]) and config["precision"] == "float32"


def _positions(job: Job) -> Iterable[int]:
    if not job.entries:
        raise ValueError("The dataset has no samples")
    positions = list(range(job.config["offset"], len(job.entries)))
    if not positions:
        raise ValueError(f"offset={job.config['offset']} passes over all {len(job.entries)} samples; lower it")
    if (only := job.config.get("only")) is not None:
        positions = _named(job, positions, only)
    if job.config["shuffle"]:
        random.Random(job.config["seed"]).shuffle(positions)
    elif job.config["limit"] and not _has_an_order_to_keep(job.config):
        return classes_in_turn(job.entries, positions)
    return positions


def _named(job: Job, positions: list[int], names: list[str]) -> list[int]:
    known = {job.entries[position].id: position for position in positions}
    if not names:
        raise ValueError("only is empty. Leave it out to take every sample.")
    if absent := [name for name in names if name not in known]:
        hint = suggest(absent[0], list(known)) or f" The first is {next(iter(known))!r}."
        raise ValueError(f"only: there is no sample {absent[0]!r}.{hint} A name such as 007 needs quotes.")
    return sorted({known[name] for name in names})


def _has_an_order_to_keep(config: Config) -> bool:
    """Return whether a `limit` takes the first samples: those of the paper's rows, or whole mosaics."""
    dataset = config["dataset"]
    is_the_users = dataset["_target_"] == "datasets.folder.load" or not is_built_in(dataset["_target_"])
    return bool(config["grid"]) or not (is_the_users or config["protocol"]["name"] == "study")


def _check_the_labels(job: Job, isolation: Isolation, selection: Selection, in_a_worker: bool) -> None:
    """Check that the classes meet the labels. Where a limit or a shard leaves that in doubt, look at more samples."""
    cases = [*selection.cases, *selection.common]
    verdicts = [case.verdict for case in cases if case.verdict]
    check_order_of_classes(verdicts)
    others = sorted(set(range(job.config["offset"], len(job.entries))) - {case.position for case in cases})
    looked_at = []
    for position in random.Random(0).sample(others, min(len(others), _MOST_FURTHER_SAMPLES)):
        if not is_order_in_doubt(verdicts):
            break
        looked_at.append(case := _isolated_case(job, isolation, position, in_a_worker))
        verdicts += [case.verdict] if case.verdict else []
    isolation.forget(case.id for case in looked_at)
    if len({verdict.predicted for verdict in verdicts}) > 1:  # one answer for all says nothing about an order
        check_order_of_classes(verdicts)


def _isolated_case(job: Job, isolation: Isolation, position: int, in_a_worker: bool) -> Case:
    name = job.entries[position].id
    try:
        case, device = isolation.run(name, "the loader or the model", _case_at, position, apart=in_a_worker)
    except Crashed as crash:
        return Case(name, position, "failed", str(crash))
    job.device = device or job.device
    return case


def _case_at(job: Job, position: int) -> tuple[Case, dict[str, str]]:
    """Return a sample's case, with what this process has learnt of the model's device."""
    return _find_case(job, position), job.device


def _find_case(job: Job, position: int) -> Case:
    """Load the model only if the hashes do not settle which stored case this is."""
    entry = job.entries[position]
    try:
        sample = entry.load()
        inputs_hash = _inputs_hash(sample) if trusts_hashes(job.config) else None
    except FAILURES as error:
        return Case(entry.id, position, "failed", describe(error))
    digest, has_changed = sample.digest(), False
    earlier = list(_stored_cases(job, digest))
    stored = next((one for one in earlier if inputs_hash and one.get("inputs_hash") == inputs_hash), None)
    if stored is None:
        job.prepare()
        try:
            found, arrays = _examine(job, sample)
        except Misconfigured:
            raise
        except FAILURES as error:
            return Case(entry.id, position, "failed", describe(error), digest=digest)
        found["inputs_hash"] = inputs_hash
        if isinstance(job.model, Classifier):
            found["verdict"] = job.model.verdicts.pop(sample.id, None)
        stored = _store_case(job, digest, found, arrays, earlier)
        has_changed = bool(earlier) and stored["key"] not in (one["key"] for one in earlier)
    return Case(
        entry.id,
        position,
        stored["status"],
        reason=stored.get("reason"),
        group=sample.group,
        source=sample.source,
        digest=digest,
        key=stored["key"],
        spot_check=stored.get("spot_check"),
        truth=stored.get("truth_hash"),
        revision=stored.get("revision", ""),
        description=stored.get("description"),
        has_changed=has_changed,
        verdict=Verdict(*verdict) if (verdict := stored.get("verdict")) else None,
    )


def _examine(job: Job, sample: Sample) -> tuple[StoredCase, Arrays]:
    """Make the sample's game, and return what the store keeps of it."""
    try:
        if sample.excluded:
            raise Skip(sample.excluded)
        game = job.check.game(sample)
        if sample.is_tile and game.ends[1] < game.ends[0]:  # the sign rule would turn its maps to the other tiles
            raise Skip("the mosaic lowers the tile's class")
    except Skip as reason:
        return {"status": "skipped", "reason": str(reason)}, {}
    about, is_the_users = game.about, not trusts_hashes(job.config)
    arrays = {"image": game.image} | {f"panel {name}": panel for name, panel in about.panels.items()}
    masks = {"truth": game.sample.mask, "ignored": about.ignored}
    arrays |= {name: mask for name, mask in masks.items() if mask is not None}
    found: StoredCase = {
        "status": "kept",
        "target": game.target,
        "target_name": about.target_name,
        "prediction": about.prediction,
        "set_up": about.set_up,
        "spot_check": spot_check(game, job.model, job.config, is_the_users),
        "truth_hash": hash_of_arrays(game.sample.mask),
        "description": {"value": about.value, "fill": about.fill, "size": list(game.image.shape[:2])},
    }
    if about.box:
        found["box"] = about.box
    return found, arrays


def _store_case(job: Job, digest: str, found: StoredCase, arrays: Arrays, earlier: list[StoredCase]) -> StoredCase:
    """Return the earlier case that matches the one `found`, or store that one under a new key."""
    identity = CaseIdentity.of_stored(digest, found)
    for stored in earlier:
        if not identity.difference(CaseIdentity.of_stored(digest, stored)):
            # The first measurements stay, so that small changes cannot add up unseen.
            renewed: Any = stored | {name: value for name, value in found.items() if name in _RENEWED}
            if renewed != stored:
                job.store.write("cases", stored["key"], renewed, arrays)
            return renewed
    if found["status"] == "kept":
        # Should this file be lost, another case may take its key. The revision keeps their results apart.
        behaviour = found["spot_check"] if earlier or not trusts_hashes(job.config) else None
        found["revision"] = fingerprint(behaviour, found["target"], found["truth_hash"])
    found["key"] = _case_key(job, digest, len(earlier))
    job.store.write("cases", found["key"], found, arrays)
    return found


def _stored_cases(job: Job, digest: str) -> Iterator[StoredCase]:
    for number in count():
        if (stored := job.store.read("cases", _case_key(job, digest, number))) is None:
            return
        yield stored


def _case_key(job: Job, digest: str, number: int) -> str:
    return fingerprint(job.setting.model_key, digest, number)


def _inputs_hash(sample: Sample) -> str:
    """Return a hash of what examining a sample with a built-in model depends on, beside the case's key."""
    outlines = Instances.of(sample.instances).outlines
    objects = [(int(key), repr(outline.code), hash_of_arrays(*outline.grid or ())) for key, outline in outlines]
    names = [(str(key), name) for key, name in sample.class_names.items()]
    maps = hash_of_arrays(sample.label_map, sample.tile)
    return fingerprint(
        EXAMINATION_VERSION, _network_libraries(), names, objects, maps, sample.is_tile, repr(sample.legend)
    )


@cache
def _network_libraries() -> list[str]:
    return [entry.version for name in _NETWORK_LIBRARIES for entry in metadata.distributions(name=name)]

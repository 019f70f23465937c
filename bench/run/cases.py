"""Find the stored case of a sample, or store a new one. A case is a sample as one model sees it.

A key says what a model is made of, but not all that its code can reach. So a stored case counts only if the model still
passes the case's spot check: it gives the same outputs on a few fixed masks. If it does not, the case stays as it is,
and the next free key is taken.
"""

import logging
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from importlib import metadata
from itertools import count
from pathlib import Path
from typing import Any, Final

import numpy as np

from bench.base.files import file_hash, fingerprint
from bench.base.schema import Arrays, Config, SpotCheck, StoredCase
from bench.base.targets import is_all_ours
from bench.games.behaviour import outputs_on_fixed_masks, slopes, unsteadiness
from bench.games.game import MaskingGame
from bench.games.model import Model, Skip
from bench.results.keys import CaseIdentity, hash_of_arrays
from bench.results.store import Store
from datasets.run_lengths import Instances
from datasets.sample import Sample
from methods.randomness import seeded

_INPUTS_HASH: Final = "inputs_hash"
_RENEWED = (_INPUTS_HASH, "reason", "target_name", "description")  # the fields of a case that decide no result
log = logging.getLogger(__name__)


@dataclass
class CaseFinder:
    """Examines samples with one model, and matches them with the cases in a store."""

    config: Config
    store: Store
    model: Model
    changed: int = 0  # the samples whose stored cases no longer hold
    warning: str | None = None  # about the model
    _is_tried: bool = False  # whether the model has been tried for unsteady outputs

    @cached_property
    def trusts_hashes(self) -> bool:
        """Whether hashes and versions say all about the model, so that it need not be loaded for a spot check."""
        return is_all_ours(self.config["model"]) and self.config["precision"] == "float32"

    def find_by_hashes(self, first_key: str, sample: Sample) -> tuple[str, StoredCase] | None:
        """Return the key and fields of the stored case that holds with no look at the model, if there is one."""
        inputs_hash = self._inputs_hash(sample)
        if inputs_hash is None:
            return None
        for key, stored in self._cases(first_key):
            if stored.get(_INPUTS_HASH) == inputs_hash:
                return key, stored
        return None

    def examine(self, sample: Sample) -> tuple[StoredCase, Arrays, str]:
        """Make the sample's game. Return the case's fields and arrays, and how the harness adapted the network."""
        try:
            if sample.excluded:
                raise Skip(sample.excluded)
            with seeded(0):
                game = self.model.game(sample)
        except Skip as reason:
            return {"status": "skipped", "reason": str(reason), _INPUTS_HASH: self._inputs_hash(sample)}, {}, ""
        about = game.about
        arrays = {"image": game.image} | {f"panel {name}": panel for name, panel in about.panels.items()}
        if game.sample.mask is not None:
            arrays["truth"] = game.sample.mask
        found: StoredCase = {
            "status": "kept",
            "target": game.target,
            "target_name": about.target_name,
            "set_up": about.set_up,
            "spot_check": self._spot_check(game),
            _INPUTS_HASH: self._inputs_hash(sample),
            "truth_hash": hash_of_arrays(game.sample.mask),
            "description": {"value": about.value, "fill": about.fill, "size": list(game.image.shape[:2])},
        }
        if about.box:
            found["box"] = about.box
        return found, arrays, about.adaptation

    def find_or_store(
        self, first_key: str, found: StoredCase, arrays: Arrays, adaptation: str
    ) -> tuple[str, StoredCase]:
        """Return the stored case that matches the one `found`, or store that one under a new key."""
        earlier = list(self._cases(first_key))
        identity = CaseIdentity.of_stored(first_key, found)
        for key, stored in earlier:
            if not identity.difference(CaseIdentity.of_stored(first_key, stored)):
                # The first measurements stay, so that small changes cannot add up unseen.
                updated: Any = found | stored | {name: value for name, value in found.items() if name in _RENEWED}
                if updated != stored:
                    self.store.write("cases", key, updated, arrays)
                return key, updated
        if earlier:
            self.changed += 1
        if found["status"] == "kept":
            # Should this file be lost, another case may take its key. The revision keeps their results apart.
            spot_check = found["spot_check"] if earlier or not self.trusts_hashes else None
            found["revision"] = fingerprint(spot_check, found["target"], found["truth_hash"])
        key = _key(first_key, len(earlier))
        self.store.write("cases", key, found, arrays)
        return key, found

    def _cases(self, first_key: str) -> Iterator[tuple[str, StoredCase]]:
        for number in count():
            key = _key(first_key, number)
            stored = self.store.read("cases", key)
            if stored is None:
                return
            yield key, stored

    def _spot_check(self, game: MaskingGame) -> SpotCheck:
        if not (self._is_tried or self.trusts_hashes):
            with seeded(0):
                self._warn_if_unsteady(game)
        with seeded(0):
            outputs = outputs_on_fixed_masks(game)
            gradient = [] if self.trusts_hashes else slopes(game)
        is_plain = self.config["precision"] == "float32" and not self.warning
        spot_check: SpotCheck = {
            "values": outputs[:, game.target].tolist(),
            "all_outputs": (np.abs(outputs) @ np.linspace(1, 2, outputs.shape[1])).tolist(),
            "slopes": gradient,
            "arithmetic": "" if is_plain else f"{game.can.engine()}, in batches of {game.batch_size}",
            "files": self._files,
        }
        if rounding := getattr(self.model, "rounding", 0):
            spot_check["rounding"] = rounding
        return spot_check

    def _warn_if_unsteady(self, game: MaskingGame) -> None:
        self._is_tried = True
        if fault := unsteadiness(game):
            cause = "If a network in it is in training mode, call its eval()."
            self.warning = f"The model's outputs {fault}, so its scores are not to be trusted. {cause}"
            log.warning("%s", self.warning)

    def _inputs_hash(self, sample: Sample) -> str | None:
        return examination_inputs(sample) if self.trusts_hashes else None

    @cached_property
    def _files(self) -> list[str]:
        """The hashes of the files that the network's factory is given."""
        return list(_hashes_of_files(self.config["model"].get("network")))


def _key(first_key: str, number: int) -> str:
    return fingerprint(first_key, number) if number else first_key


def _hashes_of_files(value: Any) -> Iterator[str]:
    if isinstance(value, Mapping):
        value = list(value.values())
    if isinstance(value, list):
        for item in value:
            yield from _hashes_of_files(item)
    elif isinstance(value, str):
        with suppress(OSError, ValueError):
            if Path(value).is_file():
                yield file_hash(Path(value))


EXAMINATION_VERSION = 3
_NETWORK_LIBRARIES = ("torch", "torchvision", "timm", "transformers", "ultralytics-opencv-headless", "ultralytics")


def examination_inputs(sample: Sample) -> str:
    outlines = Instances.of(sample.instances).outlines
    objects = [(int(key), repr(outline.code), hash_of_arrays(*outline.grid or ())) for key, outline in outlines]
    names = [(str(key), name) for key, name in sample.class_names.items()]
    maps = hash_of_arrays(sample.label_map, sample.tile)
    libraries = [entry.version for name in _NETWORK_LIBRARIES for entry in metadata.distributions(name=name)]
    return fingerprint(EXAMINATION_VERSION, libraries, names, objects, maps, sample.is_tile, repr(sample.legend))

"""Find the stored case of a sample, or store a new one. A case is a sample as one model sees it.

A key says what a model is made of, but not all that its code can reach. So a stored case counts only if the model still
does what the case's *witness* recorded. If it does not, the case stays as it is, and the next free key is taken.
"""

import logging
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from bench._identity.earlier import upgraded_case
from bench._identity.result import CaseIdentity, examination_inputs, truth_hash
from bench.base.files import file_hash, fingerprint
from bench.base.schema import Arrays, CaseFacts, Config, Witness
from bench.base.targets import is_all_ours
from bench.games.behaviour import outputs_on_fixed_masks, slopes, unsteadiness
from bench.games.game import Game
from bench.games.model import Model, Skip
from bench.results.store import Store
from datasets.sample import Sample
from methods.randomness import seeded

_RENEWED = ("seal", "reason", "target_name", "description")  # facts of a case that decide none of its results
log = logging.getLogger(__name__)


@dataclass
class Examiner:
    config: Config
    store: Store
    model: Model
    changed: int = 0  # the samples whose stored cases no longer hold
    warning: str | None = None  # about the model
    _is_tried: bool = False

    @cached_property
    def is_sealed(self) -> bool:
        """Our code, hashed weights and the libraries' versions say all, so the model need not be loaded to ask it."""
        return is_all_ours(self.config["model"]) and self.config["precision"] == "float32"

    def stored(self, first_key: str, sample: Sample) -> tuple[str, CaseFacts] | None:
        """The case that holds with no look at the model, if there is one."""
        if (seal := self._seal(sample)) is None:
            return None
        return next((one for one in self._cases(first_key) if one[1].get("seal") == seal), None)

    def examine(self, sample: Sample) -> tuple[CaseFacts, Arrays, str]:
        """The case as it is now, and what the harness made of its network."""
        try:
            if sample.excluded:
                raise Skip(sample.excluded)
            with seeded(0):
                game = self.model.game(sample)
        except Skip as reason:
            return {"status": "skipped", "reason": str(reason), "seal": self._seal(sample)}, {}, ""
        about = game.about
        arrays = {"image": game.image} | {f"panel {name}": panel for name, panel in about.panels.items()}
        if game.sample.mask is not None:
            arrays["truth"] = game.sample.mask
        facts: CaseFacts = {"status": "kept", "target": game.target, "target_name": about.target_name}
        facts |= {"set_up": about.set_up, "witness": self._witness(game), "seal": self._seal(sample)}
        facts["truth_hash"] = truth_hash(game.sample.mask)
        facts["description"] = {"value": about.value, "fill": about.fill, "size": list(game.image.shape[:2])}
        if about.box:
            facts["box"] = about.box
        return facts, arrays, about.adaptation

    def file(self, first_key: str, found: CaseFacts, arrays: Arrays, adaptation: str) -> tuple[str, CaseFacts]:
        """Return the stored case that matches the one `found`, or store that one under a new key."""
        earlier, identity = list(self._cases(first_key)), CaseIdentity.of_stored(first_key, found)
        for key, facts in earlier:
            stored = upgraded_case(facts, partial(self.store.arrays, "cases", key), found, bool(adaptation))
            if stored and not identity.difference(CaseIdentity.of_stored(first_key, stored)):
                # The first measurements stay, so that small changes cannot add up unseen.
                updated: Any = found | stored | {name: value for name, value in found.items() if name in _RENEWED}
                if updated != facts:
                    self.store.write("cases", key, updated, arrays)
                return key, updated
        self.changed += bool(earlier)
        if found["status"] == "kept":
            # Should this file be lost, another case may take its key. The revision keeps their results apart.
            outputs = found["witness"] if earlier or not self.is_sealed else None
            found["revision"] = fingerprint(outputs, found["target"], found["truth_hash"])
        self.store.write("cases", key := _key(first_key, len(earlier)), found, arrays)
        return key, found

    def _cases(self, first_key: str) -> Iterator[tuple[str, CaseFacts]]:
        for key in (_key(first_key, number) for number in count()):
            if (facts := self.store.facts("cases", key)) is None:
                return
            yield key, facts

    def _witness(self, game: Game) -> Witness:
        if not (self._is_tried or self.is_sealed):
            with seeded(0):
                self._warn_if_unsteady(game)
        with seeded(0):
            outputs, gradient = outputs_on_fixed_masks(game), [] if self.is_sealed else slopes(game)
        is_plain = self.config["precision"] == "float32" and not self.warning
        witness: Witness = {
            "values": outputs[:, game.target].tolist(),
            "all_outputs": (np.abs(outputs) @ np.linspace(1, 2, outputs.shape[1])).tolist(),
            "slopes": gradient,
            "arithmetic": "" if is_plain else f"{game.can.engine()}, in batches of {game.batch_size}",
            "files": self._files,
        }
        if rounding := getattr(self.model, "rounding", 0):
            witness["rounding"] = rounding
        return witness

    def _warn_if_unsteady(self, game: Game) -> None:
        fault, self._is_tried = unsteadiness(game), True
        if fault:
            cause = "If a network in it is in training mode, call its eval()."
            self.warning = f"The model's outputs {fault}, so its scores are not to be trusted. {cause}"
            log.warning("%s", self.warning)

    def _seal(self, sample: Sample) -> str | None:
        return examination_inputs(sample) if self.is_sealed else None

    @cached_property
    def _files(self) -> list[str]:
        """The hashes of the files that the network's factory is given."""
        return list(_hashes_of_files(self.config["model"].get("network")))


def _key(first_key: str, number: int) -> str:
    return fingerprint(first_key, number) if number else first_key


def _hashes_of_files(value: Any) -> Iterator[str]:
    if isinstance(value, Mapping | list):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from _hashes_of_files(item)
    elif isinstance(value, str):
        with suppress(OSError, ValueError):
            if Path(value).is_file():
                yield file_hash(Path(value))

"""Tell whether a run has the paper's network, by the values that the authors published and not by a name."""

from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, NotRequired, TypedDict

import yaml

from bench.base.messages import count_in_words
from bench.base.schema import Config, SetUp
from bench.results.authors_files import sample_key
from bench.results.paper import has_papers_game, published, shown_name, takes_their_set_up

# A share of their ν(N) − ν(∅). Devices and image decoders stay far below it.
CLOSE = 0.02


class Fingerprint(TypedDict):
    """One network of fingerprints.yaml, which explains the keys."""

    title: str
    tolerance: NotRequired[float]
    on_grey: NotRequired[dict[int, float]]
    all_on_grey: NotRequired[list[float]]
    samples: NotRequired[dict[str, list[float]]]


class Recognition(NamedTuple):
    is_the_papers: bool
    sentence: str


@cache
def fingerprints() -> dict[str, Fingerprint]:
    return yaml.safe_load(Path(__file__).with_name("fingerprints.yaml").read_text(encoding="utf-8"))


def recognise(config: Config, set_ups: Mapping[str, Sequence[Any]]) -> Recognition | None:
    """Say whether the network is the one of the config's experiment, or None if these samples cannot tell.

    An experiment that the paper lacks may have any of the paper's networks.
    """
    if not config or not set_ups or takes_their_set_up(config) or not has_papers_game(config):
        return None
    ours = {name: SetUp(*values) for name, values in set_ups.items()}
    paper = published().get(shown_name(config))
    if paper is None:
        found = (_by_class(fingerprint, ours) for fingerprint in fingerprints().values())
        return next((one for one in found if one and one.is_the_papers), None)
    fingerprint = fingerprints().get(paper.get("network") or paper.get("model", ""))
    if fingerprint is None or (paper.get("set_up_needs") and config["protocol"]["name"] != "authors"):
        return None
    return _by_class(fingerprint, ours) or _by_sample(fingerprint, ours)


def _by_class(fingerprint: Fingerprint, ours: dict[str, SetUp]) -> Recognition | None:
    theirs = dict(enumerate(fingerprint.get("all_on_grey", ()))) | fingerprint.get("on_grey", {})
    known = [set_up for set_up in ours.values() if set_up.target in theirs]
    if not known:
        return None
    worst = max(known, key=lambda set_up: abs(set_up.empty - theirs[set_up.target]))
    values = f"ν(∅) of class {worst.target} is {worst.empty:.4f} here, and {theirs[worst.target]:.4f} with theirs"
    if abs(worst.empty - theirs[worst.target]) > fingerprint["tolerance"]:
        return Recognition(False, f"This is not the paper's {fingerprint['title']}, or not its input: {values}.")
    checked = count_in_words(len(known), "sample")
    return Recognition(True, f"This is the paper's {fingerprint['title']}: ν(∅) agrees on {checked}.")


def _by_sample(fingerprint: Fingerprint, ours: dict[str, SetUp]) -> Recognition | None:
    """Most samples must agree, since near a tie rounding alone can change a detector's box."""
    theirs = {name: SetUp(int(target), *ends) for name, (target, *ends) in fingerprint.get("samples", {}).items()}
    pairs = {name: (set_up, theirs[sample_key(name)]) for name, set_up in ours.items() if sample_key(name) in theirs}
    if not pairs:
        return None
    others = [name for name, (here, there) in pairs.items() if not _agree(here, there)]
    if 2 * len(others) < len(pairs):
        checked = count_in_words(len(pairs) - len(others), "sample")
        return Recognition(True, f"This is the paper's {fingerprint['title']}: ν(∅) and ν(N) agree on {checked}.")
    here, there = (f"{one.empty:.4g} and {one.full:.4g} for class {one.target}" for one in pairs[others[0]])
    values = f"on {others[0]}, ν(∅) and ν(N) are {here} here, and {there} with theirs"
    return Recognition(False, f"This is not the paper's {fingerprint['title']}, or not its input: {values}.")


def _agree(here: SetUp, there: SetUp) -> bool:
    distance = max(abs(here.empty - there.empty), abs(here.full - there.full))
    return here.target == there.target and distance <= CLOSE * abs(there.full - there.empty)

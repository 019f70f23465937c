"""Whether a run starts where the authors' did: the same samples, classes, ν(∅) and ν(N)."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from bench.base.schema import Config, SetUp
from bench.results.authors_files import SET_UP, sample_key
from bench.results.fingerprints import CLOSE
from bench.results.paper import has_papers_data, has_papers_game, published, takes_their_set_up
from bench.results.table import Table
from bench.results.their_rows import TheirRows, by_sample_key

_FAR = 0.15  # other weights move ν(N) by more than this share of their ν(N) − ν(∅)
_BORDERLINE_SHARE = 0.1  # of the samples: near a tie, rounding alone can change the class or the boxes
_SELECTION, _CLASS, _FULL, _EMPTY = "Kept or skipped", "Class", "ν(N)", "ν(∅)"
Ours = Mapping[str, SetUp | str | None]  # of each sample: its set-up, or why it was skipped


class Check(NamedTuple):
    compared: int
    mismatches: list[str]

    @property
    def fails(self) -> bool:
        return len(self.mismatches) > _BORDERLINE_SHARE * self.compared


@dataclass
class SetUpComparison:
    checks: dict[str, Check]
    conclusion: str

    @property
    def differs(self) -> bool:
        return any(check.fails for check in self.checks.values())

    @property
    def is_confirmed(self) -> bool:
        """Whether the model's own values agree, which with other data or another model they would not."""
        return _FULL in self.checks and not self.differs

    def table(self, name: str, title: str) -> Table:
        rows = [
            [what, f"{check.compared - len(check.mismatches)} of {check.compared}", next(iter(check.mismatches), "")]
            for what, check in self.checks.items()
        ]
        caption = f"{title}: the set-up against the authors'"
        return Table(name, caption, ["What", "Samples that agree", "First mismatch"], rows, [self.conclusion])


def compare_set_up(ours: Ours, theirs: TheirRows, experiment: str, config: Config) -> SetUpComparison:
    """Compare our samples, classes, ν(∅) and ν(N) with theirs. `config` is empty for results from a file."""
    listed = {name for name in ours if sample_key(name) in theirs.set_ups.index}
    if not listed:
        example = f"ours are named like {next(iter(ours), '–')}, theirs like {theirs.results.rows['sample'].iloc[0]}"
        return SetUpComparison({}, f"None of these {len(ours)} samples is in {theirs.path.name}: {example}.")
    if takes_their_set_up(config):  # so a comparison with that file could not fail
        taken = f"The kept samples, their classes, ν(∅) and ν(N) were taken from {theirs.path.name}"
        return SetUpComparison({}, f"{taken}. No network was run, so they are not checked.")
    knows_skips = bool(config) and has_papers_data(config) and theirs.is_whole(experiment)
    checks = {_SELECTION: _selection(ours, listed, knows_skips)}

    kept = {name: set_up for name, set_up in ours.items() if name in listed and isinstance(set_up, SetUp)}
    here = by_sample_key(pd.DataFrame(kept.values(), list(kept), SET_UP, dtype=float).assign(name=list(kept)))
    there = theirs.set_ups.loc[here.index]
    checks[_CLASS] = _values(here, there, "target", 0.5)
    same_class = ~((here.target - there.target).abs() > 0)
    here, there = here[same_class], there[same_class]
    change = (there.full - there["empty"]).abs()
    checks[_FULL], checks[_EMPTY] = (_values(here, there, end, CLOSE * change) for end in ("full", "empty"))

    comparison = SetUpComparison({what: check for what, check in checks.items() if check.compared}, "")
    if comparison.differs:
        is_far = checks[_CLASS].fails or bool(((here.full - there.full).abs() / change).median() > _FAR)
        comparison.conclusion = f"The set-up DIFFERS. Likely cause: {_cause(checks, is_far, experiment, config)}"
    elif any(check.mismatches for check in checks.values()):
        comparison.conclusion = "The set-up matches, but for a few samples, as rounding near a tie can cause."
    elif checks[_FULL].compared:
        comparison.conclusion = "The set-up matches."
    else:
        comparison.conclusion = "The set-up matches, as far as it is known."
    return comparison


def _selection(ours: Ours, listed: set[str], knows_skips: bool) -> Check:
    mismatches = []
    for name, set_up in ours.items():
        if name in listed and isinstance(set_up, str):
            mismatches.append(f"{name}: they kept it, but here {set_up}")
        elif name not in listed and knows_skips and not isinstance(set_up, str):
            mismatches.append(f"{name}: kept here, but not by them")
    return Check(len(ours) if knows_skips else len(listed), mismatches)


def _values(here: pd.DataFrame, there: pd.DataFrame, column: str, tolerance: float | pd.Series) -> Check:
    distance = (here[column] - there[column]).abs()
    mismatches = [
        f"{here.name[key]}: {here[column][key]:.4g} here, {there[column][key]:.4g} there"
        for key in here.index[distance > tolerance]
    ]
    return Check(int(distance.count()), mismatches)


def _cause(checks: dict[str, Check], is_far: bool, experiment: str, config: Config) -> str:
    paper = published()[experiment]
    weights = "the weights. Use the paper's model, with the file that python -m bench.data fetch gets."
    preprocessing = "the preprocessing. Check model.size, and that the images are the original files."
    if config and not has_papers_game(config):
        return "the game. They masked a trained model with grey, and explained its logit: leave those keys unset."
    if config and paper.get("set_up_needs") and config["protocol"]["name"] != "authors":
        return f"the protocol. {paper['set_up_needs']}: add protocol=authors."
    if paper.get("masked_image_is_blank") and checks[_EMPTY].compared:  # then ν(∅) knows nothing of the image
        if checks[_EMPTY].fails:
            return f"{weights} If they are right, check model.mean and model.std."
        return preprocessing if checks[_FULL].fails or checks[_CLASS].fails else _other_data()
    if is_far or not checks[_FULL].compared:
        return weights
    return preprocessing if checks[_FULL].fails or checks[_EMPTY].fails else _other_data()


def _other_data() -> str:
    return "the data. The model's values agree, so check the labels and masks, by which samples are kept."

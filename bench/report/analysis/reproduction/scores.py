"""Each of our mean scores against the authors', with a verdict."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from bench.base.schema import SetUp
from bench.base.schema import label as label_of
from bench.config.settings import dataset_name
from bench.report.analysis.reproduction.set_up import Ours, SetUpComparison, compare_set_up
from bench.results.authors_files import sample_key
from bench.results.manifest import edited_rows
from bench.results.paper import (
    has_papers_data,
    has_papers_game,
    has_papers_model,
    image_count,
    published,
    takes_their_set_up,
)
from bench.results.result_set import PAPERS_METHODS, SCORES, ResultSet
from bench.results.their_rows import TheirRows, by_sample_key, rows_at, rows_for_run
from metrics.comparison import Difference

# How far another order of ties or another seed moves a mean of 100 images: scripts/noise.py measures it.
# For each of SCORES.
TOLERANCES = {
    "ideal": (0.001, 0.001, 0.01, 0.001),
    "ideal, under 500 calls": (0.002, 0.002, 0.016, 0.002),
    "network": (0.007, 0.021, 0.026, 0.012),
}
OWN_DATA = "other data or model: not comparable"
REDRAWN = "redrawn from the authors' rows"
UNPAIRED_PART = "a part of the dataset, with no rows of theirs to pair: not comparable"
_OTHER_MASKS = "duts"  # it has some of the paper's photos, with masks of its own
_IOUS = SCORES[2:]
_SAME_ROW = 1e-9


@dataclass
class Compared:
    """One label's mean of one score, against the authors'."""

    label: str
    score: str
    theirs: float
    tolerance: float
    outcome: str = "not run"
    advice: str = ""
    difference: Difference | None = None  # ours − theirs
    samples: int = 0
    pairs: pd.DataFrame | None = None  # `ours` and `theirs` for each sample

    @property
    def ours(self) -> float | None:
        return self.theirs + self.difference.mean if self.difference else None

    @property
    def verdict(self) -> str:
        return f"{self.outcome}: {self.advice}" if self.advice else self.outcome


@dataclass(eq=False)
class Reproduction:
    """One result set, compared with what the authors published."""

    results: ResultSet
    theirs: TheirRows | None = None

    @classmethod
    def of(cls, results: ResultSet, path: Path | None = None) -> "Reproduction | None":
        """Return the comparison, or None if the paper has no such results. `path` names the authors' rows."""
        if path and path.is_file() and not results.config and results.experiment not in published():
            results.compared_as = TheirRows.read(path).experiment
        if "samples" not in published().get(results.experiment, {}):
            return None
        if path or not results.config:
            return cls(results, rows_at(path, results.experiment) if path else None)
        try:
            return cls(results, rows_for_run(results.config, results.network))
        except FileNotFoundError as error:
            results.reproduction_notes = [f"{error}. Say where it is now with python -m bench.report published=PATH."]
            return cls(results)

    @cached_property
    def set_up(self) -> SetUpComparison | None:
        if self.theirs is None:
            return None
        return compare_set_up(_our_set_ups(self.results), self.theirs, self.results.experiment, self.results.config)

    @property
    def has_their_set_up(self) -> bool:
        """Whether the authors' own file shows that both the data and the network are theirs."""
        return self._is_against_the_authors and bool(self.set_up and self.set_up.is_confirmed)

    @property
    def _is_against_the_authors(self) -> bool:
        """`published=` may also name a file of any other run."""
        return self.theirs is None or self.theirs.results.description.is_authors

    @cached_property
    def is_paired(self) -> bool:
        return self.theirs is not None and any(
            sample_key(name) in self.theirs.set_ups.index for name in self.results.ok["sample"].unique()
        )

    @cached_property
    def obstacle(self) -> str | None:
        """The reason why no verdict can be given, if there is one."""
        results = self.results
        config, description, network = results.config, results.description, results.network
        if results.open_model:
            return "open model: not comparable"
        if results.stand_in:
            return "stand-in: not comparable"
        if description.recorded_samples and edited_rows(results.rows, description.recorded_samples):
            return "rows edited since their run: not comparable"
        if description.dataset_size is None:
            if self.theirs and self.is_paired and not self._has_their_very_rows(self.theirs):
                return None
            return REDRAWN if description.is_authors or self.is_paired else "unknown data: not comparable"
        if not self.has_their_set_up:
            is_whole = description.dataset_size == config["dataset"]["about"].get("expected")
            # Where the authors' file says which samples are theirs, a part of the dataset will do.
            is_known = takes_their_set_up(config) or bool(network and network.is_the_papers)
            if not has_papers_data(config) or not (is_whole or is_known):
                return OWN_DATA
            if not is_whole and not self.is_paired:
                return UNPAIRED_PART
            if not (network.is_the_papers if network else has_papers_model(config)):
                return "not the paper's network: not comparable" if has_papers_model(config) else OWN_DATA
        return None if has_papers_game(config) else "other game: not comparable"

    def _has_their_very_rows(self, theirs: TheirRows) -> bool:
        """Return whether the file is theirs, or a part of it. Another run would differ by rounding at least."""
        pairs = (by_sample_key(self.results.wide(score)) - theirs.scores(score) for score in SCORES)
        return not any((differences.abs() > _SAME_ROW).any(axis=None) for differences in pairs)

    @cached_property
    def _under_500_calls(self) -> set[str]:
        """The labels with such a budget, among ours, theirs, and those of the published means."""
        sides = [self.results, *([self.theirs.results] if self.theirs else [])]
        labels = {label for side in sides for label in side.methods.query("0 < budget < 500").index}
        return labels | {label_of(method, budget) for method in PAPERS_METHODS for budget in range(1, 500)}

    def tolerance(self, label: str, score: str) -> float:
        game = "ideal, under 500 calls" if label in self._under_500_calls else "ideal"
        is_ideal = published()[self.results.experiment]["model"] == "ideal"
        return TOLERANCES[game if is_ideal else "network"][SCORES.index(score)]

    @cached_property
    def compared(self) -> list[Compared]:
        return self._by_pairs(self.theirs) if self.theirs and self.is_paired else self._by_means()

    def judge(self, result: Compared) -> None:
        """Give a result that has been measured its outcome."""
        if result.difference is None:
            return
        config = self.results.config
        result.outcome = self.obstacle or result.difference.verdict(result.tolerance)
        is_whole = result.samples >= published()[self.results.experiment]["samples"]
        if self.obstacle == REDRAWN and is_whole and result.difference.verdict(result.tolerance) == "differs":
            result.outcome = "differs"  # so they are not the rows behind the paper's means
        if not self.obstacle and config and dataset_name(config) == _OTHER_MASKS and result.score in _IOUS:
            result.outcome = "other masks: not comparable"
        if result.outcome == "reproduced" and not (config and self._is_against_the_authors):
            result.outcome = "agrees"  # to reproduce is to run the model here, and to meet the authors' own rows
        if result.outcome == "undecided":
            needed = self.samples_to_decide(result)
            result.advice = f"about {needed} samples would decide" if needed else "even all samples may not decide"

    def samples_to_decide(self, result: Compared) -> int | None:
        if (difference := result.difference) is None:
            return None
        images = difference.groups_to_decide(result.tolerance, image_count(self.results.experiment))
        return images and round(images * result.samples / difference.groups)

    def _by_means(self) -> list[Compared]:
        """Compare with the published means. Our images are a part of theirs, so a whole run has no uncertainty."""
        experiment, compared = self.results.experiment, []
        for label, means in published()[experiment].get("means", {}).items():
            for score, mean in zip(SCORES, means, strict=True):
                result = Compared(label, score, mean, self.tolerance(label, score))
                compared.append(result)
                if label in self.results.wide(score):
                    ours = self.results.wide(score)[[label]].dropna()
                    self._measure(result, ours[label] - mean, image_count(experiment))
        return compared

    def _by_pairs(self, theirs: TheirRows) -> list[Compared]:
        left_out = published()[self.results.experiment].get("left_out", ())
        labels = [label for label in theirs.results.methods.index if label not in left_out]
        tables = {score: theirs.scores(score) for score in SCORES}
        compared = []
        for label in labels:
            compared += [self._paired(label, score, tables[score][label]) for score in SCORES if label in tables[score]]
        return compared

    def _paired(self, label: str, score: str, theirs: pd.Series) -> Compared:
        result = Compared(label, score, theirs.mean(), self.tolerance(label, score))
        ours = self.results.wide(score)
        if label in ours:
            pairs = by_sample_key(pd.DataFrame({"ours": ours[label], "sample": ours.index}))
            pairs = pairs.assign(theirs=theirs).dropna().set_index("sample")
            if len(pairs):
                result.theirs, result.pairs = pairs.theirs.mean(), pairs
                self._measure(result, pairs.ours - pairs.theirs, float("inf"))
        return result

    def _measure(self, result: Compared, differences: pd.Series, population: float) -> None:
        result.difference = Difference.of(differences, self.results.groups(differences), population)
        result.samples = len(differences)
        self.judge(result)


def _our_set_ups(results: ResultSet) -> Ours:
    ours: dict[str, SetUp | str | None] = dict(results.description.skipped)
    known: dict[str, Any] = results.description.set_ups
    return ours | {name: SetUp(*known[name]) if name in known else None for name in results.ok["sample"].unique()}

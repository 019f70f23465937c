"""The board: entries are ranked within each sample, and every interval comes from drawing whole photos again."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from bench.board.entry import Entry
from bench.results.table import Table, short
from metrics.summaries import bootstrap_means

_SAMPLE = ["scene", "sample", "photo"]
_ENDS = [0.025, 0.975]
_DECIMALS = 4  # to which scores are ranked, so that rounding breaks no tie


@dataclass
class Board:
    """The entries at one budget. One that has no budget stands on every board, with its own calls."""

    entries: Sequence[Entry]
    budget: int

    def column(self, name: str) -> pd.DataFrame:
        """Return one column of the scores, with a row for each sample and a column for each entry."""
        found = {}
        for entry in self.entries:
            rows = entry.scores[entry.scores.budget.isin([0, self.budget])].set_index(_SAMPLE)
            found[entry.name] = rows[name].where(rows.status == "ok").astype(float)
        return pd.DataFrame(found)

    @cached_property
    def scores(self) -> pd.DataFrame:
        """max-IoU where the answer is known, and on plain photos AUC+ less AUC−. A missing map has NaN."""
        return self.column("max_iou").fillna(self.column("auc_plus") - self.column("auc_minus"))

    @cached_property
    def means(self) -> pd.DataFrame:
        """By scene. An entry has none where it lacks any map."""
        by_scene = self.scores.groupby("scene")
        scenes = self.entries[0].scores.scene.unique()
        return by_scene.mean().where(by_scene.count().eq(by_scene.size(), axis=0)).reindex(scenes)

    @cached_property
    def ranks(self) -> pd.DataFrame:
        return self.scores.round(_DECIMALS).rank(axis=1, ascending=False, na_option="bottom")

    def mean_ranks(self, without: str | None = None) -> pd.Series:
        """Each scene counts the same, however many samples it has."""
        return self.ranks.groupby("scene").mean().drop(index=without or [], errors="ignore").mean()

    @cached_property
    def places(self) -> pd.DataFrame:
        """Each entry's place, and the least and greatest of its 95 % interval, from the first entry to the last."""
        drawn = _resampled(self.ranks).T.groupby(level=1).mean().T.round(9).rank(axis=1, method="min")
        ends = drawn.quantile(_ENDS, interpolation="nearest").set_axis(["best", "worst"]).T
        place = self.mean_ranks().round(9).rank(method="min")
        return ends.assign(place=place).astype(int).sort_values("place", kind="stable")

    def level_with_the_first(self, scene: str) -> list[str]:
        """Return the scene's best entry by its mean score, and those whose paired gap to it may be 0."""
        means = self.means.loc[scene].dropna()
        if means.empty:
            return []
        drawn = self._resampled_scores[scene][means.index]
        gaps = drawn.rsub(drawn[means.idxmax()], axis=0)
        return list(means.index[gaps.quantile(_ENDS[0]) <= 0])

    def place_in_words(self, name: str) -> str:
        best, worst, place = self.places.loc[name, ["best", "worst", "place"]]
        return str(place) if best == worst == place else f"{place} ({min(best, place)}–{max(worst, place)})"

    def table(self) -> Table:
        scenes, mean_ranks = list(self.means.index), self.mean_ranks()
        calls, seconds = (
            self.column(name).drop(index="planted", level=0, errors="ignore") for name in ("model_calls", "seconds")
        )
        facts = {entry.name: entry.facts for entry in self.entries}
        rows = [
            [
                self.place_in_words(name),
                name + " (control)" * facts[name]["is_control"],
                f"{mean_ranks[name]:.1f}",
                *(short(mean, digits=2) for mean in self.means[name]),
                short(calls[name].mean(), digits=0) + " + network" * bool(facts[name]["second_networks"]),
                short(seconds[name].median(), digits=2),
            ]
            for name in self.places.index
        ]
        best = {
            (self.places.index.get_loc(name), 3 + column)
            for column, scene in enumerate(scenes)
            for name in self.level_with_the_first(scene)
        }
        header = ["Place", "Method", "Mean rank", *map(str.title, scenes), "Calls", "Seconds"]
        return Table("board", f"The board at {self.budget} calls", header, rows, best=best)

    @cached_property
    def _resampled_scores(self) -> pd.DataFrame:
        return _resampled(self.scores)


def _resampled(values: pd.DataFrame) -> pd.DataFrame:
    """Return each scene's means in each resample, by scene and entry. A photo is drawn in all its scenes at once."""
    apart = pd.concat(dict(iter(values.groupby("scene"))), axis=1)
    return bootstrap_means(apart, apart.index.get_level_values("photo"))

"""The result sets of a sweep, side by side.

A swept key is the seed, a method's own, or the game's. Scores are averaged over seeds. A method's own key makes
variants of that method, which are compared like any two methods. Scores of different games cannot be compared, so
methods are ranked within each game.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from bench.base.files import safe_name
from bench.base.schema import caveat, stand_in_suffix
from bench.report.analysis.leaders import TIE_DIGITS
from bench.report.analysis.robustness import about_games, about_variants, concordance
from bench.report.analysis.shapes import Concordance
from bench.results.result_set import ResultSet, natural_order
from bench.results.scores_table import NUMBERS
from bench.results.table import Table, number

SEED = "seed"
OVER_SEEDS = "Each sample's score is its mean over the seeds."


@dataclass
class Sweep:
    """Result sets of one experiment that differ in the values of swept keys."""

    result_sets: list[ResultSet]
    chosen_title: str | None = None

    @classmethod
    def all_of(cls, result_sets: list[ResultSet]) -> list["Sweep"]:
        groups: dict[tuple[object, ...], list[ResultSet]] = {}
        for results in result_sets:
            if results.settings and len(results.ok):
                groups.setdefault((results.experiment, results.description.run, *results.settings), []).append(results)
        return [cls(group) for group in groups.values() if len(group) > 1]

    @property
    def keys(self) -> list[str]:
        return list(self.result_sets[0].settings)

    @property
    def stand_in(self) -> bool:
        return any(results.stand_in for results in self.result_sets)

    @property
    def open_model(self) -> bool:
        return any(results.open_model for results in self.result_sets)

    @property
    def _name(self) -> str:
        return self.result_sets[0].described_as(settings={}).name

    @property
    def title(self) -> str:
        usual = f"{self._name} by {', '.join(self.keys)}"
        return (self.chosen_title or usual) + caveat(self.stand_in, self.open_model)

    @property
    def _method_keys(self) -> list[str]:
        return [key for key in self.keys if key == "guide" or key.startswith(("methods.", "guides."))]

    @property
    def _game_keys(self) -> list[str]:
        return [key for key in self.keys if key != SEED and key not in self._method_keys]

    @cached_property
    def by_game(self) -> dict[str, ResultSet]:
        """A result set for each setting of the game, by its name. It has every variant, averaged over the seeds."""
        varying = [key for key in self._game_keys if self.varies(key)]
        groups: dict[tuple[str, ...], list[ResultSet]] = {}
        for results in self._sorted_by(varying):
            groups.setdefault(tuple(results.settings[key] for key in varying), []).append(results)
        games = [self._merged(group, dict(zip(varying, values, strict=True))) for values, group in groups.items()]
        return dict(zip(_names_of([game.settings for game in games]), games, strict=True))

    @cached_property
    def concordance(self) -> dict[str, Concordance]:
        return concordance(self.by_game)

    def varies(self, key: str) -> bool:
        return len({results.settings.get(key) for results in self.result_sets}) > 1

    def _sorted_by(self, keys: list[str]) -> list[ResultSet]:
        return sorted(self.result_sets, key=lambda results: [natural_order(results.settings[key]) for key in keys])

    def _merged(self, result_sets: list[ResultSet], settings: dict[str, str]) -> ResultSet:
        """Join the result sets of one game. Only the rows of one variant's seeds are averaged."""
        by_seed = pd.concat([self._with_variants_named(results) for results in result_sets])
        # A method that no swept key reaches has the same row in each setting of the others' keys.
        rows = by_seed[~by_seed.set_index(["sample", "label"], append=True).index.duplicated()]
        numbers = {*NUMBERS, *(score for results in result_sets for score in results.description.scores)}
        how = {column: "mean" if column in numbers else "first" for column in rows if column not in ("sample", "label")}
        means = rows.groupby(["sample", "label"], sort=False).agg(how).reset_index()
        return replace(result_sets[0].described_as(settings=settings, notes=[], warnings=[]), rows=means)

    def _with_variants_named(self, results: ResultSet) -> pd.DataFrame:
        """Return the finished rows by seed, with the swept values in their names. `variant_of` is the old label."""
        rows = results.ok
        suffixes = {}
        for method in rows.method.unique():
            values = ", ".join(
                f"{key.rpartition('.')[2]}={results.settings[key]}" for key in self._variant_keys[method]
            )
            suffixes[method] = f" ({values})" if values else ""
        suffix = rows.method.map(suffixes)
        named = rows.assign(variant_of=rows.label, method=rows.method + suffix, label=rows.label + suffix)
        return named.set_axis([results.settings.get(SEED, "")] * len(rows))

    @cached_property
    def _variant_keys(self) -> dict[str, list[str]]:
        """The swept keys that make variants of each method: its own, and any other that moves its scores."""
        parts = [results.ok.set_index(["method", "sample", "budget"]) for results in self.result_sets]
        settings = [tuple(results.settings.values()) for results in self.result_sets]
        scores = pd.concat(parts, keys=settings, names=self.keys)[self.scores]
        return {str(method): self._keys_that_move(str(method), own) for method, own in scores.groupby("method")}

    def _keys_that_move(self, method: str, scores: pd.DataFrame) -> list[str]:
        """A config may pass one method's key on to another, and a file may have no manifest to say whose a key is."""
        own = [key for key in self._method_keys if any(_is_key_of(key, method, one) for one in self.result_sets)]
        others = [key for key in self._method_keys if key not in own]
        for further in ([], *([key] for key in others)):
            kept = [key for key in self.keys if key not in others or key in further]
            if (scores.groupby([*kept, "sample", "budget"]).nunique() <= 1).all(axis=None):
                return [*own, *further]
        return [*own, *others]

    @property
    def scores(self) -> list[str]:
        return list(dict.fromkeys(score for results in self.result_sets for score in results.scores))

    def having(self, score: str) -> ResultSet:
        return next((results for results in self.result_sets if score in results.scores), self.result_sets[0])

    def short_name(self, key: str) -> str:
        """Return a key's last part as a file's name, or all of it if another key ends alike."""
        endings = [one.rpartition(".")[2] for one in self.keys]
        ending = key.rpartition(".")[2]
        return safe_name(ending if endings.count(ending) == 1 else key)

    def file_name(self, content: str) -> str:
        return safe_name(self._name) + stand_in_suffix(self.stand_in) + f"_{content}"

    @cached_property
    def means(self) -> pd.DataFrame:
        """The mean scores, with a row for each setting and label."""
        rows = []
        for results in self._sorted_by(self.keys):
            means = {score: results.means(score) for score in (*results.scores, "seconds")}
            for label in results.headline:
                described = {"label": label, "method": results.methods.method[label], "n": results.counts()[label]}
                rows.append(results.settings | described | {score: own.get(label) for score, own in means.items()})
        return pd.DataFrame(rows).astype(dict.fromkeys((*self.scores, "seconds"), float))

    def table(self) -> Table:
        """Return the mean scores of every setting and label, with the seeds averaged."""
        keys, has_seeds = [key for key in self.keys if key != SEED], SEED in self.keys
        labels = list(self.means.label.unique())
        by_label = self.means.sort_values("label", key=lambda column: column.map(labels.index), kind="stable")
        groups = by_label.groupby([*keys, "label"], sort=False)
        headings = [self.having(score).heading(score) for score in self.scores]
        name = self.file_name("by_" + "_".join(map(self.short_name, self.keys)))
        table = Table(name, f"{self.title}: mean scores", [*keys, "Method", *headings, "Seconds", "n"], [])
        for values, own in groups:
            cells = [_mean_and_spread(own[score]) for score in self.scores]
            counts = " to ".join(map(str, sorted({own.n.min(), own.n.max()})))
            table.rows.append([*values, *cells, number(own.seconds.mean(), 3), counts])
            if has_seeds:
                table.rows[-1].append(str(len(own)))
        if has_seeds:
            table.header.append("Seeds")
            table.notes.append("± is the standard deviation of the mean between seeds.")
        self._mark_the_best(table, groups[self.scores].mean().reset_index(), first_column=len(keys) + 1)
        if len({frozenset(results.ok["sample"]) for results in self.result_sets}) > 1:
            table.notes.append("The settings keep different samples, so their means are not on the same images.")
        return table

    def _mark_the_best(self, table: Table, means: pd.DataFrame, first_column: int) -> None:
        """Mark the best of each score within each game. `means` has a row for each row of the table."""
        games = [rows for _, rows in means.groupby(self._game_keys)] if self._game_keys else [means]
        for column, score in enumerate(self.scores, first_column):
            for game in games:
                if len(game) > 1:
                    table.best |= {(row, column) for row in _best(self.having(score).direction(score) * game[score])}
        if len(games) > 1 and table.best:
            table.notes.append(
                "The best is marked within each game, since the scores of different games cannot be compared."
            )

    def answer(self) -> list[str]:
        """Return a sentence for each score: on the ranking over the games, on a method's variants, or on the seeds."""
        if len(self.by_game) > 1:
            return [about_games(self.by_game, score) for score in self.scores]
        (results,) = self.by_game.values()
        if self._method_keys:
            return [sentence for score in self.scores for sentence in about_variants(results, score)]
        sentences = []
        for score in self.scores:
            label = results.goodness(score).idxmax()
            by_seed = self.means[score][self.means.label == label]
            spread = f"It ranges from {by_seed.min():.3f} to {by_seed.max():.3f}."
            moved = spread if by_seed.nunique() > 1 else "The sweep does not move it."
            sentences.append(f"{results.title_of(score)}: {label} is best, with {by_seed.mean():.3f}. {moved}")
        return sentences


def _is_key_of(key: str, method: str, results: ResultSet) -> bool:
    """Return whether a swept key is in the config of this method, or of the guide that it takes."""
    section, *path = key.split(".")
    if section == "methods":
        return results.description.method_names.get(path[0]) == method
    return "guide" in (results.specs.get(method, {}).get("inputs") or ())


def _names_of(games: list[dict[str, str]]) -> list[str]:
    """Return a short name for each setting of the game, or a long one if two would read alike."""
    names = [", ".join(_in_short(key, value) for key, value in game.items()) for game in games]
    if len(set(names)) == len(names):
        return names
    return [", ".join(f"{key}={value!r}" for key, value in game.items()) for game in games]


def _in_short(key: str, value: str) -> str:
    """Return a setting as key=value, or its value alone if that is a word that speaks for itself, such as blur."""
    is_a_word = value[:1].isalpha() and value.lower() not in ("true", "false", "null")
    return value if is_a_word and key != "score_replacement" else f"{key.rpartition('.')[2]}={value}"


def _mean_and_spread(values: pd.Series) -> str:
    return number(values.mean()) + (f" ± {values.std():.4f}" if values.count() > 1 else "")


def _best(goodness: pd.Series) -> list[int]:
    rounded = goodness.round(TIE_DIGITS)
    return list(rounded.index[rounded == rounded.max()])

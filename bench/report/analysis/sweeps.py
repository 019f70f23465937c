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
from bench.report.analysis.ranking import TIE_DIGITS
from bench.report.analysis.robustness import about_games, about_variants, concordance
from bench.report.analysis.shapes import Concordance
from bench.results import marks
from bench.results.result_set import ResultSet, natural_order
from bench.results.table import Table, number

SEED = "seed"
OVER_SEEDS = "Each sample's score is its mean over the seeds."


@dataclass
class Sweep:
    """Result sets of one experiment that differ in the values of swept keys."""

    result_sets: list[ResultSet]
    _title: str | None = None

    @classmethod
    def all_of(cls, result_sets: list[ResultSet]) -> list["Sweep"]:
        groups: dict[tuple[object, ...], list[ResultSet]] = {}
        for results in result_sets:
            if results.settings and len(results.ok):
                groups.setdefault((results.experiment, results.config["out"], *results.settings), []).append(results)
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
    def title(self) -> str:
        usual = f"{self.result_sets[0].experiment} by {', '.join(self.keys)}"
        return (self._title or usual) + caveat(self.stand_in, self.open_model)

    @property
    def _method_keys(self) -> list[str]:
        return [key for key in self.keys if key == "guide" or key.startswith(("methods.", "guides."))]

    @property
    def _game_keys(self) -> list[str]:
        return [key for key in self.keys if key != SEED and key not in self._method_keys]

    @cached_property
    def _by_game(self) -> dict[str, ResultSet]:
        """A result set for each setting of the game, by its values. It has every variant, averaged over the seeds."""
        varying = [key for key in self._game_keys if self._varies(key)]
        groups: dict[str, list[ResultSet]] = {}
        for results in self._sorted_by(varying):
            name = ", ".join(_in_short(key, results.settings[key]) for key in varying)
            groups.setdefault(name, []).append(results)
        return {name: self._merged(name, result_sets) for name, result_sets in groups.items()}

    @cached_property
    def _concordance(self) -> dict[str, Concordance]:
        return concordance(self._by_game)

    def _varies(self, key: str) -> bool:
        return len({results.settings[key] for results in self.result_sets}) > 1

    def _sorted_by(self, keys: list[str]) -> list[ResultSet]:
        return sorted(self.result_sets, key=lambda results: [natural_order(results.settings[key]) for key in keys])

    def _merged(self, name: str, result_sets: list[ResultSet]) -> ResultSet:
        rows = pd.concat([self._with_variants_named(results) for results in result_sets], ignore_index=True)
        numbers = set(rows.select_dtypes(float))
        how = {column: "mean" if column in numbers else "first" for column in rows if column not in ("sample", "label")}
        how[marks.COLUMN] = lambda marks: marks.joined(filter(None, marks))  # type: ignore[assignment]
        means = rows.groupby(["sample", "label"], sort=False).agg(how).reset_index()
        jobs, name = (
            [job for results in result_sets for job in results.jobs],
            f"{result_sets[0].experiment} {name}".strip(),
        )
        return replace(result_sets[0], name=name, rows=means, jobs=jobs, notes=[], settings={})

    def _with_variants_named(self, results: ResultSet) -> pd.DataFrame:
        """Return the finished rows, with the swept values in their names. `variant_of` keeps each old label."""
        suffixes = {}
        for config_key, spec in results.config["methods"].items():
            is_guided = "guide" in (spec.get("inputs") or ())
            own = [key for key in self._method_keys if key.startswith(f"methods.{config_key}.")]
            own += [key for key in self._method_keys if is_guided and not key.startswith("methods.")]
            if own:
                values = ", ".join(f"{key.rpartition('.')[2]}={results.settings[key]}" for key in own)
                suffixes[str(spec.get("name") or config_key)] = f" ({values})"
        rows = results.ok
        suffix = rows.method.map(lambda method: suffixes.get(method, ""))
        return rows.assign(variant_of=rows.label, method=rows.method + suffix, label=rows.label + suffix)

    @property
    def scores(self) -> list[str]:
        return list(dict.fromkeys(score for results in self.result_sets for score in results.scores))

    def having(self, score: str) -> ResultSet:
        return next((results for results in self.result_sets if score in results.scores), self.result_sets[0])

    def file_name(self, content: str) -> str:
        return safe_name(self.result_sets[0].experiment) + stand_in_suffix(self.stand_in) + f"_{content}"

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
        name = self.file_name("by_" + "_".join(safe_name(key.rpartition(".")[2]) for key in self.keys))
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
        if len(self._by_game) > 1:
            return [about_games(self._by_game, score) for score in self.scores]
        (results,) = self._by_game.values()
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


def _in_short(key: str, value: str) -> str:
    """Return a setting as key=value, or its value alone if that is a word that speaks for itself, such as blur."""
    is_a_word = value[:1].isalpha() and value.lower() not in ("true", "false", "null")
    return value if is_a_word and key != "score_replacement" else f"{key.rpartition('.')[2]}={value}"


def _mean_and_spread(values: pd.Series) -> str:
    return number(values.mean()) + (f" ± {values.std():.4f}" if values.count() > 1 else "")


def _best(goodness: pd.Series) -> list[int]:
    rounded = goodness.round(TIE_DIGITS)
    return list(rounded.index[rounded == rounded.max()])

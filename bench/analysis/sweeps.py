"""The sections of a sweep, side by side.

A swept key is the seed, a method's own, or the game's. Scores are averaged over seeds. A method's own key makes
variants of that method, which are compared like any two methods. Scores of different games cannot be compared, so
methods are ranked within each game.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from bench.analysis._robustness import about_games, about_variants
from bench.analysis.ranking import TIE_DIGITS
from bench.base.files import safe_name
from bench.base.schema import caveat
from bench.results import _marks
from bench.results.section import Section, natural_order
from bench.results.table import Table, number

SEED = "seed"
_OVER_SEEDS = "Each sample's score is its mean over the seeds."


@dataclass
class Sweep:
    """Sections of one experiment that differ in the values of swept keys."""

    sections: list[Section]
    _title: str | None = None

    @classmethod
    def all_of(cls, sections: list[Section]) -> list["Sweep"]:
        groups: dict[tuple[object, ...], list[Section]] = {}
        for section in sections:
            if section.settings and len(section.ok):
                groups.setdefault((section.experiment, section.config["out"], *section.settings), []).append(section)
        return [cls(group) for group in groups.values() if len(group) > 1]

    @property
    def keys(self) -> list[str]:
        return list(self.sections[0].settings)

    @property
    def stand_in(self) -> bool:
        return any(section.stand_in for section in self.sections)

    @property
    def open_model(self) -> bool:
        return any(section.open_model for section in self.sections)

    @property
    def title(self) -> str:
        usual = f"{self.sections[0].experiment} by {', '.join(self.keys)}"
        return (self._title or usual) + caveat(self.stand_in, self.open_model)

    @property
    def _method_keys(self) -> list[str]:
        return [key for key in self.keys if key == "guide" or key.startswith(("methods.", "guides."))]

    @property
    def _game_keys(self) -> list[str]:
        return [key for key in self.keys if key != SEED and key not in self._method_keys]

    @cached_property
    def _by_game(self) -> dict[str, Section]:
        """A section for each setting of the game, by its values. It has every variant, averaged over the seeds."""
        varying = [key for key in self._game_keys if len({one.settings[key] for one in self.sections}) > 1]
        groups: dict[str, list[Section]] = {}
        for section in sorted(self.sections, key=lambda one: [natural_order(one.settings[key]) for key in varying]):
            groups.setdefault(", ".join(_in_short(key, section.settings[key]) for key in varying), []).append(section)
        return {name: self._merged(name, sections) for name, sections in groups.items()}

    def _merged(self, name: str, sections: list[Section]) -> Section:
        rows = pd.concat([self._with_variants_named(section) for section in sections], ignore_index=True)
        numbers = set(rows.select_dtypes(float))
        how = {column: "mean" if column in numbers else "first" for column in rows if column not in ("sample", "label")}
        how[_marks.COLUMN] = lambda marks: _marks.joined(filter(None, marks))  # type: ignore[assignment]
        means = rows.groupby(["sample", "label"], sort=False).agg(how).reset_index()
        jobs, name = [job for section in sections for job in section.jobs], f"{sections[0].experiment} {name}".strip()
        return replace(sections[0], name=name, rows=means, jobs=jobs, notes=[], settings={})

    def _with_variants_named(self, section: Section) -> pd.DataFrame:
        """Its finished rows. The column `variant_of` keeps the label that each had."""
        suffixes = {}
        for config_key, spec in section.config["methods"].items():
            is_guided = "guide" in (spec.get("inputs") or ())
            own = [key for key in self._method_keys if key.startswith(f"methods.{config_key}.")]
            own += [key for key in self._method_keys if is_guided and not key.startswith("methods.")]
            if own:
                values = ", ".join(f"{key.rpartition('.')[2]}={section.settings[key]}" for key in own)
                suffixes[str(spec.get("name") or config_key)] = f" ({values})"
        rows = section.ok
        suffix = rows.method.map(lambda method: suffixes.get(method, ""))
        return rows.assign(variant_of=rows.label, method=rows.method + suffix, label=rows.label + suffix)

    @property
    def scores(self) -> list[str]:
        return list(dict.fromkeys(score for section in self.sections for score in section.scores))

    def having(self, score: str) -> Section:
        return next((section for section in self.sections if score in section.scores), self.sections[0])

    def file_name(self, content: str) -> str:
        return safe_name(self.sections[0].experiment) + "_stand-in" * self.stand_in + f"_{content}"

    @cached_property
    def means(self) -> pd.DataFrame:
        """A row for each setting and label."""
        rows = []
        for section in sorted(
            self.sections, key=lambda section: [natural_order(value) for value in section.settings.values()]
        ):
            means = {score: section.means(score) for score in (*section.scores, "seconds")}
            for label in section.headline:
                described = {"label": label, "method": section.methods.method[label], "n": section.counts()[label]}
                rows.append(section.settings | described | {score: own.get(label) for score, own in means.items()})
        return pd.DataFrame(rows).astype(dict.fromkeys((*self.scores, "seconds"), float))

    def table(self) -> Table:
        keys = [key for key in self.keys if key != SEED]
        labels = list(self.means.label.unique())
        by_label = self.means.sort_values("label", key=lambda column: column.map(labels.index), kind="stable")
        groups = by_label.groupby([*keys, "label"], sort=False)
        rows = []
        for values, own in groups:
            counts = " to ".join(map(str, sorted({own.n.min(), own.n.max()})))
            cells = [_mean_and_spread(own[score]) for score in self.scores]
            rows.append(
                [*values, *cells, number(own.seconds.mean(), 3), counts, *[str(len(own))] * (SEED in self.keys)]
            )
        headings = [self.having(score).heading(score) for score in self.scores]
        header = [*keys, "Method", *headings, "Seconds", "n", *["Seeds"] * (SEED in self.keys)]
        means = groups[self.scores].mean().reset_index()
        games = [rows for _, rows in means.groupby(self._game_keys)] if self._game_keys else [means]
        best = {
            (row, column)
            for column, score in enumerate(self.scores, len(keys) + 1)
            for game in games
            if len(game) > 1
            for row in _best(self.having(score).direction(score) * game[score])
        }
        notes = ["± is the standard deviation of the mean between seeds."] if SEED in self.keys else []
        if len(games) > 1 and best:
            notes.append("The best is marked within each game, since the scores of different games cannot be compared.")
        if len({frozenset(section.ok["sample"]) for section in self.sections}) > 1:
            notes.append("The settings keep different samples, so their means are not on the same images.")
        name = self.file_name("by_" + "_".join(safe_name(key.rpartition(".")[2]) for key in self.keys))
        return Table(name, f"{self.title}: mean scores", header, rows, notes, best)

    def answer(self) -> list[str]:
        """A sentence for each score: on the ranking over the games, on a method's variants, or on the seeds."""
        if len(self._by_game) > 1:
            return [about_games(self._by_game, score) for score in self.scores]
        (section,) = self._by_game.values()
        if self._method_keys:
            return [sentence for score in self.scores for sentence in about_variants(section, score)]
        sentences = []
        for score in self.scores:
            label = section.goodness(score).idxmax()
            by_seed = self.means[score][self.means.label == label]
            spread = f"It ranges from {by_seed.min():.3f} to {by_seed.max():.3f}."
            moved = spread if by_seed.nunique() > 1 else "The sweep does not move it."
            sentences.append(f"{section.title_of(score)}: {label} is best, with {by_seed.mean():.3f}. {moved}")
        return sentences


def _in_short(key: str, value: str) -> str:
    """A value that is a word, such as blur, speaks for itself."""
    is_a_word = value[:1].isalpha() and value.lower() not in ("true", "false", "null")
    return value if is_a_word and key != "score_replacement" else f"{key.rpartition('.')[2]}={value}"


def _mean_and_spread(values: pd.Series) -> str:
    return number(values.mean()) + (f" ± {values.std():.4f}" if values.count() > 1 else "")


def _best(goodness: pd.Series) -> list[int]:
    rounded = goodness.round(TIE_DIGITS)
    return list(rounded.index[rounded == rounded.max()])

"""The table that papers print: methods down, and models, datasets or settings across."""

from collections.abc import Sequence
from typing import NamedTuple

from bench.analysis.paired import test_pairs, winner
from bench.analysis.ranking import TIE_DIGITS
from bench.analysis.statistics import _means
from bench.analysis.sweeps import _OVER_SEEDS, Sweep
from bench.base.schema import caveat
from bench.config.settings import dataset_name
from bench.results import _marks
from bench.results._paper_table import PaperTable
from bench.results.section import Section
from bench.results.table import _LETTERS_IN_A_PAGE, number

_DIGITS = 3
_WORSE = "*"


class _Column(NamedTuple):
    cells: dict[str, str]  # by label
    best: set[str]


def comparison(sections: list[Section], title: str | None = None, intervals: bool = False) -> PaperTable | None:
    """Return the table, or None if there are no scores. A sweep's seeds are averaged, and its variants are rows."""
    named = _named(sections)
    scores = list(dict.fromkeys(score for section in named.values() for score in section.scores))
    if not scores:
        return None
    labels = list(dict.fromkeys(label for section in named.values() for label in section.headline))
    columns = {
        (name, score): _column(section, score, intervals) for name, section in named.items() for score in section.scores
    }
    headings = {score: section.heading(score) for section in named.values() for score in section.scores}
    is_stand_in = any(section.stand_in for section in sections)
    caption = (title or "Mean scores") + caveat(is_stand_in, any(section.open_model for section in sections))
    table = PaperTable(
        "comparison_stand-in" if is_stand_in else "comparison", caption, [], [], _notes(named, intervals)
    )
    widest = max(len(cell) for column in columns.values() for cell in (*column.cells.values(), "max-IoU ↑"))
    if len(named) == 1 or len(columns) * (widest + 2) + max(map(len, labels)) <= _LETTERS_IN_A_PAGE:
        table.header = ["Method", *(f"{name}: {headings[score]}" for name, score in columns)]
        table.spans = [(name, len(section.scores)) for name, section in named.items()]
        table.subheadings = [headings[score] for _, score in columns]
        _add_rows(table, [], labels, list(columns.values()))
    else:  # too wide for a page, so the scores go below each other
        table.header, table.has_blocks = ["Score", "Method", *named], True
        table.span_settings(2, list(named))
        for score in scores:
            _add_rows(
                table, [headings[score]], labels, [columns.get((name, score), _Column({}, set())) for name in named]
            )
    _marks.mark(table, [row for section in named.values() for row in section._marked])
    return table


def _named(sections: list[Section]) -> dict[str, Section]:
    """A section for each group of columns, under the shortest names that tell them apart."""
    sweeps = Sweep.all_of(sections)
    parts = [(section, "") for section in sections if not any(section in sweep.sections for sweep in sweeps)]
    parts += [(section, name) for sweep in sweeps for name, section in sweep._by_game.items()]
    parts = [(section, setting) for section, setting in parts if section.scores]
    models = [section.config["model"]["about"]["name"] if section.config else section.name for section, _ in parts]
    datasets = [dataset_name(section.config) if section.config else section.name for section, _ in parts]
    settings = [setting for _, setting in parts]
    both = [f"{model}, {dataset}" for model, dataset in zip(models, datasets, strict=True)]
    whole = [", ".join(filter(None, [model, setting])) for model, setting in zip(models, settings, strict=True)]
    for names in (settings, models, datasets, both, whole):
        if all(names) and len(set(names)) == len(parts):
            return {name: section for name, (section, _) in zip(names, parts, strict=True)}
    return {section.name: section for section, _ in parts}


def _column(section: Section, score: str, intervals: bool) -> _Column:
    goodness = section.goodness(score).filter(section.headline).round(TIE_DIGITS)
    best = list(goodness.index[goodness == goodness.max()]) if len(goodness) > 1 else []
    pairs = [(best[0], label) for label in goodness.index if label not in best] if best else []
    tests = test_pairs(section, score, pairs).get("pairs", ())
    worse = {test["second"] for test in tests if winner(test) == test["first"]}
    cells = {}
    for label, found in _means(section, score).items():
        cells[label] = number(found["mean"], _DIGITS)
        if intervals and found["interval"]:
            cells[label] += " [{:z.3f}, {:z.3f}]".format(*found["interval"])
        if label in worse:
            cells[label] += _WORSE
        if label not in section.matrix(score):  # so it is not compared with the others
            cells[label] += f" (n = {found['samples']})"
    return _Column(cells, set(best))


def _add_rows(table: PaperTable, opening: list[str], labels: list[str], columns: Sequence[_Column]) -> None:
    for label in labels:
        for place, column in enumerate(columns, len(opening) + 1):
            if label in column.best:
                table.best.add((len(table.rows), place))
        table.rows.append([*opening, label, *(column.cells.get(label, "–") for column in columns)])


def _notes(named: dict[str, Section], intervals: bool) -> list[str]:
    counts = {name: _samples(section) for name, section in named.items()}
    is_alike = len(set(counts.values())) == 1
    listed = (
        next(iter(counts.values())) if is_alike else ", ".join(f"{count} ({name})" for name, count in counts.items())
    )
    notes = [
        "The best is bold.",
        f"{_WORSE} marks a value significantly worse than the best (paired Wilcoxon test, Holm's p below 0.05).",
        f"n = {listed}.",
    ]
    if intervals:
        notes.append("Brackets hold 95 % intervals.")
    if max(len({job["config"]["seed"] for job in section.jobs}) for section in named.values()) > 1:
        notes.append(_OVER_SEEDS)
    return notes


def _samples(section: Section) -> str:
    counts = [len(section.matrix(score)) for score in section.scores]
    return " to ".join(map(str, sorted({min(counts), max(counts)})))

"""The table that papers print: methods down, and models, datasets or settings across."""

from collections.abc import Sequence
from typing import NamedTuple

from bench.base.schema import caveat, stand_in_suffix
from bench.config.settings import dataset_name
from bench.report.analysis.leaders import TIE_DIGITS
from bench.report.analysis.paired import best_against_the_rest, winner
from bench.report.analysis.statistics import means_with_intervals
from bench.report.analysis.sweeps import OVER_SEEDS, SEED, Sweep
from bench.results.result_set import ResultSet
from bench.results.table import LETTERS_IN_A_PAGE, PaperTable, number

_DIGITS = 3
_WORSE = "*"


class _Column(NamedTuple):
    cells: dict[str, str]  # by label
    best: set[str]


def comparison(result_sets: list[ResultSet], title: str | None = None, intervals: bool = False) -> PaperTable | None:
    """Return the table, or None if there are no scores. A sweep's seeds are averaged, and its variants are rows."""
    sweeps = Sweep.all_of(result_sets)
    named = _named(result_sets, sweeps)
    scores = list(dict.fromkeys(score for results in named.values() for score in results.scores))
    if not scores:
        return None
    labels = list(dict.fromkeys(label for results in named.values() for label in results.headline))
    columns: dict[tuple[str, str], _Column] = {}
    for name, results in named.items():
        columns |= {(name, score): _column(results, score, intervals) for score in results.scores}
    headings = {score: results.heading(score) for results in named.values() for score in results.scores}
    is_stand_in = any(results.stand_in for results in result_sets)
    caption = (title or "Mean scores") + caveat(is_stand_in, any(results.open_model for results in result_sets))
    table = PaperTable("comparison" + stand_in_suffix(is_stand_in), caption, [], [], _notes(named, intervals))
    if any(sweep.varies(SEED) for sweep in sweeps):
        table.notes.append(OVER_SEEDS)
    widest = max(len(cell) for column in columns.values() for cell in (*column.cells.values(), "max-IoU ↑"))
    if len(named) == 1 or len(columns) * (widest + 2) + max(map(len, labels)) <= LETTERS_IN_A_PAGE:
        table.header = ["Method", *(f"{name}: {headings[score]}" for name, score in columns)]
        table.spans = [(name, len(results.scores)) for name, results in named.items()]
        table.subheadings = [headings[score] for _, score in columns]
        _add_rows(table, [], labels, list(columns.values()))
    else:  # too wide for a page, so the scores go below each other
        table.header, table.has_blocks = ["Score", "Method", *named], True
        if len(sweeps) == 1 and list(named) == list(sweeps[0].by_game):
            table.span_settings(2, [results.settings for results in named.values()])
        for score in scores:
            of_the_score = [columns.get((name, score), _Column({}, set())) for name in named]
            _add_rows(table, [headings[score]], labels, of_the_score)
    return table


def _named(result_sets: list[ResultSet], sweeps: list[Sweep]) -> dict[str, ResultSet]:
    """Return a result set for each group of columns, under the shortest names that tell them apart."""
    swept = [results for sweep in sweeps for results in sweep.result_sets]
    parts = [(results, "") for results in result_sets if results not in swept]
    parts += [(results, name) for sweep in sweeps for name, results in sweep.by_game.items()]
    parts = [(results, setting) for results, setting in parts if results.scores]
    models = [results.config["model"]["about"]["name"] if results.config else results.name for results, _ in parts]
    datasets = [dataset_name(results.config) if results.config else results.name for results, _ in parts]
    settings = [setting for _, setting in parts]
    both = [f"{model}, {dataset}" for model, dataset in zip(models, datasets, strict=True)]
    whole = [", ".join(filter(None, [model, setting])) for model, setting in zip(models, settings, strict=True)]
    for names in (settings, models, datasets, both, whole):
        if all(names) and len(set(names)) == len(parts):
            return {name: results for name, (results, _) in zip(names, parts, strict=True)}
    return {results.name: results for results, _ in parts}


def _column(results: ResultSet, score: str, intervals: bool) -> _Column:
    goodness = results.goodness(score).filter(results.headline).round(TIE_DIGITS)
    best = list(goodness.index[goodness == goodness.max()]) if len(goodness) > 1 else []
    ranked = list(goodness.sort_values(ascending=False, kind="stable").index)
    tests = best_against_the_rest(results, score, ranked).get("pairs", ())
    worse = {test["second"] for test in tests if winner(test) == test["first"]} - set(best)
    cells = {}
    for label, found in means_with_intervals(results, score).items():
        cells[label] = number(found["mean"], _DIGITS)
        if intervals and found["interval"]:
            cells[label] += " [{:z.3f}, {:z.3f}]".format(*found["interval"])
        if label in worse:
            cells[label] += _WORSE
        if label not in results.matrix(score):  # so it is not compared with the others
            cells[label] += f" (n = {found['samples']})"
    return _Column(cells, set(best))


def _add_rows(table: PaperTable, opening: list[str], labels: list[str], columns: Sequence[_Column]) -> None:
    for label in labels:
        for place, column in enumerate(columns, len(opening) + 1):
            if label in column.best:
                table.best.add((len(table.rows), place))
        table.rows.append([*opening, label, *(column.cells.get(label, "–") for column in columns)])


def _notes(named: dict[str, ResultSet], intervals: bool) -> list[str]:
    counts = {name: _samples(results) for name, results in named.items()}
    if len(set(counts.values())) == 1:
        listed = next(iter(counts.values()))
    else:
        listed = ", ".join(f"{count} ({name})" for name, count in counts.items())
    notes = [
        "The best is bold.",
        f"{_WORSE} marks a value significantly worse than the best "
        "(paired Wilcoxon test, Holm's p over all pairs below 0.05).",
        f"n = {listed}.",
    ]
    if intervals:
        notes.append("Brackets hold 95 % intervals.")
    return notes


def _samples(results: ResultSet) -> str:
    counts = [len(results.matrix(score)) for score in results.scores]
    return " to ".join(map(str, sorted({min(counts), max(counts)})))

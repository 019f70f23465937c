"""What a report contains."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import cast

from bench.base import progress
from bench.base.processes import side_by_side
from bench.base.schema import Manifest
from bench.report.analysis import claims
from bench.report.analysis.agreement import agreement_table, gaming_table
from bench.report.analysis.comparison import comparison
from bench.report.analysis.leaders import answer, controls_table, headline_table, ranking_table, what_was_run
from bench.report.analysis.published import comparison_table, verdict_table
from bench.report.analysis.reproduction.scores import OWN_DATA, REDRAWN
from bench.report.analysis.reproduction.tables import as_statistics, summary_table
from bench.report.analysis.robustness import ranking_over_games, variants_table
from bench.report.analysis.shapes import Statistics, StudyStatistics
from bench.report.analysis.statistics import analyse, anova_table, statistics_tables
from bench.report.analysis.study import analyse_study, study_verdict
from bench.report.analysis.sweeps import OVER_SEEDS, SEED, Sweep
from bench.report.figures.across import ranked_experiments, selected_maps, standardised_summary, standardised_table
from bench.report.figures.exact import exact_items
from bench.report.figures.maps import map_figures
from bench.report.figures.scores import (
    against_calls,
    box_plots,
    convergence,
    critical_differences,
    mean_curves,
    mean_scores,
    scatter_plots,
)
from bench.report.figures.study import study_figure, study_tables
from bench.report.figures.style import Picture, distinct_colours
from bench.report.figures.sweeps import sweep_plots
from bench.report.gallery import Gallery, gallery
from bench.results.paper import has_papers_model, published
from bench.results.result_set import ResultSet
from bench.results.selection import Selection
from bench.results.store import ExactErrors, Hierarchies, Store, StudyAnswers
from bench.results.store import Extra as StoredExtra
from bench.results.table import Table

Extra = tuple[Store, StoredExtra]
_ByExperiment = dict[str, Statistics | StudyStatistics]


@dataclass
class Chapter:
    title: str
    items: list[Table | Picture]
    details: list[Table] = field(default_factory=list)  # folded away on the page
    gallery: Gallery | None = None
    provenance: list[Manifest] = field(default_factory=list)
    stand_in: bool = False
    about: str = ""  # what was run
    answer: list[str] = field(default_factory=list)
    spoken: list[Table] = field(default_factory=list)  # those of its tables that the terminal shows too
    unshown: list[Table] = field(default_factory=list)  # saved, but not on the page
    glossary: list[str] = field(default_factory=list)  # what its extra scores mean
    folded: bool = False  # one setting of a sweep
    open_model: bool = False
    ends_with_its_table: bool = False

    def text(self) -> str:
        """For the terminal."""
        tables = [table.text() for table in self.spoken]
        if self.ends_with_its_table:
            return "\n\n".join(["\n".join(self.answer), *tables])
        return "\n\n".join(filter(None, [*tables[:1], "\n".join(self.answer), *tables[1:]]))


def compile_chapters(
    result_sets: list[ResultSet],
    extras: list[Extra],
    figures: bool,
    gallery_size: int,
    selection: Selection | None = None,
) -> tuple[list[Chapter], _ByExperiment]:
    """Return the chapters, and the statistics of each experiment. `selection` has been applied already."""
    with distinct_colours(method for results in result_sets for method in results.methods.method):
        return _chapters(result_sets, extras, figures, gallery_size, selection or Selection())


def _chapters(
    result_sets: list[ResultSet], extras: list[Extra], figures: bool, gallery_size: int, selection: Selection
) -> tuple[list[Chapter], _ByExperiment]:
    analysed = [(results, analyse(results)) for results in result_sets]
    compared = {results: table for results, stats in analysed if (table := comparison_table(results, stats))}
    sweeps = Sweep.all_of(result_sets)
    if len(sweeps) == 1:
        sweeps[0].chosen_title = selection.title
    for results, stats in analysed:
        if results.reproduction:
            stats["reproduction"] = as_statistics(results.reproduction)
        for sweep in sweeps:
            if results in sweep.result_sets and len(sweep.by_game) > 1:
                stats["over_the_settings"] = sweep.concordance
    statistics: _ByExperiment = {results.name: stats for results, stats in analysed}
    chapters = [_sweep_chapter(sweep, figures) for sweep in sweeps]
    for results, stats in analysed:
        chapters.append(_chapter(results, stats, compared.get(results), figures, gallery_size))
        chapters[-1].folded = any(results in sweep.result_sets for sweep in sweeps)
    study_verdicts = []
    for store, extra in extras:
        if extra["key"] == "rankings":
            study = cast(StudyAnswers, extra)
            statistics["E8"] = of_the_study = analyse_study(study)
            study_verdicts.append(study_verdict(study, of_the_study))
            items: list[Table | Picture] = [study_figure(study, of_the_study), *study_tables(study, of_the_study)]
        else:
            items = _extra_items(store, extra)
        is_open = extra.get("open_model", False)
        chapters.append(Chapter(extra["title"], items, stand_in=extra["stand_in"], open_model=is_open))

    is_of_the_paper = len({results.experiment for results in compared}) + len(study_verdicts) > 1
    tables = [verdict_table(list(compared), study_verdicts, is_of_the_paper)]
    if analysed:
        tables.append(anova_table(analysed))
    if is_of_the_paper:
        chapters.insert(0, _overview(result_sets, tables, figures))
    else:
        chapters[0].details += tables[1:]
        chapters[0].unshown += [table for table in tables[:1] if table.rows]
    if side_by_side_table := comparison(result_sets, selection.title, selection.intervals):
        if len(result_sets) > 1 and not sweeps and not is_of_the_paper:
            chapters.insert(0, _of(result_sets, Chapter("Side by side", [side_by_side_table])))
        else:
            chapters[0].details.append(side_by_side_table)
    return chapters, statistics


def _overview(result_sets: list[ResultSet], tables: list[Table], figures: bool) -> Chapter:
    ranked = ranked_experiments(result_sets) if figures else []
    summary: list[Table | Picture] = [standardised_summary(ranked), standardised_table(ranked)] if ranked else []
    maps = selected_maps(result_sets) if figures else None
    about = "; ".join(f"{results.title}: {results.ok['sample'].nunique()} samples" for results in result_sets)
    items = [*summary, *filter(None, [maps]), tables[0]]
    return _of(result_sets, Chapter("Across the experiments", items, tables[1:], about=f"{about}."))


def _of(result_sets: list[ResultSet], chapter: Chapter) -> Chapter:
    """With the warnings that hold for any of these."""
    chapter.stand_in = any(results.stand_in for results in result_sets)
    chapter.open_model = any(results.open_model for results in result_sets)
    return chapter


def _sweep_chapter(sweep: Sweep, figures: bool) -> Chapter:
    games, means = sweep.by_game, sweep.table()
    ranking = None
    if len(games) > 1:
        ranking = ranking_over_games(games, sweep.file_name("robustness"), sweep.title, sweep.concordance)
    variants = variants_table(games, sweep.file_name("variants"), sweep.title)
    for table in filter(None, (ranking, variants)):
        table.notes += [OVER_SEEDS] if SEED in sweep.keys else []
    about = f"{len(sweep.result_sets)} settings. In the first, {what_was_run(sweep.result_sets[0])}"
    items: list[Table | Picture | None] = [ranking, variants, *(sweep_plots(sweep) if figures else ()), means]
    chapter = Chapter(sweep.title, list(filter(None, items)), about=about, answer=sweep.answer())
    chapter.spoken, chapter.ends_with_its_table = [ranking or means], ranking is not None
    return _of(sweep.result_sets, chapter)


def _chapter(
    results: ResultSet, stats: Statistics, compared: Table | None, figures: bool, gallery_size: int
) -> Chapter:
    drawn, reproduction = figures and bool(results.scores), results.reproduction
    headline, ranking = headline_table(results), ranking_table(results)
    verdicts = summary_table(reproduction) if reproduction else None
    brief = [controls_table(results), claims.matching_table(results), claims.ablation_table(results), verdicts]
    if results.config.get("leaderboard"):
        brief += [agreement_table(results), gaming_table(results)]
    items: list[Table | Picture | None] = [headline, *brief]
    if reproduction and reproduction.set_up and reproduction.set_up.checks:
        items.append(reproduction.set_up.table(results.file_name("set_up"), results.title))
    if drawn:
        opening, closing = _figures(results, stats)
        items = [*opening, *items, *closing]
    chapter = _of(
        [results], Chapter(results.title, list(filter(None, items)), provenance=results.description.provenance)
    )
    chapter.about, chapter.answer = what_was_run(results), answer(results, stats)
    described = results.extra_scores.values()
    chapter.glossary = [f"{spec['name']}: {spec['about']}." for spec in described if spec.get("about")]
    chapter.spoken = list(filter(None, [headline, *brief]))
    if results.network and (results.network.is_the_papers or has_papers_model(results.config)):
        chapter.answer.append(results.network.sentence)
    if reproduction and reproduction.set_up and not (reproduction.is_paired and reproduction.set_up.checks):
        chapter.answer.append(reproduction.set_up.conclusion)
    if results.experiment in published() and (judged := claims.claims_table(results, stats)).rows:
        is_the_papers = reproduction is not None and (
            reproduction.obstacle in (None, REDRAWN) or results.stand_in or results.open_model
        )
        (chapter.details if is_the_papers else chapter.unshown).append(judged)
    if compared:
        if verdicts or (reproduction and reproduction.obstacle in (None, REDRAWN)):
            chapter.details.append(compared)
        elif not (reproduction and reproduction.obstacle == OWN_DATA):
            chapter.unshown.append(compared)
    if ranking.name != headline.name:
        chapter.details.append(ranking)
    chapter.details += statistics_tables(results, stats)
    if skipped := [[sample, reason] for sample, reason in results.description.skipped.items()]:
        chapter.details.append(
            Table(results.file_name("skipped"), f"{results.title}: skipped samples", ["Sample", "Reason"], skipped)
        )
    chapter.gallery = gallery(results, gallery_size) if drawn else None
    return chapter


def _figures(results: ResultSet, stats: Statistics) -> tuple[list[Picture | None], list[Picture | None]]:
    """Those that stand before the tables, and those after."""
    reproduction = results.reproduction
    jobs: list[Callable[[], Sequence[Picture | None]]] = [  # the slowest first
        lambda: map_figures(results),
        lambda: [box_plots(results)],
        lambda: [mean_curves(results)],
        lambda: [critical_differences(results, stats)],
        lambda: [convergence(results) or mean_scores(results)],
        lambda: [against_calls(results) if results.config.get("leaderboard") else None],
        lambda: [scatter_plots(reproduction) if reproduction else None],
    ]
    shown = progress.bar(side_by_side(jobs), total=len(jobs), desc="Drawing figures", delay=5, leave=False)
    maps, boxes, curves, ranks, means, calls, scatter = shown
    return [*calls, *means], [*scatter, *maps, *curves, *boxes, *ranks]


def _extra_items(store: Store, extra: StoredExtra) -> list[Table | Picture]:
    if extra["key"] == "exact":
        return exact_items(cast(ExactErrors, extra))
    from bench.report.figures.hierarchies import hierarchies, merging

    return [hierarchies(cast(Hierarchies, extra), store.arrays("extras", extra["key"])), merging()]

"""What a report contains."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from bench.analysis import claims
from bench.analysis._comparison import comparison
from bench.analysis._controls import controls_table
from bench.analysis._robustness import concordance, ranking_over_games, variants_table
from bench.analysis.agreement import agreement_table, gaming_table
from bench.analysis.leaders import answer, what_was_run
from bench.analysis.published import comparison_table, verdict_table
from bench.analysis.ranking import headline_table, ranking_table
from bench.analysis.reproduction.scores import _OWN_DATA
from bench.analysis.reproduction.tables import as_facts, summary_table
from bench.analysis.statistics import analyse, anova_table, statistics_tables
from bench.analysis.study import analyse_study, study_verdict
from bench.analysis.sweeps import _OVER_SEEDS, SEED, Sweep
from bench.base import progress
from bench.base.processes import side_by_side
from bench.base.schema import Facts, JobRecord
from bench.report.figures._curves import mean_curves
from bench.report.figures.across import selected_maps, standardised_summary
from bench.report.figures.exact import exact_items
from bench.report.figures.leaderboard import against_calls
from bench.report.figures.maps import map_figures
from bench.report.figures.reproduction import scatter_plots
from bench.report.figures.scores import box_plots, convergence, critical_differences, mean_scores
from bench.report.figures.study import study_items
from bench.report.figures.style import Picture, _distinct_colours
from bench.report.figures.sweeps import sweep_plots
from bench.report.gallery import gallery
from bench.results import _marks
from bench.results._selection import Selection
from bench.results.paper import published
from bench.results.section import Section
from bench.results.store import Store
from bench.results.table import Table

Extra = tuple[Store, Facts]


@dataclass
class Chapter:
    title: str
    items: list[Table | Picture]
    details: list[Table] = field(default_factory=list)  # folded away on the page
    gallery: Facts | None = None
    jobs: list[JobRecord] = field(default_factory=list)
    stand_in: bool = False
    about: str = ""  # what was run
    answer: list[str] = field(default_factory=list)
    spoken: list[Table] = field(default_factory=list)  # those of its tables that the terminal shows too
    unshown: list[Table] = field(default_factory=list)  # saved, but not on the page
    glossary: list[str] = field(default_factory=list)  # what its extra scores mean
    folded: bool = False  # one setting of a sweep
    open_model: bool = False
    _ends_with_its_table: bool = False
    _marked: list[Facts] = field(default_factory=list)  # the rows of its methods that broke a rule

    def text(self) -> str:
        """For the terminal."""
        tables = [table.text() for table in self.spoken]
        if self._ends_with_its_table:
            return "\n\n".join(["\n".join(self.answer), *tables])
        return "\n\n".join(filter(None, [*tables[:1], "\n".join(self.answer), *tables[1:]]))


def compile_chapters(
    sections: list[Section], extras: list[Extra], figures: bool, gallery_size: int, selection: Selection | None = None
) -> tuple[list[Chapter], dict[str, Facts]]:
    """The chapters, and the statistics of each experiment. `sections` have been through the `selection` already."""
    with _distinct_colours(method for section in sections for method in section.methods.method):
        return _chapters(sections, extras, figures, gallery_size, selection or Selection())


def _chapters(
    sections: list[Section], extras: list[Extra], figures: bool, gallery_size: int, selection: Selection
) -> tuple[list[Chapter], dict[str, Facts]]:
    analysed = [(section, analyse(section)) for section in sections]
    statistics = {
        section.name: stats | ({"reproduction": as_facts(section.reproduction)} if section.reproduction else {})
        for section, stats in analysed
    }
    compared = {section: table for section, stats in analysed if (table := comparison_table(section, stats))}
    sweeps = Sweep.all_of(sections)
    if len(sweeps) == 1:
        sweeps[0]._title = selection.title
    for sweep in (sweep for sweep in sweeps if len(sweep._by_game) > 1):
        over_the_settings = concordance(sweep._by_game)
        for section in sweep.sections:
            statistics[section.name]["over_the_settings"] = over_the_settings
    chapters = [_sweep_chapter(sweep, figures) for sweep in sweeps]
    for section, stats in analysed:
        chapters.append(_chapter(section, stats, compared.get(section), figures, gallery_size))
        chapters[-1].folded = any(section in sweep.sections for sweep in sweeps)
    study_verdicts = []
    for store, facts in extras:
        if facts["key"] == "rankings":
            statistics["E8"] = analyse_study(facts)
            study_verdicts.append(study_verdict(facts, statistics["E8"]))
        items, is_open = _extra_items(store, facts, statistics), facts.get("open_model", False)
        chapters.append(Chapter(facts["title"], items, stand_in=facts["stand_in"], open_model=is_open))

    is_of_the_paper = len({section.experiment for section in compared}) + len(study_verdicts) > 1
    tables = [
        verdict_table(list(compared.items()), study_verdicts, is_of_the_paper),
        *[anova_table(analysed)] * bool(analysed),
    ]
    if is_of_the_paper:
        chapters.insert(0, _overview(sections, tables, figures))
    else:
        chapters[0].details += tables[1:]
        chapters[0].unshown += [table for table in tables[:1] if table.rows]
    if side_by_side_table := comparison(sections, selection.title, selection.intervals):
        if len(sections) > 1 and not sweeps and not is_of_the_paper:
            chapters.insert(0, _of(sections, Chapter("Side by side", [side_by_side_table])))
        else:
            chapters[0].details.append(side_by_side_table)
    for chapter in chapters:
        for item in (*chapter.items, *chapter.details, *chapter.unshown):
            if isinstance(item, Table):
                _marks.mark(item, chapter._marked)
    return chapters, statistics


def _overview(sections: list[Section], tables: list[Table], figures: bool) -> Chapter:
    summary = standardised_summary(sections) if figures else []
    maps = selected_maps(sections) if figures else None
    about = "; ".join(f"{section.title}: {section.ok['sample'].nunique()} samples" for section in sections)
    items = [*summary, *filter(None, [maps]), tables[0]]
    return _of(sections, Chapter("Across the experiments", items, tables[1:], about=f"{about}."))


def _of(sections: list[Section], chapter: Chapter) -> Chapter:
    """With the warnings that hold for any of these."""
    chapter.stand_in = any(section.stand_in for section in sections)
    chapter.open_model = any(section.open_model for section in sections)
    chapter._marked = [row for section in sections for row in section._marked]
    return chapter


def _sweep_chapter(sweep: Sweep, figures: bool) -> Chapter:
    games, means = sweep._by_game, sweep.table()
    ranking = ranking_over_games(games, sweep.file_name("robustness"), sweep.title) if len(games) > 1 else None
    variants = variants_table(games, sweep.file_name("variants"), sweep.title)
    for table in filter(None, (ranking, variants)):
        table.notes += [_OVER_SEEDS] if SEED in sweep.keys else []
    about = f"{len(sweep.sections)} settings. In the first, {what_was_run(sweep.sections[0])}"
    items: list[Table | Picture | None] = [ranking, variants, *(sweep_plots(sweep) if figures else ()), means]
    chapter = Chapter(sweep.title, list(filter(None, items)), about=about, answer=sweep.answer())
    chapter.spoken, chapter._ends_with_its_table = [ranking or means], ranking is not None
    return _of([*sweep.sections, *games.values()], chapter)


def _chapter(section: Section, stats: Facts, compared: Table | None, figures: bool, gallery_size: int) -> Chapter:
    drawn, reproduction = figures and bool(section.scores), section.reproduction
    headline, ranking = headline_table(section), ranking_table(section)
    verdicts = summary_table(reproduction) if reproduction else None
    brief = [controls_table(section), claims.matching_table(section), claims.ablation_table(section), verdicts]
    if section.config.get("leaderboard"):
        brief += [agreement_table(section), gaming_table(section)]
    items: list[Table | Picture | None] = [headline, *brief]
    if reproduction and reproduction.set_up:
        items.append(reproduction.set_up.table(section.file_name("set_up"), section.title))
    if drawn:
        opening, closing = _figures(section, stats)
        items = [*opening, *items, *closing]
    chapter = _of([section], Chapter(section.title, list(filter(None, items)), jobs=section.jobs))
    chapter.about, chapter.answer = what_was_run(section), [*_marks.sentences(chapter._marked), *answer(section, stats)]
    described = section.config.get("scores", {}).values()
    chapter.glossary = [f"{spec['name']}: {spec['about']}." for spec in described if spec.get("about")]
    chapter.spoken = list(filter(None, [headline, *brief]))
    if reproduction and reproduction.set_up and not reproduction.is_paired:
        chapter.answer.append(reproduction.set_up.conclusion)
    if section.experiment in published() and (judged := claims.claims_table(section, stats)).rows:
        is_the_papers = reproduction is not None and (
            not reproduction.obstacle or section.stand_in or section.open_model
        )
        (chapter.details if is_the_papers else chapter.unshown).append(judged)
    if compared:
        if verdicts or (reproduction and not reproduction.obstacle):
            chapter.details.append(compared)
        elif not (reproduction and reproduction.obstacle == _OWN_DATA):
            chapter.unshown.append(compared)
    chapter.details += [ranking] * (ranking.name != headline.name) + statistics_tables(section, stats)
    if skipped := [[case["id"], case["reason"] or ""] for case in section.skipped]:
        chapter.details.append(
            Table(section.file_name("skipped"), f"{section.title}: skipped samples", ["Sample", "Reason"], skipped)
        )
    chapter.gallery = gallery(section, gallery_size) if drawn else None
    return chapter


def _figures(section: Section, stats: Facts) -> tuple[list[Picture | None], list[Picture | None]]:
    """Those that stand before the tables, and those after."""
    reproduction = section.reproduction
    jobs: list[Callable[[], Sequence[Picture | None]]] = [  # the slowest first
        lambda: map_figures(section),
        lambda: [box_plots(section)],
        lambda: [mean_curves(section)],
        lambda: [critical_differences(section, stats)],
        lambda: [convergence(section) or mean_scores(section)],
        lambda: [against_calls(section) if section.config.get("leaderboard") else None],
        lambda: [scatter_plots(reproduction) if reproduction else None],
    ]
    shown = progress.bar(side_by_side(jobs), total=len(jobs), desc="Drawing figures", delay=5, leave=False)
    maps, boxes, curves, ranks, means, calls, scatter = shown
    return [*calls, *means], [*scatter, *maps, *curves, *boxes, *ranks]


def _extra_items(store: Store, facts: Facts, statistics: dict[str, Facts]) -> list[Table | Picture]:
    if facts["key"] == "rankings":
        return study_items(facts, statistics["E8"])
    if facts["key"] == "exact":
        return exact_items(facts)
    from bench.report.figures.hierarchies import hierarchies
    from bench.report.figures.merging import merging

    return [hierarchies(facts, store.arrays("extras", facts["key"])), merging()]

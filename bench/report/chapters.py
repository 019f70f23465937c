"""What a report contains."""

from dataclasses import dataclass, field

from bench.report import claims, score_figures
from bench.report.across import standardised_summary
from bench.report.analysis import analyse, anova_table, statistics_tables
from bench.report.exact_figures import exact_items
from bench.report.gallery import gallery
from bench.report.map_figures import map_figures
from bench.report.published import comparison_table, verdict_table
from bench.report.ranking import ranking_table
from bench.report.section import Section
from bench.report.study_results import analyse_study, study_items, study_verdict
from bench.report.style import Picture
from bench.report.table import Table
from bench.reproduction.figure import scatter_plots
from bench.reproduction.tables import as_facts, summary_table
from bench.schema import JobRecord
from bench.store import Facts, Store

Extra = tuple[Store, Facts]


@dataclass
class Chapter:
    title: str
    items: list[Table | Picture]
    details: list[Table] = field(default_factory=list)  # folded away on the page
    gallery: Facts | None = None
    jobs: list[JobRecord] = field(default_factory=list)
    stand_in: bool = False


def compile_chapters(
    sections: list[Section], extras: list[Extra], figures: bool, gallery_size: int
) -> tuple[list[Chapter], dict[str, Facts]]:
    """The chapters, and the statistics of each experiment."""
    analysed = [(section, analyse(section)) for section in sections]
    statistics = {
        section.name: stats | ({"reproduction": as_facts(section.reproduction)} if section.reproduction else {})
        for section, stats in analysed
    }
    compared = {section: table for section, stats in analysed if (table := comparison_table(section, stats))}
    chapters = [_chapter(section, stats, compared.get(section), figures, gallery_size) for section, stats in analysed]
    study_verdicts = []
    for store, facts in extras:
        if facts["key"] == "rankings":
            statistics["E8"] = analyse_study(facts)
            study_verdicts.append(study_verdict(facts, statistics["E8"]))
            items = study_items(facts, statistics["E8"])
        elif facts["key"] == "exact":
            items = exact_items(facts)
        else:
            from bench.report.hierarchy_figures import hierarchies, merging

            items = [hierarchies(facts, store.arrays("extras", facts["key"])), merging()]
        chapters.append(Chapter(facts["title"], items, stand_in=facts["stand_in"]))
    overview: list[Table | Picture] = [verdict_table(list(compared.items()), study_verdicts)]
    overview += [anova_table(analysed)] if analysed else []
    overview += standardised_summary(sections) if figures else []
    # With one experiment, its own results are what the reader came for.
    chapters.insert(0 if len(chapters) > 1 else 1, Chapter("Against the paper", overview))
    return chapters, statistics


def _chapter(section: Section, stats: Facts, compared: Table | None, figures: bool, gallery_size: int) -> Chapter:
    items: list[Table | Picture | None] = [
        ranking_table(section),
        *_against_the_authors(section, figures),
        claims.matching_table(section),
        claims.ablation_table(section),
    ]
    drawn = figures and bool(section.scores)
    if drawn:
        items += [score_figures.convergence(section), score_figures.box_plots(section), *map_figures(section)]
        items.append(score_figures.critical_differences(section, stats))
    skipped = [[case["id"], case["reason"] or ""] for case in section.skipped]
    details = [claims.claims_table(section, stats), compared, *statistics_tables(section, stats)]
    if skipped:
        details.append(
            Table(section.file_name("skipped"), f"{section.title}: skipped samples", ["Sample", "Reason"], skipped)
        )
    maps = gallery(section, gallery_size) if drawn else None
    return Chapter(
        section.title, list(filter(None, items)), list(filter(None, details)), maps, section.jobs, section.stand_in
    )


def _against_the_authors(section: Section, figures: bool) -> list[Table | Picture | None]:
    if (reproduction := section.reproduction) is None:
        return []
    set_up = reproduction.set_up.table(section.file_name("set_up"), section.title) if reproduction.set_up else None
    return [set_up, summary_table(reproduction), scatter_plots(reproduction) if figures else None]

"""For each kind of figure and table: the paper's value, the value here, its status, and how it is drawn."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from bench.base.messages import count_in_words
from bench.report.analysis import claims
from bench.report.analysis.across import counted_labels, standardised_means
from bench.report.analysis.published import comparison_table, verdict_table
from bench.report.analysis.shapes import Statistics
from bench.report.analysis.statistics import anova_table
from bench.report.analysis.study import analyse_study, has_the_authors_answers, has_the_papers_conclusion
from bench.report.checklist.items import Evidence, Item
from bench.report.checklist.status import (
    Standing,
    Status,
    across,
    by_eye,
    by_scores,
    by_size,
    has_every_sample,
    sample_count,
    standing_of,
)
from bench.report.figures import across as across_figures
from bench.report.figures import hierarchies as tree_figures
from bench.report.figures import maps as map_figures
from bench.report.figures import scores as score_figures
from bench.report.figures.study import study_figure, study_tables
from bench.report.figures.style import Picture
from bench.results.paper import published
from bench.results.result_set import SCORES, ResultSet, direction
from bench.results.selection import Selection
from bench.results.table import Table
from metrics.comparison import ALPHA

Drawing = Callable[[], Picture | None]
_HEADLINE = "BPT-100"
_SUMMARY_LEADERS = "BPT-1000, BPT-1000, BPT-500, BPT-100"  # of the paper's Figure 5, for each of SCORES


@dataclass
class Finding:
    """What one source, our runs or the authors' rows, gives for one item."""

    standing: Standing
    value: str = ""
    drawings: Sequence[Drawing] = ()
    tables: Sequence[Table | None] = ()
    file: Path | None = None


@dataclass
class Findings:
    papers_value: str = ""
    found: list[Finding] = field(default_factory=list)
    lacking: str = ""  # why a run that is at hand does not give this item


@dataclass
class Finder:
    """It has a method for each `shows` of items.yaml."""

    evidence: Evidence
    statistics: Callable[[ResultSet], Statistics]

    def of(self, item: Item) -> Findings:
        return getattr(self, item.shows)(item)

    def scores(self, item: Item) -> Findings:
        found = [
            Finding(
                standing_of(results, by_scores),
                _means_here(results),
                [partial(score_figures.box_plots, _without_strays(results))]
                + [partial(score_figures.scatter_plots, results.reproduction)] * (not results.reproduction.obstacle),
                [comparison_table(results, self.statistics(results))],
            )
            for results in self._sources(item)
        ]
        return Findings(_means_in_the_paper(item.parts[0]), found)

    def convergence(self, item: Item) -> Findings:
        found = [
            Finding(
                standing_of(results, by_scores),
                _means_here(results),
                [partial(score_figures.convergence, results)],
                [claims.matching_table(results), comparison_table(results, self.statistics(results))],
            )
            for results in self._sources(item)
            if results.swept
        ]
        return Findings(_means_in_the_paper(item.parts[0]), found, "The run has too few budgets for a curve.")

    def ablation(self, item: Item) -> Findings:
        theirs, found = published()["ablation"]["change_percent"], []
        for results in self._sources(item):
            if table := claims.ablation_table(results):
                ours = {name: claims.percent_change(results, "max_iou", name, _HEADLINE)[0] for name in theirs}
                tables = [table, comparison_table(results, self.statistics(results))]
                found.append(Finding(standing_of(results, by_scores), _changes(ours), tables=tables))
        papers_value = _changes({name: changes["max_iou"] for name, changes in theirs.items()})
        return Findings(papers_value, found, "The run has no variant of BPT beside BPT itself.")

    def maps(self, item: Item) -> Findings:
        return self._of_stored_maps(item, map_figures.saliency_grid)

    def workflow(self, item: Item) -> Findings:
        findings = self._of_stored_maps(item, map_figures.with_panels)
        if findings.found and not map_figures.panels_of(self.evidence.ours[item.parts[0]]):
            return Findings(lacking="This model has no picture of its own steps.")
        return findings

    def budgets(self, item: Item) -> Findings:
        findings = self._of_stored_maps(item, map_figures.by_budget)
        if findings.found and not self.evidence.ours[item.parts[0]].methods.budget.any():
            return Findings(lacking="The run has no method with a budget.")
        return findings

    def selected_maps(self, item: Item) -> Findings:
        drawn = [results for results in self._among(self.evidence.ours, item) if results.drawn]
        if len(drawn) < 2:
            return Findings(lacking="It takes the maps of two experiments or more.")
        drawing = partial(across_figures.selected_maps, drawn)
        return Findings(found=[Finding(across(drawn, item.parts, by_eye), drawings=[drawing])])

    def summary(self, item: Item) -> Findings:
        found = []
        for result_sets in self._sides(item):
            if ranked := across_figures.ranked_experiments(result_sets):
                means = {score: standardised_means(ranked, score).mean(axis=1) for score in SCORES}
                leaders = (str((direction(s) * mean).idxmax()) if mean.count() else "–" for s, mean in means.items())
                drawing = partial(across_figures.standardised_summary, ranked)
                standing, table = across(ranked, item.parts, by_scores), across_figures.standardised_table(ranked)
                found.append(Finding(standing, f"First: {', '.join(leaders)}", [drawing], [table]))
        return Findings(f"First: {_SUMMARY_LEADERS}", found, "It takes the scores of two experiments or more.")

    def sizes(self, item: Item) -> Findings:
        def counts(sizes: dict[str, int]) -> str:
            return "Samples: " + ", ".join(str(sizes.get(part, "–")) for part in item.parts)

        found = [
            Finding(
                across(result_sets, item.parts, by_size),
                counts({results.experiment: sample_count(results) for results in result_sets}),
                tables=[verdict_table(result_sets, [], with_the_rest=False)],
            )
            for result_sets in self._sides(item)
        ]
        return Findings(counts({part: published()[part]["samples"] for part in item.parts}), found)

    def anova(self, item: Item) -> Findings:
        def significant(p_values: Iterable[float]) -> str:
            listed = list(p_values)
            return f"p < {ALPHA} in {sum(p < ALPHA for p in listed)} of {len(listed)} tests"

        found = [
            Finding(
                across(result_sets, item.parts, self._by_anova),
                significant(p for results in result_sets for p in self._p_values(results)),
                tables=[
                    anova_table([(results, self.statistics(results)) for results in result_sets], with_the_papers=True)
                ],
            )
            for result_sets in self._sides(item)
        ]
        return Findings(significant(p for part in item.parts for p in published()[part]["anova_p"]), found)

    def hierarchies(self, item: Item) -> Findings:
        if self.evidence.hierarchies is None:
            return Findings()
        stored, arrays = self.evidence.hierarchies
        standing = Standing(Status.UNDECIDED, "Drawn on the first sample, and not on the paper's own. Compare by eye.")
        if stored["stand_in"] or stored.get("model") != published()["E1"]["model"]:
            standing = Standing(Status.SUBSTITUTE, f"Run with {stored.get('model', 'an unknown model')}.")
        return Findings(found=[Finding(standing, drawings=[partial(tree_figures.hierarchies, stored, arrays)])])

    def merging(self, item: Item) -> Findings:
        standing = Standing(Status.SUBSTITUTE, "A diagram. Our tree builder draws it, on pixels of our own choice.")
        return Findings(found=[Finding(standing, drawings=[tree_figures.merging])])

    def questionnaire(self, item: Item) -> Findings:
        if self.evidence.questionnaire is None:
            return Findings(lacking="It is built from the maps of a run of E1.")
        standing = Standing(Status.SUBSTITUTE, "A questionnaire of the same design, with the maps of this run of E1.")
        return Findings(found=[Finding(standing, file=self.evidence.questionnaire)])

    def rankings(self, item: Item) -> Findings:
        paper, answers = published()["E8"], self.evidence.answers
        papers_value = _ranks(paper["mean_ranks"], paper["chi2"])
        if answers is None:
            return Findings(
                papers_value, lacking="It takes people's answers, as responses=FILE, or the authors' sheet."
            )
        stats = analyse_study(answers)
        people = count_in_words(stats["participants"], "participant")
        if has_the_authors_answers(answers, stats):
            standing = Standing(Status.REDRAWN, f"The answers of their {people}. Nobody was asked again.")
        elif answers["stand_in"] or answers.get("open_model"):
            standing = Standing(Status.SUBSTITUTE, f"{people} ranked the maps of another model, or of other images.")
        else:  # other people saw other maps, so no tolerance applies
            conclusion = "the paper's conclusion" if has_the_papers_conclusion(stats) else "another conclusion"
            standing = Standing(Status.UNDECIDED, f"The answers of {people} give {conclusion}.")
        value = _ranks(stats["mean_ranks"], stats["friedman"].get("chi2"))
        finding = Finding(standing, value, [partial(study_figure, answers, stats)], study_tables(answers, stats))
        return Findings(papers_value, [finding])

    def _of_stored_maps(self, item: Item, draw: Callable[[ResultSet], Picture | None]) -> Findings:
        runs = self._among(self.evidence.ours, item)
        found = [Finding(standing_of(one, by_eye), drawings=[partial(draw, one)]) for one in runs if one.drawn]
        return Findings(found=found, lacking="The run's maps are not at hand.")

    def _sources(self, item: Item) -> list[ResultSet]:
        return [results for result_sets in self._sides(item) for results in result_sets]

    def _sides(self, item: Item) -> list[list[ResultSet]]:
        """Our runs and the authors' rows, which are never mixed in one figure."""
        return list(filter(None, (self._among(side, item) for side in (self.evidence.ours, self.evidence.theirs))))

    @staticmethod
    def _among(side: dict[str, ResultSet], item: Item) -> list[ResultSet]:
        return [side[part] for part in item.parts if part in side and side[part].scores]

    def _p_values(self, results: ResultSet) -> list[float]:
        tests = (self.statistics(results)["anova"].get(score, {}) for score in SCORES)
        return [test["p"] for test in tests if "p" in test]

    def _by_anova(self, results: ResultSet) -> Standing:
        """The paper's p-values count stray methods and are mostly 0, so its conclusion is what is compared."""
        p_values = self._p_values(results)
        has_every_method = all(result.difference for result in results.reproduction.compared)
        if not (has_every_sample(results) and has_every_method and len(p_values) == len(SCORES)):
            return Standing(Status.UNDECIDED, "")
        return Standing(Status.REPRODUCED if max(p_values) < ALPHA else Status.DIFFERS, "")


def _without_strays(results: ResultSet) -> ResultSet:
    """The authors' files have rows that are no result of their experiment, and the paper's plots leave them out."""
    if not results.description.is_authors:
        return results
    return Selection(methods=counted_labels(results), title=results.chosen_title).apply([results])[0]


def _means_in_the_paper(part: str) -> str:
    paper = published()[part]
    return f"{_HEADLINE}: {_numbers(paper['means'][_HEADLINE])} (n = {paper['samples']})"


def _means_here(results: ResultSet) -> str:
    label = _HEADLINE if _HEADLINE in results.methods.index else results.methods.index[0]
    means = [results.wide(score)[label].mean() if label in results.wide(score) else None for score in SCORES]
    value = f"{label}: {_numbers(means)} (n = {(results.ok.label == label).sum()})"
    reproduction = results.reproduction
    paired = {one.score: one.theirs for one in reproduction.compared if one.label == label and one.pairs is not None}
    if paired and not reproduction.obstacle:
        value += f", where theirs on these images are {_numbers(map(paired.get, SCORES))}"
    return value


def _numbers(values: Iterable[float | None]) -> str:
    return ", ".join("–" if value is None else f"{value:.4f}".removeprefix("0") for value in values)


def _changes(by_variant: dict[str, float | None]) -> str:
    named = {name.removeprefix("BPT-").removesuffix("-100"): change for name, change in by_variant.items()}
    changes = [f"{name} {change:+.1f} %".replace("-", " ", 1) for name, change in named.items() if change is not None]
    return f"max-IoU: {', '.join(changes)}" if changes else ""


def _ranks(mean_ranks: dict[str, float], chi2: float | None) -> str:
    ranks = ", ".join(f"{name} {rank:.2f}" for name, rank in mean_ranks.items())
    return f"Mean ranks: {ranks}" + ("" if chi2 is None else f"; χ² = {chi2:.2f}")

"""Published against reproduced."""

from bench.analysis.claims import percent_change
from bench.analysis.reproduction.scores import Compared, Reproduction
from bench.analysis.reproduction.tables import HEADER, RULE, full_row, overall
from bench.base.schema import Facts
from bench.config.settings import dataset_name
from bench.results.paper import published
from bench.results.section import SCORES, TITLES, Section
from bench.results.table import Table, p_value
from metrics.equivalence import Difference

_ANOVA = "ANOVA p"


def comparison_table(section: Section, stats: Facts) -> Table | None:
    reproduction = section.reproduction or Reproduction.of(section)
    if reproduction is None:
        return None
    paper = published()[section.experiment]
    rows = [full_row(result) for result in (*reproduction.compared, *_ablation(reproduction))]
    for score, value in zip(SCORES, paper.get("anova_p", ()), strict=False):
        p = stats["anova"].get(score, {}).get("p")
        alike = "same to three digits" if p is not None and f"{p:.2e}" == f"{value:.2e}" else "same conclusion"
        verdict = "not run" if p is None else reproduction.obstacle or (alike if p < 0.05 else "not significant here")
        here = "–" if p is None else p_value(p)
        rows.append([_ANOVA, TITLES[score], "–", p_value(value), here, "–", "–", "–", verdict])
    return Table(section.file_name("published"), f"{section.title}: published against reproduced", HEADER, rows, [RULE])


def verdict_table(
    compared: list[tuple[Section, Table]], study_verdicts: list[str], with_the_rest: bool = True
) -> Table:
    """The paper's experiments that were run, and the rest. With the sample counts, it is the paper's Table 1."""
    rows = []
    for name, paper in published().items():
        theirs = [paper.get("dataset", "–"), paper.get("model", "–"), str(paper.get("samples", "–"))]
        own = [
            [section.title, *theirs, *_setting(section), str(section.ok["sample"].nunique()), _overall(section, table)]
            for section, table in compared
            if section.experiment == name
        ]
        others = (study_verdicts if "dataset" not in paper else []) or ["not run"] * with_the_rest
        rows += own or [[name, *theirs, "–", "–", "–", verdict] for verdict in others]
    sides = [f"{side}: {part}" for side in ("Paper", "Here") for part in ("data", "model", "samples")]
    header = ["Experiment", *sides, "Verdict"]
    return Table("experiments", "The paper's experiments, and whether they reproduced here", header, rows, [RULE])


def _ablation(reproduction: Reproduction) -> list[Compared]:
    """In per cent of BPT's mean. Their images are not known, so their figure is as uncertain as ours at their count."""
    section, results = reproduction.section, []
    paper = published()[section.experiment]
    for variant, changes in paper.get("change_percent", {}).items():
        for score, theirs in changes.items():
            ours, _ = percent_change(section, score, variant, "BPT-100")
            results.append(result := Compared(f"{variant}, Δ %", score, theirs, reproduction.tolerance(variant, score)))
            if ours is None:
                continue
            table = section.wide(score)[[variant, "BPT-100"]].dropna()
            base = table["BPT-100"].mean()
            changed = Difference.of(100 * (table[variant] - table["BPT-100"]) / base, section.groups(table))
            widening = (1 + changed.groups / paper["samples"]) ** 0.5
            result.difference = changed._replace(mean=ours - theirs, deviation=changed.deviation * widening)
            result.samples, result.tolerance = len(table), 100 * result.tolerance / base
            result.verdict = reproduction.verdict(result)
    return results


def _setting(section: Section) -> tuple[str, str]:
    config = section.config
    return (dataset_name(config), str(config["model"]["about"]["name"])) if config else ("–", "–")


def _overall(section: Section, table: Table) -> str:
    outcomes = [row[-1].partition(":")[0] for row in table.rows if row[0] != _ANOVA]
    return overall(outcomes, section.reproduction or Reproduction(section))

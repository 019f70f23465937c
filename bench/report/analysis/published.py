"""The paper's published values beside those of the results at hand."""

from bench.config.settings import dataset_name
from bench.report.analysis.claims import percent_change
from bench.report.analysis.reproduction.scores import REDRAWN, Compared, Reproduction
from bench.report.analysis.reproduction.tables import HEADER, RULE, full_row, overall
from bench.report.analysis.shapes import Statistics
from bench.results.paper import published
from bench.results.result_set import SCORES, TITLES, ResultSet
from bench.results.table import Table, p_value
from metrics.comparison import Difference

_ANOVA = "ANOVA p"


def comparison_table(results: ResultSet, stats: Statistics) -> Table | None:
    reproduction = results.reproduction or Reproduction.of(results)
    if reproduction is None:
        return None
    paper = published()[results.experiment]
    rows = [full_row(result) for result in all_compared(reproduction)]
    for score, value in zip(SCORES, paper.get("anova_p", ()), strict=False):
        p = stats["anova"].get(score, {}).get("p")
        verdict = "not run" if p is None else _anova_verdict(p, value, reproduction.obstacle)
        here = "–" if p is None else p_value(p)
        rows.append([_ANOVA, TITLES[score], "–", p_value(value), here, "–", "–", "–", verdict])
    return Table(
        results.file_name("published"), f"{results.title}: the published values beside these", HEADER, rows, [RULE]
    )


def verdict_table(compared: list[ResultSet], study_verdicts: list[str], with_the_rest: bool = True) -> Table:
    """Return the paper's Table 1, with a verdict on each experiment that was run."""
    rows = []
    for name, paper in published().items():
        theirs = [name, paper.get("dataset", "–"), paper.get("model", "–"), str(paper.get("samples", "–"))]
        runs = [results for results in compared if results.experiment == name]
        if runs:
            for results in runs:
                ours = [*_setting(results), str(results.ok["sample"].nunique())]
                rows.append([results.title, *theirs[1:], *ours, _overall(results)])
        elif study_verdicts and "dataset" not in paper:
            rows += [[*theirs, "–", "–", "–", verdict] for verdict in study_verdicts]
        elif with_the_rest:
            rows.append([*theirs, "–", "–", "–", "not run"])
    sides = [f"{side}: {part}" for side in ("Paper", "Here") for part in ("data", "model", "samples")]
    header = ["Experiment", *sides, "Verdict"]
    return Table("experiments", "The paper's experiments, and the verdict on each", header, rows, [RULE])


def all_compared(reproduction: Reproduction) -> list[Compared]:
    return [*reproduction.compared, *_ablation(reproduction)]


def _anova_verdict(ours: float, theirs: float, obstacle: str | None) -> str:
    if obstacle not in (None, REDRAWN):  # on their rows, it checks our test against the paper's
        return str(obstacle)
    if not ours < 0.05:
        return "not significant here"
    return "same to three digits" if f"{ours:.2e}" == f"{theirs:.2e}" else "same conclusion"


def _ablation(reproduction: Reproduction) -> list[Compared]:
    """Compare each variant's change, in per cent of BPT's mean.

    The authors' images are not known, so their figure is taken to be as uncertain as ours would be at their count.
    """
    results, compared = reproduction.results, []
    paper = published()[results.experiment]
    for variant, changes in paper.get("change_percent", {}).items():
        for score, theirs in changes.items():
            ours, _ = percent_change(results, score, variant, "BPT-100")
            result = Compared(f"{variant}, Δ %", score, theirs, reproduction.tolerance(variant, score))
            compared.append(result)
            if ours is None:
                continue
            table = results.wide(score)[[variant, "BPT-100"]].dropna()
            base = table["BPT-100"].mean()
            changed = Difference.of(100 * (table[variant] - table["BPT-100"]) / base, results.groups(table))
            widening = (1 + changed.groups / paper["samples"]) ** 0.5
            result.difference = changed._replace(mean=ours - theirs, deviation=changed.deviation * widening)
            result.samples, result.tolerance = len(table), 100 * result.tolerance / base
            reproduction.judge(result)
    return compared


def _setting(results: ResultSet) -> tuple[str, str]:
    config = results.config
    return (dataset_name(config), str(config["model"]["about"]["name"])) if config else ("–", "–")


def _overall(results: ResultSet) -> str:
    reproduction = results.reproduction or Reproduction(results)
    return overall([result.outcome for result in all_compared(reproduction)], reproduction)

"""Published against reproduced."""

from functools import cache
from pathlib import Path

import yaml

from bench.report.claims import percent_change
from bench.report.section import SCORES, TITLES, Section
from bench.report.table import Table, number, p_value, span
from bench.settings import dataset_name
from bench.store import Facts

_NEARLY_ALL = 0.9  # of the paper's samples; a run with fewer is called partial
_RULE = "A figure is reproduced when the published one lies within the 95 % bootstrap interval of ours."


@cache
def published() -> Facts:
    return yaml.safe_load(Path(__file__).with_name("published.yaml").read_text(encoding="utf-8"))


def comparison_table(section: Section, stats: Facts) -> Table | None:
    paper = published().get(section.experiment)
    if paper is None or "dataset" not in paper:
        return None
    figures = [
        (name, score, value, entry.get("mean"), entry.get("interval"))
        for name, values in paper.get("means", {}).items()
        for score, value in zip(SCORES, values, strict=True)
        for entry in [stats["means"].get(score, {}).get(name, {})]
    ]
    figures += [
        (f"{name}, Δ %", score, value, *percent_change(section, score, name, "BPT-100"))
        for name, values in paper.get("change_percent", {}).items()
        for score, value in values.items()
    ]
    rows = [
        [name, TITLES[score], number(value), number(ours), "–" if ours is None else span(interval)]
        + ["not run" if ours is None else _obstacle(section) or _verdict(section, value, interval)]
        for name, score, value, ours, interval in figures
    ]
    for score, value in zip(SCORES, paper.get("anova_p", ()), strict=False):
        p = stats["anova"].get(score, {}).get("p")
        alike = "same to three digits" if p is not None and f"{p:.2e}" == f"{value:.2e}" else "same conclusion"
        verdict = "not run" if p is None else _obstacle(section) or (alike if p < 0.05 else "other conclusion")
        rows.append(["ANOVA p", TITLES[score], p_value(value), "–" if p is None else p_value(p), "–", verdict])
    header = ["Method", "Score", "Published", "Here", "95 % interval", "Verdict"]
    return Table(
        section.file_name("published"), f"{section.title}: published against reproduced", header, rows, [_RULE]
    )


def verdict_table(compared: list[tuple[Section, Table]], study_verdicts: list[str]) -> Table:
    """Every experiment of the paper, run or not. With the sample counts, it is the paper's Table 1."""
    rows = []
    for name, paper in published().items():
        theirs = [paper.get("dataset", "–"), paper.get("model", "–"), str(paper.get("samples", "–"))]
        own = [
            [section.title, *theirs, *_setting(section), str(section.ok["sample"].nunique()), _overall(section, table)]
            for section, table in compared
            if section.experiment == name
        ]
        others = (study_verdicts if "dataset" not in paper else []) or ["not run"]
        rows += own or [[name, *theirs, "–", "–", "–", verdict] for verdict in others]
    sides = [f"{side}: {part}" for side in ("Paper", "Here") for part in ("data", "model", "samples")]
    header = ["Experiment", *sides, "Verdict"]
    return Table("experiments", "The paper's experiments, and whether they reproduced here", header, rows, [_RULE])


def _setting(section: Section) -> tuple[str, str]:
    config = section.config
    return (dataset_name(config), str(config["model"]["about"]["name"])) if config else ("–", "–")


def _obstacle(section: Section) -> str | None:
    paper, config = published()[section.experiment], section.config
    if section.stand_in:
        return "stand-in: not comparable"
    if section.origin == "authors":
        return None
    if section.origin == "csv":
        return "unknown data: not comparable"
    if _setting(section) != (paper["dataset"], paper["model"]):
        return "other data or model: not comparable"
    if config["replacement"] != "grey" or config["model"].get("randomise") is not None:
        return "other game: not comparable"
    return None


def _verdict(section: Section, value: float, interval: tuple[float, float] | None) -> str:
    if interval is None:
        return "too few samples"
    within = interval[0] <= value <= interval[1]
    if section.ok["sample"].nunique() < _NEARLY_ALL * published()[section.experiment]["samples"]:
        return "partial run: consistent" if within else "partial run: differs"
    return "reproduced" if within else "differs"


def _overall(section: Section, table: Table) -> str:
    verdicts = [row[-1] for row in table.rows if row[0] != "ANOVA p"]
    counts = "; ".join(
        f"{verdict} ({verdicts.count(verdict)} of {len(verdicts)})" for verdict in dict.fromkeys(verdicts)
    )
    source = (
        "the authors' own file"
        if section.origin == "authors"
        else f"protocol={section.config.get('protocol', {}).get('name')}"
    )
    return _obstacle(section) or f"{counts}; {source}"

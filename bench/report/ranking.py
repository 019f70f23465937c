"""The ranked table, and the per-sample files."""

import pandas as pd

from bench.report.section import NUMBERS, TITLES, Section, direction, heading
from bench.report.table import Table, number, to_csv


def ranking_table(section: Section) -> Table:
    """Best first, by the mean of the ranks of a method's mean scores."""
    means = {score: section.comparable(score).mean() for score in (*section.scores, "seconds", "model_calls")}
    ranks = [(-direction(score) * means[score]).rank() for score in section.scores]
    order = sorted(section.methods.index, key=lambda name: sum(rank.get(name, len(rank)) for rank in ranks))
    engines = (
        section.ok.dropna(subset="engine").groupby("label").engine.agg(lambda names: ", ".join(sorted(set(names))))
    )
    rows = [
        [str(place), name, *(number(means[score].get(name)) for score in section.scores)]
        + [number(means["seconds"].get(name), 3), number(means["model_calls"].get(name), 0), engines.get(name, "–")]
        for place, name in enumerate(order, 1)
    ]
    header = ["Rank", "Method", *map(heading, section.scores), TITLES["seconds"], "Calls", "Engine"]
    caption = f"{section.title}: means over {section.ok['sample'].nunique()} samples, ranked by all scores together"
    return Table(section.file_name("ranking"), caption, header, rows, section.caveats())


def sample_files(sections: list[Section]) -> dict[str, str]:
    """scores.csv, and beside it the skipped samples and the failures, each with its reason."""
    columns = _number_columns(sections)
    scores, failures = [], []
    for section in sections:
        for row in section.rows.to_dict("records"):
            which = [section.name, row["sample"], row["method"], str(row["budget"] or "")]
            scores.append([*which, row["status"], *(_exact(row[name], name) for name in columns)])
            if row["status"] == "failed":
                failures.append([*which, row["reason"] if isinstance(row["reason"], str) else ""])
    skipped = [[section.name, case["id"], case["reason"] or ""] for section in sections for case in section.skipped]
    header = ["experiment", "sample", "method", "budget"]
    return {
        "scores.csv": to_csv([*header, "status", *columns], scores),
        "skipped.csv": to_csv(["experiment", "sample", "reason"], skipped),
        "failures.csv": to_csv([*header, "reason"], failures),
    }


def score_frame(sections: list[Section]) -> pd.DataFrame:
    """scores.csv, with numbers as numbers."""
    columns = ["experiment", "sample", "method", "budget", "status", *_number_columns(sections)]
    table = pd.concat([section.rows.assign(experiment=section.name) for section in sections], ignore_index=True)
    return table.assign(budget=table.budget.where(table.budget > 0))[columns]


def _number_columns(sections: list[Section]) -> list[str]:
    return [*NUMBERS, *sorted({score for section in sections for score in section.config.get("extra_scores", ())})]


def _exact(value: float, column: str) -> str:
    return "" if value != value else str(int(value)) if column == "model_calls" else repr(value)

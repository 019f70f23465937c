"""The analysis of E8, by the paper's recipe: each participant's mean ranks form one block."""

import pandas as pd

from bench.report.analysis.shapes import Friedman, Nemenyi, Noted, StudyStatistics
from bench.results.paper import published
from bench.results.store import StudyAnswers
from metrics import comparison

AUTHORS_LAYOUT = "a sheet in the authors' layout"


def analyse_study(study: StudyAnswers) -> StudyStatistics:
    rankings = pd.DataFrame([ranking["ranks"] for ranking in study["rankings"]])
    rankings = rankings[rankings.mean().sort_values(kind="stable").index]
    blocks = rankings.groupby([ranking["participant"] for ranking in study["rankings"]]).mean()
    places = range(1, rankings.shape[1] + 1)
    friedman, nemenyi = _tests(blocks)
    return {
        "experiment": "E8",
        "participants": len(blocks),
        "rankings": len(rankings),
        "mean_ranks": rankings.mean().to_dict(),
        "counts": {
            name: ranks.value_counts().reindex(places, fill_value=0).tolist() for name, ranks in rankings.items()
        },
        "friedman": friedman,
        "nemenyi": nemenyi,
    }


def _tests(blocks: pd.DataFrame) -> tuple[Friedman, Nemenyi | Noted]:
    try:
        statistic, p = comparison.friedman(blocks)
        return {"chi2": statistic, "p": p}, comparison.nemenyi(blocks).to_dict()
    except comparison.NotTestable as reason:
        return {"note": str(reason)}, Noted(note=str(reason))


def study_verdict(study: StudyAnswers, stats: StudyStatistics) -> str:
    paper, friedman = published()["E8"], stats["friedman"]
    if study.get("open_model"):
        return "open model: not comparable"
    if study["stand_in"]:
        return "stand-in: not comparable"
    if "p" not in friedman:
        return "too few participants"
    values = f"χ² = {friedman['chi2']:.2f} against {paper['chi2']}"
    if has_the_authors_answers(study, stats):
        return f"redrawn from the authors' answers: {values}"
    conclusion = "same conclusion" if has_the_papers_conclusion(stats) else "other conclusion"
    return f"{conclusion}: {values}; {study['source']}"


def has_the_authors_answers(study: StudyAnswers, stats: StudyStatistics) -> bool:
    """Return whether it is their sheet, and not new answers to their questionnaire."""
    return study["source"] == AUTHORS_LAYOUT and round(stats["friedman"].get("chi2", 0), 2) == published()["E8"]["chi2"]


def has_the_papers_conclusion(stats: StudyStatistics) -> bool:
    """Return whether the methods differ significantly, with the paper's favourite first."""
    favourite = next(iter(published()["E8"]["mean_ranks"]))
    return stats["friedman"].get("p", 1) < comparison.ALPHA and next(iter(stats["mean_ranks"])) == favourite

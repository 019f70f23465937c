"""The analysis of E8, by the paper's recipe: each participant's mean ranks form one block."""

import pandas as pd

from bench.analysis.published import published
from bench.base.schema import Facts
from metrics import comparison


def analyse_study(facts: Facts) -> Facts:
    rankings = pd.DataFrame([ranking["ranks"] for ranking in facts["rankings"]])
    rankings = rankings[rankings.mean().sort_values(kind="stable").index]
    blocks = rankings.groupby([ranking["participant"] for ranking in facts["rankings"]]).mean()
    places = range(1, rankings.shape[1] + 1)
    stats = {
        "experiment": "E8",
        "participants": len(blocks),
        "rankings": len(rankings),
        "mean_ranks": rankings.mean().to_dict(),
        "counts": {name: [int((column == place).sum()) for place in places] for name, column in rankings.items()},
    }
    try:
        statistic, p = comparison.friedman(blocks)
        return stats | {"friedman": {"chi2": statistic, "p": p}, "nemenyi": comparison.nemenyi(blocks).to_dict()}
    except comparison.NotTestable as reason:
        return stats | {"friedman": {"note": str(reason)}, "nemenyi": {"note": str(reason)}}


def study_verdict(facts: Facts, stats: Facts) -> str:
    paper, friedman = published()["E8"], stats["friedman"]
    if facts.get("open_model"):
        return "open model: not comparable"
    if facts["stand_in"]:
        return "stand-in: not comparable"
    if "p" not in friedman:
        return "too few participants"
    agrees = friedman["p"] < comparison.ALPHA and next(iter(stats["mean_ranks"])) == next(iter(paper["mean_ranks"]))
    conclusion = "same conclusion" if agrees else "other conclusion"
    verdict = "reproduced" if round(friedman["chi2"], 2) == paper["chi2"] else conclusion
    return f"{verdict}: χ² = {friedman['chi2']:.2f} against {paper['chi2']}; {facts['source']}"

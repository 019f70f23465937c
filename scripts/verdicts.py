"""Judge a claim that one method beats another, from the committed reference rows."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from bench.results.result_set import SCORES, TITLES, ResultSet, direction
from metrics.summaries import bootstrap_means, interval


class Claim(NamedTuple):
    text: str
    subject: str
    rival: str
    scores: Sequence[str] = SCORES
    margin: float = 0  # the loss that it allows


class Gain(NamedTuple):
    """A subject's mean gain over its rival, with its interval and what that says of the claim."""

    mean: float
    low: float
    high: float
    holds: bool
    fails: bool

    @property
    def verdict(self) -> str:
        if self.holds:
            return "**holds**"
        return "**fails**" if self.fails else "cannot tell"

    def __str__(self) -> str:
        return f"{self.verdict}<br>{short(self.mean, '+')} ({short(self.low)} to {short(self.high)})"


def gain_of(claim: Claim, score: str, *seeds: ResultSet) -> Gain | None:
    """Pool the result sets of one game's seeds. The interval draws all the rows of a photo together."""
    gains, photos = [], []
    for results in seeds:
        table = results.wide(score)
        if not {claim.subject, claim.rival} <= set(table):
            return None
        gains.append(direction(score) * (table[claim.subject] - table[claim.rival]).dropna())
        photos += list(results.samples.source[gains[-1].index])
    pooled = pd.concat(gains, ignore_index=True).to_frame("gain")
    if (limits := interval(bootstrap_means(pooled, photos).gain)) is None:
        return None
    low, high = limits
    holds = low > -claim.margin
    return Gain(pooled.gain.mean(), low, high, holds, fails=not holds and high < 0)


def gains_of(claim: Claim, *seeds: ResultSet) -> dict[str, Gain]:
    """Return the gain on each of the claim's scores that both methods have."""
    gains = {score: gain_of(claim, score, *seeds) for score in claim.scores}
    return {score: gain for score, gain in gains.items() if gain}


def tally(gains: dict[str, Gain]) -> str:
    """Count the scores that the subject wins, and name those that it loses."""
    if not gains:
        return "–"
    wins = sum(gain.holds for gain in gains.values())
    lost = [TITLES[score] for score, gain in gains.items() if gain.fails]
    if len(lost) == len(gains):
        return "**loses all**"
    return f"wins {wins}, **loses {', '.join(lost)}**" if lost else f"wins {wins}"


def changes(before: dict[str, Gain], after: dict[str, Gain]) -> str:
    """Name the scores whose verdict has changed, under what it has become."""
    changed = {score: gain for score, gain in after.items() if gain.verdict != before[score].verdict}
    by_wording = {
        "wins {}": [score for score, gain in changed.items() if gain.holds],
        "unclear on {}": [score for score, gain in changed.items() if not gain.holds and not gain.fails],
        "**loses {}**": [score for score, gain in changed.items() if gain.fails],
    }
    parts = [words.format(", ".join(map(TITLES.__getitem__, scores))) for words, scores in by_wording.items() if scores]
    return "; ".join(parts) or "same"


def judge(results: ResultSet, claim: Claim, score: str) -> str:
    """Return the verdict, and then the subject's mean gain over the rival with its interval."""
    return str(gain_of(claim, score, results) or "–")


def short(value: float, sign: str = "", digits: int = 3) -> str:
    """Write a number with no leading zero."""
    return re.sub(r"\b0\.", ".", f"{value:{sign}z.{digits}f}").replace("-", "−")

"""Judge a claim that one method beats another, from the committed reference rows."""

from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from bench.results.result_set import SCORES, TITLES, ResultSet, direction
from bench.results.table import short
from metrics.comparison import ALPHA, LEAST_BLOCKS, wilcoxon_holm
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


def gains_of(claim: Claim, games: Sequence[Sequence[ResultSet]]) -> list[dict[str, Gain]]:
    """Judge a claim in each game, with Holm's correction over the games. A game has a result set for each seed."""
    return family_of_gains([(claim, seeds) for seeds in games])


def family_of_gains(family: Sequence[tuple[Claim, Sequence[ResultSet]]]) -> list[dict[str, Gain]]:
    """Judge each claim in its game, on each of its scores that both methods have there.

    A verdict needs both its interval and a paired test, with Holm's correction over the family.
    """
    judged: list[dict[str, Gain]] = [{} for _ in family]
    margins = pd.Series([claim.margin for claim, _ in family])
    for score in dict.fromkeys(score for claim, _ in family for score in claim.scores):
        pooled = {at: _pooled(claim, score, seeds) for at, (claim, seeds) in enumerate(family) if score in claim.scores}
        pooled = {place: gains for place, gains in pooled.items() if gains.index.nunique() >= LEAST_BLOCKS}
        by_photo = pd.DataFrame({place: gains.groupby(level=0).mean() for place, gains in pooled.items()})
        above, below = _signs(by_photo + margins[list(pooled)]), _signs(by_photo)
        for place, gains in pooled.items():
            low, high = interval(bootstrap_means(gains.to_frame("gain"), list(gains.index)).gain) or (-1, 1)
            holds = low > -margins[place] and above[place] > 0
            judged[place][score] = Gain(gains.mean(), low, high, holds, not holds and high < 0 and below[place] < 0)
    return judged


def _pooled(claim: Claim, score: str, seeds: Sequence[ResultSet]) -> pd.Series:
    """Return the subject's gain on each sample of each seed, under the photo that it was made from."""
    gains = []
    for results in seeds:
        table = results.wide(score).reindex(columns=[claim.subject, claim.rival]).dropna()
        gain = direction(score) * (table[claim.subject] - table[claim.rival])
        gains.append(gain.set_axis(list(results.samples.source[gain.index])))
    return pd.concat(gains)


def _signs(gains: pd.DataFrame) -> dict[int, float]:
    """Return a number with the sign of each column's gain where that is significant, and 0 elsewhere."""
    if gains.empty:
        return {}
    tests = wilcoxon_holm(gains.rename(columns=str).assign(none=0.0), [(str(place), "none") for place in gains])
    return {int(test.first): test.effect * (test.p_holm < ALPHA) for test in tests}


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
